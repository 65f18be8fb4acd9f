"""The inner loops of a search by a skeleton. `skeleton.Skeleton` describes their arguments."""

import math

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.fstat.demodulation import whitened_two_f, whitening
from mcfollowup.fstat.rows.kernel import LANES
from mcfollowup.kernels import cos_sin, f32, index, inline, kernel
from mcfollowup.signals.phase import heterodyne

PLACES = (-math.sqrt(0.15), 0.0, math.sqrt(0.15))
"""An SFT stands as three samples, these shares of its length after its midpoint."""

L = LANES


@kernel
def two_f_series(
    samples: Array,
    wave: Array,
    motion: Array,
    tensor: Array,
    edges: Array,
    points: Array,
    antenna_coefficients: Array,
    slides: Array,
    middle: Array,
    half: Array,
    nodes: Array,
    to_series: Array,
) -> tuple[Array, bool]:
    """(N, order, Q) Chebyshev series of 2F, and whether the rows agree on what is singular.

    Parameters
    ----------
    samples
        (3, n) complex, at the `PLACES` of each SFT.
    wave
        (4, n) the central row's time at the star, its rate times T_SFT, cycles and frequency.
    motion, tensor
        (6, n) each: position, and velocity times T_SFT; and the noise-weighted tensor.
    nodes, to_series
        The positive Chebyshev nodes, and the (order, order) matrix from all nodes to the series.
    """
    count, order, smooth = len(points), len(to_series), True
    most = 3 * np.diff(edges).max()
    series = np.empty((len(middle), order, count), f32)
    terms, patterns = np.empty((9, most), f32), np.empty((4, most), f32)
    waves, filtered = np.empty(order * most, f32), np.empty(4 * count * most, f32)
    white, two_f = np.empty((count, 4)), np.empty((order, count), f32)
    for s in range(len(middle)):
        low, size = edges[s], index(3 * (edges[s + 1] - edges[s]))
        _terms(samples, wave, motion, low, edges[s + 1], slides[s], middle[s], terms)
        basis = waves[: order * size].reshape(order, size)
        for k in range(order // 2):
            frequency, cosines, sines = f32(half[s] * nodes[k]), basis[k], basis[order - 1 - k]
            for i in range(size):
                cosines[i], sines[i] = cos_sin(frequency * terms[6, i])
        rows = filtered[: 4 * count * size].reshape(4 * count, size)
        for j in range(count):
            row = points[j], antenna_coefficients[j]
            white[j] = _filter(terms, tensor, low, *row, patterns, rows[4 * j :])
            smooth &= _rank(white[j]) == _rank(white[0])
        _powers(np.dot(basis, rows.T), white, two_f)
        np.dot(to_series, two_f, series[s])
    return series, smooth


@inline
def _rank(white: Array) -> int:
    """Which of a and b count: both, one or the other."""
    return 3 if white[2] != 0 or white[3] != 0 else (white[0] > 0) + 2 * (white[1] > 0)


@kernel
def _terms(
    samples: Array,
    wave: Array,
    motion: Array,
    low: int,
    stop: int,
    slides: Array,
    middle: float,
    terms: Array,
) -> None:
    """For each sample: the cycles that each offset leaves (6), its time, and its value (2).

    The value has the central row's phase taken out, and is moved to the `middle` frequency.
    """
    size, mid = index(stop - low), index((low + stop) // 2)
    t0, low = wave[0, mid], index(low)
    for m in range(3):
        place, at = PLACES[m], index(m * size)
        for i in range(size):
            t = wave[0, low + i] - t0 + place * wave[1, low + i]
            terms[0, at + i] = t * (t0 - slides[0] + t / 2)
            terms[1, at + i] = t * (t0 * t0 / 2 - slides[1] + t * (t0 / 2 + t / 6))
            third = t0 * t0 * t0 / 6 - slides[2]
            terms[2, at + i] = t * (third + t * (t0 * t0 / 4 + t * (t0 / 6 + t / 24)))
            terms[6, at + i] = t
            cycles = wave[2, low + i]
            terms[7, at + i] = cycles - np.rint(cycles) + middle * t
        for k in range(3):
            start, slide = wave[3, mid] * motion[k, mid], slides[3 + k]
            for i in range(size):
                t = wave[0, low + i] - t0 + place * wave[1, low + i]
                position = motion[k, low + i] + place * motion[3 + k, low + i]
                terms[3 + k, at + i] = wave[3, low + i] * position - start - slide * t
        real, imaginary, values = terms[7, at:], terms[8, at:], samples[m, low:]
        for i in range(size):
            real[i], imaginary[i] = heterodyne(f32(values[i].real), f32(values[i].imag), real[i])


@kernel
def _filter(
    terms: Array, tensor: Array, low: int, point: Array, antenna: Array, work: Array, out: Array
) -> tuple[float, float, float, float]:
    """Take one row's phase out of the samples, weight them by its a and b, and whiten those."""
    size, low = index(out.shape[1] // 3), index(low)
    for side in range(2):
        pattern, on = work[side], antenna[6 * side :]
        c0, c1, c2, c3, c4, c5 = on[0], on[1], on[2], on[3], on[4], on[5]
        for i in range(size):
            value = c0 * tensor[0, low + i] + c1 * tensor[1, low + i] + c2 * tensor[2, low + i]
            value += c3 * tensor[3, low + i] + c4 * tensor[4, low + i] + c5 * tensor[5, low + i]
            pattern[i] = value
    aa = bb = ab = 0.0
    for i in range(size):
        a, b = work[0, i], work[1, i]
        aa, bb, ab = aa + np.float64(a) * a, bb + np.float64(b) * b, ab + np.float64(a) * b

    p0, p1, p2 = f32(point[0]), f32(point[1]), f32(point[2])
    p3, p4, p5 = f32(point[3]), f32(point[4]), f32(point[5])
    real, imaginary = work[2], work[3]
    for i in range(3 * size):
        cycles = p0 * terms[0, i] + p1 * terms[1, i] + p2 * terms[2, i]
        real[i] = cycles + p3 * terms[3, i] + p4 * terms[4, i] + p5 * terms[5, i]
    for i in range(3 * size):
        real[i], imaginary[i] = heterodyne(terms[7, i], terms[8, i], real[i])
    for k in range(4):
        pattern, part, row = work[k // 2], work[2 + k % 2], out[k]
        for m in range(3):
            at = index(m * size)
            for i in range(size):
                row[at + i] = pattern[i] * part[at + i]
    return whitening(aa, bb, ab)


@kernel
def _powers(sums: Array, white: Array, two_f: Array) -> None:
    """2F at each node and its mirror image, from the cosine and sine sums of Fa and Fb."""
    order = len(sums)
    for k in range(order // 2):
        even, odd = sums[k], sums[order - 1 - k]
        for j in range(len(white)):
            factors, at = (white[j, 0], white[j, 1], white[j, 2], white[j, 3]), index(4 * j)
            for node, sign in ((k, 1.0), (order - 1 - k, -1.0)):
                ax, ay = even[at] + sign * odd[at + 1], even[at + 1] - sign * odd[at]
                bx, by = even[at + 2] + sign * odd[at + 3], even[at + 3] - sign * odd[at + 2]
                two_f[index(node), j] = whitened_two_f(factors, ax, ay, bx, by)


@kernel
def sum_series(series: Array, weights: Array, places: Array, steps: Array, total: Array) -> None:
    """Fill `total` (width, LANES) with the sums over segments, by Clenshaw's rule.

    In segment s a lane's columns lie `steps[s]` apart, about `places[s, lane]` on [-1, 1].
    """
    order, out = series.shape[1], total.reshape(-1)
    own, work = np.empty((order, L), f32), np.empty(3 * L, f32)
    terms = own.reshape(-1)
    for i in range(len(out)):
        out[i] = 0
    for s in range(len(series)):
        np.dot(series[s], weights, own)
        for c in range(len(total)):
            away, column = f32((c - (len(total) - 1) / 2) * steps[s]), index(c * L)
            for k in range(L):
                work[k], work[L + k], work[2 * L + k] = f32(2) * (places[s, k] + away), 0, 0
            for top in range(order - 4, -1, -4):
                at = index(top * L)
                for k in range(L):
                    x, one, other = work[k], work[L + k], work[2 * L + k]
                    other = terms[at + 3 * L + k] - other + x * one
                    one = terms[at + 2 * L + k] - one + x * other
                    other = terms[at + L + k] - other + x * one
                    work[L + k], work[2 * L + k] = terms[at + k] - one + x * other, other
            for k in range(L):
                out[column + k] += work[L + k] - f32(0.5) * work[k] * work[2 * L + k]
