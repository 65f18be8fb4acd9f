"""The inner loops of a grid search. Vector lanes run across `LANES` rows of templates.

Lane arrays are flat with fixed strides, so that the compiler can tell that they do not overlap.
"""

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.fstat.demodulation import whitening
from mcfollowup.fstat.rows.transform import SAMPLE_OFFSET
from mcfollowup.kernels import cos_sin, f32, index, inline, kernel, log
from mcfollowup.observation.geometry import SHAPIRO, SOLAR_LIMB
from mcfollowup.signals.kepler import DELAY, SPEED, TAU, WIDTH, solve

LANES = L = WIDTH
_CHUNK = 16  # SFTs summed onto the nodes at a time

# Where things lie in the float32 work array, after a copy of `facing`.
_DELAY, _CYCLES, _AWAY, _A, _B, _SUMS, _TURNED, _WORK = (
    L * place for place in (15, 16, 17, 18, 19, 20, 23, 27)
)


@kernel
def two_f_rows(
    timing: Array,
    pointing: Array,
    centre: Array,
    samples: Array,
    phasing: Array,
    facing: Array,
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
    timing
        (n, 8) float64: time from the reference, position (3), and velocity (3) and rate of the
        clock times T_SFT.
    pointing
        (n, 10) float32: `Geometry.sun` (4), and the noise-weighted tensor (6).
    centre
        (n,) the fractional bin at which each SFT was demodulated.
    samples
        (n, data sets, 4) float32: the early and the late sample, real and imaginary.
    phasing
        (7 LANES,) float64: each row's direction (3), and the phase polynomial's coefficients (4).
    facing
        (15 LANES,) float32: each row's direction (3) and polarisation coefficients (12).
    orbits
        The state of `kepler.solve` with each row's elements; empty for isolated sources.
    spreading, cell_edges, cells, frequencies, fourier, refine
        From the `Transform`.
    """
    order = spreading.shape[1]
    size = samples.shape[1] * 2 * L  # data set, then a or b, then lane
    work, sums, white = np.empty(_WORK, f32), np.empty(3 * L), np.empty(4 * L, f32)
    filtered = np.empty((2 * _CHUNK, 2 * size), f32)
    partial = np.empty((order, 2 * size), f32)
    nodes = np.empty((cells, order * 2 * size), f32)
    coarse = np.empty((frequencies, 2 * size), f32)
    folded = np.empty((2, fourier.shape[2], 2 * size), f32)
    halves = np.empty((2, fourier.shape[1], 2 * size), f32)
    fine = np.empty((len(refine), 2 * size), f32)
    flat, filtered_flat = partial.reshape(-1), filtered.reshape(-1)
    per_sft = timing, pointing, centre, samples
    work[: len(facing)] = facing
    _clear(total.reshape(-1))

    for segment in range((len(cell_edges) - 1) // cells):
        _clear(sums)
        for cell in range(cells):
            low, stop = cell_edges[segment * cells + cell], cell_edges[segment * cells + cell + 1]
            target = nodes[cell]
            _clear(target)
            for start in range(low, stop, _CHUNK):
                end = min(start + _CHUNK, stop)
                _filter(*per_sft, start, end, phasing, orbits, work, filtered_flat, sums)
                np.dot(spreading[2 * start : 2 * end].T, filtered[: 2 * (end - start)], partial)
                for j in range(len(target)):
                    target[j] += flat[j]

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
            _shapiro(pointing, i, work)
        if len(orbits):
            _orbital_phase(timing, i, centre[i], phasing, orbits, work)
        else:
            _phase(timing, i, centre[i], phasing, work)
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
def _shapiro(pointing: Array, i: int, work: Array) -> None:
    x, y, z, distance = pointing[i, 0], pointing[i, 1], pointing[i, 2], pointing[i, 3]
    for k in range(L):
        closeness = distance + x * work[k] + y * work[L + k] + z * work[2 * L + k]
        work[_DELAY + k] = f32(SHAPIRO) * log(max(closeness, f32(SOLAR_LIMB)))


@inline
def _phase(timing: Array, i: int, centre: float, phasing: Array, work: Array) -> None:
    """In float64: the fraction of a cycle, and the bins from where the SFT was demodulated."""
    t, x, y, z = timing[i, 0], timing[i, 1], timing[i, 2], timing[i, 3]
    vx, vy, vz, clock = timing[i, 4], timing[i, 5], timing[i, 6], timing[i, 7]
    for k in range(L):
        nx, ny, nz = phasing[k], phasing[L + k], phasing[2 * L + k]
        tau = t + (work[_DELAY + k] + x * nx + y * ny + z * nz)
        _spin(phasing, k, tau, clock + vx * nx + vy * ny + vz * nz, centre, work)


@inline
def _orbital_phase(
    timing: Array, i: int, centre: float, phasing: Array, orbits: Array, work: Array
) -> None:
    """`_phase` for binaries, each row with its own orbit."""
    t, x, y, z = timing[i, 0], timing[i, 1], timing[i, 2], timing[i, 3]
    vx, vy, vz, clock = timing[i, 4], timing[i, 5], timing[i, 6], timing[i, 7]
    for k in range(L):
        nx, ny, nz = phasing[k], phasing[L + k], phasing[2 * L + k]
        orbits[TAU + k] = t + (work[_DELAY + k] + x * nx + y * ny + z * nz)
    solve(orbits)
    for k in range(L):
        rate = clock + vx * phasing[k] + vy * phasing[L + k] + vz * phasing[2 * L + k]
        tau = orbits[TAU + k] - orbits[DELAY + k]
        _spin(phasing, k, tau, rate * (1 - orbits[SPEED + k]), centre, work)


@inline
def _spin(phasing: Array, k: int, tau: float, rate: float, centre: float, work: Array) -> None:
    """Horner's rule, for the phase and its derivative at once."""
    c0, c1, c2, c3 = phasing[3 * L + k], phasing[4 * L + k], phasing[5 * L + k], phasing[6 * L + k]
    p2 = c2 + tau * c3
    p1 = c1 + tau * p2
    p0 = c0 + tau * p1
    cycles, frequency = tau * p0, p0 + tau * (p1 + tau * (p2 + tau * c3))
    work[_CYCLES + k] = cycles - np.rint(cycles)
    work[_AWAY + k] = frequency * rate - centre


@inline
def _turn(work: Array) -> None:
    """The phase factors of the early and the late sample."""
    for k in range(L):
        cos, sin = cos_sin(work[_CYCLES + k])
        turn = work[_AWAY + k] * f32(2 * np.pi * SAMPLE_OFFSET)  # a small angle
        keep = f32(1) - f32(0.5) * turn * turn
        work[_TURNED + k] = cos * keep + sin * turn
        work[_TURNED + L + k] = sin * keep - cos * turn
        work[_TURNED + 2 * L + k] = cos * keep - sin * turn
        work[_TURNED + 3 * L + k] = sin * keep + cos * turn


@inline
def _antenna(pointing: Array, i: int, work: Array) -> None:
    d0, d1, d2 = pointing[i, 4], pointing[i, 5], pointing[i, 6]
    d3, d4, d5 = pointing[i, 7], pointing[i, 8], pointing[i, 9]
    for k in range(L):
        a = d0 * work[3 * L + k] + d1 * work[4 * L + k] + d2 * work[5 * L + k]
        a = a + d3 * work[6 * L + k] + d4 * work[7 * L + k] + d5 * work[8 * L + k]
        b = d0 * work[9 * L + k] + d1 * work[10 * L + k] + d2 * work[11 * L + k]
        b = b + d3 * work[12 * L + k] + d4 * work[13 * L + k] + d5 * work[14 * L + k]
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
                p, q, r, s = white[k], white[L + k], white[2 * L + k], white[3 * L + k]
                ax, ay, bx, by = values[x + k], values[y + k], values[x + L + k], values[y + L + k]
                u, v, w, z = p * ax + q * bx, p * ay + q * by, r * ax + s * bx, r * ay + s * by
                out[at + k] += u * u + v * v + w * w + z * z
