"""A signal's SFT bins: the strain is sampled within each SFT and Fourier transformed.

The search takes frequency and antenna pattern as constant within an SFT. The signal does not: its
phase and its amplitude are both quadratic in time there, so the search's losses are real.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.special import roots_legendre

from mcfollowup.arrays import Array
from mcfollowup.kernels import cos_sin, f32, index, inline, kernel
from mcfollowup.observation.antenna import TURN, facing
from mcfollowup.observation.geometry import EARTH_ROTATION
from mcfollowup.observation.observation import Observation
from mcfollowup.signals.source import Source
from mcfollowup.signals.track import track

C = 128  # SFTs whose samples stay in the cache


@dataclass(frozen=True)
class Signal:
    """The SFTs of one source, without noise."""

    source: Source

    def add_to(self, out: Array, observation: Observation, first_bin: Array) -> None:
        doppler, duration = self.source.doppler, observation.sft_duration
        path = track(observation, doppler)
        half = (out.shape[1] + 1) // 2

        # Heterodyned to the middle of the bins, the phase is a polynomial in the time from the
        # SFT's midpoint, in units of its length.
        phase = _phase(path.cycles, path.frequency, path.chirp, duration, first_bin, half)
        away = float(np.abs(phase[1:]).max(axis=1).sum()) + EARTH_ROTATION * duration / np.pi

        # So is the complex amplitude, as the Earth turns.
        on_tensor = self.source.amplitudes @ facing(doppler.alpha, doppler.delta)[1]
        on_tensor *= math.sqrt(duration / 2) / observation.mean_floor(doppler.frequency)
        taylor = on_tensor @ _turning(duration)
        amplitude = np.concatenate([taylor.real, taylor.imag]).astype(f32)
        weights = observation.amplitude_weights(doppler.frequency)
        tensor = np.ascontiguousarray(observation.geometry.tensor)
        _add_signal(out, phase, amplitude, tensor, weights, *_quadrature(half, _pairs(away, half)))


@lru_cache(maxsize=4)
def _turning(duration: float) -> Array:
    """(3, 6, 6) the tensor's Taylor series over one SFT."""
    turn = TURN * (EARTH_ROTATION * duration)
    return np.array([np.eye(6), turn, turn @ turn / 2])


def _pairs(away: float, half: int) -> int:
    """Pairs of samples that give each bin to 1e-4 of the amplitude.

    They must either resolve the strain itself, `away` bins from the middle, or integrate its
    product with the furthest bin's wave.
    """
    resolving = np.pi * away + 3.5 * (np.pi * away) ** (1 / 3) + 1.5
    integrating = np.pi * (away + half) / 2 + 3 * (away + half) ** (1 / 3)
    return math.ceil(min(resolving, integrating) / 2)


@lru_cache(maxsize=16)
def _quadrature(half: int, pairs: int) -> tuple[Array, Array, Array]:
    """The positive Gauss-Legendre nodes on [-1/2, 1/2], and two transforms from them.

    The cosine and the sine transform each give the `half` bins on one side of the middle. They
    are those of the polynomial through the samples (Filon's rule), so a wide band needs no more
    samples than a narrow one.
    """
    nodes, weights = (values[pairs:] for values in roots_legendre(2 * pairs))
    series = (np.arange(2 * pairs) + 0.5) * legvander(nodes, 2 * pairs - 1) * weights[:, None]
    fine, fine_weights = roots_legendre(pairs + 2 * half + 8)
    waves = np.exp(1j * np.pi * (np.arange(half)[:, None] + 0.5) * fine) * fine_weights / 2
    transform = waves @ legvander(fine, 2 * pairs - 1) @ series.T
    return (nodes / 2).astype(f32), transform.real.astype(f32), transform.imag.astype(f32)


@kernel
def _phase(
    cycles: Array, frequency: Array, chirp: Array, duration: float, first_bin: Array, half: int
) -> Array:
    """(3, n) float32 coefficients, in cycles."""
    phase = np.empty((3, len(cycles)), f32)
    for i in range(len(cycles)):
        phase[0, i] = cycles[i] - np.rint(cycles[i]) + 0.5 * (first_bin[i] & 1)
        phase[1, i] = frequency[i] * duration - (first_bin[i] + half - 0.5)
        phase[2, i] = chirp[i] * (duration * duration / 2)
    return phase


@kernel
def _add_signal(
    out: Array,
    phase: Array,
    amplitude: Array,
    tensor: Array,
    weights: Array,
    nodes: Array,
    cosines: Array,
    sines: Array,
) -> None:
    """The even part of the samples goes through the cosines, and the odd part through the sines."""
    half, n = len(cosines), len(weights)
    terms = np.zeros(15 * C, f32)  # the phase (3), the amplitude (6) and the weighted tensor (6)
    even, odd = np.empty((len(nodes), 2 * C), f32), np.empty((len(nodes), 2 * C), f32)
    evens, odds = np.empty((half, 2 * C), f32), np.empty((half, 2 * C), f32)
    for low in range(0, n, C):
        low, size = index(low), index(min(C, n - low))
        for k in range(3):
            for i in range(size):
                terms[k * C + i] = phase[k, low + i]
        for k in range(6):
            for i in range(size):
                terms[(9 + k) * C + i] = tensor[k, low + i] * weights[low + i]
        np.dot(amplitude, terms[9 * C :].reshape(6, C), terms[3 * C : 9 * C].reshape(6, C))
        for q in range(len(nodes)):
            for i in range(C):
                early, late = _strain(terms, i, -nodes[q]), _strain(terms, i, nodes[q])
                even[q, i], even[q, C + i] = late[0] + early[0], late[1] + early[1]
                odd[q, i], odd[q, C + i] = late[1] - early[1], early[0] - late[0]  # times -i
        np.dot(cosines, even, evens)
        np.dot(sines, odd, odds)
        for part in range(2):
            for j in range(out.shape[1]):
                m, side = (index(j - half), f32(1)) if j >= half else (index(half - 1 - j), f32(-1))
                sign = f32(1 - 2 * (j & 1))
                for i in range(size):
                    value = evens[m, part * C + i] + side * odds[m, part * C + i]
                    out[part, j, low + i] += sign * value


@inline
def _strain(terms: Array, i: int, u: float) -> tuple[float, float]:
    cos, sin = cos_sin(terms[i] + u * (terms[C + i] + u * terms[2 * C + i]))
    x = terms[3 * C + i] + u * (terms[4 * C + i] + u * terms[5 * C + i])
    y = terms[6 * C + i] + u * (terms[7 * C + i] + u * terms[8 * C + i])
    return x * cos - y * sin, x * sin + y * cos
