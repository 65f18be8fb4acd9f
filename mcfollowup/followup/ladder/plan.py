"""What a ladder will do and cost, worked out without searching."""

import math
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np
from scipy import special

from mcfollowup.followup.ladder.constants import POLISHED
from mcfollowup.followup.ladder.route import Route
from mcfollowup.followup.ladder.rules import Rules, most_balls, segment_length
from mcfollowup.followup.ladder.significance import too_loud_for_noise
from mcfollowup.followup.method import Budget
from mcfollowup.fstat import cost
from mcfollowup.fstat.tracks.cost import later_cost, region_cost
from mcfollowup.observation.pair import ObservationPair
from mcfollowup.search.division import box_cost, divide
from mcfollowup.space.balls import MISMATCH
from mcfollowup.space.box import Box
from mcfollowup.space.start import StartRegion

TOPLIST = 40  # the distinct peaks that a wide first stage hands on
_WIDE = 3e8  # templates times SFTs, beyond which a box goes to the search of wide regions
_MOST_SWEPT, _SHORTEST_ROW = 1e7, 9  # templates of a box that is searched in rows, and of one row
_GROUPS = 1.9  # that random rows form, for each unit of a half-width in the slides' remainder
_NODES, _ITERATIONS = 9, 12  # values of the rest of the sum, and steps to each one's threshold
# The loudest noise of a later stage lies so many standard deviations and then so much above the
# mean, roughly. That serves only the forecast of time.
_NOISE_SIGMAS, _NOISE_ABOVE = 5.0, 40.0
_RARE = 1e15  # templates: noise beyond the loudest of so many is too rare to count in a forecast
_MOST_PEAKS = 12  # that noise leaves so far apart that they share nothing


def wide_box(start: StartRegion) -> Box | None:
    """The starting region as a box of physical parameters, if it is too wide for a random bank."""
    is_box = start.mismatch is None and start.FILLS_LIMITS
    if not is_box or start.templates * len(start.phase.observation) <= _WIDE:
        return None
    coordinates = start.coordinates
    widths = dict(zip(coordinates.linear, start.limits.tolist(), strict=False))
    if coordinates.sky:
        sky = float(start.limits[-1])
        nearest_pole = min(abs(coordinates.base.delta) + sky, math.pi / 2)
        widths |= {"alpha": min(sky / math.cos(nearest_pole), math.pi), "delta": sky}
    box, data = Box(coordinates.base, widths), start.phase.observation
    if by_tables := region_cost(start):
        rival = 3 * cost.toplist_cost(data, TOPLIST)  # Each orbit needs its own metric too.
        if by_tables > rival:  # Only now is it worth laying the grid.
            rival += sum(part.nanoseconds for part in divide(data, box, MISMATCH))
        return box if rival < by_tables else None
    return box


def swept_rows(start: StartRegion) -> tuple[int, float] | None:
    """The rows along frequency that fill a box, and their cost, if that is its cheapest search.

    It is where the segments are so short that few spectra serve the whole box.
    """
    coordinates, data = start.coordinates, start.phase.observation
    is_box = start.mismatch is None and start.FILLS_LIMITS and not coordinates.orbit
    if not is_box or coordinates.spins[:1] != ("frequency",) or start.templates > _MOST_SWEPT:
        return None
    slides, (sweep, *_) = start.phase.slides(data.edges), start.limits
    columns, axes = 2 * round(sweep / slides.hertz) + 1, start.whole.factors[0]
    spreads = 2 * np.abs(slides.probes @ axes).sum(axis=1)  # of the box, in columns
    bins = spreads.max() * slides.hertz * data.sft_duration
    if columns < _SHORTEST_ROW or bins > cost.fine_room(data):
        return None
    rows = math.ceil(start.templates / columns)
    across = np.sqrt(start.squares(slides.remainder @ slides.remainder.T)[0])
    groups = min(float(np.prod(np.maximum(_GROUPS * across, 1))), rows)
    width = columns + (spreads.mean() - columns) / groups**0.4 + 12
    price = cost.swept_cost(data, rows, columns, bins) + groups * cost.spectrum_cost(
        len(data), width, fine=True
    )
    rival = cost.bank_cost(len(data), start.templates, len(data))
    if box := wide_box(start):
        rival = cost.toplist_cost(data, TOPLIST)
        if price > rival:  # Only now is it worth laying the grid.
            rival += sum(part.nanoseconds for part in divide(data, box, MISMATCH))
    return (rows, price) if price < rival else None


def first_search(start: StartRegion) -> tuple[float, float]:
    """The templates of the first stage, and its CPU seconds on this machine."""
    data, templates = start.phase.observation, start.templates
    if rows := swept_rows(start):
        seconds = cost.seconds(rows[1])
    elif box := wide_box(start):
        templates, seconds = box_cost(data, box, MISMATCH, top=TOPLIST)
        seconds += cost.seconds(cost.stage_cost(len(data), 0, 1, 0, TOPLIST / 2))
    elif by_tables := region_cost(start):
        seconds = cost.seconds(by_tables)
    else:
        seconds = cost.seconds(cost.blocks_cost(len(data), templates, len(data)))
    return templates, seconds + cost.seconds(cost.first_stage_cost(len(data)))


@dataclass(frozen=True)
class StagePlan:
    """One stage. Each 2F is summed over its segments, and `seconds` are one core's here.

    `cost` is in seconds of the paper's model, which `followup.max_cost` limits.
    """

    segments: int
    segment_duration: float
    templates: int
    two_f_expected: float
    two_f_threshold: float
    seconds: float
    cost: float


@dataclass(frozen=True)
class LadderPlan:
    """The stages for a signal of some strength, of which the job's limits allow `allowed`."""

    route: Route
    stages: list[StagePlan]
    allowed: int
    obstacle: str

    @property
    def confirmable(self) -> bool:
        """Whether the 2F that is expected at full coherence passes the last threshold."""
        return self.stages[-1].two_f_expected > self.stages[-1].two_f_threshold

    @property
    def probability(self) -> float:
        """The share of such signals that the last stage would confirm.

        Their coherent 2F and the rest of the first stage's sum scatter independently, and the
        threshold rises with the two together.
        """
        route, rules = self.route, self.route.costs.rules
        snr2 = (1 - POLISHED) * (self.stages[-1].two_f_expected - 4)
        freedom, shares = 4 + route.costs.dimensions, (np.arange(_NODES) + 0.5) / _NODES
        if not route.selected:
            return float(1 - special.chndtr(route.two_f_threshold, freedom, snr2))
        found, rest = [], max(route.first_freedom - 4, 0)
        for other in special.chdtri(rest, shares) if rest else [0.0]:
            threshold = route.two_f_threshold
            for _ in range(_ITERATIONS):
                threshold = route.foreseen_test(threshold + other).threshold(rules.p_fa)
            found.append(1 - special.chndtr(threshold, freedom, snr2))
        return float(np.mean(found))

    def seconds(self, most: int | None = None) -> float:
        """The time of the stages that are allowed, or of the first few."""
        return sum(stage.seconds for stage in self.stages[: self.allowed][:most])

    @property
    def noise_seconds(self) -> float:
        """The time of noise that is as loud in the first stage, until it falls behind."""
        total = self.seconds(1)
        if too_loud_for_noise(self.route.first, self.route.first_freedom, _RARE):
            return total
        later = _later_searches(self.route, noise=True)
        for stage, (_, seconds) in zip(self.stages[1 : self.allowed], later, strict=False):
            total, freedom = total + seconds, 4 * stage.segments
            loudest = freedom + _NOISE_SIGMAS * math.sqrt(2 * freedom) + _NOISE_ABOVE
            if loudest < stage.two_f_threshold:
                break
        return total


def _later_searches(route: Route, *, noise: bool = False) -> list[tuple[float, float]]:
    """The templates and the CPU seconds of each stage after the first."""
    costs, found = route.costs, []
    if costs.by_tables:
        known = costs.sfts, costs.templates(2, 1, noise=True), 0 if noise else costs.snr2
        prices = later_cost(route.observations, *known)
        return list(zip(route.templates(noise=noise), map(cost.seconds, prices), strict=True))
    peaks = min(most_balls(costs.dimensions), _MOST_PEAKS) if noise and not costs.fast else 1
    stages = zip(route.templates(noise=noise), pairwise(route.observations), strict=True)
    for templates, (before, after) in stages:
        sizes = after.segment_count, costs.blocks(before.segment_count), peaks
        found.append((templates, cost.seconds(cost.stage_cost(costs.sfts, templates, *sizes))))
    return found


def plan_ladder(
    rules: Rules, budget: Budget, observations: ObservationPair, start: StartRegion, two_f: float
) -> LadderPlan:
    """Plan for a candidate whose StackSlide peak has this mean 2F."""
    segments = observations.search.segment_count
    route = Route.choose(rules, observations, start, first=two_f * segments, freedom=4 * segments)
    searches, stages = [first_search(start), *_later_searches(route)], []
    for index, data in enumerate(route.observations):
        (templates, seconds), freedom = searches[index], 4 * data.segment_count
        threshold, count = route.two_f_min(index, freedom), math.ceil(templates)
        if index == len(searches) - 1:
            threshold = max(threshold, route.two_f_threshold)
            seconds += cost.seconds(cost.last_stage_cost(len(data)))
        sizes = data.segment_count, segment_length(data), count
        expected, price = route.two_f_expected(index, freedom), budget.c0 * count * len(data)
        stages.append(StagePlan(*sizes, expected, threshold, seconds, price))
    for index, spent in enumerate(accumulate(stage.cost for stage in stages)):
        if obstacle := budget.obstacle(stages[index].templates, spent):
            return LadderPlan(route, stages, index, obstacle)
    return LadderPlan(route, stages, len(stages), "")
