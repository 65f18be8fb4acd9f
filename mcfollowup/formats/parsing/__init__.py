"""Text, tables, names and units, which the readers of all formats share."""
