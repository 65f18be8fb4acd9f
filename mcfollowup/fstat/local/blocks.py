"""2F at many templates near one point, from a single demodulation of the SFTs there.

Templates that lie close together drift apart in phase only slowly, so neighbouring SFTs are summed
into blocks once, and each template then costs one phase for each block.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.fstat.cost import BLOCK_LOSS, block_length
from mcfollowup.fstat.demodulation import demodulate
from mcfollowup.fstat.local.kernel import sum_blocks, sum_into_blocks, sum_segments
from mcfollowup.kernels import f32
from mcfollowup.observation.antenna import antenna_patterns
from mcfollowup.observation.detectors import DETECTORS
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.space.local import LocalPhase

_ROUGHER = 2.5  # how much longer the blocks are that only pick out the louder templates
# The cap on `level`, as a loud signal's fit leaves power too. `followup.noise` mends worse floors.
_HIGHEST_LEVEL = 1.5
_ENOUGH = 1000  # values left by the fits that give a level, however much of the data those take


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
        return sum_segments(self.amplitude, self.cycles(point), self.patterns, edges)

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
