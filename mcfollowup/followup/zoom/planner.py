"""The minimal coherent time for a candidate, and the grid that goes with it."""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Literal

from mcfollowup.arrays import Array
from mcfollowup.followup.cautions import DAY
from mcfollowup.followup.zoom.selection import Placement, Timeline, timeline
from mcfollowup.followup.zoom.strategy import Strategy
from mcfollowup.observation.observation import Observation
from mcfollowup.signals.source import Doppler
from mcfollowup.space.ellipsoid import Ellipsoid
from mcfollowup.space.grid import Grid, Hull
from mcfollowup.space.metric import (
    analytic_coherent_metric,
    analytic_stackslide_root,
    numerical_metric,
)
from mcfollowup.space.parameters import ParameterSpace


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    """One coherent search: its data, its grid, and the SNR^2 that it should gather.

    Where `limit` names what stands in the way, this is the best search within that limit.
    """

    strategy: Strategy
    window: Observation
    grid: Grid
    snr2: float
    two_f_threshold: float
    snr2_required: float
    limit: Literal["data", "cost"] | None = None

    @property
    def sufficient(self) -> bool:
        """Whether the window meets the method's condition (eq:33 or eq:41)."""
        return self.snr2 >= self.snr2_required

    @property
    def cost(self) -> float:
        """Seconds by the paper's model (eq:25)."""
        return self.grid.count * len(self.window) * self.strategy.c0

    @property
    def probability(self) -> float:
        """The detection (Method 1) or separation (Method 2) probability of this search."""
        return self.strategy.probability(self.grid.count, self.snr2)

    @property
    def obstacle(self) -> str:
        """The limit in words, with what can be reached instead."""
        if self.limit is None:
            return ""
        days = self.window.span / DAY
        reach = f"{days:.3g} d reach a probability of {self.probability:.3g}"
        if self.limit == "data":
            needed = f"SNR^2 {self.snr2:.3g} of the {self.snr2_required:.3g} required"
            return f"needs more data than exists, which holds {needed}; all {reach}"
        budget = self.strategy.max_cost or 0
        within = f"within it, {reach}" if self.cost <= budget else "even the shortest search does"
        return f"costs more than followup.max_cost ({budget:.3g} s); {within}"


@dataclass(frozen=True, eq=False)
class Planner:
    """Plans for one candidate, from what is known of it and nothing else.

    Attributes
    ----------
    mean_two_f
        Its StackSlide mean 2F in `found_in`; above 4.
    data
        The data on offer to the coherent search.
    offset
        A point of the unit cube that shifts the lattice.
    """

    candidate: Doppler
    mean_two_f: float
    found_in: Observation
    data: Observation
    strategy: Strategy
    offset: Array | None = None

    @cached_property
    def region(self) -> Ellipsoid:
        """The Fisher ellipsoid at confidence kappa."""
        fisher = self.strategy.fisher(self.found_in, self.candidate, self.mean_two_f)
        return fisher.scaled(self.strategy.kappa)

    @cached_property
    def timeline(self) -> Timeline:
        proportional = self.strategy.snr_model == "proportional"
        known = self.candidate, self.mean_two_f, self.found_in, self.data
        return timeline(*known, proportional=proportional)

    @property
    def placement(self) -> Placement:
        """Where the window lies, unless a better place is sought and found."""
        return Placement(0) if self.strategy.window == "start" else self.timeline.centred

    def plan(self) -> Plan:
        """The shortest search that meets the method's condition, or the best within the limits."""
        plan = self._shortest(placement := self.placement)
        if self.strategy.window == "best" and plan.sufficient:
            places = self.timeline.promising(plan.snr2_required)
            options = [(plan, placement), *((self._shortest(place), place) for place in places)]
            plan, placement = min(options, key=lambda one: (not one[0].sufficient, one[0].cost))
        budget = self.strategy.max_cost
        if budget is None or plan.cost <= budget:
            return plan if plan.sufficient else replace(plan, limit="data")
        least = self.timeline.shortest(placement, 0)
        lengths = range(least, round(plan.window.span / self.data.sft_duration))
        within = bisect_right(lengths, budget, key=lambda n: self.over(placement, n).cost)
        return replace(self.over(placement, least + max(within - 1, 0)), limit="cost")

    def over(self, placement: Placement, length: int) -> Plan:
        """The search of a window `length` SFTs long, whether or not that is enough."""
        strategy, chart = self.strategy, self.region.chart
        window = self.timeline.window(placement, length)
        if chart.analytic:
            scale = strategy.kappa * strategy.fisher_mismatch(self.found_in, self.mean_two_f) ** 0.5
            hull = _analytic_hulls(self.found_in, chart.space)(window.span)
        else:
            chart, scale = replace(chart, epoch=window.middle), 1.0
            hull = Hull.of(self.region.factor, numerical_metric(window, chart.origin, chart.space))
        choices = strategy.mismatch, strategy.lattice, strategy.region, self.offset
        grid = hull.grid(chart, *choices, scale=scale)
        snr2 = self.timeline.snr2_in(placement, length)
        threshold, required = strategy.demands(grid.count)
        return Plan(
            strategy=strategy,
            window=window,
            grid=grid,
            snr2=snr2,
            two_f_threshold=threshold,
            snr2_required=required,
        )

    def _shortest(self, placement: Placement) -> Plan:
        """Iterate from below: a longer window needs more templates, and so more SNR^2."""
        line = self.timeline
        failed = line.shortest(placement, self.strategy.demands(1)[1]) - 1
        length = min(failed + 1, line.slots)
        while not (plan := self.over(placement, length)).sufficient and length < line.slots:
            failed, length = length, min(line.shortest(placement, plan.snr2_required), line.slots)
        # A count can also fall as the window grows, so a step may have gone too far.
        while plan.sufficient and length - 1 > failed:
            if not (shorter := self.over(placement, length - 1)).sufficient:
                break
            plan, length = shorter, length - 1
        return plan


@lru_cache(maxsize=4)
def _analytic_hulls(found_in: Observation, space: ParameterSpace) -> Callable[[float], Hull]:
    """The hull of the ellipsoid of unit mismatch, by the window's span. All candidates share it."""
    factor = analytic_stackslide_root(found_in, space)
    return lru_cache(4096)(lambda span: Hull.of(factor, analytic_coherent_metric(span, space)))
