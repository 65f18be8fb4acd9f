"""Bins from an SFT file that has been checked. LALPulsar's objects take far longer to visit."""

import os
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mcfollowup.arrays import Array
from mcfollowup.errors import InputError
from mcfollowup.formats.sft_catalogue import CHECKSUM, Catalogue, read_catalogues

# Reading SFTs one by one is quicker than reading through them, if so few or so many bytes apart.
_FEW, _SPARSE = 16, 2**14
_BLOCK = 2**19  # bytes that are read at a time, and stay in the cache


def read_bins(catalogue: Catalogue, first_bin: int, stop_bin: int) -> Array:
    """The complex64 bins from `first_bin` up to `stop_bin` of each SFT, shape (SFTs, bins).

    The headers' checksums are read with them, so a file that has been replaced fails. One that has
    been written to since it was checked is checked again in full.
    """
    path, order, sfts = catalogue.path, catalogue.byte_order, catalogue.sfts
    bins = np.empty((len(sfts), stop_bin - first_bin), order + "c8")
    places = sfts["header"] + CHECKSUM, sfts["offset"] + 8 * (first_bin - catalogue.first_bin)
    dense = len(sfts) > _FEW and np.ptp(places[0]) < _SPARSE * len(sfts)
    try:
        file = os.open(path, os.O_RDONLY)
        try:
            checksums = (_read_through if dense else _read_each)(file, bins, *places)
            modified = os.fstat(file).st_mtime_ns
        finally:
            os.close(file)
        if modified != catalogue.modified:
            _check_again(path, modified)
    except (OSError, InputError):
        checksums = b""
    if checksums != sfts["checksum"].astype(order + "u8").tobytes():
        raise InputError(  # Not `OutOfReach`: once the file is restored, a rerun must try again.
            f"The SFT file {path} is missing, or has changed since it was checked. Restore it and "
            "run again, or start with a new output file."
        )
    return bins.astype(np.complex64, copy=False)


def _read_each(file: int, bins: Array, sums: Array, starts: Array) -> bytes:
    """Fill row k from byte `starts[k]`. Returns the checksums at `sums`, unless the file ends."""
    found = []
    for row, checksum, start in zip(bins, sums.tolist(), starts.tolist(), strict=True):
        if os.preadv(file, [row.data], start) < row.nbytes:
            return b""
        found.append(os.pread(file, 8, checksum))
    return b"".join(found)


def _read_through(file: int, bins: Array, sums: Array, starts: Array) -> bytes:
    """`_read_each`, from blocks of many SFTs. Everything in a file lies in words of 8 bytes."""
    edges = np.array([0, *np.flatnonzero(np.diff(sums // _BLOCK)) + 1, len(sums)])
    lengths = (starts[edges[1:] - 1] - sums[edges[:-1]]) // 8 + bins.shape[1]
    words, found = np.empty(lengths.max(), bins.dtype), []
    rows = sliding_window_view(words, bins.shape[1])
    for (low, stop), length in zip(pairwise(edges.tolist()), lengths.tolist(), strict=True):
        if os.preadv(file, [words[:length].data], begin := int(sums[low])) < 8 * length:
            return b""
        bins[low:stop] = rows[(starts[low:stop] - begin) >> 3]
        found.append(words.view(np.uint64)[(sums[low:stop] - begin) >> 3].tobytes())
    return b"".join(found)


@lru_cache(maxsize=2**16)
def _check_again(path: str, _modified: int) -> None:
    next(read_catalogues([path]))
