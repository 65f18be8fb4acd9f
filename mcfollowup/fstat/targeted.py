"""The F-statistic at one template: a targeted coherent or StackSlide search."""

from dataclasses import dataclass

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.fstat.demodulation import demodulate, whitening
from mcfollowup.kernels import cos_sin, kernel
from mcfollowup.observation.observation import Observation
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.signals.fast_track import fast_track
from mcfollowup.signals.source import Doppler


@dataclass(frozen=True, eq=False)
class StackSlide:
    """2F and its degrees of freedom (4, or 2 if singular) in each segment that holds data."""

    two_f: Array
    freedom: Array

    @property
    def total(self) -> float:
        """The StackSlide sum (eq:6); the coherent 2F where there is one segment."""
        return float(self.two_f.sum())

    @property
    def snr2(self) -> float:
        """The measured SNR^2, summed over segments: the sum's excess over noise (eq:7)."""
        return self.total - float(self.freedom.sum())

    @property
    def mean_two_f(self) -> float:
        """4 plus the mean measured SNR^2 (eq:9): the plain mean if no segment is singular."""
        return 4 + self.snr2 / len(self.two_f)

    def columns(self) -> dict[str, float]:
        """The measurement under its names in a results file."""
        return {
            "mean_two_f": self.mean_two_f,
            "segments": len(self.two_f),
            "degrees_of_freedom": int(self.freedom.sum()),
        }


def targeted(data: SFTs, observation: Observation, template: Doppler) -> StackSlide:
    """Compute 2F at one template in each segment."""
    path = fast_track(observation, template)
    amplitude = demodulate(data, observation, path.frequency * observation.sft_duration)
    weights = observation.amplitude_weights(template.frequency)
    return StackSlide(*_segments(amplitude, path.cycles, path.antenna, weights, observation.edges))


@kernel
def _segments(
    amplitude: Array, cycles: Array, antenna: Array, weights: Array, edges: Array
) -> tuple[Array, Array]:
    real, imaginary = amplitude[0], amplitude[1]
    for i in range(len(cycles)):
        cos, sin = cos_sin(cycles[i])
        real[i], imaginary[i] = (
            real[i] * cos + imaginary[i] * sin,
            imaginary[i] * cos - real[i] * sin,
        )
    two_f, freedom = np.empty(len(edges) - 1), np.empty(len(edges) - 1, np.int64)
    for k in range(len(edges) - 1):
        aa = bb = ab = ax = ay = bx = by = 0.0
        for i in range(edges[k], edges[k + 1]):
            a, b = antenna[0, i] * weights[i], antenna[1, i] * weights[i]
            aa, bb, ab = aa + a * a, bb + b * b, ab + a * b
            ax, ay = ax + a * real[i], ay + a * imaginary[i]
            bx, by = bx + b * real[i], by + b * imaginary[i]
        p, q, r, s = whitening(aa, bb, ab)
        two_f[k] = (p * ax + q * bx) ** 2 + (p * ay + q * by) ** 2
        two_f[k] += (r * ax + s * bx) ** 2 + (r * ay + s * by) ** 2
        freedom[k] = 2 * (p + q > 0) + 2 * (r != 0 or s != 0)
    return two_f, freedom
