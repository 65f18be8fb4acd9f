"""A signal's bins far from its frequency, from the few that are near it.

Integrating the Fourier transform by parts gives the bin at a distance d as a series in 1 / d, whose
terms hold the strain and its derivatives at the SFT's two ends. Four near bins fix four terms. So a
bin costs the same wherever it lies, however far a fast spin-down has carried the signal.
"""

import math
from functools import lru_cache

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.kernels import f32, index, kernel


def near_bins(sweep: float) -> int:
    """The bins on each side of a signal beyond which the series errs by under 1e-4 of its peak.

    `sweep` is the most, in bins, by which its frequency leaves that at the SFT's midpoint.
    """
    return 12 + math.ceil(8 * sweep)


def add_with_wings(out: Array, near: Array, skip: Array) -> None:
    """Add the (2, 2 m, n) bins around a signal, and their wings, to (2, count, n) `out`.

    In SFT i, `out` begins `skip[i]` bins after `near`.
    """
    rows, inverse = _fit(near.shape[1] // 2)
    _add(out, near, inverse @ near[:, rows], skip)


@lru_cache(maxsize=16)
def _fit(half: int) -> tuple[Array, Array]:
    """Four of the near bins, and the matrix from them to the factors of (half / d)^1 to ^4."""
    rows = np.array([0, half // 3, 2 * half - 1 - half // 3, 2 * half - 1])
    powers = (half / (rows - half + 0.5))[:, None] ** np.arange(1, 5)
    return rows, np.linalg.inv(powers).astype(f32)


@kernel
def _add(out: Array, near: Array, terms: Array, skip: Array) -> None:
    half, n = f32(near.shape[1] / 2), len(skip)
    first = skip.astype(f32) - (half - f32(0.5))
    for part in range(2):
        a, b, c, e = terms[part, 0], terms[part, 1], terms[part, 2], terms[part, 3]
        for j in range(out.shape[1]):
            row = out[part, j]
            for i in range(n):
                distance = first[i] + f32(j)
                z = half / distance * f32(abs(distance) > half)
                row[i] += z * (a[i] + z * (b[i] + z * (c[i] + z * e[i])))
    for i in range(n):
        for k in range(max(skip[i], 0), min(skip[i] + out.shape[1], near.shape[1])):
            j = index(k - skip[i])
            out[0, j, i] += near[0, k, i]
            out[1, j, i] += near[1, k, i]
