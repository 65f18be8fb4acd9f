"""The kernels of `demodulated`: SFTs summed into blocks, and blocks into 2F."""

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.fstat.demodulation import (
    degrees_of_freedom,
    segment_whitening,
    whitened_two_f,
    whitening,
)
from mcfollowup.kernels import cos_sin, f32, index, inline, kernel
from mcfollowup.observation.detectors import NAMES
from mcfollowup.signals.phase import heterodyne

_DETECTORS = len(NAMES)
L = 128  # templates at a time, in vector lanes
_CYCLES, _COS, _SIN, _STEPS = 4 * L, 5 * L, 6 * L, 7 * L  # places in the work, after the four sums
_USUAL = 5  # coordinates of an isolated source, whose phase takes one pass


@inline
def _heterodyned(amplitude: Array, cycles: Array) -> tuple[Array, Array]:
    real, imaginary = np.empty(len(cycles), f32), np.empty(len(cycles), f32)
    for i in range(len(cycles)):
        real[i], imaginary[i] = heterodyne(amplitude[0, i], amplitude[1, i], cycles[i])
    return real, imaginary


@kernel
def sum_segments(
    amplitude: Array, cycles: Array, patterns: Array, edges: Array
) -> tuple[float, int]:
    """The StackSlide sum of one wave, and its degrees of freedom."""
    (real, imaginary), total, freedom = _heterodyned(amplitude, cycles), 0.0, 0
    for segment in range(len(edges) - 1):
        aa = bb = ab = ax = ay = bx = by = 0.0
        for i in range(index(edges[segment]), index(edges[segment + 1])):
            a, b, x, y = patterns[0, i], patterns[1, i], real[i], imaginary[i]
            aa, bb, ab = aa + a * a, bb + b * b, ab + a * b
            ax, ay, bx, by = ax + a * x, ay + a * y, bx + b * x, by + b * y
        white = whitening(aa, bb, ab)
        total += whitened_two_f(white, ax, ay, bx, by)
        freedom += degrees_of_freedom(white)
    return total, freedom


@kernel
def sum_into_blocks(
    amplitude: Array,
    cycles: Array,
    patterns: Array,
    slopes: Array,
    time: Array,
    detector: Array,
    edges: Array,
    length: float,
) -> tuple[Array, Array, Array, int]:
    """Sum each detector's SFTs into blocks of up to `length` seconds, within each segment."""
    n, size = len(cycles), len(slopes)
    real, imaginary = _heterodyned(amplitude, cycles)
    most = int(min(n, _DETECTORS * (len(edges) + (time[-1] - time[0]) / (0.8 * length))))
    terms, means, weights = np.zeros((most, 4), f32), np.zeros((most, size)), np.zeros(most)
    block_edges, count, freedom = np.zeros(len(edges), np.int64), 0, 0
    block, opened = np.zeros(_DETECTORS, np.int64), np.empty(_DETECTORS)
    for segment in range(len(edges) - 1):
        low, stop = index(edges[segment]), index(edges[segment + 1])
        p, q, r, s = segment_whitening(patterns, low, stop)
        freedom += degrees_of_freedom((p, q, r, s))
        for d in range(_DETECTORS):
            opened[d] = -np.inf
        for i in range(low, stop):
            d = index(detector[i])
            if time[i] - opened[d] > 0.8 * length:
                block[d], opened[d], count = count, time[i], count + 1
            k, a, b = index(block[d]), patterns[0, i], patterns[1, i]
            x, y = real[i], imaginary[i]
            u, v, weight = p * a + q * b, r * a + s * b, a * a + b * b + 1e-30
            terms[k, 0] += u * x
            terms[k, 1] += u * y
            terms[k, 2] += v * x
            terms[k, 3] += v * y
            weights[k] += weight
            for j in range(size):
                means[k, j] += weight * (slopes[j, i] - slopes[j, low])
        block_edges[segment + 1] = count
    for k in range(count):
        for j in range(size):
            means[k, j] /= weights[k]
    return terms[:count], means[:count], block_edges, freedom


@kernel
def sum_blocks(terms: Array, slopes: Array, edges: Array, steps: Array) -> Array:
    """(m,) the StackSlide sum at (m, size) steps. Short loops keep their values in registers."""
    count, size = steps.shape
    total, slope = np.zeros(count), np.zeros(max(size, _USUAL), f32)
    work = np.zeros(_STEPS + len(slope) * L, f32)
    for low in range(0, count, L):
        used = index(min(L, count - low))
        width = index((used + 31) // 32 * 32)
        for k in range(used):
            for j in range(size):
                work[_STEPS + j * L + k] = steps[low + k, j]
        for segment in range(len(edges) - 1):
            for k in range(4 * L):
                work[k] = 0
            for block in range(index(edges[segment]), index(edges[segment + 1])):
                for j in range(size):
                    slope[j] = slopes[block, j]
                a, b, c, d, e = slope[0], slope[1], slope[2], slope[3], slope[4]
                for k in range(width):
                    at = _STEPS + k
                    cycles = a * work[at] + b * work[at + L] + c * work[at + 2 * L]
                    work[_CYCLES + k] = cycles + d * work[at + 3 * L] + e * work[at + 4 * L]
                for j in range(_USUAL, size):
                    a, at = slope[j], index(_STEPS + j * L)
                    for k in range(width):
                        work[_CYCLES + k] += a * work[at + k]
                for k in range(width):
                    work[_COS + k], work[_SIN + k] = cos_sin(work[_CYCLES + k])
                ux, uy, vx, vy = terms[block, 0], terms[block, 1], terms[block, 2], terms[block, 3]
                for k in range(width):
                    cos, sin = work[_COS + k], work[_SIN + k]
                    work[k] = work[k] + ux * cos + uy * sin
                    work[L + k] = work[L + k] + uy * cos - ux * sin
                    work[2 * L + k] = work[2 * L + k] + vx * cos + vy * sin
                    work[3 * L + k] = work[3 * L + k] + vy * cos - vx * sin
            for k in range(used):
                total[low + k] += work[k] ** 2 + work[L + k] ** 2
                total[low + k] += work[2 * L + k] ** 2 + work[3 * L + k] ** 2
    return total
