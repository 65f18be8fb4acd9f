"""The one model of what a search costs. No kernels here, so a plan needs no Numba.

Every cost is in nanoseconds of a reference core, from timings of each engine fitted to the sizes
that drive it. An engine or a ladder's stages are chosen by these fixed figures, never by times
measured at run time, so that every machine finds the same templates. Only `seconds` looks at the
machine. Its predictions hold to a factor of about two.
"""

import math
import time
from functools import cache

import numpy as np
from threadpoolctl import threadpool_limits

from mcfollowup.observation.observation import Observation
from mcfollowup.space.grid import Grid

MULTIPLY_ADD = 0.023
"""One float32 multiply-add within a matrix product, which defines the reference core."""

_MIN_SEGMENTS = 8  # with fewer, the sum resolves little more than one segment does
_MAX_SKELETON, _MAX_ORDER = 64, 96
_REFINEMENT_ROWS = 600  # in all the passes of a typical refinement
_ROW_AND_SFT = 250 * MULTIPLY_ADD  # of a long row


def seconds(nanoseconds: float) -> float:
    """A cost as CPU seconds on this machine."""
    return nanoseconds / MULTIPLY_ADD * multiply_add_seconds()


@cache
def multiply_add_seconds() -> float:
    """Measure one core's float32 matrix product, in seconds a multiply-add. Takes a few ms."""
    matrix, best = np.ones((256, 256), np.float32), np.inf
    with threadpool_limits(1):
        for _ in range(8):
            begin = time.perf_counter()
            matrix @ matrix
            best = min(best, time.perf_counter() - begin)
    return best / 256**3


def worker_bytes(observation: Observation) -> int:
    """A worker's peak memory: the libraries, and the geometry and bins of each SFT."""
    return 400_000_000 + 2000 * len(observation)


def template_cost(observation: Observation) -> float:
    """One template, by `targeted`."""
    return 3e5 + 150 * len(observation)


def measuring_cost(observation: Observation, *, refine: bool = False) -> float:
    """A candidate's mean 2F in the search's segments, with or without moving it to its peak."""
    return len(observation) * (1e4 * MULTIPLY_ADD + refine * _REFINEMENT_ROWS * _ROW_AND_SFT)


def grid_cost(observation: Observation, grid: Grid) -> float:
    """A grid in one data set, by the engine for rows."""
    rows = max(grid.count / grid.row_length, 64)
    sums = 4e7 + 2e4 * len(observation) + 600 * grid.count * observation.segment_count**0.5
    return sums * MULTIPLY_ADD + len(observation) * rows * _ROW_AND_SFT


def bank_cost(sfts: int, templates: float, blocks: float) -> float:
    """A ladder's stage by the local engine, which has summed the SFTs into `blocks`."""
    return 16 * MULTIPLY_ADD * (2.5e7 + 1500 * sfts + templates * (2500 + blocks))


def tile_cost(observation: Observation, rows: int) -> float:
    """One tile of short rows, which are evaluated 64 at a time."""
    return template_cost(observation) + 64 * math.ceil(rows / 64) * len(observation) * 10.0


def skeleton_room(observation: Observation, rows: int, width: int, order: int) -> int:
    """The most rows that a skeleton may have, and still save a third of a tile's cost."""
    sfts, segments = len(observation), observation.segment_count
    if segments < _MIN_SEGMENTS or order > _MAX_ORDER:
        return 0
    fixed = 1e6 + sfts * (200 + 3 * order) + rows * (1500 + segments * order * width * 0.06)
    each = sfts * (15 + 0.5 * order) + rows * (60 + segments * order * 0.04)
    return min(int((tile_cost(observation, rows) * 2 / 3 - fixed) / each), _MAX_SKELETON, rows)
