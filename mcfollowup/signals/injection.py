"""A signal's SFT bins: the strain is sampled within each SFT and Fourier transformed.

The search takes frequency and antenna pattern as constant within an SFT. The signal does not: its
phase and its amplitude are both quadratic in time there, so the search's losses are real.
What an orbit or a stray adds to that comes from `departure`. Bins far from the signal follow from
the near ones, by `wings`.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.special import roots_legendre

from mcfollowup.arrays import Array
from mcfollowup.kernels import cos_sin, f32, index, inline, kernel
from mcfollowup.observation.antenna import TURN, sky_basis
from mcfollowup.observation.geometry import EARTH_ROTATION, Geometry
from mcfollowup.observation.observation import Observation
from mcfollowup.signals import wings
from mcfollowup.signals.departure import dense_bins, dense_spectra, departures, survey
from mcfollowup.signals.fast_track import fast_track
from mcfollowup.signals.products import product
from mcfollowup.signals.source import Source
from mcfollowup.signals.track import Track

C = 128  # SFTs whose samples stay in the cache
# The samples grow with a signal's distance from the bins, and their transform with its cube. So
# only as few bins as a demodulation reads are made directly from afar, and from at most this far.
_FEW_BINS, _DIRECT = 32, 128
_MAX_DEPARTURES = 1 << 20  # pairs of samples whose departures are held at a time
_NO_DEPARTURES = np.empty((2, 0, 0), f32)
_STEADY = 0.0, np.empty(0, int)  # the `survey` of an isolated star


@dataclass(frozen=True)
class Signal:
    """The SFTs of one source, without noise."""

    source: Source

    def add_to(self, out: Array, observation: Observation, first_bin: Array) -> None:
        doppler, duration = self.source.doppler, observation.sft_duration
        path, half = fast_track(observation, doppler), (out.shape[1] + 1) // 2
        departs = doppler.binary or self.source.stray is not None
        swing, sharp = survey(observation.geometry, self.source, duration) if departs else _STEADY
        swing += EARTH_ROTATION * duration / np.pi

        # Heterodyned to the middle of the bins, the phase is a polynomial in the time from the
        # SFT's midpoint, in units of its length.
        phase = _phase(path.cycles, path.frequency, path.chirp, duration, first_bin, half)
        away, bend = np.abs(phase[1:]).max(axis=1).tolist()
        own, near = None, wings.near_bins(bend + swing)
        if max(away, half / 4) > max(near, _DIRECT * (half <= _FEW_BINS / 2)):
            own = (path.frequency * duration).astype(np.int64) - (near - 1)
            phase = _phase(path.cycles, path.frequency, path.chirp, duration, own, near)
            away, half = 1.0, near
        pairs = _pairs(away + bend + swing, half)
        if departs and len(observation) > C and pairs * len(observation) > _MAX_DEPARTURES:
            self._add_by_halves(out, observation, first_bin)
            return

        # So is the complex amplitude, as the Earth turns.
        taylor = _amplitude(observation, self.source)
        amplitude = np.concatenate([taylor.real, taylor.imag]).astype(f32)
        weights, extra = observation.amplitude_weights(doppler.frequency), _NO_DEPARTURES
        tensor = np.ascontiguousarray(observation.geometry.tensor)
        if len(sharp):
            bins = first_bin[sharp] + np.arange(out.shape[1])[:, None]
            values = dense_bins(*_sharp_spectra(observation, self.source), bins) * weights[sharp]
            out[:, :, sharp] += np.array([values.real, values.imag])
            weights = weights.copy()
            weights[sharp] = 0
        if departs:
            extra = _departures(observation.geometry, self.source, duration, pairs)
        made = out if own is None else np.zeros((2, 2 * near, len(own)), f32)
        _add_signal(made, phase, amplitude, tensor, weights, extra, *_quadrature(half, pairs))
        if own is not None:
            wings.add_with_wings(out, made, first_bin - own)

    def _add_by_halves(self, out: Array, observation: Observation, first_bin: Array) -> None:
        for which in (slice(len(observation) // 2), slice(len(observation) // 2, None)):
            part = np.zeros(out[:, :, which].shape, f32)
            self.add_to(part, observation.take(which), first_bin[which])
            out[:, :, which] += part


def _amplitude(observation: Observation, source: Source) -> Array:
    """(3, 6) the complex amplitude's Taylor series, as factors on the weighted tensor."""
    doppler, duration = source.doppler, observation.sft_duration
    on_tensor = source.amplitudes @ sky_basis(doppler.alpha, doppler.delta)[1]
    on_tensor *= math.sqrt(duration / 2) / observation.mean_floor(doppler.frequency)
    return on_tensor @ _turning(duration)


@lru_cache(maxsize=4)
def _departures(geometry: Geometry, source: Source, duration: float, pairs: int) -> Array:
    """(2, 2 pairs, n) at the nodes of `_quadrature`: the early ones, and then the late ones."""
    nodes = roots_legendre(2 * pairs)[0][pairs:] / 2
    places = np.concatenate([-nodes, nodes])
    return departures(Track(geometry, source.doppler), source.stray, duration, places)


@lru_cache(maxsize=4)
def _sharp_spectra(observation: Observation, source: Source) -> tuple[Array, Array]:
    swing, sharp = survey(observation.geometry, source, observation.sft_duration)
    path = Track(observation.geometry.take(sharp), source.doppler)
    amplitude = _amplitude(observation, source) @ path.geometry.tensor
    return dense_spectra(path, source.stray, amplitude, observation.sft_duration, swing)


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
    extra: Array,
    nodes: Array,
    cosines: Array,
    sines: Array,
) -> None:
    """The even part of the samples goes through the cosines, and the odd part through the sines."""
    half, n = len(cosines), len(weights)
    # The phase (3), the amplitude (6), the weighted tensor (6), and the departures in phase (2) and
    # amplitude (2) at one pair of nodes.
    terms = np.zeros(19 * C, f32)
    terms[17 * C :] = 1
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
        weighted, turned = terms[9 * C : 15 * C].reshape(6, C), terms[3 * C : 9 * C].reshape(6, C)
        product(amplitude, weighted, turned, False)
        for q in range(len(nodes)):
            for k in range(4 if extra.size else 0):
                row = extra[k // 2, k % 2 * len(nodes) + q]
                for i in range(size):
                    terms[(15 + k) * C + i] = row[low + i]
            for i in range(C):
                early, late = _strain(terms, i, -nodes[q], 0), _strain(terms, i, nodes[q], C)
                even[q, i], even[q, C + i] = late[0] + early[0], late[1] + early[1]
                odd[q, i], odd[q, C + i] = late[1] - early[1], early[0] - late[0]  # times -i
        product(cosines, even, evens, False)
        product(sines, odd, odds, False)
        for part in range(2):
            for j in range(out.shape[1]):
                m, side = (index(j - half), f32(1)) if j >= half else (index(half - 1 - j), f32(-1))
                sign = f32(1 - 2 * (j & 1))
                for i in range(size):
                    value = evens[m, part * C + i] + side * odds[m, part * C + i]
                    out[part, j, low + i] += sign * value


@inline
def _strain(terms: Array, i: int, u: float, side: int) -> tuple[float, float]:
    cos, sin = cos_sin(
        terms[i] + u * (terms[C + i] + u * terms[2 * C + i]) + terms[15 * C + side + i]
    )
    cos, sin = cos * terms[17 * C + side + i], sin * terms[17 * C + side + i]
    x = terms[3 * C + i] + u * (terms[4 * C + i] + u * terms[5 * C + i])
    y = terms[6 * C + i] + u * (terms[7 * C + i] + u * terms[8 * C + i])
    return x * cos - y * sin, x * sin + y * cos
