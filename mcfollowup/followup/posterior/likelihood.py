"""The coherent likelihood near a signal's peaks, and the shape that a peak has."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.followup.posterior.amplitudes import Overlaps
from mcfollowup.fstat.local.coherent import CoherentSums
from mcfollowup.fstat.local.demodulated import DemodulationCache
from mcfollowup.observation.observation import Observation

_EXACT = 0.02  # SNR^2 times the phase's variance in a block: the variance of the error in log L
_ROUGH = 0.03  # the share of SNR^2 that blocks may cost a template while it is only being ranked
_NEGLIGIBLE = 25.0  # how far below the top of F a template has no weight
_BINS = 0.07  # the shift in SFT bins that one demodulation serves; it loses 2% of SNR^2
_LEAST_SNR2 = 8.0  # noise alone has peaks as narrow as a signal this loud
_MOST_SFTS, _MOST_PATCHES = 1_000_000, 64  # over all the demodulations
_LONG_GAP, _MOST_RUNS = 0.1, 6  # a gap over this share of the span parts two runs


@lru_cache(maxsize=4)
def run_edges(observation: Observation) -> Array:
    """The index of the first SFT of each run, and then n. Gaps between runs give fringes."""
    gaps = np.diff(observation.geometry.time)
    longest = np.argsort(-gaps)[: _MOST_RUNS - 1]
    long = gaps[longest] > max(_LONG_GAP * observation.span, 2 * observation.sft_duration)
    return np.array([0, *np.sort(longest[long]) + 1, len(observation)])


@dataclass(frozen=True, eq=False)
class Patch:
    """One demodulation, which serves the points near its origin."""

    sums: CoherentSums
    snr2: float

    @cached_property
    def bending(self) -> Array:
        """(size, size) the precision of the offsets at which an orbit's curvature moves log L."""
        phase = self.sums.demodulated.phase
        reach = phase.coordinates.orbit_reach(phase.observation.span)
        return np.diag(reach**-2.0) * math.sqrt(self.snr2) / 2

    def distances(self, points: Array) -> Array:
        """(m,) under 1 for the points that it serves."""
        phase = self.sums.demodulated.phase
        shape = phase.drift * (phase.observation.sft_duration / _BINS) ** 2 + 4 * self.bending
        offsets = points - phase.origin
        return np.einsum("ij,ij->i", offsets @ shape, offsets)

    @cached_property
    def peak(self) -> Array:
        """(size, size) the Fisher matrix of one peak, with the amplitudes free."""
        return self._fisher(np.array([0, len(self.sums.demodulated.phase.observation)]))

    @cached_property
    def envelope(self) -> Array:
        """The same with each run's amplitudes free: the envelope of the fringes."""
        edges = run_edges(self.sums.demodulated.phase.observation)
        return self._fisher(edges) if len(edges) > 2 else self.peak

    @cached_property
    def across_gaps(self) -> tuple[Array, Array]:
        """(G, size) the slopes of each run's mean phase less the one before, in cycles.

        Also (G,) the variances with which the signal measures those differences.
        """
        phase, power = self.sums.demodulated.phase, np.abs(self._fitted) ** 2
        first = run_edges(phase.observation)[:-1]
        shares = np.add.reduceat(power, first) + 1e-300
        means = np.add.reduceat(phase.slopes * power, first, axis=1) / shares
        variances = 1 / (2 * math.tau**2 * np.maximum(shares, 0.1))
        return np.diff(means).T, variances[1:] + variances[:-1]

    @cached_property
    def _fitted(self) -> Array:
        """(n,) the best signal's amplitude in each SFT, scaled to `snr2`."""
        demodulated = self.sums.demodulated
        patterns, amplitude = (
            demodulated.patterns,
            demodulated.heterodyned(demodulated.phase.origin),
        )
        inverse = np.linalg.pinv(patterns @ patterns.T, hermitian=True, rtol=1e-4)
        fitted = inverse @ (patterns @ amplitude) @ patterns
        return fitted * (math.sqrt(self.snr2 / 2) / (np.linalg.norm(fitted) + 1e-300))

    def _fisher(self, edges: Array) -> Array:
        phase, patterns = self.sums.demodulated.phase, self.sums.demodulated.patterns
        fisher = phase.drift * (self.snr2 / 2 * phase.observation.sft_duration**2 / 12)
        for run in map(slice, edges[:-1], edges[1:]):
            slopes, basis = phase.slopes[:, run], np.linalg.qr(patterns[:, run].T)[0]
            changes = (slopes - slopes.mean(axis=1, keepdims=True)) * self._fitted[run]
            parts = np.ascontiguousarray(changes - changes @ basis @ basis.T).view(float)
            fisher = fisher + parts @ parts.T
        return 2 * math.tau**2 * fisher


@dataclass(eq=False)
class Likelihood:
    """Call it with (m, size) points. Each is evaluated in the nearest of the `patches`.

    `level` is the noise's power over that of its floors. `top` is the largest F so far, and
    `stretched` says that a point of some weight was beyond the patches that memory allows.
    """

    cache: DemodulationCache
    level: float = 1.0
    patches: list[Patch] = field(default_factory=list)
    top: float = 0.0
    stretched: bool = False

    @property
    def unit(self) -> float:
        """The h0 that is 1 in `Overlaps`."""
        data = self.cache.observation
        floor = data.mean_floor(self.cache.coordinates.base.frequency)
        return floor / math.sqrt(data.sft_duration / 2)

    def serve(self, points: Array) -> None:
        """Demodulate anew until all these points are served, the first ones first."""
        most = min(max(_MOST_SFTS // len(self.cache.observation), 4), _MOST_PATCHES)
        for patch in self.patches:
            points = points[patch.distances(points) > 1]
        while len(points) and len(self.patches) < most:
            sums = CoherentSums(self.cache.exactly(points[0]), self.level)
            own = float(Overlaps(*sums(points[:1], _ROUGH)).statistic[0])
            self.top = max(self.top, own)
            self.patches.append(Patch(sums, max(2 * self.top - 4, _LEAST_SNR2)))
            points = points[self.patches[-1].distances(points) > 1]
        if len(points):
            nearest = np.min([patch.distances(points) for patch in self.patches], axis=0)
            self.stretched |= bool(nearest.max() > 4)

    def nearest(self, points: Array) -> Iterator[tuple[Patch, Array]]:
        """The patches, each with the indices of its points."""
        if len(self.patches) == 1:
            return iter([(self.patches[0], np.arange(len(points)))] if len(points) else [])
        choice = np.argmin([patch.distances(points) for patch in self.patches], axis=0)
        return ((self.patches[k], np.flatnonzero(choice == k)) for k in np.unique(choice))

    def __call__(self, points: Array) -> Overlaps:
        """Exact where a point may have any weight, and rough elsewhere."""
        exact = _EXACT / max(2 * self.top, _LEAST_SNR2)
        f, matrix = np.empty((2, len(points)), complex), np.empty((3, len(points)))
        for patch, which in self.nearest(points):
            own = points[which]
            offsets = own - patch.sums.demodulated.phase.origin
            loud = np.einsum("ij,ij->i", offsets @ patch.envelope, offsets) < 4 * _NEGLIGIBLE
            if not loud.all():
                rough = Overlaps(*patch.sums(own[~loud], _ROUGH))
                f[:, which[~loud]], matrix[:, which[~loud]] = rough.f, rough.matrix
                loud[~loud] = rough.statistic > self.top * (1 - 2 * _ROUGH) - _NEGLIGIBLE
            if loud.any():
                f[:, which[loud]], matrix[:, which[loud]] = patch.sums(own[loud], exact)
        overlaps = Overlaps(f, matrix)
        self.top = float(np.max(overlaps.statistic, initial=self.top))
        return overlaps
