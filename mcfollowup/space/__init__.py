"""Metrics, Fisher ellipsoids and lattices."""
