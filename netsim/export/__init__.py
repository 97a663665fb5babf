"""Every measurement report of a run with what followed it, as a table to learn from."""
