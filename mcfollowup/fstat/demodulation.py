"""Dirichlet-kernel demodulation, and the step from Fa and Fb to 2F."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.fstat.reference import TERMS
from mcfollowup.kernels import f32, inline, kernel
from mcfollowup.observation.antenna import SINGULAR
from mcfollowup.observation.observation import Observation
from mcfollowup.sfts.protocol import SFTs, read_planes
from mcfollowup.sfts.recall import Recall


def demodulate(data: SFTs, observation: Observation, centre: Array) -> Array:
    """Each SFT's complex amplitude at the fractional bin `centre` (n,), phased to its midpoint.

    Returns (2, n) float32 real and imaginary parts, with unit mean power in noise.
    """
    first = centre.astype(np.int64) - (TERMS - 1)
    read = data.planes if isinstance(data, Recall) else partial(read_planes, data)
    return _dirichlet(read(observation, first, 2 * TERMS), first, centre)


def demodulate_around(
    data: SFTs, observation: Observation, centre: Array, offsets: Sequence[float]
) -> Array:
    """(k, 2, n) `demodulate` at k rising `offsets` that span under a bin, reading the bins once."""
    first = (centre + offsets[0]).astype(np.int64) - (TERMS - 1)
    planes = read_planes(data, observation, first, 2 * TERMS + 1)
    return np.array([_dirichlet(planes, first, centre + offset) for offset in offsets])


@kernel
def _dirichlet(planes: Array, first: Array, centre: Array) -> Array:
    """The kernel is sin(pi centre) / (pi (centre - bin)); scaling leaves only the sine's sign."""
    n = len(centre)
    fraction, whole, sign = np.empty(n, f32), np.empty(n, f32), np.empty(n, f32)
    power, real, imaginary = np.zeros(n, f32), np.zeros(n, f32), np.zeros(n, f32)
    for i in range(n):
        below = np.int64(centre[i])
        fraction[i] = min(max(centre[i] - below, 1e-6), 1 - 1e-6)
        whole[i], sign[i] = below - first[i], 1 - 2 * (below & 1)
    for j in range(planes.shape[1]):
        for i in range(n):
            steps = whole[i] - f32(j)
            inside = f32((steps >= -TERMS) & (steps < TERMS))
            weight = inside / (fraction[i] + steps)
            power[i] += weight * weight
            real[i] += weight * planes[0, j, i]
            imaginary[i] += weight * planes[1, j, i]
    out = np.empty((2, n), f32)
    for i in range(n):
        scale = sign[i] / np.sqrt(power[i])
        out[0, i], out[1, i] = real[i] * scale, imaginary[i] * scale
    return out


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
