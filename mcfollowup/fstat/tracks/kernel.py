"""The kernels of `table`: segments' 2F at a row of frequencies, and its sums along tracks."""

from typing import Any

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.fstat.demodulation import degrees_of_freedom, segment_whitening
from mcfollowup.fstat.lanes import BIN, L, set_orbital_phase
from mcfollowup.fstat.reference import TERMS
from mcfollowup.kernels import f32, index, inline, kernel
from mcfollowup.signals.kepler import SIZE, TAU
from mcfollowup.signals.phase import heterodyne

C = 128  # SFTs at a time, in vector lanes
_FRACTION, _STEPS, _POWER, _REAL, _IMAGINARY = (C * place for place in range(3, 8))


@kernel
def whiten(patterns: Array, edges: Array) -> tuple[Array, int]:
    """(2, n) each SFT's part in its segment's two whitened amplitudes; the degrees of freedom."""
    parts, freedom = np.empty(patterns.shape, f32), 0
    for segment in range(len(edges) - 1):
        low, stop = index(edges[segment]), index(edges[segment + 1])
        p, q, r, s = segment_whitening(patterns, low, stop)
        freedom += degrees_of_freedom((p, q, r, s))
        for i in range(low, stop):
            a, b = patterns[0, i], patterns[1, i]
            parts[0, i], parts[1, i] = p * a + q * b, r * a + s * b
    return parts, freedom


@kernel
def tabulate(
    planes: Array, wave: Array, parts: Array, closes: Array, step: float, table: Array
) -> None:
    """Add each segment's 2F to its block's row of `table`, at frequencies `step` bins apart.

    `wave` (3, n) has the first frequency in bins above row `TERMS` - 1 of the `planes`, its phase
    in cycles, and the phase that each step adds. `closes` (n,) is the block at a segment's last
    SFT, and otherwise -1.
    """
    n, rows, columns = len(closes), planes.shape[1], table.shape[1]
    bins, work = np.zeros(2 * rows * C, f32), np.zeros(8 * C, f32)
    real, imaginary = np.empty((C, columns), f32), np.empty((C, columns), f32)
    sums = np.zeros((4, columns), f32)
    for low in range(0, n, C):
        low, size = index(low), index(min(C, n - low))
        for row in range(2 * rows):
            for i in range(size):
                bins[index(row * C + i)] = planes[row & 1, row >> 1, low + i]
        for row in range(3):
            for i in range(size):
                work[row * C + i] = wave[row, low + i]
        for j in range(columns):
            _demodulate(bins, j, step, work)
            for i in range(size):
                real[i, j], imaginary[i, j] = work[_REAL + i], work[_IMAGINARY + i]
        for i in range(size):
            u, v, block = parts[0, low + i], parts[1, low + i], closes[low + i]
            for j in range(columns):
                sums[0, j] += u * real[i, j]
                sums[1, j] += u * imaginary[i, j]
                sums[2, j] += v * real[i, j]
                sums[3, j] += v * imaginary[i, j]
            if block >= 0:
                for j in range(columns):
                    two_f = sums[0, j] ** 2 + sums[1, j] ** 2 + sums[2, j] ** 2 + sums[3, j] ** 2
                    table[index(block), j] += two_f
                    sums[0, j] = sums[1, j] = sums[2, j] = sums[3, j] = 0


@inline
def _demodulate(bins: Array, column: int, step: float, work: Array) -> None:
    """The heterodyned amplitudes of `C` SFTs, by the Dirichlet kernel of `reference`."""
    whole = index(int(column * step))
    rest = f32(column * step - whole)
    for i in range(C):
        place = work[i] + rest
        above = f32(place >= 1)
        work[_FRACTION + i] = min(max(place - above, f32(1e-6)), f32(1 - 1e-6))
        work[_STEPS + i] = above + f32(TERMS - 1)
        work[_POWER + i] = work[_REAL + i] = work[_IMAGINARY + i] = 0
    for row in range(2 * TERMS + 1):
        at = index(2 * C * (whole + row))
        for i in range(C):
            steps = work[_STEPS + i] - f32(row)
            weight = f32((steps >= -TERMS) & (steps < TERMS)) / (work[_FRACTION + i] + steps)
            work[_POWER + i] += weight * weight
            work[_REAL + i] += weight * bins[at + i]
            work[_IMAGINARY + i] += weight * bins[at + C + i]
    for i in range(C):
        sign = f32(0.5) * (work[_STEPS + i] + f32(whole & 1))  # half a cycle for each bin
        cycles = work[C + i] + f32(column) * work[2 * C + i] + sign
        x, y = heterodyne(work[_REAL + i], work[_IMAGINARY + i], cycles)
        scale = f32(1) / np.sqrt(work[_POWER + i])
        work[_REAL + i], work[_IMAGINARY + i] = x * scale, y * scale


@kernel
def furthest_from(timing: Array, bins: Array, phasing: Array, elements: Array) -> float:
    """How many bins at most `L` templates are from (B,) `bins`, at the times of `timing`."""
    work, orbits, most = np.zeros(BIN + L, f32), np.zeros(SIZE), np.zeros(L, f32)
    orbits[:TAU] = elements[0]
    for block in range(len(bins)):
        set_orbital_phase(timing, block, bins[block], phasing[0], orbits, work)
        for k in range(L):
            most[k] = max(most[k], abs(work[BIN + k]))
    return float(most.max())


@kernel
def sum_along(
    table: Array, timing: Array, origins: Array, step: float, phasing: Array, elements: Array
) -> Array:
    """(m,) the table's sums along the tracks of templates that come `L` at a time.

    Row b starts at bin `origins[b]`, and holds at the time of `timing[b]`. A cubic joins its
    columns, and a track that leaves it stays at its edge.
    """
    total, last = np.empty((len(phasing), L)), f32(table.shape[1] - 2.001)
    work, orbits, lanes = np.zeros(BIN + L, f32), np.zeros(SIZE), np.empty(phasing.shape[1])
    column, near, sums = np.empty(L, np.uint32), np.empty(4 * L, f32), np.empty(L)
    for group in range(len(phasing)):
        orbits[:TAU], lanes[:], sums[:] = elements[group], phasing[group], 0
        for block in range(len(table)):
            set_orbital_phase(timing, block, origins[block], lanes, orbits, work)
            for k in range(L):
                place = min(max(work[BIN + k] * f32(1 / step), f32(1)), last)
                column[k], work[BIN + k] = np.int32(place) - 1, place - np.floor(place)
            for k in range(L):
                j = index(column[k])
                a, b = table[block, j], table[block, j + 1]
                c, d = table[block, j + 2], table[block, j + 3]
                near[4 * k], near[4 * k + 1], near[4 * k + 2], near[4 * k + 3] = a, b, c, d
            for k in range(L):
                a, b, c, d = near[4 * k], near[4 * k + 1], near[4 * k + 2], near[4 * k + 3]
                sums[k] += _cubic(a, b, c, d, work[BIN + k])
        total[group] = sums
    return total.ravel()


@inline
def _cubic(a: float, b: float, c: float, d: float, x: float) -> Any:
    """The cubic through four values at -1, 0, 1 and 2."""
    second, third = f32(0.5) * (a + c) - b, f32(1 / 6) * (d - a) + f32(0.5) * (b - c)
    return b + x * (c - b + (x - f32(1)) * (second + (x + f32(1)) * third))
