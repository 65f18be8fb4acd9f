"""Results on disk: one HDF5 file, and beside it the pieces of a run that has not ended."""

from mcfollowup.campaign.store.files import default_output
from mcfollowup.campaign.store.hdf5 import write
from mcfollowup.campaign.store.reading import Stored, read

__all__ = ["Stored", "default_output", "read", "write"]
