"""The methods behind `ceas.solve`, one to a file, and the parts that they share."""
