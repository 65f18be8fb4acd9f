"""The region in which a candidate's signal is taken to lie, where a ladder starts."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.observation.observation import Observation
from mcfollowup.signals.orbit import COORDINATES
from mcfollowup.signals.source import SPINS, Doppler
from mcfollowup.space.balls import MISMATCH, Balls, Bank, ball_volume, bank_size
from mcfollowup.space.local import Coordinates, LocalPhase
from mcfollowup.space.parameters import ParameterSpace

_WIDEST_SKY = 0.3  # rad; a ball's radius where the data hardly resolve the sky
_FEWEST = 300  # templates: a small region can afford a dense bank
_MARGIN = 0.3  # added to the root of the mismatch, which a search states only on average


@dataclass(frozen=True, eq=False, kw_only=True)
class StartRegion:
    """Everything within a `mismatch` of the candidate or, if that is None, a box around it.

    Attributes
    ----------
    limits
        (size,) the half-widths that no ball exceeds; those of the box, if it is one.
    cluster_members
        (K, size) further points at which the signal may be, each with a region like this one.
    """

    FILLS_LIMITS: ClassVar[bool] = True

    phase: LocalPhase
    mismatch: float | None
    limits: Array
    cluster_members: Array | None = None

    @property
    def coordinates(self) -> Coordinates:
        return self.phase.coordinates

    @property
    def metric(self) -> Array:
        return self.phase.metric(self.phase.observation.edges)

    def balls(self, metric: Array, mismatch: float, centres: Array, linear: bool = True) -> Balls:
        """Balls of this mismatch, no wider than the region or than the phase is `linear`."""
        reach = _linear(self.coordinates, self.phase.observation, metric) * (1 if linear else 5)
        limits = np.minimum(self.limits, reach)
        return Balls(self.coordinates, metric / mismatch + np.diag(limits**-2.0), centres)

    @property
    def axes(self) -> Array:
        """(size, dimensions) the semi-axes of a region that is no box, without its margin."""
        assert self.mismatch is not None
        return self.balls(self.metric, self.mismatch, self.phase.origin[None]).factors[0]

    @cached_property
    def whole(self) -> Balls:
        """The region with its margin as one ball; for a box, the ball that touches its faces."""
        if self.mismatch is None:
            return Balls(self.coordinates, np.diag(self.limits**-2.0), self.phase.origin[None])
        wider = (math.sqrt(self.mismatch) + _MARGIN) ** 2
        return self.balls(self.metric, wider, self.phase.origin[None])

    def squares(self, metric: Array) -> Array:
        """(1, dimensions) the squared semi-axes of the region's ball, in a metric."""
        return self.whole.squares(metric)

    @property
    def bulk(self) -> float:
        """The region's volume over that of its ball."""
        dimensions = self.coordinates.dimensions
        return 2**dimensions / ball_volume(dimensions) if self.mismatch is None else 1

    @cached_property
    def templates(self) -> float:
        """How many random templates fill the region."""
        return max(float(bank_size(self.squares(self.metric))[0]) * self.bulk, _FEWEST)

    def bank(self) -> Bank:
        """The templates of a region that has no `mismatch`."""
        return Bank(self.whole, np.array([int(self.templates)]), cube=True)

    def widened(self, templates: float) -> "StartRegion":
        """The same centre with a larger mismatch, which about this many templates fill."""
        assert self.mismatch is not None
        factor = (templates / self.templates) ** (2 / max(self.coordinates.dimensions, 2))
        return replace(self, mismatch=self.mismatch * max(factor, 1))

    def fill(self) -> Array:
        """Templates within the mismatch."""
        points = self.whole.fill_curved(np.random.default_rng(0), self.templates)
        return np.vstack([self.phase.origin, points])

    def draw(self, rng: np.random.Generator) -> Doppler:
        """A point uniform in the region, without its margin."""
        if self.mismatch is None:
            steps = rng.uniform(-1, 1, (1, self.coordinates.dimensions))
            return self.coordinates.doppler(self.whole.move(np.zeros(1, int), steps)[0])
        ball = self.balls(self.metric, self.mismatch, self.phase.origin[None])
        while not len(points := ball.fill_curved(rng, 4)):
            pass
        return self.coordinates.doppler(points[0])

    def independent_trials(self, metric: Array, two_f: float, drift: float) -> float:
        """The region's independent trials in a search with this metric, for a peak this high.

        A peak of height u fills (2 pi / u)^(1/2) of the metric's length in each direction. Later
        stages can leave the region, by `drift` times the radius of one ball of its own search.
        """
        dimensions = self.coordinates.dimensions
        if not dimensions:
            return 1.0
        side = 2 if self.mismatch is None else ball_volume(dimensions) ** (1 / dimensions)
        axes = np.sqrt(self.squares(metric)) + drift * np.sqrt(self._ball.squares(metric))
        return self.regions * float(np.prod(1 + side * axes * math.sqrt(two_f / math.tau)))

    def trials_within(self, metric: Array, width: float) -> float:
        """Those of a cube around the centre, whose side is `width` in the region's own metric."""
        axes = np.sqrt(self._ball.squares(metric) / MISMATCH) if self.coordinates.size else 0
        return float(np.prod(1 + width * axes))

    def unbounded(self) -> "StartRegion":
        """The same coordinates, in which a ball is as wide as its mismatch allows."""
        return replace(self, limits=np.full(len(self.limits), np.inf))

    def with_cluster_members(self, waves: Sequence[Doppler]) -> "StartRegion":
        if not (waves and self.coordinates.dimensions):
            return self
        return replace(
            self, cluster_members=np.array([self.coordinates.point(wave) for wave in waves])
        )

    @cached_property
    def regions(self) -> int:
        """How many separate ones the candidate and the members of its cluster bring."""
        if self.cluster_members is None:
            return 1
        apart = replace(self.whole, centres=np.vstack([self.phase.origin, self.cluster_members]))
        return int(np.sum(~np.tril(apart.separations() < 1, -1).any(axis=1)))

    @cached_property
    def _ball(self) -> Balls:
        return self.balls(self.metric, MISMATCH, self.phase.origin[None])


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """How far a search may have left its candidate from the signal.

    Attributes
    ----------
    mismatch
        That of the search's grid.
    widths
        Half-widths at the candidate's reference time, by coordinate or `sky`. Zero holds a
        parameter fixed, and any other value makes the region a box, which `mismatch` completes.
    bounds
        Half-widths that only cut the region short, by coordinate.
    """

    space: ParameterSpace
    mismatch: float
    widths: Mapping[str, float] = field(default_factory=dict)
    bounds: Mapping[str, float] = field(default_factory=dict)

    def with_widths(self, widths: Mapping[str, float]) -> "Uncertainty":
        """With a candidate's own half-widths in place of these. `ecc` stands for kappa and eta."""
        named = {**self.widths, **widths}
        if "ecc" in named:
            named |= dict.fromkeys(("kappa", "eta"), named.pop("ecc"))
        return replace(self, widths=named)

    def around(self, observation: Observation, candidate: Doppler) -> StartRegion:
        """The region around a candidate of a search in these segments."""
        widths, space = self.widths, self.space.of(candidate)
        usual = {*space.linear, *["sky"] * space.sky}

        def free(*names: str) -> tuple[str, ...]:
            return tuple(name for name in names if widths.get(name, name in usual))

        spins = free(*SPINS)
        movable = spins == SPINS[: len(spins)] and not any(widths.values())
        coordinates = Coordinates(
            base=candidate.at(observation.middle) if movable else candidate,
            spins=spins,
            orbit=free(*COORDINATES) if candidate.binary else (),
            sky=bool(free("sky")),
        )
        phase = LocalPhase.around(coordinates, observation, coordinates.point(coordinates.base))
        names = coordinates.linear + ("sky",) * 3 * coordinates.sky
        limits = np.array([widths.get(name, math.inf) for name in names])
        bounds = np.minimum(limits, [self.bounds.get(name, math.inf) for name in names])
        start = StartRegion(phase=phase, mismatch=self.mismatch, limits=bounds)
        if np.isinf(limits).all():
            return start
        bands = np.linalg.norm(start.axes, axis=1)
        bands[len(coordinates.linear) :] = np.linalg.norm(bands[len(coordinates.linear) :])
        return replace(start, mismatch=None, limits=np.where(np.isinf(limits), bands, limits))


def _linear(coordinates: Coordinates, observation: Observation, metric: Array) -> Array:
    """Segments of length T have the metric (pi T)^2 / 3 in the frequency."""
    searched = "frequency" in coordinates.spins
    segment = math.sqrt(3 * metric[0, 0]) / math.pi if searched else math.inf
    reach = coordinates.orbit_reach(observation.span, segment)
    reach[len(coordinates.linear) :] = _WIDEST_SKY
    return reach
