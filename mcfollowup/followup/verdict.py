"""From data and a candidate to a verdict: the one path that trials and real candidates share."""

from dataclasses import dataclass, field, replace

from mcfollowup.arrays import Array
from mcfollowup.followup.diagnostics.evidence import evidence, on_lines
from mcfollowup.followup.ladder import method as ladder
from mcfollowup.followup.ladder.climb import Climb
from mcfollowup.followup.method import Candidate, Procedure
from mcfollowup.followup.outcome import Row
from mcfollowup.followup.zoom import method as zoom
from mcfollowup.followup.zoom.planner import Plan
from mcfollowup.observation.pair import ObservationPair
from mcfollowup.search.spread import Spread
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.signals.source import Doppler


@dataclass(frozen=True, eq=False, kw_only=True)
class Judgement:
    """A verdict and its evidence in `row`, with the waves at the candidate's reference time.

    Attributes
    ----------
    refined, best
        The loudest template of the first search and of the last, if it came to them.
    control
        What the same follow-up gives on the control data.
    """

    row: Row
    refined: Doppler | None = None
    best: Doppler | None = None
    control: Row = field(default_factory=dict)
    plan: Plan | None = None
    climb: Climb | None = None


def judge(
    procedure: Procedure,
    data: SFTs,
    stages: ObservationPair,
    candidate: Candidate,
    *,
    control: SFTs | None = None,
    offset: Array | None = None,
    spread: Spread = map,
) -> Judgement:
    """Follow a candidate up, veto it, and decide.

    Parameters
    ----------
    control
        A trial's data without its signal, to be followed up too. A trial has no reader, so its row
        leaves out what bears on no verdict.
    offset
        A point of the unit cube that shifts a zoom's lattice.
    """
    if procedure.ladder:
        result = _by_ladder(procedure, data, stages, candidate, control, spread)
    else:
        result = _by_zoom(procedure, data, stages, candidate, control, offset, spread)
    time = candidate.doppler.ref_time
    refined, best = (wave and wave.at(time) for wave in (result.refined, result.best))
    return replace(result, refined=refined, best=best)


def _by_zoom(
    procedure: Procedure,
    data: SFTs,
    stages: ObservationPair,
    candidate: Candidate,
    control: SFTs | None,
    offset: Array | None,
    spread: Spread,
) -> Judgement:
    if control is None:
        middle = replace(candidate, doppler=candidate.doppler.at(stages.search.middle))
        result = zoom.zoom(procedure, [data], stages, middle, offset, spread)
        result = zoom.described(result, data, stages)
        place = stages.search, result.refined or middle.doppler
        if result.plan and result.loudest:
            place = result.plan.window, result.loudest[0].template
        swept = stages.search, place[0]
        result = replace(result, row=on_lines(procedure, data, *place, result.row, swept))
    else:
        result = zoom.zoom(procedure, [data, control], stages, candidate, offset, spread)
    if not result.loudest:
        return Judgement(row=result.row, refined=result.refined, plan=result.plan)
    return Judgement(
        row=result.row | {"two_f": result.loudest[0].two_f},
        refined=result.refined,
        best=result.loudest[0].template,
        control={"two_f": result.loudest[-1].two_f} if control else {},
        plan=result.plan,
    )


def _by_ladder(
    procedure: Procedure,
    data: SFTs,
    stages: ObservationPair,
    candidate: Candidate,
    control: SFTs | None,
    spread: Spread,
) -> Judgement:
    whole = data, stages
    result, data, row = ladder.climb_past_lines(procedure, data, stages, candidate, spread)
    row |= ladder.columns(result, data, procedure.strategy.c0, candidate.doppler.ref_time)
    if not result.stages:
        return Judgement(row=row, climb=result)
    row["two_f"], without = result.stages[-1].two_f, Row()
    if control is None:
        row = ladder.described(result, row, data)
    else:
        noise = ladder.climb_past_lines(procedure, control, stages, candidate, spread)[0]
        without = {"verdict": noise.verdict, "veto": noise.veto.name if noise.veto else ""}
        without |= {"two_f": noise.stages[-1].two_f} if noise.stages else {}
    full = control is None
    row = evidence(procedure, data, candidate, result, row, whole=whole, full=full, spread=spread)
    return Judgement(
        row=row,
        refined=result.stages[0].template,
        best=result.stages[-1].template,
        control=without,
        climb=result,
    )
