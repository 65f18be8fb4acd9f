"""2F at one template, cell by cell: a cell is one detector's data in one stretch of time."""

from dataclasses import dataclass

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.fstat.demodulation import degrees_of_freedom, demodulate, whitened_two_f, whitening
from mcfollowup.kernels import index, inline, kernel
from mcfollowup.observation.antenna import SINGULAR, sky_basis
from mcfollowup.observation.detectors import NAMES
from mcfollowup.observation.observation import Observation
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.signals.fast_track import fast_track
from mcfollowup.signals.phase import antenna_pattern, heterodyne
from mcfollowup.signals.source import Doppler


@dataclass(frozen=True, eq=False)
class Cells:
    """D detectors in K stretches. Row D, the last, is that of all detectors together.

    Attributes
    ----------
    two_f, freedom
        (D + 1, K) 2F and its degrees of freedom: 4, 2 if singular, or 0 without data.
    matrix
        (3, D + 1, K) the noise-weighted sums of a a, b b and a b.
    filtered
        (2, D + 1, K) the complex Fa and Fb.
    """

    detectors: tuple[str, ...]
    two_f: Array
    freedom: Array
    matrix: Array
    filtered: Array

    @property
    def snr2(self) -> Array:
        """(D + 1, K) the excess of 2F over its mean in noise."""
        return self.two_f - self.freedom

    @property
    def sensitivity(self) -> Array:
        """(D + 1, K) proportional to the SNR^2 of a source of average polarisation."""
        return self.matrix[0] + self.matrix[1]


def along(data: SFTs, observation: Observation, template: Doppler) -> Array:
    """(2, n) each SFT's demodulated amplitude at the template's frequency."""
    centre = fast_track(observation, template).frequency * observation.sft_duration
    return demodulate(data, observation, centre)


def slots(observation: Observation) -> Array:
    """(n,) each SFT's index into `observation.detectors`."""
    slot = np.zeros(len(NAMES), np.int64)
    slot[[NAMES.index(name) for name in observation.detectors]] = range(len(observation.detectors))
    return slot[observation.detector]


def cells(
    amplitudes: Array, observation: Observation, template: Doppler, edges: Array | None = None
) -> Cells:
    """The cells of `along`'s amplitudes. Stretches are the segments, or start at SFTs `edges`."""
    edges = observation.edges if edges is None else edges
    sums, two_f, freedom = cell_sums(amplitudes, observation, template, edges, by_detector=True)
    return Cells(observation.detectors, two_f, freedom, sums[:3], sums[3::2] + 1j * sums[4::2])


def cell_sums(
    amplitudes: Array,
    observation: Observation,
    template: Doppler,
    edges: Array,
    *,
    by_detector: bool,
) -> tuple[Array, Array, Array]:
    """(7, D + 1, K) aa, bb, ab, Fa and Fb, then 2F and its freedom. D is 0 unless `by_detector`."""
    cycles, tensor = fast_track(observation, template).cycles, observation.geometry.tensor
    antenna = np.ascontiguousarray(tensor), sky_basis(template.alpha, template.delta)[1]
    weights = observation.amplitude_weights(template.frequency)
    apart = np.array([NAMES.index(name) for name in observation.detectors * by_detector], np.int64)
    return _cells(amplitudes, cycles, *antenna, weights, observation.detector, apart, edges)


def regularised_two_f(matrix: Array, filtered: Array) -> Array:
    """2F from (3, ...) and (2, ...) sums as in `Cells`. Singular ones give a finite 2F."""
    (aa, bb, ab), (fa, fb) = matrix, filtered
    aa, bb = (value + SINGULAR * (aa + bb) + 1e-30 for value in (aa, bb))
    power = bb * np.abs(fa) ** 2 + aa * np.abs(fb) ** 2 - 2 * ab * (fa * fb.conj()).real
    return 2 * power / (aa * bb - ab * ab)


@inline
def _six(values: Array, i: int) -> tuple[float, ...]:
    return values[0, i], values[1, i], values[2, i], values[3, i], values[4, i], values[5, i]


@kernel
def _cells(
    amplitude: Array,
    cycles: Array,
    tensor: Array,
    on_tensor: Array,
    weights: Array,
    detector: Array,
    apart: Array,
    edges: Array,
) -> tuple[Array, Array, Array]:
    real, imaginary = np.empty(len(cycles), np.float32), np.empty(len(cycles), np.float32)
    for i in range(len(cycles)):
        real[i], imaginary[i] = heterodyne(amplitude[0, i], amplitude[1, i], cycles[i])
    antenna, on_a, on_b = np.empty((2, len(cycles))), _six(on_tensor.T, 0), _six(on_tensor.T, 1)
    for i in range(len(cycles)):
        here = _six(tensor, i)
        antenna[0, i] = antenna_pattern(here, on_a) * weights[i]
        antenna[1, i] = antenna_pattern(here, on_b) * weights[i]
    detectors = len(apart)
    shape = detectors + 1, len(edges) - 1
    sums, two_f, freedom = np.zeros((7, *shape)), np.empty(shape), np.empty(shape)
    for k in range(shape[1]):
        for d in range(max(detectors, 1)):
            aa = bb = ab = ax = ay = bx = by = 0.0
            for i in range(index(edges[k]), index(edges[k + 1])):
                if not detectors or detector[i] == apart[d]:
                    a, b = antenna[0, i], antenna[1, i]
                    aa, bb, ab = aa + a * a, bb + b * b, ab + a * b
                    ax, ay = ax + a * real[i], ay + a * imaginary[i]
                    bx, by = bx + b * real[i], by + b * imaginary[i]
            for m, value in enumerate((aa, bb, ab, ax, ay, bx, by)):
                sums[m, detectors, k] += value
                sums[m, d, k] = value
        for d in range(detectors + 1):
            white = whitening(sums[0, d, k], sums[1, d, k], sums[2, d, k])
            ax, ay, bx, by = sums[3, d, k], sums[4, d, k], sums[5, d, k], sums[6, d, k]
            two_f[d, k] = whitened_two_f(white, ax, ay, bx, by)
            freedom[d, k] = degrees_of_freedom(white)
    return sums, two_f, freedom
