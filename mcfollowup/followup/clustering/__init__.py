"""Which entries of a toplist have one cause."""
