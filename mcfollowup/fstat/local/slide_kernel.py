"""The kernels of `slid`: each segment's 2F over frequency, and its sums along the templates."""

from typing import Any

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.fstat.demodulation import degrees_of_freedom, segment_whitening
from mcfollowup.kernels import cos_sin, f32, index, inline, kernel

_LANES = 16  # columns are computed in multiples of this
_MOST = 1024  # columns at a time, in `spectra`
_CHUNK = 2048  # templates at a time, in `sum_slid`
_FINER = 4  # values between two columns, of which a large bank takes the nearest
_ROW, _SEGMENTS = 32, 64  # columns and segments at a time, in `sum_along_rows`
_USUAL = 5  # coordinates of an isolated source, whose place takes one pass


@kernel
def spectra(
    bins: Array,
    place: Array,
    per_hertz: float,
    cycles: Array,
    patterns: Array,
    time: Array,
    edges: Array,
    hertz: float,
    first: Array,
    starts: Array,
) -> tuple[Array, int]:
    """2F of segment s at `(first[s] + k) * hertz` from one wave, in `starts[s] + k`.

    The wave has the phase `cycles`, and lies at `place` in the (2, n, W) `bins`, of which there are
    `per_hertz`. Returns the degrees of freedom too.
    """
    values, freedom, last = np.zeros(starts[-1] + _ROW, f32), 0, f32(bins.shape[2] - 1)
    work, nearest = np.zeros(6 * _MOST, f32), np.empty(_MOST, np.uint32)
    for s in range(len(edges) - 1):
        low, stop = index(edges[s]), index(edges[s + 1])
        p, q, r, t = segment_whitening(patterns, low, stop)
        freedom += degrees_of_freedom((p, q, r, t))
        along = f32(hertz * per_hertz)
        for done in range(0, starts[s + 1] - starts[s], _MOST):
            used = index(min(_MOST, starts[s + 1] - starts[s] - done))
            width, column = index((used + _LANES - 1) // _LANES * _LANES), first[s] + done
            for k in range(width):
                work[k] = work[_MOST + k] = work[2 * _MOST + k] = work[3 * _MOST + k] = 0
            for i in range(low, stop):
                a, b, turn = patterns[0, i], patterns[1, i], hertz * (time[i] - time[low])
                u, v, phase = f32(p * a + q * b), f32(r * a + t * b), cycles[i] + column * turn
                begin, slope = f32(phase - np.rint(phase)), f32(turn)
                at = f32(place[i] + 0.5 + column * hertz * per_hertz)
                if along * used <= 1:  # One amplitude serves all the columns.
                    middle = index(np.int32(min(max(at + along * f32(used / 2), f32(0)), last)))
                    x, y = bins[0, i, middle], bins[1, i, middle]
                    for k in range(width):
                        _add(work, k, x, y, u, v, begin + slope * f32(np.int32(k)))
                    continue
                for k in range(width):
                    nearest[k] = np.int32(min(max(at + along * f32(np.int32(k)), f32(0)), last))
                for k in range(used):
                    j = nearest[k]
                    work[4 * _MOST + k], work[5 * _MOST + k] = bins[0, i, j], bins[1, i, j]
                for k in range(width):
                    x, y = work[4 * _MOST + k], work[5 * _MOST + k]
                    _add(work, k, x, y, u, v, begin + slope * f32(np.int32(k)))
            out = values[starts[s] + done :]
            for k in range(used):
                power = work[k] * work[k] + work[_MOST + k] * work[_MOST + k]
                x, y = work[2 * _MOST + k], work[3 * _MOST + k]
                out[k] = power + x * x + y * y
    return values, freedom


@inline
def _add(work: Array, k: int, x: float, y: float, u: float, v: float, cycles: float) -> None:
    cos, sin = cos_sin(cycles)
    x, y = x * cos + y * sin, y * cos - x * sin
    work[k] += u * x
    work[_MOST + k] += u * y
    work[2 * _MOST + k] += v * x
    work[3 * _MOST + k] += v * y


@inline
def _cubic(a: float, b: float, c: float, d: float, x: float) -> Any:
    """Between b and c. The end slopes are 0.58 of the differences, which suits a sinc^2 best."""
    start, end, rise = f32(0.58) * (c - a), f32(0.58) * (d - b), c - b
    third = start + end - rise - rise
    return b + x * (start + x * (rise - start - third + x * third))


@kernel
def sum_slid(values: Array, starts: Array, first: Array, slides: Array, steps: Array) -> Array:
    """(m,) the sums of `spectra` at the columns `slides.T @ steps`; beyond its ends, at those."""
    size, count = steps.shape
    total, slide = np.zeros(count), np.zeros(max(size, _USUAL), f32)
    work, nearest = np.zeros((len(slide) + 2) * _CHUNK, f32), np.empty(_CHUNK, np.uint32)
    fine, x = np.empty(_FINER * np.diff(starts).max(), f32), f32(1 / _FINER)
    for low in range(0, count, _CHUNK):
        used = index(min(_CHUNK, count - low))
        work[:used] = 0
        for j in range(size):
            for k in range(used):
                work[index((2 + j) * _CHUNK) + k] = steps[j, index(low) + k]
        for s in range(len(first)):
            row, shift = values[starts[s] : starts[s + 1]], f32(-1 - first[s])
            cells = index(len(row) - 3)
            for j in range(size):
                slide[j] = slides[j, s]
            a, b, c, d, e = slide[0], slide[1], slide[2], slide[3], slide[4]
            for k in range(used):
                at = 2 * _CHUNK + k
                place = shift + a * work[at] + b * work[at + _CHUNK] + c * work[at + 2 * _CHUNK]
                work[_CHUNK + k] = place + d * work[at + 3 * _CHUNK] + e * work[at + 4 * _CHUNK]
            for j in range(_USUAL, size):
                for k in range(used):
                    work[_CHUNK + k] += slide[j] * work[index((2 + j) * _CHUNK) + k]
            top = f32(cells - 1 / _FINER)
            if count < 2 * cells + 100:
                for k in range(used):
                    place = min(max(work[_CHUNK + k], f32(0)), top)
                    j = index(np.int32(place))
                    work[k] += _cubic(row[j], row[j + 1], row[j + 2], row[j + 3], place - f32(j))
                continue
            for j in range(cells):
                a, b, c, d = row[j], row[j + 1], row[j + 2], row[j + 3]
                for between in range(_FINER):
                    fine[_FINER * j + between] = _cubic(a, b, c, d, f32(between) * x)
            for k in range(used):
                place = min(max(work[_CHUNK + k], f32(0)), top)
                nearest[k] = np.int32(place * f32(_FINER) + f32(0.5))
            for k in range(used):
                work[k] += fine[nearest[k]]
        for k in range(used):
            total[low + k] = work[k]
    return total


@kernel
def sum_along_rows(
    values: Array, starts: Array, first: Array, slides: Array, steps: Array, columns: int
) -> Array:
    """(m, `columns` or more) sums of `spectra`, from the columns nearest `slides.T @ steps` on."""
    size, count = steps.shape
    total = np.zeros((count, (columns + _ROW - 1) // _ROW * _ROW), f32)
    place, nearest = np.empty(_SEGMENTS, f32), np.empty(_SEGMENTS, np.uint32)
    shift, room = (0.5 - first).astype(f32), (np.diff(starts) - columns).astype(f32)
    begin, sums = starts.astype(np.uint32), np.empty(_ROW, f32)
    for low in range(0, len(first), _SEGMENTS):
        low, used = index(low), index(min(_SEGMENTS, len(first) - low))
        for row in range(count):
            for s in range(used):
                place[s] = shift[low + s]
            for j in range(size):
                step = steps[j, row]
                for s in range(used):
                    place[s] += step * slides[j, low + s]
            for s in range(used):
                nearest[s] = begin[low + s] + np.int32(min(max(place[s], f32(0)), room[low + s]))
            for column in range(0, columns, _ROW):
                column = index(column)
                for k in range(_ROW):
                    sums[k] = total[row, column + k]
                for s in range(0, used - 3, 4):
                    a, b = nearest[s] + column, nearest[s + 1] + column
                    c, d = nearest[s + 2] + column, nearest[s + 3] + column
                    for k in range(_ROW):
                        sums[k] += (values[a + k] + values[b + k]) + (values[c + k] + values[d + k])
                for s in range(used // 4 * 4, used):
                    for k in range(_ROW):
                        sums[k] += values[nearest[s] + column + k]
                for k in range(_ROW):
                    total[row, column + k] = sums[k]
    return total
