"""The Dask driver and cluster profiles."""
