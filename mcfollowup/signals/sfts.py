"""SFT data as the searches see it: any bin of any SFT, on request, in units of the noise."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.errors import OutOfReach
from mcfollowup.observation.detectors import NAMES
from mcfollowup.observation.observation import Observation


class SFTs(Protocol):
    """A supply of SFT bins, divided by sqrt(Sx T_SFT / 2) so that noise has unit mean power."""

    def add_to(self, out: Array, observation: Observation, first_bin: Array) -> None:
        """Add bin `first_bin[i] + j` of SFT i to `out[:, j, i]`, as real and imaginary parts."""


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


@dataclass(frozen=True, eq=False, kw_only=True)
class Recorded:
    """A band of existing SFTs, already in units of the noise.

    Attributes
    ----------
    starts, bins
        By detector: (n,) sorted GPS start times, and (n, width) complex bins from `first_bin` on.
    """

    starts: Mapping[str, Array]
    bins: Mapping[str, Array]
    first_bin: int

    def add_to(self, out: Array, observation: Observation, first_bin: Array) -> None:
        for name in observation.detectors:
            mine = np.flatnonzero(observation.detector == NAMES.index(name))
            rows = np.searchsorted(self.starts[name], observation.starts[mine] - 1e-3)
            columns = first_bin[mine] - self.first_bin + np.arange(out.shape[1])[:, None]
            width = self.bins[name].shape[1]
            if columns.min() < 0 or columns.max() >= width:
                bounds = [columns.min(), columns.max(), 0, width - 1]
                hertz = (self.first_bin + np.array(bounds)) / observation.sft_duration
                raise OutOfReach(
                    "the search reads {:.4f} to {:.4f} Hz, outside the band at hand ({:.4f} to "
                    "{:.4f} Hz); give SFTs with a wider band".format(*hertz)
                )
            values = self.bins[name][rows, columns]
            out[0][:, mine] += values.real
            out[1][:, mine] += values.imag
