"""The inner loops of 2F at a list of templates. Vector lanes run across `L` templates.

Each SFT is demodulated once, on a fine grid over the frequencies that the templates have in it, and
each template interpolates there. So templates need not be close for the work to be shared.
"""

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.fstat.demodulation import whitening
from mcfollowup.fstat.reference import TERMS
from mcfollowup.kernels import cos_sin, f32, index, inline, kernel, log
from mcfollowup.observation.geometry import SHAPIRO, SOLAR_LIMB
from mcfollowup.signals.kepler import DELAY, SPEED, TAU, WIDTH, solve

L = WIDTH
STEPS = 32  # to a bin; linear interpolation between them loses 5e-4 of the power
_SHAPIRO_HOLDS = 3000.0  # s, in which that delay changes by 3 microseconds at the Sun's very limb
_GROUP = 8  # SFTs that a block of templates goes through while it is in the nearest cache
_FAR = 2**30  # steps, beyond any table
_FLUSH = 256  # SFTs summed in float32

# Where things lie in a block's float64 array, after its direction (3) and phase polynomial (4),
_TAU, _RATE, _TOTALS, TWO_F, PHASING = (L * place for place in (7, 8, 9, 16, 17))
# and in its float32 array, after its direction (3) and polarisation coefficients (12).
_DELAY, _CYCLES, _BIN, _X, _Y, _SUMS, FACING = (L * place for place in (15, 16, 17, 18, 19, 20, 27))


def _taps() -> Array:
    """(bins, 2 STEPS) the Dirichlet kernel at each step of a bin, and its change to the next."""
    bins = np.arange(1 - TERMS, TERMS + 1)[:, None]
    taps = (-1.0) ** bins * np.sinc(np.arange(STEPS + 1) / STEPS - bins)
    taps /= np.linalg.norm(taps, axis=0)
    return np.dstack([taps[:, :-1], np.diff(taps)]).reshape(len(bins), -1).astype(f32)


TAPS = _taps()


@kernel
def add_sfts(
    timing: Array,
    pointing: Array,
    planes: Array,
    first: Array,
    closes: Array,
    taps: Array,
    phasing: Array,
    facing: Array,
    orbits: Array,
) -> int:
    """Add n SFTs to the templates' sums. Returns an SFT that lacks a bin, or -1.

    Parameters
    ----------
    timing, pointing
        (n, 8) float64: time from the reference, position (3), and velocity (3) and rate of the
        clock times T_SFT. (n, 10) float32: `Geometry.sun`, and the noise-weighted tensor.
    planes, first
        (2, bins, n) the data, from the bin `first` (n,) on.
    closes
        (n,) whether a segment ends with this SFT. Its 2F is then added at `TWO_F`.
    phasing, facing, orbits
        A row for each block of `L` templates. The last is the state of `kepler.solve`, or empty.
    """
    tables = np.empty((_GROUP, planes.shape[1] * 4 * STEPS), f32)
    filled = np.empty((_GROUP, 2), np.int64)  # the bins, from and up to, that each table has so far
    found, steps = np.empty(4 * L, f32), np.empty(L, np.int32)
    pairs, found_pairs = tables.view(np.uint64), found.view(np.uint64)
    due = np.full(len(phasing), -np.inf)
    for head in range(0, len(first), _GROUP):
        for block in range(len(phasing)):
            exact, work = phasing[block], facing[block]
            for g in range(min(_GROUP, len(first) - head)):
                i = head + g
                if timing[i, 0] >= due[block]:
                    due[block] = timing[i, 0] + _SHAPIRO_HOLDS
                    _shapiro(pointing[i], work)
                if orbits.shape[1]:
                    _phase_in_orbit(timing[i], first[i], exact, work, orbits[block])
                else:
                    _phase(timing[i], first[i], exact, work)
                low, stop = _place(work, steps)
                if block == 0:
                    filled[g, 0] = filled[g, 1] = low
                if low < filled[g, 0] or stop > filled[g, 1]:
                    if low < TERMS - 1 or stop + TERMS > planes.shape[1]:
                        return i
                    _tabulate(planes, i, first[i], low, filled[g, 0], taps, tables[g])
                    _tabulate(planes, i, first[i], filled[g, 1], stop, taps, tables[g])
                    filled[g, 0], filled[g, 1] = min(filled[g, 0], low), max(filled[g, 1], stop)
                _look_up(pairs[g], steps, found_pairs, found, work)
                _accumulate(pointing[i], work)
                if closes[i] or i % _FLUSH == _FLUSH - 1:
                    _flush(exact, work, closes[i])
    return -1


@inline
def _shapiro(pointing: Array, work: Array) -> None:
    x, y, z, distance = pointing[0], pointing[1], pointing[2], pointing[3]
    for k in range(L):
        closeness = distance + x * work[k] + y * work[L + k] + z * work[2 * L + k]
        work[_DELAY + k] = f32(SHAPIRO) * log(max(closeness, f32(SOLAR_LIMB)))


@inline
def _phase(timing: Array, first: int, exact: Array, work: Array) -> None:
    state = _state(timing)
    for k in range(L):
        tau, rate = _time(state, exact, work, k)
        _turn(tau, rate, first, exact, work, k)


@inline
def _phase_in_orbit(timing: Array, first: int, exact: Array, work: Array, orbit: Array) -> None:
    state = _state(timing)
    for k in range(L):
        exact[_TAU + k], exact[_RATE + k] = _time(state, exact, work, k)
    for k in range(L):
        orbit[TAU + k] = exact[_TAU + k]
    solve(orbit)
    for k in range(L):
        tau, rate = exact[_TAU + k] - orbit[DELAY + k], exact[_RATE + k] * (1 - orbit[SPEED + k])
        _turn(tau, rate, first, exact, work, k)


@inline
def _state(timing: Array) -> tuple[float, ...]:
    return timing[0], timing[1], timing[2], timing[3], timing[4], timing[5], timing[6], timing[7]


@inline
def _time(state: tuple[float, ...], exact: Array, work: Array, k: int) -> tuple[float, float]:
    """Barycentric time from the reference, and the Doppler factor times T_SFT."""
    t, px, py, pz, vx, vy, vz, clock = state
    nx, ny, nz = exact[k], exact[L + k], exact[2 * L + k]
    return t + (work[_DELAY + k] + px * nx + py * ny + pz * nz), clock + vx * nx + vy * ny + vz * nz


@inline
def _turn(tau: float, rate: float, first: int, exact: Array, work: Array, k: int) -> None:
    """In float64: the fraction of a cycle, and the frequency in bins from the first."""
    c3 = exact[6 * L + k]
    p2 = exact[5 * L + k] + tau * c3
    p1 = exact[4 * L + k] + tau * p2
    p0 = exact[3 * L + k] + tau * p1
    cycles, frequency = tau * p0, p0 + tau * (p1 + tau * (p2 + tau * c3))
    work[_CYCLES + k], work[_BIN + k] = cycles - np.rint(cycles), frequency * rate - first


@inline
def _place(work: Array, steps: Array) -> tuple[np.int64, np.int64]:
    """Find each template's place in the table, and the bins, from and up to, that they are in.

    What is left at `_BIN` is the fraction of a step.
    """
    least, most = np.int32(_FAR), np.int32(0)
    for k in range(L):
        place = work[_BIN + k] * f32(STEPS)
        step = np.int32(place)
        work[_BIN + k] = place - f32(step)
        steps[k] = np.int32(step + step) - np.int32(step & (STEPS - 1))
        least, most = np.int32(min(least, step)), np.int32(max(most, step))
    return np.int64(least) // STEPS, np.int64(most) // STEPS + 1


@inline
def _tabulate(
    planes: Array, i: int, first: int, low: int, stop: int, taps: Array, table: Array
) -> None:
    """For each bin: the real part and its change at each step, and then the imaginary ones."""
    for below in range(low, stop):
        sign = f32(1 - 2 * ((first + below) & 1))
        for part in range(2):
            at = index((2 * below + part) * 2 * STEPS)
            for s in range(2 * STEPS):
                table[at + s] = 0
            for j in range(0, 2 * TERMS, 4):
                row = index(below - (TERMS - 1) + j)
                w, x = sign * planes[part, row, i], sign * planes[part, row + 1, i]
                y, z = sign * planes[part, row + 2, i], sign * planes[part, row + 3, i]
                for s in range(2 * STEPS):
                    some = w * taps[j, s] + x * taps[j + 1, s]
                    table[at + s] += some + y * taps[j + 2, s] + z * taps[j + 3, s]


@inline
def _look_up(pairs: Array, steps: Array, found_pairs: Array, found: Array, work: Array) -> None:
    """A value and its change move as one word, since processors gather slowly."""
    for k in range(L):
        at = index(steps[k])
        found_pairs[k], found_pairs[L + k] = pairs[at], pairs[at + STEPS]
    for k in range(L):
        rest = work[_BIN + k]
        work[_X + k] = found[2 * k] + rest * found[2 * k + 1]
        work[_Y + k] = found[2 * (L + k)] + rest * found[2 * (L + k) + 1]


@inline
def _accumulate(pointing: Array, work: Array) -> None:
    d0, d1, d2 = pointing[4], pointing[5], pointing[6]
    d3, d4, d5 = pointing[7], pointing[8], pointing[9]
    for k in range(L):
        a = d0 * work[3 * L + k] + d1 * work[4 * L + k] + d2 * work[5 * L + k]
        a = a + d3 * work[6 * L + k] + d4 * work[7 * L + k] + d5 * work[8 * L + k]
        b = d0 * work[9 * L + k] + d1 * work[10 * L + k] + d2 * work[11 * L + k]
        b = b + d3 * work[12 * L + k] + d4 * work[13 * L + k] + d5 * work[14 * L + k]
        cos, sin = cos_sin(work[_CYCLES + k])
        x, y = work[_X + k] * cos + work[_Y + k] * sin, work[_Y + k] * cos - work[_X + k] * sin
        work[_SUMS + k] += a * a
        work[_SUMS + L + k] += b * b
        work[_SUMS + 2 * L + k] += a * b
        work[_SUMS + 3 * L + k] += a * x
        work[_SUMS + 4 * L + k] += a * y
        work[_SUMS + 5 * L + k] += b * x
        work[_SUMS + 6 * L + k] += b * y


@inline
def _flush(exact: Array, work: Array, closes: bool) -> None:
    for k in range(7 * L):
        exact[_TOTALS + k] += work[_SUMS + k]
        work[_SUMS + k] = 0
    if not closes:
        return
    for k in range(_TOTALS, _TOTALS + L):
        p, q, r, s = whitening(exact[k], exact[L + k], exact[2 * L + k])
        ax, ay, bx, by = exact[3 * L + k], exact[4 * L + k], exact[5 * L + k], exact[6 * L + k]
        u, v, w, z = p * ax + q * bx, p * ay + q * by, r * ax + s * bx, r * ay + s * by
        exact[7 * L + k] += u * u + v * v + w * w + z * z
    for k in range(7 * L):
        exact[_TOTALS + k] = 0
