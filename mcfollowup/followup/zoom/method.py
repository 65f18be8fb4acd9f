"""The paper's follow-up: refine the candidate, plan one coherent search, run it and decide."""

from dataclasses import dataclass, replace

from mcfollowup.arrays import Array
from mcfollowup.followup.method import Candidate, Procedure
from mcfollowup.followup.outcome import Row, Status, sentences
from mcfollowup.followup.vetoes import Veto, screen
from mcfollowup.followup.zoom.planner import Plan, Planner
from mcfollowup.followup.zoom.thresholds import two_f_range
from mcfollowup.followup.zoom.validity import cautions
from mcfollowup.fstat.targeted import StackSlide, targeted
from mcfollowup.observation.observation import Observation
from mcfollowup.observation.pair import ObservationPair
from mcfollowup.search.loudest import Loudest, search_grid
from mcfollowup.search.refinement import refine
from mcfollowup.search.spread import Spread
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.signals.source import Doppler

TOO_WEAK = {
    "status": Status.TOO_WEAK.value,
    "verdict": "rejected",
    "message": "the measured mean 2F is at most 4, which noise alone gives",
}
_REFINED = 0.02  # the mismatch that refinement leaves


@dataclass(frozen=True, eq=False)
class Zoom:
    """What became of a candidate, as far as it got. `loudest` has an entry for each data set."""

    row: Row
    refined: Doppler
    planner: Planner | None = None
    plan: Plan | None = None
    loudest: tuple[Loudest, ...] = ()


def zoom(
    procedure: Procedure,
    datasets: list[SFTs],
    stages: ObservationPair,
    candidate: Candidate,
    offset: Array | None,
    spread: Spread,
) -> Zoom:
    """Judge the candidate in the first data set. The others are searched on the same grid."""
    data, point, mean_two_f, row = datasets[0], candidate.doppler, candidate.mean_two_f, Row()
    if mean_two_f is None:
        point, measured = _measure(procedure, data, stages.search, point, spread)
        row, mean_two_f = dict(measured.columns()), measured.mean_two_f
    if mean_two_f <= 4:
        return Zoom(row | TOO_WEAK, point)

    strategy, aside = procedure.strategy_for(point.frequency, mean_two_f)
    planner = Planner(
        candidate=point,
        mean_two_f=mean_two_f,
        found_in=stages.search,
        data=stages.follow_up,
        strategy=strategy,
        offset=offset,
    )
    plan, loudest = planner.plan(), list[Loudest]()
    row |= plan.columns()
    if obstacle := plan.obstacle or procedure.too_many(plan.grid.count):
        status = Status.NOT_ENOUGH_DATA if plan.limit == "data" else Status.OVER_BUDGET
        row |= {"status": status.value, "verdict": "infeasible", "message": obstacle}
    else:
        loudest = search_grid(datasets, plan.window, plan.grid, spread)
        searched = loudest[0].templates  # a plan counts a very large grid from a sample of its rows
        threshold = strategy.demands(searched)[0]
        row |= {"status": Status.OK.value, "templates": searched, "two_f_threshold": threshold}
        row["verdict"] = "confirmed" if loudest[0].two_f > threshold else "rejected"

    def veto(stage: int, observation: Observation, at: Doppler, mismatch: float) -> Veto | None:
        tests = procedure.vetoes, procedure.veto_loss
        return screen(*tests, data, observation, at, stage=stage, stages=2, mismatch=mismatch)

    # A loud line plans a zoom too short to tell detectors apart, so the long stage vetoes too.
    away = procedure.search_mismatch if candidate.mean_two_f is None else 1 / (mean_two_f - 4)
    failed = veto(0, stages.search, point, _REFINED if procedure.refine else min(away, 1))
    if not failed and row["verdict"] == "confirmed":
        failed = veto(1, plan.window, loudest[0].template, strategy.mismatch)
    if failed:
        row |= failed.columns() | {"verdict": "vetoed", "message": failed.sentence}
    row["message"] = sentences(row.get("message", ""), aside)
    return Zoom(row, point, planner, plan, tuple(loudest))


def _measure(
    procedure: Procedure, data: SFTs, search: Observation, point: Doppler, spread: Spread
) -> tuple[Doppler, StackSlide]:
    if not procedure.refine:
        return point, targeted(data, search, point)
    strategy = procedure.strategy
    return refine(
        data,
        search,
        point,
        procedure.search_mismatch,
        spindowns=strategy.spindowns,
        directed=strategy.directed,
        orbit=strategy.orbit_of(point),
        summed=strategy.fisher_snr == "sum",
        spread=spread,
    )


def described(result: Zoom, data: SFTs, stages: ObservationPair) -> Zoom:
    """Add what an analyst reads beside a verdict: each detector's 2F, its range, any doubts."""
    row, plan, remarks = dict(result.row), result.plan, []
    for name, alone in each_detector(data, stages.search, result.refined).items():
        row[f"mean_two_f_{name}"] = alone.mean_two_f
    if plan is None or result.planner is None:
        return replace(result, row=row)
    row["two_f_low"], row["two_f_high"] = two_f_range(plan.snr2)
    for loudest in result.loudest[:1]:
        singles = each_detector(data, plan.window, loudest.template)
        row |= {f"two_f_{name}": alone.total for name, alone in singles.items()}
        if row["verdict"] == "confirmed" and len(singles) == 1:
            remarks = [f"only {min(singles)} has data in the window, so a line cannot be vetoed"]
        elif row["verdict"] == "confirmed" and loudest.two_f < row["two_f_low"]:
            remarks = ["2F is below the range expected of a signal of this strength"]
    row["message"] = sentences(*remarks, row["message"], *cautions(result.planner, plan))
    return replace(result, row=row)


def each_detector(data: SFTs, observation: Observation, point: Doppler) -> dict[str, StackSlide]:
    return {name: targeted(data, observation.only([name]), point) for name in observation.detectors}
