"""The loudest templates of a bank, and the peaks that they lie on."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.fstat.local.demodulated import DemodulationCache, PiecewiseStatistic
from mcfollowup.fstat.local.groups import Groups
from mcfollowup.fstat.local.slid import SlidStatistic
from mcfollowup.fstat.tracks.cache import TableCache
from mcfollowup.search.spread import Spread
from mcfollowup.space.balls import Balls, Bank

KEPT = 300  # the loudest templates that a search returns
_PART = 200_000  # templates that are held at a time
_MANY = 3e6  # templates times blocks, from which a rough ranking saves time
_SHORTLIST = 8  # one in so many templates goes on from a rough ranking, and at least 2 KEPT
_SETTLED = 0.1  # four times the gain in 2F that is not worth another step
_STEP = 0.35  # of a ball's radius, over which a peak's slope and curvature are taken


@dataclass(frozen=True, eq=False)
class Found:
    """(m, size) points and their (m,) 2F, loudest first, of all the `templates` that were tried."""

    points: Array
    two_f: Array
    freedom: int
    templates: int

    def take(self, which: Array | slice) -> "Found":
        return replace(self, points=self.points[which], two_f=self.two_f[which])


def _best(found: Found) -> Found:
    """Its loudest templates, in any order."""
    many = len(found.two_f) > KEPT
    return found.take(np.argpartition(found.two_f, -KEPT)[-KEPT:]) if many else found


def loudest(parts: Iterable[Found]) -> Found:
    """The loudest of several searches' templates."""
    parts = list(parts)
    points = np.vstack([part.points for part in parts])
    two_f = np.concatenate([part.two_f for part in parts])
    top = np.argpartition(-two_f, KEPT)[:KEPT] if len(two_f) > KEPT else np.arange(len(two_f))
    top = top[np.argsort(-two_f[top], kind="stable")]
    return Found(points[top], two_f[top], parts[0].freedom, sum(part.templates for part in parts))


def search_points(cache: DemodulationCache, edges: Array, points: Array) -> Found:
    """The loudest points in the segments that start at these SFTs. Many get a rough rank first."""
    if isinstance(cache, TableCache):
        tables = cache.tables(points, points[:, None])
        return loudest(Found(points[k], one(points[k]), one.freedom, len(k)) for one, k in tables)
    parts = []
    for shared, which, near in cache.divide(edges, points):
        if isinstance(shared, SlidStatistic):
            parts.append(_best(Found(near, shared(near), shared.freedom, len(which))))
            continue
        statistic = shared.statistic(edges, near)
        count, blocks = max(len(near) // _SHORTLIST, 2 * KEPT), len(statistic.terms)
        if len(near) * blocks > _MANY:
            rough = shared.statistic(edges, near, rough=True)
            if len(rough.terms) / blocks + count / len(near) < 0.8:
                near = near[np.argpartition(-rough(near), count)[:count]]
        parts.append(Found(near, statistic(near), statistic.freedom, len(which)))
    return loudest(parts)


def search_rows(cache: DemodulationCache, edges: Array, rows: Array, sweep: float) -> Found:
    """The loudest templates within `sweep` Hz of (m, size) points, whose first entry is frequency.

    It is for short segments, whose spectra serve many rows. Rough sums pick out the louder ones.
    """
    parts, ranked = [], np.full(KEPT + KEPT // 2, -np.inf)
    for bins, _, near in cache.amplitudes(edges, rows, sweep):
        slides = bins.source.phase.slides(edges)
        side = round(sweep / slides.hertz)
        for leader, _, own in Groups.of(near, slides.remainder, len(near) + 1).members(near):
            rough = (statistic := cache.slid(bins, edges, leader, own, sweep)).along_rows(own, side)
            both = np.append(ranked, rough[rough > ranked[0]])
            ranked = np.partition(both, -len(ranked))[-len(ranked) :]
            row, column = np.nonzero(rough >= ranked[0])
            points = own[row]
            points[:, 0] += (column - side) * slides.hertz
            parts.append(Found(points, statistic(points), statistic.freedom, rough.size))
    return loudest(parts)


def search_bank(cache: DemodulationCache, edges: Array, bank: Bank, spread: Spread = map) -> Found:
    """Evaluate a bank. A large one is cut into parts for `spread`."""
    parts = math.ceil(bank.count / _PART)
    if parts <= 1:
        return search_points(cache, edges, bank.points(0, 1))
    return loudest(spread(partial(_search_part, replace(cache), edges, bank, parts), range(parts)))


def _search_part(
    cache: DemodulationCache, edges: Array, bank: Bank, parts: int, part: int
) -> Found:
    return search_points(replace(cache, kept=list(cache.kept)), edges, bank.points(part, parts))


def reach(balls: Balls) -> Array:
    """(K, m, size) points as far from each centre as `polish` is likely to go."""
    return _stencils(balls, np.zeros(1), 2 * _STEP)


def _stencils(balls: Balls, place: Array, step: float) -> Array:
    """(K, 2 dimensions + 1, size) a place in each ball, and a step up and down each axis."""
    (count, size), dimensions = balls.centres.shape, balls.coordinates.dimensions
    stencil = step * np.vstack([np.zeros(dimensions), np.eye(dimensions), -np.eye(dimensions)])
    steps = np.broadcast_to(place[..., None, :] + stencil, (count, *stencil.shape))
    which = np.repeat(np.arange(count), len(stencil))
    return balls.move(which, steps.reshape(len(which), dimensions)).reshape(
        count, len(stencil), size
    )


def polish(
    statistic: PiecewiseStatistic,
    balls: Balls,
    rounds: int,
    exact: Callable[[Array], Array] | None = None,
) -> Found:
    """Climb from each ball's centre towards its peak, by a parabola along each of its axes.

    For one ball, `exact` may give 2F at (m, size) points in place of the statistic.
    """
    count, dimensions = len(balls.centres), balls.coordinates.dimensions
    points, best, each = balls.centres.copy(), np.full(count, -np.inf), np.arange(count)
    place, templates = np.zeros((count, dimensions)), 0
    for _ in range(rounds + 1):
        tried = _stencils(balls, place, _STEP)
        values = exact(tried[0])[None] if exact else statistic(tried)
        top = each, values.argmax(axis=1)
        better = values[top] > best
        points[better], best[better] = tried[top][better], values[top][better]
        above, below = values[:, 1 : dimensions + 1], values[:, dimensions + 1 :]
        bend = np.maximum(2 * values[:, :1] - above - below, 1e-9)
        place += (step := np.clip(_STEP * (above - below) / (2 * bend), -0.7, 0.7))
        templates += values.size
        if np.max(np.sum(step * (above - below), axis=1), initial=0) < _SETTLED * _STEP:
            break
    return Found(points, best, statistic.freedom, templates)
