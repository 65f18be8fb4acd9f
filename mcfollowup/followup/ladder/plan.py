"""What a ladder will do and cost, worked out without searching."""

import math
from dataclasses import dataclass

from mcfollowup.followup.ladder.route import Route
from mcfollowup.followup.ladder.stages import Ladder, segment_length
from mcfollowup.fstat.cost import bank_cost
from mcfollowup.fstat.cost import seconds as _seconds
from mcfollowup.observation.pair import ObservationPair
from mcfollowup.search.division import box_cost
from mcfollowup.space.balls import MISMATCH
from mcfollowup.space.box import Box
from mcfollowup.space.start import Start

TOPLIST = 40  # the distinct peaks that a wide first stage hands on
_WIDE = 3e8  # templates times SFTs, beyond which a box goes to the search of wide regions
_UNIT = 16  # multiply-adds in one unit of `bank_cost`
_MEASUREMENT = 2  # in stages: the last peak, its errors and its evidence


def wide_box(start: Start) -> Box | None:
    """The starting region as a box of physical parameters, if it is too wide for a random bank."""
    if start.mismatch is not None or start.templates * len(start.phase.observation) <= _WIDE:
        return None
    coordinates = start.coordinates
    widths = dict(zip(coordinates.linear, start.limits.tolist(), strict=False))
    if coordinates.sky:
        sky = float(start.limits[-1])
        nearest_pole = min(abs(coordinates.base.delta) + sky, math.pi / 2)
        widths |= {"alpha": min(sky / math.cos(nearest_pole), math.pi), "delta": sky}
    return Box(coordinates.base, widths)


def first_search(start: Start) -> tuple[float, float]:
    """The templates of the first stage, and its CPU seconds on this machine."""
    data = start.phase.observation
    if box := wide_box(start):
        templates, seconds = box_cost(data, box, MISMATCH, top=TOPLIST)
        return templates, seconds + _seconds(bank_cost(len(data), 0, len(data)))
    return start.templates, _seconds(bank_cost(len(data), start.templates, len(data)))


@dataclass(frozen=True)
class LadderPlan:
    """The stages for a signal of some strength.

    Attributes
    ----------
    stages
        For each: `segments`, `segment_duration`, `templates`, `two_f_expected`, `two_f_threshold`
        (both summed over segments), and `seconds` on one core of this machine.
    confirmable
        Whether the 2F that is expected at full coherence passes the last threshold.
    """

    stages: list[dict[str, float]]
    confirmable: bool

    @property
    def templates(self) -> float:
        return sum(stage["templates"] for stage in self.stages)

    @property
    def seconds(self) -> float:
        return sum(stage["seconds"] for stage in self.stages)


def plan_ladder(
    ladder: Ladder, stages: ObservationPair, start: Start, mean_two_f: float
) -> LadderPlan:
    """Plan for a candidate whose StackSlide peak has this mean 2F."""
    segments = stages.search.segment_count
    first, freedom = mean_two_f * segments, 4 * segments
    route = Route.choose(ladder, stages, start, first=first, freedom=freedom)
    searches = [first_search(start)]
    for templates, before in zip(route.templates(), route.observations, strict=False):
        searches.append((templates, _seconds(route.costs.work(templates, before.segment_count))))
    rows = [
        {
            "segments": data.segment_count,
            "segment_duration": segment_length(data),
            "templates": math.ceil(templates),
            "two_f_expected": route.expected(index, 4 * data.segment_count),
            "two_f_threshold": route.least(index, 4 * data.segment_count),
            "seconds": seconds,
        }
        for index, (data, (templates, seconds)) in enumerate(
            zip(route.observations, searches, strict=True)
        )
    ]
    last = rows[-1]
    last["two_f_threshold"] = max(last["two_f_threshold"], route.needed)
    last["seconds"] += _MEASUREMENT * _seconds(route.costs.work(0, 1))
    return LadderPlan(rows, last["two_f_expected"] > last["two_f_threshold"])
