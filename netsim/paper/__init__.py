"""The experiments of the CEAS letter: Huang, Xu, Xie, Jin and You, 2018."""
