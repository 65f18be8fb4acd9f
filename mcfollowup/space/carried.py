"""What one run left open of a wave, as a region to search in another run.

Years on, that region is a needle: an error in f1dot has become a far larger one in frequency. It
is round only in the earlier run's own metric. So its templates are drawn there, and their spins
are then advanced to the new time.
"""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.observation.observation import Observation
from mcfollowup.signals.source import SPINS, Doppler, advance
from mcfollowup.space.balls import Bank
from mcfollowup.space.local import Coordinates
from mcfollowup.space.start import StartRegion, Uncertainty

_SAMPLE, _BEYOND = 300, 1.25  # points that measure a region, and its ends over their furthest
_AT_ONCE = 5000  # points of a curved ball, each of which may take 100 tries


@dataclass(frozen=True, eq=False, kw_only=True)
class CarriedBank(Bank):
    """Templates in one ball of the earlier coordinates, which the matrix `carry` takes to the new.

    `curved` is the ball's true volume over that of a straight one.
    """

    carry: Array
    curved: float

    def points(self, part: int, parts: int) -> Array:
        rng, straight = np.random.default_rng(part), self.count / parts / self.curved
        turns = math.ceil(straight / _AT_ONCE)
        drawn = [self.balls.fill_curved(rng, straight / turns) for _ in range(turns)]
        return np.vstack(drawn if part else [self.balls.centres, *drawn]) @ self.carry.T


@dataclass(frozen=True, eq=False, kw_only=True)
class CarriedRegion(StartRegion):
    """The needle that `earlier` fills. `limits` and `whole` are those of the box around it."""

    FILLS_LIMITS: ClassVar[bool] = False

    earlier: CarriedBank

    def bank(self) -> Bank:
        return replace(self.earlier, counts=np.array([int(self.templates)]))

    def squares(self, metric: Array) -> Array:
        bank, dimensions = self.earlier, self.coordinates.dimensions
        squares = bank.balls.squares(bank.carry.T @ metric @ bank.carry)[0]
        return np.pad(squares, (dimensions, 0))[None, -dimensions:]

    @property
    def bulk(self) -> float:
        return self.earlier.curved

    def independent_trials(self, metric: Array, two_f: float, drift: float) -> float:
        return self.bulk * super().independent_trials(metric, two_f, drift)


@dataclass(frozen=True, eq=False, kw_only=True)
class Carried(Uncertainty):
    """An uncertainty that is `known` in the segments of `earlier` data, and searched in others.

    `space` may lack spin-downs that `known` has. They then only widen the lower orders.
    """

    earlier: Observation
    known: Uncertainty

    def around(self, observation: Observation, candidate: Doppler) -> StartRegion:
        now, then = (
            super().around(observation, candidate),
            self.known.around(self.earlier, candidate),
        )
        if not then.coordinates.dimensions:
            return now
        ball = then.balls(then.metric, self.known.mismatch, then.phase.origin[None])
        carry, k = _carry(then.coordinates, now.coordinates), len(now.coordinates.linear)
        sample = ball.fill_curved(np.random.default_rng(0), _SAMPLE)
        offsets = sample @ carry.T - now.phase.origin
        limits = _BEYOND * np.abs(offsets).max(axis=0)
        limits[k:] = np.linalg.norm(limits[k:])
        added = np.isfinite(now.limits) | (limits == 0)  # spin-downs that joined in these data
        limits[added] = np.maximum(limits, now.limits)[added]
        bank = CarriedBank(
            ball, np.zeros(1, int), carry=carry, curved=max(len(sample) / _SAMPLE, 1)
        )
        return CarriedRegion(phase=now.phase, mismatch=None, limits=limits, earlier=bank)


def _carry(then: Coordinates, now: Coordinates) -> Array:
    """(now.size, then.size) takes a point from one set of coordinates of a wave to another."""
    unit = np.eye(then.size)
    rows = dict.fromkeys(SPINS, 0 * unit[0]) | dict(zip(then.linear, unit, strict=False))
    spins = advance(
        np.array([rows[name] for name in SPINS]), now.base.ref_time - then.base.ref_time
    )
    rows |= zip(SPINS, spins, strict=True)
    if {"tasc", "period"} <= rows.keys():
        orbits = (now.base.tasc - then.base.tasc) / then.base.period
        rows["tasc"] = rows["tasc"] + orbits * rows["period"]
    return np.array([*(rows[name] for name in now.linear), *unit[len(then.linear) :]])
