"""What searches by tables cost, in the nanoseconds of `fstat.cost`. Fitted to timings."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

from mcfollowup.fstat.tracks.layout import choose_blocks, furthest, groups, sample_of, served, suits
from mcfollowup.observation.observation import Observation
from mcfollowup.space.balls import Bank
from mcfollowup.space.start import StartRegion

_TABLE, _LOOK_UP, _TEMPLATE = 800.0, 6.0, 500.0  # for each SFT, each block, and each template
_SURVIVOR = 1.4e4  # for each SFT: the vetoes, the posterior and the diagnostics of a binary
_MOST = 1e15  # templates, the most that a job may allow
_RESOLVED = 6.0  # standard deviations, up to which a sum's peak has rivals all over the region


def bank_of(start: StartRegion) -> Bank:
    """About the templates of a region, whether or not it is a box."""
    return start.bank() if start.mismatch is None else replace(start.bank(), cube=False)


@lru_cache(maxsize=2)
def region_cost(start: StartRegion) -> float | None:
    """A region's random bank by tables; None if those do not suit it."""
    phase, data = start.phase, start.phase.observation
    if start.templates > _MOST or not suits(phase, data):
        return None
    points = sample_of([bank_of(start)])
    parts = list(groups(points, served(phase, data)))
    blocks = len(choose_blocks(phase, data, furthest(phase, points[max(parts, key=len)]))[1])
    return _TABLE * len(data) * len(parts) + start.templates * (_TEMPLATE + _LOOK_UP * blocks)


def later_cost(stages: Sequence[Observation], sfts: int, most: float, snr2: float) -> list[float]:
    """Each stage after the first, of a ladder that doubles its segments from short ones.

    Until a signal's `snr2` stands clear of a stage's noise, templates are kept all over the region.
    The next stage then has the `most` templates, and many tables.
    """
    prices = []
    for k, before in enumerate(stages[:-1]):
        sigmas = snr2 / math.sqrt(8 * before.segment_count)
        spread, fading = (_RESOLVED / max(sigmas, _RESOLVED)) ** 3, 0.7**k
        prices += [5e6 + 3000 * sfts * fading + spread * most * (1500 + 0.2 * sfts * fading)]
    if snr2 and prices:
        prices[-1] += _SURVIVOR * sfts
    return prices
