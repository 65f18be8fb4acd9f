"""Fa, Fb and the antenna matrix at many templates near one point, as exactly as a posterior needs.

As in `demodulated`, neighbouring SFTs are summed into blocks. Here the blocks keep the detector
tensor's six components, so every template has its own antenna patterns, and each template takes the
longest blocks within which its phase hardly turns.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.fstat.demodulation import kept_by_kernel
from mcfollowup.fstat.local.demodulated import DemodulatedSFTs
from mcfollowup.kernels import cos_sin, f32, kernel
from mcfollowup.observation.antenna import polarisations, sky_frame
from mcfollowup.space.metric import inverse_root

_LONGEST = 1 / 16  # of the span; each further choice of blocks is half as long
_HELD = 60_000  # templates times blocks at a time, to stay in the processor's cache


@dataclass(frozen=True, eq=False)
class _Blocks:
    """Of B blocks: `terms` (2 B, 12) on their phases' cosines and sines, and `slopes` (size, B).

    `step @ within @ step` is the phase's variance within them, in square radians.
    """

    terms: Array
    slopes: Array
    within: Array


@dataclass(eq=False)
class CoherentSums:
    """The sums over one demodulation's SFTs, in noise of `level` times their floors' power."""

    demodulated: DemodulatedSFTs
    level: float = 1.0
    _blocks: dict[float, _Blocks] = field(default_factory=dict)

    def __post_init__(self) -> None:
        phase = self.demodulated.phase
        data, path = phase.observation, phase.path
        kept = kept_by_kernel(path.frequency * data.sft_duration)
        gains = data.amplitude_weights(path.doppler.frequency) * np.sqrt(kept / self.level)
        tensor = data.geometry.tensor * gains
        self._inner = tensor @ tensor.T
        order = np.argsort(data.detector, kind="stable")
        self._time = (data.geometry.time - data.geometry.time[0])[order]
        self._detector, self._weights = data.detector[order], phase.weights[order]
        amplitude = self.demodulated.heterodyned(phase.origin) / math.sqrt(self.level)
        self._terms = (tensor * amplitude)[:, order]

        # In this basis no large terms of the phase cancel, so float32 is enough.
        basis = np.zeros((0, 0))
        if phase.coordinates.size:
            basis = inverse_root(phase.metric(np.array([0, len(data)])))
        self._to_steps = np.linalg.inv(basis).T
        self._mean = phase.slopes @ phase.weights
        self._slopes = (basis.T @ (phase.slopes - self._mean[:, None]))[:, order]
        self._moments = (self._slopes * self._weights) @ self._slopes.T

    def __call__(self, points: Array, variance: float) -> tuple[Array, Array]:
        """Fa and Fb (2, m), and aa, bb and ab (3, m), at (m, size) points.

        No template's phase has more than this `variance` (square radians) within its blocks.
        """
        phase = self.demodulated.phase
        offsets, data = points - phase.origin, phase.observation
        steps, sums = offsets @ self._to_steps, np.empty((len(points), 12), f32)
        left, length = np.arange(len(points)), data.span * _LONGEST
        while len(left):
            blocks, own = self._in_blocks(length), steps[left]
            fits = np.einsum("ij,ij->i", own @ blocks.within, own) <= variance
            fits |= length < data.sft_duration
            sums[left[fits]] = _sum(blocks, own[fits].astype(f32))
            left, length = left[~fits], length / 2

        wave = phase.path.doppler
        alpha, delta = np.array([wave.alpha]), np.array([wave.delta])
        if phase.coordinates.sky:
            x, y, z = points[:, -3:].T
            alpha, delta = np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))
        a, b = polarisations(sky_frame(alpha, delta))
        tensor = sums.view(np.complex64).T * np.exp(-1j * math.tau * (offsets @ self._mean))
        inner_a, inner_b = self._inner @ a, self._inner @ b
        matrix = np.array([(a * inner_a).sum(0), (b * inner_b).sum(0), (b * inner_a).sum(0)])
        f = np.array([(a * tensor).sum(axis=0), (b * tensor).sum(axis=0)])
        return f, np.broadcast_to(matrix, (3, len(points)))

    def _in_blocks(self, length: float) -> _Blocks:
        if length not in self._blocks:
            new = (np.diff(self._time // length) != 0) | (np.diff(self._detector) != 0)
            first = np.flatnonzero(np.append(True, new))
            terms = np.ascontiguousarray(np.add.reduceat(self._terms, first, axis=1).T)
            weights = np.add.reduceat(self._weights, first)
            slopes = np.add.reduceat(self._slopes * self._weights, first, axis=1) / weights
            self._blocks[length] = _Blocks(
                np.vstack([terms, -1j * terms]).view(float).astype(f32),
                np.ascontiguousarray(slopes, f32),
                math.tau**2 * (self._moments - (slopes * weights) @ slopes.T),
            )
        return self._blocks[length]


def _sum(blocks: _Blocks, steps: Array) -> Array:
    sums, size = np.empty((len(steps), 12), f32), max(_HELD // blocks.slopes.shape[1], 8)
    for low in range(0, len(steps), size):
        sums[low : low + size] = _turns(steps[low : low + size] @ blocks.slopes) @ blocks.terms
    return sums


@kernel
def _turns(cycles: Array) -> Array:
    """(m, 2 B) the cosines and then the sines of (m, B) phases."""
    count, blocks = cycles.shape
    out = np.empty((count, 2 * blocks), f32)
    for i in range(count):
        row, cos, sin = cycles[i], out[i, :blocks], out[i, blocks:]
        for k in range(blocks):
            cos[k], sin[k] = cos_sin(row[k])
    return out
