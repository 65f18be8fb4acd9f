"""SFT data as the searches see it: any bin of any SFT, on request, in units of the noise."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.observation.observation import Observation


class SFTs(Protocol):
    """A supply of SFT bins, divided by sqrt(Sx T_SFT / 2) so that noise has unit mean power."""

    def add_to(self, out: Array, observation: Observation, first_bin: Array) -> None:
        """Add bin `first_bin[i] + j` of SFT i to `out[:, j, i]`, as real and imaginary parts."""


@dataclass(frozen=True, eq=False)
class StoredBins:
    """The memory of `SFTs` that keep their bins, and offer it through a method `stored`.

    Attributes
    ----------
    bins, ready
        (rows, SFTs) complex64 from the bin `first` on, and (rows,) which rows hold their data.
    columns, scale
        (n,) where an observation's SFTs lie, and the float32 factors to units of the noise.
    """

    bins: Array
    ready: Array
    first: int
    columns: Array
    scale: Array


def read_planes(data: SFTs, observation: Observation, first_bin: Array, count: int) -> Array:
    """(2, count, n) float32 real and imaginary parts of `count` bins from `first_bin` (n,) on."""
    out = np.zeros((2, count, len(observation)), np.float32)
    data.add_to(out, observation, first_bin)
    return out


def read_bins(data: SFTs, observation: Observation, first_bin: Array | int, count: int) -> Array:
    """(n, count) complex bins."""
    real, imaginary = read_planes(
        data, observation, first_bin + np.zeros(len(observation), int), count
    )
    return (real + 1j * imaginary).T


@dataclass(frozen=True)
class Sum:
    """A signal injected into noise."""

    noise: SFTs
    signal: SFTs

    def add_to(self, out: Array, observation: Observation, first_bin: Array) -> None:
        self.noise.add_to(out, observation, first_bin)
        self.signal.add_to(out, observation, first_bin)
