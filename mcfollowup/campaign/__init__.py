"""The job schema, one trial, and the HDF5 store."""
