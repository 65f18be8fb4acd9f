"""The ladder's first search, which covers the whole starting region."""

from dataclasses import replace

import numpy as np

from mcfollowup.followup.ladder.plan import TOPLIST, swept_rows, wide_box
from mcfollowup.fstat.local.demodulated import DemodulationCache
from mcfollowup.fstat.tracks.cache import for_stage
from mcfollowup.fstat.tracks.cost import bank_of, region_cost
from mcfollowup.search.peaks import Found, loudest, search_bank, search_points, search_rows
from mcfollowup.search.region import search_box
from mcfollowup.search.spread import Spread
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.space.balls import MISMATCH, Bank
from mcfollowup.space.start import StartRegion

_AROUND = 0.7  # the mismatch around each peak of a wide search that is filled in
_GRID_LOSS = 0.5  # of the loudest peak's excess over noise, what a rival may lack on the grid


def first_cache(start: StartRegion, data: SFTs) -> DemodulationCache:
    """What the first stage searches with: an orbit in short segments has tables."""
    search = start.phase.observation
    banks = [bank_of(start)] if region_cost(start) and not wide_box(start) else []
    return for_stage(DemodulationCache(data, search, start.coordinates), start.phase, search, banks)


def search_start(start: StartRegion, cache: DemodulationCache, spread: Spread) -> Found:
    """The loudest templates in the region. A wide one is first searched on a coarse grid."""
    data = cache.observation
    if rows := swept_rows(start):
        cache.adopt(start.phase)
        points = replace(start.bank(), counts=np.array([rows[0]])).points(0, 1)
        points[:, 0] = start.phase.origin[0]
        return search_rows(cache, data.edges, points, float(start.limits[0]))
    if (box := wide_box(start)) is None:
        cache.adopt(start.phase)
        if start.mismatch is not None:
            return search_points(cache, data.edges, start.fill())
        return search_bank(cache, data.edges, start.bank(), spread)

    top = search_box(cache.data, data, box, mismatch=MISMATCH, top=TOPLIST, spread=spread)
    excess = np.asarray(top.two_f) - 4 * data.segment_count
    points = np.array([start.coordinates.point(template) for template in top.templates])
    points, parts = points[excess >= min(excess[0] * (1 - _GRID_LOSS), excess[0])], []
    for phase, which in cache.charts(points):
        metric = phase.metric(data.edges)
        balls = start.balls(metric, _AROUND, points[which])
        parts.append(
            search_bank(cache, data.edges, Bank(balls, balls.templates(metric).astype(int)))
        )
    found = loudest(parts)
    return replace(found, templates=found.templates + top.count)
