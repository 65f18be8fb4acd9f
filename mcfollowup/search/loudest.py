"""Search a grid for its loudest template: coherently, or by StackSlide over several segments."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from mcfollowup.fstat.recall import forgetting
from mcfollowup.fstat.rows.tiles import blocks
from mcfollowup.observation.observation import Observation
from mcfollowup.search.spread import Spread
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.signals.source import Doppler
from mcfollowup.space.grid import Grid

_PART = 2e8  # row-SFT pairs and templates in one part of a large search: a few seconds
_MAX_PARTS = 512


@dataclass(frozen=True)
class Loudest:
    """The largest 2F (summed over segments), where it lies, and how many templates were tried."""

    two_f: float
    template: Doppler
    templates: int


def search_grid(
    datasets: Sequence[SFTs], observation: Observation, grid: Grid, spread: Spread = map
) -> list[Loudest]:
    """Evaluate every template of the grid in each data set, and keep the loudest of each.

    Memory does not grow with the grid. A large grid is cut into parts for `spread`; the kernels
    release the GIL, so a thread pool's `map` will do. The result does not depend on `spread`.
    """
    work = grid.count * (1 + len(observation) / grid.row_length)
    parts = min(math.ceil(work / _PART), _MAX_PARTS)
    if parts == 1:
        return _search_part(datasets, observation, grid, 1, 0)
    search = partial(_search_part, list(map(forgetting, datasets)), observation, grid, parts)
    found = zip(*spread(search, range(parts)), strict=True)
    return [_merge(results) for results in found]


def _search_part(
    datasets: Sequence[SFTs], observation: Observation, grid: Grid, parts: int, part: int
) -> list[Loudest]:
    best = [(-math.inf, grid.chart.origin)] * len(datasets)
    templates = 0
    for rows in grid.rows(part, parts):
        templates += rows.count
        for block in blocks(datasets, observation, rows):
            for d, two_f in enumerate(block.two_f):
                column, lane = divmod(int(two_f.argmax()), len(block.rows))
                if (peak := two_f.item(column, lane)) > best[d][0]:
                    best[d] = peak, rows.template(block.rows[lane], block.first + column)
    return [Loudest(two_f, template, templates) for two_f, template in best]


def _merge(results: Sequence[Loudest]) -> Loudest:
    best = max(results, key=lambda result: result.two_f)
    return Loudest(best.two_f, best.template, sum(result.templates for result in results))
