"""The entries of a toplist: their tracks in outline, and their fits on request."""

from collections.abc import Callable
from contextlib import suppress

import erfa
import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.errors import OutOfReach
from mcfollowup.followup.clustering.causes import Fit, fit_wave
from mcfollowup.fstat.points.batch import Points
from mcfollowup.observation.geometry import EARTH_ROTATION, Geometry
from mcfollowup.observation.observation import Observation
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.signals.source import Doppler, frequency_after
from mcfollowup.signals.track import Track

# The data within `BLOCK` SFT bins of a wave's track, and the observation with its noise there.
BandLoader = Callable[[Doppler], tuple[SFTs, Observation]]

BLOCK = 64
_SAMPLED = 32  # segments in which tracks are compared, to propose causes
_KEPT = 128  # blocks, which is more than a stretch of the toplist has
_TOGETHER = 2048  # entries whose outlines are found at once


class Entries:
    """m entries. `low` and `high` (m,) are the SFT bins between which each track runs."""

    def __init__(self, points: Points, observation: Observation, load: BandLoader) -> None:
        self.wave, self.observation, self._load = points.template, observation, load
        self._blocks: dict[tuple[float, ...], tuple[SFTs, Observation]] = {}
        edges = observation.edges
        chosen = np.unique(np.linspace(0, len(edges) - 2, _SAMPLED).round().astype(int))
        ends = observation.geometry.take(np.append(edges[chosen], edges[chosen + 1] - 1))
        self._cycles = np.empty((len(points), len(chosen)))  # across each sampled segment
        bins = np.empty((len(points), 2))
        for some in np.array_split(np.arange(len(points)), len(points) // _TOGETHER + 1):
            self._cycles[some], frequency = outlines(points.take(some), ends)
            bins[some] = np.column_stack([frequency.min(axis=1), frequency.max(axis=1)])
        self.low, self.high = np.ascontiguousarray((bins * observation.sft_duration + [-2, 2]).T)
        # The antenna pattern puts sidebands two cycles a day to each side of a track.
        self._reach = 0.5 + np.diff(ends.time.reshape(2, -1), axis=0)[0] * EARTH_ROTATION / np.pi

    def bands(self) -> list[Array]:
        """The entries in order of frequency, cut wherever no track reaches across."""
        order = np.argsort(self.low, kind="stable")
        apart = self.low[order][1:] > np.maximum.accumulate(self.high[order])[:-1]
        return np.split(order, np.flatnonzero(apart) + 1)

    def closeness(self, k: int, others: Array) -> Array:
        """A generous guess of the overlap of entry `k` with each of the others."""
        beyond = np.maximum(np.abs(self._cycles[others] - self._cycles[k]) - self._reach, 0)
        return np.mean(1 / (1 + beyond * beyond), axis=1)

    def data(self, k: int) -> tuple[SFTs, Observation]:
        """Entries of nearly the same band share their data."""
        key = self.low[k] // (BLOCK / 2), self.high[k] // (BLOCK / 2)
        block = self._blocks.pop(key, None) or self._load(self.wave(k))
        if len(self._blocks) == _KEPT:
            del self._blocks[next(iter(self._blocks))]
        self._blocks[key] = block
        return block

    def fit(self, k: int) -> Fit | None:
        with suppress(OutOfReach):  # Then it stands alone, and its own row says why.
            return fit_wave(*self.data(k), self.wave(k))
        return None


def outlines(points: Points, ends: Geometry) -> tuple[Array, Array]:
    """What `Track` gives, for m waves at the starts of N segments and then at their ends.

    Returns the (m, N) cycles across each segment, and the (m, 2 N) frequencies at the detector.
    """
    direction, spins = erfa.s2c(points.alpha, points.delta), points.spins[..., None]
    tau = ends.time - points.ref_time + ends.delay(direction)
    rate = ends.rate(direction)
    for k in () if points.orbit is None else np.flatnonzero(points.orbit[0]).tolist():
        path = Track(ends, points.template(k))
        tau[k], rate[k] = path.tau, path.rate
    own, (first, last) = frequency_after(spins, tau), np.hsplit(tau, 2)
    mean = (sum(np.hsplit(own, 2)) + 4 * frequency_after(spins, (first + last) / 2)) / 6  # Simpson
    return mean * (last - first), own * rate
