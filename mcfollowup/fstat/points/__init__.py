"""The engine for templates that lie on no grid, singly or in batches."""
