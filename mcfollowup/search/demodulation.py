"""Dirichlet-kernel demodulation, and the step from Fa and Fb to 2F."""

from typing import Any

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.kernels import f32, inline, kernel
from mcfollowup.observation.antenna import SINGULAR
from mcfollowup.observation.observation import Observation
from mcfollowup.search.reference import TERMS
from mcfollowup.signals.sfts import SFTs, read_planes


def demodulate(data: SFTs, observation: Observation, centre: Array) -> Array:
    """Each SFT's complex amplitude at the fractional bin `centre` (n,), phased to its midpoint.

    Returns (2, n) float32 real and imaginary parts, with unit mean power in noise.
    """
    below = np.floor(centre).astype(np.int64)
    planes = read_planes(data, observation, below - (TERMS - 1), 2 * TERMS)
    return _dirichlet(planes, centre, below)


@kernel
def _dirichlet(planes: Array, centre: Array, below: Array) -> Array:
    """The kernel is sin(pi centre) / (pi (centre - bin)); scaling leaves only the sine's sign."""
    n = len(centre)
    fraction, power, out = np.empty(n, f32), np.zeros(n, f32), np.zeros((2, n), f32)
    real, imaginary = out[0], out[1]
    for i in range(n):
        fraction[i] = min(max(centre[i] - below[i], 1e-6), 1 - 1e-6)
    for j in range(2 * TERMS):
        x, y = planes[0, j], planes[1, j]
        for i in range(n):
            weight = f32(1) / (fraction[i] + f32(TERMS - 1 - j))
            power[i] += weight * weight
            real[i] += weight * x[i]
            imaginary[i] += weight * y[i]
    for i in range(n):
        scale = f32(1 - 2 * (below[i] & 1)) / np.sqrt(power[i])
        real[i] *= scale
        imaginary[i] *= scale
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
