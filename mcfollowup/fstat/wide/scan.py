"""Search rows of templates by the wide path, one sub-band after another."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.fstat.cost import spectra_cost
from mcfollowup.fstat.wide.coarse import Coarse, lay_coarse, place
from mcfollowup.fstat.wide.layout import COARSE_SHARE, MAX_TRAVEL, Layout, choose_layout
from mcfollowup.fstat.wide.spectra import Spectra
from mcfollowup.fstat.wide.sums import BLOCK, GROUP, sum_rows
from mcfollowup.observation.observation import Observation
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.space.grid import Rows

_CAPACITY = 1 << 14  # sums handed over at a time
_MAX_DRIFT = 0.25  # columns by which a slide may be wrong at the ends of the band

Hits = tuple[Array, Array, Array]
"""(k,) each: summed 2F, rows and columns."""


def scan(
    data: SFTs, observation: Observation, rows: Rows, mismatch: float, floor: Callable[[], float]
) -> Iterator[Hits]:
    """Yield the templates whose sum over segments exceeds `floor()`, which may rise meanwhile.

    Each segment gives the 2F of its nearest coarse template, which adds a share of the fine grid's
    maximal `mismatch` to the loss. The rows have one orbit, or none.
    """
    found = np.empty((3, _CAPACITY))
    for which, some, coarse, layout in _sets(observation, rows, np.arange(len(rows)), mismatch):
        spectra = Spectra(coarse, layout, rows.step, BLOCK)
        segments = observation.segment_count
        zeros = len(coarse.segment) * spectra.stride
        starts = np.full((len(some), segments + -segments % GROUP), zeros, np.int32)
        starts[:, :segments] = coarse.cell * spectra.stride + coarse.slide
        for column in range(some.first.min(), some.stop.max(), layout.width):
            spectra.fill(data, column)
            ends = some.first - column, np.minimum(some.stop - column, layout.width)
            position = 0
            while True:
                used, position = sum_rows(spectra.values, starts, *ends, position, floor(), found)
                row, k = found[1:, :used].astype(int)
                yield found[0, :used].copy(), which[row], column + k
                if not position:
                    break


def scan_cost(observation: Observation, rows: Rows, mismatch: float) -> float:
    """The predicted time of `scan` for a few short rows, whose sums cost next to nothing."""
    sets = _sets(observation, rows, np.arange(len(rows)), mismatch)
    return sum(spectra_cost(observation, layout.nanoseconds) for *_, layout in sets)


def _sets(
    observation: Observation, rows: Rows, which: Array, mismatch: float
) -> Iterator[tuple[Array, Rows, Coarse, Layout]]:
    """Halve the rows or their band until each set fits in memory and its slides hold."""
    flat, points = place(observation, rows)
    low, high = int(rows.first.min()), int(rows.stop.max())
    travel = np.abs(flat.slopes[1]).max(axis=1) * np.ptp(points, axis=1)
    if travel.sum() * observation.sft_duration <= MAX_TRAVEL:
        coarseness = COARSE_SHARE * mismatch if observation.segment_count > 1 else 0.0
        coarse = lay_coarse(flat, points, rows.step, coarseness)
        if coarse.drift * (high - low - 1) / 2 > _MAX_DRIFT:
            middle = (low + high) // 2
            below = replace(rows, stop=np.minimum(rows.stop, middle))
            for band in (below, replace(rows, first=np.maximum(rows.first, middle))):
                yield from _sets(observation, band, which, mismatch)
            return
        speed = float(np.abs(flat.path.rate - 1).max())
        sizes = high - low, int(coarse.slide.max()), len(coarse.segment)
        if layout := choose_layout(observation, rows.step, *sizes, speed):
            yield which, rows, coarse, layout
            return
    if len(rows) == 1:
        raise ValueError(f"no FFT of a segment gives a frequency step of {rows.step:g} Hz")
    for half in np.array_split(np.argsort(points[np.argmax(travel)], kind="stable"), 2):
        half = np.sort(half)  # neighbours stay neighbours
        yield from _sets(observation, rows.take(half), which[half], mismatch)
