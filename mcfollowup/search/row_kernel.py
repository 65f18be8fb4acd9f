"""The inner loops of a grid search. Vector lanes run across `LANES` rows of templates.

Lane arrays are flat with fixed strides, so that the compiler can tell that they do not overlap.
"""

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.kernels import cos_sin, f32, inline, kernel, log
from mcfollowup.observation.geometry import SHAPIRO, SOLAR_LIMB
from mcfollowup.search.demodulation import whitening
from mcfollowup.search.transform import SAMPLE_OFFSET

LANES = L = 64
_CHUNK = 16  # SFTs summed onto the nodes at a time


@kernel
def two_f_rows(
    timing: Array,
    pointing: Array,
    samples: Array,
    phasing: Array,
    facing: Array,
    spreading: Array,
    cell_edges: Array,
    fourier: Array,
    refine: Array,
    total: Array,
) -> None:
    """Fill `total` (data sets, width, LANES) with 2F, summed over segments.

    Parameters
    ----------
    timing
        (n, 9) float64: time from the reference, position (3), velocity (3) and rate of the clock
        times T_SFT, and the fractional bin at which the SFT was demodulated.
    pointing
        (n, 10) float32: `Geometry.sun` (4), and the noise-weighted tensor (6).
    samples
        (n, data sets, 4) float32: the early and the late sample, real and imaginary.
    phasing
        (7 LANES,) float64: each row's direction (3) and spins (4).
    facing
        (15 LANES,) float32: each row's direction (3) and polarisation coefficients (12).
    spreading, cell_edges, fourier, refine
        From the `Transform`.
    """
    sets, order = samples.shape[1], spreading.shape[1]
    size = sets * 2 * L  # data set, then a or b, then lane
    cells = fourier.shape[1] // (2 * order)
    filters, sums, white = np.empty(6 * L, f32), np.empty(3 * L), np.empty(4 * L, f32)
    filtered = np.empty((2 * _CHUNK, 2 * size), f32)
    partial = np.empty((order, 2 * size), f32)
    nodes = np.empty((cells, order * 2 * size), f32)
    coarse = np.empty((len(fourier), size), f32)
    fine = np.empty((len(refine), 2 * size), f32)
    by_column, flat = coarse.reshape(-1, 2 * size), partial.reshape(-1)
    _clear(total.reshape(-1))

    for segment in range((len(cell_edges) - 1) // cells):
        _clear(sums)
        for cell in range(cells):
            low, stop = cell_edges[segment * cells + cell], cell_edges[segment * cells + cell + 1]
            target = nodes[cell]
            _clear(target)
            for start in range(low, stop, _CHUNK):
                count = min(_CHUNK, stop - start)
                for i in range(count):
                    _filters(timing[start + i], pointing[start + i], phasing, facing, filters, sums)
                    for d in range(sets):
                        y, at = samples[start + i, d], 2 * L * d
                        early, late = filtered[2 * i], filtered[2 * i + 1]
                        _apply(y[0], y[1], filters, 0, early[at:], early[size + at :])
                        _apply(y[2], y[3], filters, 2 * L, late[at:], late[size + at :])
                np.dot(spreading[2 * start : 2 * (start + count)].T, filtered[: 2 * count], partial)
                for j in range(len(target)):
                    target[j] += flat[j]

        np.dot(fourier, nodes.reshape(-1, size), coarse)
        for k in range(L):
            p, q, r, s = whitening(sums[k], sums[L + k], sums[2 * L + k])
            white[k], white[L + k], white[2 * L + k], white[3 * L + k] = p, q, r, s
        if len(refine) == 0:
            _add_two_f(by_column, white, total, 0)
        else:
            step = refine.shape[1]
            for block in range(len(by_column) // step):
                np.dot(refine, by_column[block * step : (block + 1) * step], fine)
                _add_two_f(fine, white, total, block * len(refine))


@inline
def _clear(values: Array) -> None:
    for i in range(len(values)):
        values[i] = 0


@inline
def _filters(
    timing: Array, pointing: Array, phasing: Array, facing: Array, out: Array, sums: Array
) -> None:
    """Each row's exact phase at one SFT's two samples, and its a and b."""
    t, x, y, z = timing[0], timing[1], timing[2], timing[3]
    vx, vy, vz, clock, centre = timing[4], timing[5], timing[6], timing[7], timing[8]
    sx, sy, sz, distance = pointing[0], pointing[1], pointing[2], pointing[3]
    d0, d1, d2 = pointing[4], pointing[5], pointing[6]
    d3, d4, d5 = pointing[7], pointing[8], pointing[9]
    for k in range(L):
        closeness = distance + sx * facing[k] + sy * facing[L + k] + sz * facing[2 * L + k]
        shapiro = f32(SHAPIRO) * log(max(closeness, f32(SOLAR_LIMB)))
        nx, ny, nz = phasing[k], phasing[L + k], phasing[2 * L + k]
        f0, f1 = phasing[3 * L + k], phasing[4 * L + k]
        f2, f3 = phasing[5 * L + k] * (1 / 2), phasing[6 * L + k] * (1 / 6)
        tau = t + (shapiro + x * nx + y * ny + z * nz)
        cycles = tau * (f0 + tau * (f1 * (1 / 2) + tau * (f2 * (1 / 3) + tau * f3 * (1 / 4))))
        frequency = f0 + tau * (f1 + tau * (f2 + tau * f3))
        away = frequency * (clock + vx * nx + vy * ny + vz * nz) - centre
        cos, sin = cos_sin(cycles)
        turn = f32(away) * f32(2 * np.pi * SAMPLE_OFFSET)  # a small angle
        keep = f32(1) - f32(0.5) * turn * turn
        out[k], out[L + k] = cos * keep + sin * turn, sin * keep - cos * turn
        out[2 * L + k], out[3 * L + k] = cos * keep - sin * turn, sin * keep + cos * turn
    for k in range(L):
        a = d0 * facing[3 * L + k] + d1 * facing[4 * L + k] + d2 * facing[5 * L + k]
        a = a + d3 * facing[6 * L + k] + d4 * facing[7 * L + k] + d5 * facing[8 * L + k]
        b = d0 * facing[9 * L + k] + d1 * facing[10 * L + k] + d2 * facing[11 * L + k]
        b = b + d3 * facing[12 * L + k] + d4 * facing[13 * L + k] + d5 * facing[14 * L + k]
        out[4 * L + k], out[5 * L + k] = a, b
        wide_a, wide_b = np.float64(a), np.float64(b)
        sums[k] += wide_a * wide_a
        sums[L + k] += wide_b * wide_b
        sums[2 * L + k] += wide_a * wide_b


@inline
def _apply(x: float, y: float, filters: Array, at: int, real: Array, imaginary: Array) -> None:
    """Take each row's phase out of the sample x + iy, and weight it by a and by b."""
    for k in range(L):
        cos, sin = filters[at + k], filters[at + L + k]
        a, b = filters[4 * L + k], filters[5 * L + k]
        u, v = x * cos + y * sin, y * cos - x * sin
        real[k], real[L + k] = a * u, b * u
        imaginary[k], imaginary[L + k] = a * v, b * v


@kernel
def _add_two_f(columns: Array, white: Array, total: Array, first: int) -> None:
    size = columns.shape[1] // 2
    for d in range(len(total)):
        for c in range(len(columns)):
            real, imaginary = columns[c][2 * L * d :], columns[c][size + 2 * L * d :]
            out = total[d, first + c]
            for k in range(L):
                p, q, r, s = white[k], white[L + k], white[2 * L + k], white[3 * L + k]
                u, v = p * real[k] + q * real[L + k], p * imaginary[k] + q * imaginary[L + k]
                w, z = r * real[k] + s * real[L + k], r * imaginary[k] + s * imaginary[L + k]
                out[k] += u * u + v * v + w * w + z * z
