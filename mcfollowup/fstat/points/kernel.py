"""The inner loops of 2F at a list of templates. Vector lanes run across `L` templates.

Each SFT is demodulated once, on a fine grid over the frequencies that the templates have in it, and
each template interpolates there. So templates need not be close for the work to be shared.
"""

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
from mcfollowup.fstat.reference import TERMS
from mcfollowup.kernels import f32, index, inline, kernel
from mcfollowup.signals.phase import heterodyne

STEPS = 32  # to a bin; linear interpolation between them loses 5e-4 of the power
_SHAPIRO_HOLDS = 3000.0  # s, in which that delay changes by 3 microseconds at the Sun's very limb
_GROUP = 8  # SFTs that a block of templates goes through while it is in the nearest cache
_FAR = 2**30  # steps, beyond any table
_FLUSH = 256  # SFTs summed in float32

# Where things lie in a block's float64 and float32 arrays, after those of `lanes`; and their sizes.
_TOTALS, TWO_F, PHASING = (L * place for place in (7, 14, 15))
_X, _Y, _SUMS, WORK = (L * place for place in (18, 19, 20, 27))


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
    workspaces: Array,
    orbits: Array,
) -> int:
    """Add n SFTs to the templates' sums. Returns an SFT that lacks a bin, or -1.

    Parameters
    ----------
    timing, pointing
        From `pack_detectors`.
    planes, first
        (2, bins, n) the data, from the bin `first` (n,) on.
    closes
        (n,) whether a segment ends with this SFT. Its 2F is then added at `TWO_F`.
    phasing, workspaces, orbits
        A row for each block of `L` templates. The last is the state of `kepler.solve`, or empty.
    """
    tables = np.empty((_GROUP, planes.shape[1] * 4 * STEPS), f32)
    filled = np.empty((_GROUP, 2), np.int64)  # the bins, from and up to, that each table has so far
    found, steps = np.empty(4 * L, f32), np.empty(L, np.int32)
    pairs, found_pairs = tables.view(np.uint64), found.view(np.uint64)
    due = np.full(len(phasing), -np.inf)
    for head in range(0, len(first), _GROUP):
        for block in range(len(phasing)):
            exact, work = phasing[block], workspaces[block]
            for g in range(min(_GROUP, len(first) - head)):
                i = head + g
                if timing[i, 0] >= due[block]:
                    due[block] = timing[i, 0] + _SHAPIRO_HOLDS
                    set_shapiro(pointing, i, work)
                if orbits.shape[1]:
                    set_orbital_phase(timing, i, first[i], exact, orbits[block], work)
                else:
                    set_phase(timing, i, first[i], exact, work)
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
                _accumulate(pointing, i, work)
                if closes[i] or i % _FLUSH == _FLUSH - 1:
                    _flush(exact, work, closes[i])
    return -1


@inline
def _place(work: Array, steps: Array) -> tuple[np.int64, np.int64]:
    """Find each template's place in the table, and the bins, from and up to, that they are in.

    What is left at `BIN` is the fraction of a step.
    """
    least, most = np.int32(_FAR), np.int32(0)
    for k in range(L):
        place = work[BIN + k] * f32(STEPS)
        step = np.int32(place)
        work[BIN + k] = place - f32(step)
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
        rest = work[BIN + k]
        work[_X + k] = found[2 * k] + rest * found[2 * k + 1]
        work[_Y + k] = found[2 * (L + k)] + rest * found[2 * (L + k) + 1]


@inline
def _accumulate(pointing: Array, i: int, work: Array) -> None:
    """Add SFT i to each template's aa, bb, ab, Fa and Fb."""
    tensor = tensor_of(pointing, i)
    for k in range(L):
        a, b = patterns_of(tensor, work, k)
        x, y = heterodyne(work[_X + k], work[_Y + k], work[CYCLES + k])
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
        white = whitening(exact[k], exact[L + k], exact[2 * L + k])
        ax, ay, bx, by = exact[3 * L + k], exact[4 * L + k], exact[5 * L + k], exact[6 * L + k]
        exact[7 * L + k] += whitened_two_f(white, ax, ay, bx, by)
    for k in range(7 * L):
        exact[_TOTALS + k] = 0
