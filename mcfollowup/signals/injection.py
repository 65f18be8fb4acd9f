"""A signal's SFT bins: the strain is sampled within each SFT and Fourier transformed.

The search takes frequency and antenna pattern as constant within an SFT. The signal does not: its
phase and its amplitude are both quadratic in time there, so the search's losses are real.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import roots_legendre

from mcfollowup.arrays import Array
from mcfollowup.kernels import cos_sin, f32, kernel
from mcfollowup.observation.antenna import TURN, polarisations, sky_frame
from mcfollowup.observation.geometry import EARTH_ROTATION
from mcfollowup.observation.observation import Observation
from mcfollowup.signals.source import Source
from mcfollowup.signals.track import track

_CHUNK = 256  # SFTs whose samples stay in the cache


@dataclass(frozen=True)
class Signal:
    """The SFTs of one source, without noise."""

    source: Source

    def add_to(self, out: Array, observation: Observation, first_bin: Array) -> None:
        doppler, duration = self.source.doppler, observation.sft_duration
        path = track(observation, doppler)
        count = out.shape[1]

        # Heterodyned by the middle bin, the phase in cycles is a polynomial in the time from the
        # SFT's midpoint, in units of its length.
        middle = first_bin + count // 2
        phase = np.empty((3, len(observation)), f32)
        phase[0] = path.cycles - np.rint(path.cycles) + 0.5 * (middle & 1)
        phase[1] = path.frequency * duration - middle
        phase[2] = path.chirp * (duration**2 / 2)
        reach = count / 2 + np.abs(phase[1]).max() + np.abs(phase[2]).max()

        # So is the complex amplitude, as the Earth turns.
        turn = TURN * (EARTH_ROTATION * duration)
        on_tensor = self.source.amplitudes @ polarisations(sky_frame(doppler.alpha, doppler.delta))
        taylor = np.array([on_tensor, on_tensor @ turn, on_tensor @ turn @ turn / 2])
        amplitude = np.vstack([taylor.real, taylor.imag]) @ observation.geometry.tensor
        amplitude *= math.sqrt(duration / 2) / observation.sqrt_sx(doppler.frequency)

        _add_signal(out, phase, amplitude.astype(f32), *_quadrature(count, math.ceil(reach)))


@lru_cache(maxsize=16)
def _quadrature(count: int, reach: int) -> tuple[Array, Array]:
    """Gauss-Legendre nodes on [-1/2, 1/2], and the real matrix from samples there to bins.

    The nodes resolve a wave `reach` bins away from the bin, to 1e-4 of its amplitude.
    """
    nodes, weights = roots_legendre(math.ceil(np.pi * reach / 2 + 2.5 * reach ** (1 / 3) + 1))
    bins = np.arange(count)[:, None] - count // 2
    fourier = weights / 2 * np.exp(-1j * np.pi * bins * (nodes + 1))
    matrix = np.block([[fourier.real, -fourier.imag], [fourier.imag, fourier.real]])
    return (nodes / 2).astype(f32), matrix.astype(f32)


@kernel
def _add_signal(out: Array, phase: Array, amplitude: Array, nodes: Array, matrix: Array) -> None:
    samples = np.zeros((2 * len(nodes), _CHUNK), f32)
    bins = np.empty((len(matrix), _CHUNK), f32)
    planes = out.reshape(len(matrix), -1)
    for low in range(0, phase.shape[1], _CHUNK):
        part = slice(low, low + _CHUNK)
        p0, p1, p2 = phase[0][part], phase[1][part], phase[2][part]
        r0, r1, r2 = amplitude[0][part], amplitude[1][part], amplitude[2][part]
        i0, i1, i2 = amplitude[3][part], amplitude[4][part], amplitude[5][part]
        for q, u in enumerate(nodes):
            real, imaginary = samples[q], samples[len(nodes) + q]
            for i in range(len(p0)):
                cos, sin = cos_sin(p0[i] + u * (p1[i] + u * p2[i]))
                x, y = r0[i] + u * (r1[i] + u * r2[i]), i0[i] + u * (i1[i] + u * i2[i])
                real[i] = x * cos - y * sin
                imaginary[i] = x * sin + y * cos
        np.dot(matrix, samples, bins)
        for j in range(len(matrix)):
            target, new = planes[j][part], bins[j]
            for i in range(len(target)):
                target[i] += new[i]
