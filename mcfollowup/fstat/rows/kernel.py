"""The inner loops of a grid search. Vector lanes run across `LANES` rows of templates."""

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.fstat.demodulation import whitened_two_f, whitening
from mcfollowup.fstat.lanes import (
    BIN,
    CYCLES,
    L,
    patterns_of,
    set_orbital_phase,
    set_phase,
    set_shapiro,
    tensor_of,
)
from mcfollowup.fstat.rows.transform import SAMPLE_OFFSET
from mcfollowup.kernels import cos_sin, f32, index, inline, kernel
from mcfollowup.signals.products import aligned, product

LANES = L
_CHUNK = 16  # SFTs summed onto the nodes at a time

# Where things lie in the float32 work array, after those of `lanes`.
_A, _B, _SUMS, _TURNED, _WORK = (L * place for place in (18, 19, 20, 23, 27))


@kernel
def two_f_rows(
    timing: Array,
    pointing: Array,
    centre: Array,
    samples: Array,
    phasing: Array,
    antenna_coefficients: Array,
    orbits: Array,
    spreading: Array,
    cell_edges: Array,
    cells: int,
    frequencies: int,
    fourier: Array,
    refine: Array,
    total: Array,
) -> None:
    """Fill `total` (data sets, width, LANES) with 2F, summed over segments.

    Parameters
    ----------
    timing, pointing
        From `pack_detectors`.
    centre
        (n,) the fractional bin at which each SFT was demodulated.
    samples
        (n, data sets, 4) float32: the early and the late sample, real and imaginary.
    phasing, antenna_coefficients
        (7 LANES,) and (15 LANES,), from `pack_templates`.
    orbits
        The state of `kepler.solve` with each row's elements; empty for isolated sources.
    spreading, cell_edges, cells, frequencies, fourier, refine
        From the `Transform`.
    """
    order = spreading.shape[1]
    size = samples.shape[1] * 2 * L  # data set, then a or b, then lane
    work, sums, white = aligned(_WORK), np.empty(3 * L), np.empty(4 * L, f32)
    filtered_flat = aligned(2 * _CHUNK * 2 * size)
    filtered = filtered_flat.reshape(2 * _CHUNK, 2 * size)
    nodes = aligned(cells * order * 2 * size).reshape(cells, order, 2 * size)
    coarse = np.empty((frequencies, 2 * size), f32)
    folded = np.empty((2, fourier.shape[2], 2 * size), f32)
    halves = np.empty((2, fourier.shape[1], 2 * size), f32)
    fine = np.empty((len(refine), 2 * size), f32)
    per_sft = timing, pointing, centre, samples
    work[: len(antenna_coefficients)] = antenna_coefficients
    _clear(total.reshape(-1))

    for segment in range((len(cell_edges) - 1) // cells):
        _clear(sums)
        for cell in range(cells):
            low, stop = cell_edges[segment * cells + cell], cell_edges[segment * cells + cell + 1]
            _clear(nodes[cell].reshape(-1))
            for start in range(low, stop, _CHUNK):
                end = min(start + _CHUNK, stop)
                _filter(*per_sft, start, end, phasing, orbits, work, filtered_flat, sums)
                product(spreading[2 * start : 2 * end].T, filtered, nodes[cell], True)

        _fourier(nodes.reshape(-1, 2 * size), fourier, folded, halves, coarse)
        for k in range(L):
            p, q, r, s = whitening(sums[k], sums[L + k], sums[2 * L + k])
            white[k], white[L + k], white[2 * L + k], white[3 * L + k] = p, q, r, s
        if len(refine) == 0:
            _add_two_f(coarse, white, total, 0)
        else:
            step = refine.shape[1]
            for block in range(len(coarse) // step):
                np.dot(refine, coarse[block * step : (block + 1) * step], fine)
                _add_two_f(fine, white, total, block * len(refine))


@inline
def _clear(values: Array) -> None:
    for i in range(len(values)):
        values[i] = 0


@kernel
def _filter(
    timing: Array,
    pointing: Array,
    centre: Array,
    samples: Array,
    start: int,
    end: int,
    phasing: Array,
    orbits: Array,
    work: Array,
    out: Array,
    sums: Array,
) -> None:
    """Take each row's exact phase out of these SFTs' samples, and weight them by its a and b."""
    sets = samples.shape[1]
    for k in range(3 * L):
        work[_SUMS + k] = 0
    for i in range(start, end):
        # Simultaneous SFTs have one Shapiro delay, which is that of the Earth's centre.
        last = index(max(i - 1, 0))
        if i == start or pointing[i, 0] != pointing[last, 0] or pointing[i, 1] != pointing[last, 1]:
            set_shapiro(pointing, i, work)
        if len(orbits):
            set_orbital_phase(timing, i, centre[i], phasing, orbits, work)
        else:
            set_phase(timing, i, centre[i], phasing, work)
        _turn(work)
        _antenna(pointing, i, work)
        for side in range(2):
            for d in range(sets):
                x, y = samples[i, d, 2 * side], samples[i, d, 2 * side + 1]
                real = index(((2 * (i - start) + side) * 2 * sets + d) * 2 * L)
                imaginary, at = index(real + sets * 2 * L), index(_TURNED + side * 2 * L)
                for k in range(L):
                    cos, sin, a, b = work[at + k], work[at + L + k], work[_A + k], work[_B + k]
                    u, v = x * cos + y * sin, y * cos - x * sin
                    out[real + k], out[real + L + k] = a * u, b * u
                    out[imaginary + k], out[imaginary + L + k] = a * v, b * v
    for k in range(3 * L):
        sums[k] += work[_SUMS + k]


@inline
def _turn(work: Array) -> None:
    """The phase factors of the early and the late sample."""
    for k in range(L):
        cos, sin = cos_sin(work[CYCLES + k])
        turn = work[BIN + k] * f32(2 * np.pi * SAMPLE_OFFSET)  # a small angle
        keep = f32(1) - f32(0.5) * turn * turn
        work[_TURNED + k] = cos * keep + sin * turn
        work[_TURNED + L + k] = sin * keep - cos * turn
        work[_TURNED + 2 * L + k] = cos * keep - sin * turn
        work[_TURNED + 3 * L + k] = sin * keep + cos * turn


@inline
def _antenna(pointing: Array, i: int, work: Array) -> None:
    tensor = tensor_of(pointing, i)
    for k in range(L):
        a, b = patterns_of(tensor, work, k)
        work[_A + k], work[_B + k] = a, b
        work[_SUMS + k] += a * a
        work[_SUMS + L + k] += b * b
        work[_SUMS + 2 * L + k] += a * b


@kernel
def _fourier(nodes: Array, fourier: Array, folded: Array, halves: Array, out: Array) -> None:
    """The even part of the nodes goes through the cosines, and the odd part through the sines."""
    size = index(nodes.shape[1] // 2)
    for j in range(folded.shape[1]):
        mirror = index(len(nodes) - 1 - j)
        for k in range(2 * size):
            folded[0, j, k] = nodes[j, k] + nodes[mirror, k]
            folded[1, j, k] = nodes[j, k] - nodes[mirror, k]
    for part in range(2):
        np.dot(fourier[part], folded[part], halves[part])
    for j in range(halves.shape[1]):
        for row, sign in ((j, f32(1)), (len(out) - 1 - j, f32(-1))):
            for k in range(size):
                out[index(row), k] = halves[0, j, k] + sign * halves[1, j, size + k]
                out[index(row), size + k] = halves[0, j, size + k] - sign * halves[1, j, k]


@kernel
def _add_two_f(columns: Array, white: Array, total: Array, first: int) -> None:
    size, values, out = columns.shape[1] // 2, columns.reshape(-1), total.reshape(-1)
    for d in range(len(total)):
        for c in range(len(columns)):
            x = index(2 * (size * c + L * d))
            y, at = index(x + size), index((d * total.shape[1] + first + c) * L)
            for k in range(L):
                factors = white[k], white[L + k], white[2 * L + k], white[3 * L + k]
                ax, ay, bx, by = values[x + k], values[y + k], values[x + L + k], values[y + L + k]
                out[at + k] += whitened_two_f(factors, ax, ay, bx, by)
