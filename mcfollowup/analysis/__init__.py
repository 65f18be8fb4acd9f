"""Probabilities and intervals, plots and the report."""
