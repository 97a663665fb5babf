"""What a run records, the metrics that follow from it, and result folders."""
