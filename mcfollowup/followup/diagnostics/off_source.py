"""Off-sourcing: the same follow-up at other sky positions, as the measure of this data's noise."""

import math
import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import betaincinv

from mcfollowup.arrays import Array
from mcfollowup.errors import OutOfReach
from mcfollowup.observation.geometry import ECLIPTIC_POLE
from mcfollowup.observation.observation import Observation
from mcfollowup.search.spread import Spread
from mcfollowup.signals.source import Doppler
from mcfollowup.signals.track import Track

_LEAST_TURN = 0.3  # rad of ecliptic longitude, beyond the widest ball of a starting region
_SHIFT = 0.25, 3.0  # SFT bins by which a track is moved, up or down
_FEWEST_TO_FIT = 20
_RESAMPLES = 400
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class OffSource:
    """A candidate's `statistic` against the sorted `values` (n,) of the other positions.

    Attributes
    ----------
    p, low, high
        The chance that noise is as loud, and its 95% interval.
    gumbel
        The location and scale of a Gumbel law fitted to the values.
    extrapolated
        No value is as loud, so `p` and its interval come from that law.
    """

    statistic: float
    values: Array
    p: float
    low: float
    high: float
    gumbel: tuple[float, float]
    extrapolated: bool


def off_source(
    search: Callable[[Doppler], float],
    observation: Observation,
    candidate: Doppler,
    count: int,
    spread: Spread = map,
) -> OffSource | None:
    """Rank `search(candidate)` among `count` searches elsewhere.

    Searches that need more band than the data have are left out; None if all do.
    """
    rng = np.random.default_rng(zlib.crc32(repr(candidate).encode()))
    places = [candidate, *positions(observation, candidate, count, rng)]
    statistic, *others = spread(partial(_within_reach, search), places)
    values = np.array([value for value in others if not math.isnan(value)])
    return rank(statistic, values, rng) if len(values) and not math.isnan(statistic) else None


def _within_reach(search: Callable[[Doppler], float], place: Doppler) -> float:
    try:
        return search(place)
    except OutOfReach:
        return math.nan


def positions(
    observation: Observation, candidate: Doppler, count: int, rng: np.random.Generator
) -> list[Doppler]:
    """Candidates at other ecliptic longitudes, whose tracks lie in the same few bins.

    The latitude stays, as it sets the size of the Doppler shift, and with that the number of
    templates. The spins take up the change in the track's mean and slope. A last small shift in
    frequency keeps the searches apart even at the pole.
    """
    candidate = candidate.at(observation.middle)
    geometry = observation.geometry.take(slice(None, None, len(observation) // 1000 + 1))
    solve = np.linalg.pinv(np.vander((geometry.time - observation.middle) / observation.span, 2))
    seen, direction = Track(geometry, candidate).frequency, candidate.direction
    axial = ECLIPTIC_POLE * (direction @ ECLIPTIC_POLE)
    places = []
    for turn in rng.uniform(_LEAST_TURN, 2 * math.pi - _LEAST_TURN, count):
        x, y, z = (
            axial
            + (direction - axial) * math.cos(turn)
            + np.cross(ECLIPTIC_POLE, direction) * math.sin(turn)
        )
        alpha, delta = math.atan2(y, x) % (2 * math.pi), math.atan2(z, math.hypot(x, y))
        moved = replace(candidate, alpha=alpha, delta=delta)
        slope, level = (solve @ (seen - Track(geometry, moved).frequency)).tolist()
        level += float(rng.choice([-1, 1]) * rng.uniform(*_SHIFT)) / observation.sft_duration
        f1dot = moved.f1dot + slope / observation.span
        places.append(replace(moved, frequency=moved.frequency + level, f1dot=f1dot))
    return places


def rank(statistic: float, values: Array, rng: np.random.Generator) -> OffSource:
    """The p-value of a 2F among others: (louder + 1) / (count + 1), with an exact interval.

    >>> rank(8.5, np.arange(1.0, 10.0), np.random.default_rng(1)).p
    0.2
    """
    values, count = np.sort(values), len(values)
    louder = int(np.sum(values >= statistic))
    p = (louder + 1) / (count + 1)
    low = float(betaincinv(louder, count - louder + 1, 0.025)) if louder else 0.0
    high = float(betaincinv(louder + 1, count - louder, 0.975)) if louder < count else 1.0
    location, scale = _gumbel(values)
    extrapolated = not louder and count >= _FEWEST_TO_FIT
    if extrapolated:
        again = _tail(statistic, *_gumbel(rng.choice(values, (_RESAMPLES, count))))
        p = min(float(_tail(statistic, location, scale)), p)
        low, upper = np.quantile(again, [0.025, 0.975], method="inverted_cdf").tolist()
        low, high = min(low, p), min(max(upper, p), high)
    gumbel = float(location), float(scale)
    return OffSource(statistic, values, p, low, high, gumbel, extrapolated)


def _gumbel(values: Array) -> tuple[Array, Array]:
    """Location and scale from the moments. No 2F has a tail that falls faster than exp(-2F / 2)."""
    scale = np.maximum(values.std(axis=-1) * math.sqrt(6) / math.pi, 2.0)
    return values.mean(axis=-1) - np.euler_gamma * scale, scale


def _tail(statistic: float, location: Array, scale: Array) -> Array:
    return np.maximum(-np.expm1(-np.exp((location - statistic) / scale)), _TINY)
