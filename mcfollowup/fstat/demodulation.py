"""Dirichlet-kernel demodulation, and the step from Fa and Fb to 2F."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import polygamma

from mcfollowup.arrays import Array
from mcfollowup.fstat.recall import planes_around
from mcfollowup.fstat.reference import TERMS
from mcfollowup.kernels import f32, index, inline, kernel
from mcfollowup.observation.antenna import SINGULAR
from mcfollowup.observation.observation import Observation
from mcfollowup.sfts.protocol import SFTs

_C = 1024  # SFTs whose sums stay in the cache

_TAILS = 2 * float(polygamma(1, TERMS + 0.5)) / np.pi**2  # power beyond the kernel, between bins


def kept_by_kernel(centre: Array) -> Array:
    """The share of a signal's power that `demodulate` gathers, at these fractional bins."""
    return 1 - _TAILS * np.sin(np.pi * centre) ** 2


def demodulate(data: SFTs, observation: Observation, centre: Array) -> Array:
    """Each SFT's complex amplitude at the fractional bin `centre` (n,), phased to its midpoint.

    Returns (2, n) float32 real and imaginary parts, with unit mean power in noise.
    """
    return demodulate_around(data, observation, centre, (0.0,))[0]


def demodulate_around(
    data: SFTs, observation: Observation, centre: Array, offsets: Sequence[float]
) -> Array:
    """(k, 2, n) `demodulate` at k rising `offsets` that span under a bin, reading the bins once."""
    planes, first = planes_around(data, observation, centre, float(offsets[0]), float(offsets[-1]))
    out = np.empty((len(offsets), 2, len(centre)), f32)
    for k, offset in enumerate(offsets):
        _dirichlet(planes, first, centre, float(offset), out[k])
    return out


@kernel
def _dirichlet(planes: Array, first: Array, centre: Array, offset: float, out: Array) -> None:
    """The kernel is sin(pi centre) / (pi (centre - bin)); scaling leaves only the sine's sign."""
    fraction, whole, sign, power, real, imaginary = 0, _C, 2 * _C, 3 * _C, 4 * _C, 5 * _C
    work = np.empty(6 * _C, f32)
    for low in range(0, len(centre), _C):
        low, size = index(low), index(min(_C, len(centre) - low))
        for i in range(size):
            place = centre[low + i] + offset
            below = np.int64(place)
            work[fraction + i] = min(max(place - below, 1e-6), 1 - 1e-6)
            work[whole + i], work[sign + i] = below - first[low + i], 1 - 2 * (below & 1)
            work[power + i] = work[real + i] = work[imaginary + i] = 0
        for j in range(planes.shape[1]):
            for i in range(size):
                steps = work[whole + i] - f32(j)
                weight = f32((steps >= -TERMS) & (steps < TERMS)) / (work[fraction + i] + steps)
                work[power + i] += weight * weight
                work[real + i] += weight * planes[0, j, low + i]
                work[imaginary + i] += weight * planes[1, j, low + i]
        for i in range(size):
            scale = work[sign + i] / np.sqrt(work[power + i])
            out[0, low + i], out[1, low + i] = work[real + i] * scale, work[imaginary + i] * scale


@inline
def whitening(aa: float, bb: float, ab: float) -> tuple[Any, Any, Any, Any]:
    """(p, q, r, s) with 2F = |p Fa + q Fb|^2 + |r Fa + s Fb|^2, from the antenna matrix.

    This is a pivoted Cholesky factor. For a near-singular matrix r = s = 0, which leaves two
    degrees of freedom.
    """
    determinant = aa * bb - ab * ab
    large = max(max(aa, bb), 1e-300)
    first = np.sqrt(2 / large) if large > 1e-60 else 0.0
    second = np.sqrt(2 * large / determinant) if determinant > SINGULAR * (aa + bb) ** 2 else 0.0
    mixed = -second * ab / large
    return (first, 0.0, mixed, second) if aa >= bb else (0.0, first, second, mixed)


@inline
def segment_whitening(patterns: Array, low: int, stop: int) -> tuple[Any, Any, Any, Any]:
    """`whitening` of the SFTs from `low` to `stop`, from their (2, n) weighted a and b."""
    aa = bb = ab = 0.0
    for i in range(low, stop):
        a, b = patterns[0, i], patterns[1, i]
        aa, bb, ab = aa + a * a, bb + b * b, ab + a * b
    return whitening(aa, bb, ab)


@inline
def whitened_two_f(white: tuple[Any, ...], ax: float, ay: float, bx: float, by: float) -> float:
    """2F from the factors of `whitening`, with Fa = ax + i ay and Fb = bx + i by."""
    p, q, r, s = white
    u, v, w, z = p * ax + q * bx, p * ay + q * by, r * ax + s * bx, r * ay + s * by
    return u * u + v * v + w * w + z * z


@inline
def degrees_of_freedom(white: tuple[Any, ...]) -> int:
    """Those of 2F in noise, from the factors of `whitening`: 4, 2 if singular, 0 without data."""
    p, q, r, s = white
    return 2 * (p + q > 0) + 2 * (r != 0 or s != 0)
