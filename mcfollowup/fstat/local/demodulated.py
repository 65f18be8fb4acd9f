"""2F at many templates near one point, from a single demodulation of the SFTs there.

Templates that lie close together drift apart in phase only slowly, so neighbouring SFTs are summed
into blocks once, and each template then costs one phase for each block.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.fstat.cost import BLOCK_LOSS, block_length
from mcfollowup.fstat.demodulation import demodulate
from mcfollowup.fstat.local.kernel import sum_blocks, sum_into_blocks
from mcfollowup.fstat.local.sharing import Sharing
from mcfollowup.fstat.local.slid import SlidStatistic
from mcfollowup.kernels import f32
from mcfollowup.observation.antenna import antenna_patterns
from mcfollowup.observation.detectors import DETECTORS
from mcfollowup.observation.observation import Observation
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.space.local import Coordinates, LocalPhase

_ROUGHER = 2.5  # how much longer the blocks are that only pick out the louder templates
# The cap on `level`, as a loud signal's fit leaves power too. `followup.noise` mends worse floors.
_HIGHEST_LEVEL = 1.5
_ENOUGH = 1000  # values left by the fits that give a level, however much of the data those take
_KEPT_SFTS = 1_000_000  # over all the demodulations that are kept


@dataclass(frozen=True, eq=False)
class Statistic:
    """The StackSlide sum near `centre`. Call it with (m, size) points.

    Attributes
    ----------
    terms
        (blocks, 4) each block's part in the two whitened complex amplitudes of its segment.
    slopes, basis
        (blocks, size) and (size, size): a block's phase is `slopes @ (offset @ basis)`. The basis
        leaves no large terms that cancel, so float32 is enough.
    """

    centre: Array
    terms: Array
    slopes: Array
    basis: Array
    edges: Array
    freedom: int

    def __call__(self, points: Array) -> Array:
        steps = np.ascontiguousarray((points - self.centre) @ self.basis, f32)
        return sum_blocks(self.terms, self.slopes, self.edges, steps)


@dataclass(frozen=True, eq=False)
class PiecewiseStatistic:
    """Statistics that each serve some of K centres. Call it with (K, m, size) points."""

    patches: list[tuple[Statistic | SlidStatistic, Array]]

    @property
    def freedom(self) -> int:
        return self.patches[0][0].freedom

    def __call__(self, points: Array) -> Array:
        values = np.empty(points.shape[:2])
        for statistic, which in self.patches:
            flat = points[which].reshape(values[which].size, points.shape[2])
            values[which] = statistic(flat).reshape(len(which), -1)
        return values


@dataclass(frozen=True, eq=False)
class DemodulatedSFTs:
    """Each SFT's amplitude (2, n) along one wave's track, and the weighted patterns a and b."""

    phase: LocalPhase
    amplitude: Array
    patterns: Array

    @classmethod
    def along(cls, data: SFTs, phase: LocalPhase) -> "DemodulatedSFTs":
        """Demodulate each SFT at the frequency that the wave of `phase` has in it."""
        observation, path = phase.observation, phase.path
        amplitude = demodulate(data, observation, path.frequency * observation.sft_duration)
        weights = observation.amplitude_weights(path.doppler.frequency)
        return cls(phase, amplitude, path.antenna * weights)

    def statistic(self, edges: Array, points: Array, *, rough: bool = False) -> Statistic:
        """The statistic of the segments that start at these SFTs, good out to these points.

        A `rough` one has longer blocks, which the detectors share if they keep in step.
        """
        phase, observation, centre = self.phase, self.phase.observation, points.mean(axis=0)
        hertz = float(phase.hertz(points - centre).max())
        length = block_length(observation, len(edges) - 1, hertz)
        terms, slopes, block_edges, freedom = sum_into_blocks(
            self.amplitude,
            self.cycles(centre),
            self.patterns,
            phase.slopes,
            observation.geometry.time,
            observation.detector * (not (rough and self._in_step(points - centre))),
            edges,
            length * _ROUGHER if rough else length,
        )
        inner = slopes.T @ slopes
        scale = np.sqrt(inner.diagonal()) + 1e-300
        turn = np.linalg.eigh(inner / scale / scale[:, None])[1]
        slopes = np.ascontiguousarray(slopes @ (turn / scale[:, None]), f32)
        return Statistic(centre, terms, slopes, scale[:, None] * turn, block_edges, freedom)

    def _in_step(self, offsets: Array) -> bool:
        """Whether these offsets turn the phases of all the detectors nearly alike."""
        if not self.phase.coordinates.sky:
            return True
        sites = np.array([DETECTORS[name].position for name in self.phase.observation.detectors])
        spread = sites.var(axis=0).sum() * np.einsum("ij,ij->i", *2 * [offsets[:, -3:]]).max()
        return (math.tau * self.phase.path.doppler.frequency) ** 2 * spread < 2 * BLOCK_LOSS

    def with_antenna_at(self, point: Array) -> "DemodulatedSFTs":
        """The same amplitudes, with the antenna patterns of a point nearby."""
        observation, wave = self.phase.observation, self.phase.coordinates.doppler(point)
        patterns = antenna_patterns(observation.geometry, wave.alpha, wave.delta)
        return replace(self, patterns=patterns * observation.amplitude_weights(wave.frequency))

    def sum(self, edges: Array, point: Array) -> tuple[float, int]:
        """The sum at one point with no blocks, and its degrees of freedom."""
        data, known = self.phase.observation, (self.amplitude, self.cycles(point), self.patterns)
        one, time = np.zeros_like(data.detector), data.geometry.time
        terms, _, _, freedom = sum_into_blocks(
            *known, self.phase.slopes[:0], time, one, edges, 1e30
        )
        return float(np.sum(terms.astype(float) ** 2)), freedom

    def level(self, edges: Array, point: Array) -> float:
        """The noise power over its floor's, from what is left of a signal's fit in each segment."""
        (a, b), amplitude = self.patterns, self.heterodyned(point)
        fitted, u, v = fit_in_segments(amplitude, self.patterns, edges)
        weights = u * a + v * b  # each SFT's part in its segment's 2F
        if (expected := weights @ (1 - weights)) < min(weights.sum() / 2, _ENOUGH):
            return 1.0
        return float(
            np.clip(weights @ np.abs(amplitude - fitted) ** 2 / expected, 1, _HIGHEST_LEVEL)
        )

    def two_f(self, edges: Array, points: Array) -> Array:
        """(m,) the sum at a few points, each with its own antenna patterns."""
        return np.array([self.with_antenna_at(point).sum(edges, point)[0] for point in points])

    def cycles(self, point: Array) -> Array:
        """(n,) the phase of the wave at a point, averaged over each SFT."""
        return self.phase.mean_cycles + (point - self.phase.origin) @ self.phase.slopes

    def heterodyned(self, point: Array) -> Array:
        """(n,) complex amplitudes, with the phase of the wave at a point taken out."""
        cycles = self.cycles(point)
        angle = (math.tau * (cycles - np.rint(cycles))).astype(f32)
        return (self.amplitude[0] + 1j * self.amplitude[1]) * (np.cos(angle) - 1j * np.sin(angle))


def fit_in_segments(amplitude: Array, patterns: Array, edges: Array) -> tuple[Array, Array, Array]:
    """(n,) each: the best fit of a and b to heterodyned amplitudes in each segment, and u and v.

    SFT j has the weight `u[i] a[j] + v[i] b[j]` in the fit at SFT i of the same segment.
    """

    def in_segment(values: Array) -> Array:
        return np.repeat(np.add.reduceat(values, edges[:-1]), np.diff(edges))

    a, b = patterns
    aa, bb, ab = in_segment(a * a), in_segment(b * b), in_segment(a * b)
    determinant = aa * bb - ab * ab + 1e-6 * (aa + bb) ** 2 + 1e-300
    u, v = (bb * a - ab * b) / determinant, (aa * b - ab * a) / determinant
    return u * in_segment(a * amplitude) + v * in_segment(b * amplitude), u, v


@dataclass(eq=False)
class DemodulationCache:
    """The demodulations that have been made of one set of SFTs, to be used again."""

    data: SFTs
    observation: Observation
    coordinates: Coordinates
    kept: list[DemodulatedSFTs] = field(default_factory=list)
    sharing: Sharing = field(default_factory=Sharing, init=False)

    def exactly(self, point: Array) -> DemodulatedSFTs:
        """A new demodulation along this very point's track, which is not kept."""
        return DemodulatedSFTs.along(
            self.data, LocalPhase.around(self.coordinates, self.observation, point)
        )

    def adopt(self, phase: LocalPhase) -> None:
        """Demodulate along a wave whose phase is known already."""
        self.kept.append(DemodulatedSFTs.along(self.data, phase))

    def charts(self, points: Array) -> Iterator[tuple[LocalPhase, Array]]:
        """Linear phases that serve all the points, with their indices. Only orbits need many."""
        if self.coordinates.orbit or not self.kept:
            return ((demodulated.phase, which) for demodulated, which in self.cover(points))
        return iter([(self.kept[0].phase, np.arange(len(points)))])

    def statistic(self, edges: Array, centres: Array, reach: Array) -> "PiecewiseStatistic":
        """The statistic around each of the (K, size) centres, out to their (K, m, size) `reach`."""
        patches: list[tuple[Statistic | SlidStatistic, Array]] = []
        left, size = np.arange(len(centres)), self.coordinates.size
        for slid in self.sharing.spectra:
            if len(left) and (near := slid.serves(edges, centres[left], reach[left])).any():
                patches.append((slid, left[near]))
                left = left[~near]
        for shared, which, _ in self.sharing.divide(self, edges, centres[left], 3 * reach.shape[1]):
            assert isinstance(shared, DemodulatedSFTs)
            points = reach[left[which]].reshape(-1, size) if size else centres
            patches.append((shared.statistic(edges, points), left[which]))
        return PiecewiseStatistic(patches)

    def cover(
        self, points: Array, serves: Callable[[LocalPhase, Array], Array] = LocalPhase.serves
    ) -> Iterator[tuple[DemodulatedSFTs, Array]]:
        """Demodulations that serve all the points, each with the indices of its own, in order."""
        left, known = np.arange(len(points)), list(self.kept)
        while len(left):
            if known:
                demodulated = known.pop(0)
            else:
                demodulated = self.exactly(points[left[0]])
                self.kept.append(demodulated)
                del self.kept[1 : -1 - _KEPT_SFTS // len(self.observation)]
            near = serves(demodulated.phase, points if len(left) == len(points) else points[left])
            if near.any():
                yield demodulated, left[near]
            left = left[~near]
