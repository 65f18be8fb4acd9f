"""Each SFT's amplitude at closely spaced frequencies around one track.

A template anywhere among them is then demodulated by a look-up, where the Dirichlet kernel would
read all its bins again.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.fstat.cost import FINE
from mcfollowup.fstat.local.blocks import DemodulatedSFTs
from mcfollowup.fstat.reference import TERMS
from mcfollowup.kernels import f32, index, kernel
from mcfollowup.sfts.protocol import SFTs, read_planes


@dataclass(frozen=True, eq=False)
class FineBins:
    """(2, n, W) amplitudes, `per_hertz` of them, and (n,) where the `source` has its own.

    They reach from `low` to `high` Hz beside its track.
    """

    source: DemodulatedSFTs
    values: Array
    origin: Array
    per_hertz: float = 0.0
    low: float = 0.0
    high: float = 0.0

    @classmethod
    def single(cls, source: DemodulatedSFTs) -> "FineBins":
        """Its own amplitudes alone, for the templates that its phase `serves`."""
        return cls(source, source.amplitude[:, :, None], np.zeros(source.amplitude.shape[1]))

    @classmethod
    def around(cls, data: SFTs, source: DemodulatedSFTs, low: float, high: float) -> "FineBins":
        observation = source.phase.observation
        duration, frequency = observation.sft_duration, source.phase.path.frequency
        below = np.floor((frequency + low) * duration).astype(np.int64)
        whole = math.ceil((high - low) * duration) + 1
        planes = read_planes(data, observation, below - (TERMS - 1), whole + 2 * TERMS - 1)
        planes *= (1 - 2 * (below & 1)).astype(f32)
        values = planes.mT @ _kernels(whole)
        origin = (frequency * duration - below) * FINE - 0.5
        return cls(source, values, origin, FINE * duration, low, high)

    def place(self, point: Array) -> Array:
        """(n,) where a point's track lies in the last axis of `values`."""
        if not self.per_hertz:
            return self.origin
        phase = self.source.phase
        return self.origin + (self.per_hertz * (point - phase.origin)) @ phase.rates

    def at(self, point: Array) -> DemodulatedSFTs:
        """The source, with the amplitudes along a point's track."""
        if not self.per_hertz:
            return self.source
        return replace(self.source, amplitude=_nearest(self.values, self.place(point)))


@lru_cache(maxsize=8)
def _kernels(whole: int) -> Array:
    """(bins, W) Dirichlet kernels of unit power, at FINE frequencies in each of `whole` bins."""
    bins = np.arange(1 - TERMS, whole + TERMS)[:, None]
    away = (np.arange(FINE * whole) + 0.5) / FINE - bins
    kernels = (-1.0) ** bins * np.sinc(away) * (np.abs(away) < TERMS)
    return (kernels / np.linalg.norm(kernels, axis=0)).astype(f32)


@kernel
def _nearest(values: Array, place: Array) -> Array:
    out = np.empty((2, len(place)), f32)
    for i in range(len(place)):
        j = index(np.int64(min(max(place[i] + 0.5, 0), values.shape[2] - 1)))
        out[0, i], out[1, i] = values[0, i, j], values[1, i, j]
    return out
