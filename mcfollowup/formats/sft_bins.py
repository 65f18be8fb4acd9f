"""Bins from an SFT file that has been checked. LALPulsar's objects take far longer to visit."""

import os
from collections.abc import Iterator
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

_Blocks = Iterator[tuple[slice, Array, bytes]]


def read_bins(catalogue: Catalogue, first_bin: int, stop_bin: int) -> Array:
    """The complex64 bins from `first_bin` up to `stop_bin` of each SFT, shape (SFTs, bins)."""
    return np.concatenate([bins for _, bins in read_blocks(catalogue, first_bin, stop_bin)])


def read_blocks(
    catalogue: Catalogue, first_bin: int, stop_bin: int
) -> Iterator[tuple[slice, Array]]:
    """`read_bins` for a few SFTs at a time, with their places. Use none until all have come.

    The headers' checksums are read with them, so a file that has been replaced fails. One that has
    been written to since it was checked is checked again in full.
    """
    path, order, sfts = catalogue.path, catalogue.byte_order, catalogue.sfts
    places = sfts["header"] + CHECKSUM, sfts["offset"] + 8 * (first_bin - catalogue.first_bin)
    dense = len(sfts) > _FEW and np.ptp(places[0]) < _SPARSE * len(sfts)
    read, found = _read_through if dense else _read_each, []
    try:
        file = os.open(path, os.O_RDONLY)
        try:
            for some, words, checksums in read(file, *places, stop_bin - first_bin):
                found.append(checksums)
                yield some, words.view(order + "c8").astype(np.complex64, copy=False)
            modified = os.fstat(file).st_mtime_ns
        finally:
            os.close(file)
        if modified != catalogue.modified:
            _check_again(path, modified)
    except (OSError, InputError):
        found = []
    if b"".join(found) != sfts["checksum"].astype(order + "u8").tobytes():
        raise InputError(  # Not `OutOfReach`: once the file is restored, a rerun must try again.
            f"The SFT file {path} is missing, or has changed since it was checked. Restore it and "
            "run again, or start with a new output file."
        )


def _read_each(file: int, sums: Array, starts: Array, count: int) -> _Blocks:
    """`count` words of 8 bytes from each of the `starts`, and the checksums at `sums`."""
    step = max(_BLOCK // (8 * count), 64)
    for low in range(0, len(sums), step):
        some, found = slice(low, low + step), []
        words = np.empty((len(sums[some]), count), np.uint64)
        for row, at, start in zip(words, sums[some].tolist(), starts[some].tolist(), strict=True):
            if os.preadv(file, [row.data], start) < 8 * count:
                return
            found.append(os.pread(file, 8, at))
        yield some, words, b"".join(found)


def _read_through(file: int, sums: Array, starts: Array, count: int) -> _Blocks:
    """`_read_each`, with all that lies between them. Everything in a file is in whole words."""
    edges = np.array([0, *np.flatnonzero(np.diff(sums // _BLOCK)) + 1, len(sums)])
    lengths = (starts[edges[1:] - 1] - sums[edges[:-1]]) // 8 + count
    rows = sliding_window_view(words := np.empty(lengths.max(), np.uint64), count)
    for (low, stop), length in zip(pairwise(edges.tolist()), lengths.tolist(), strict=True):
        if os.preadv(file, [words[:length].data], begin := int(sums[low])) < 8 * length:
            return
        some = slice(low, stop)
        yield some, rows[(starts[some] - begin) >> 3], words[(sums[some] - begin) >> 3].tobytes()


@lru_cache(maxsize=2**16)
def _check_again(path: str, _modified: int) -> None:
    next(read_catalogues([path]))
