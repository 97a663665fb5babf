"""What runs record, as plain tables, and the metrics and statistics that follow from it."""
