"""Thresholds, Methods 1 and 2, cost and data selection."""
