"""One trial of a Monte Carlo study."""

from dataclasses import dataclass, replace

import numpy as np

from mcfollowup.campaign.scene import draw_scene, find_candidate
from mcfollowup.followup.ladder.climb import Climb
from mcfollowup.followup.outcome import Row, Status
from mcfollowup.followup.verdict import Judgement, judge
from mcfollowup.followup.zoom.planner import Plan
from mcfollowup.job.setup import Setup
from mcfollowup.observation.pair import ObservationPair
from mcfollowup.search.spread import Spread
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.sfts.recall import Recall
from mcfollowup.signals.source import Doppler, Source
from mcfollowup.space.metric import phase_mismatch

_ESTIMATES = ("h0", "cosi", "psi", "phi0")  # a trial's columns of these names hold the truth


@dataclass(frozen=True, eq=False)
class Trial:
    """A trial's row, and what `replay` needs to look inside it."""

    row: Row
    source: Source
    data: SFTs
    observations: ObservationPair
    plan: Plan | None = None
    climb: Climb | None = None
    best: Doppler | None = None


def run_trial(setup: Setup, point: int, trial: int, spread: Spread = map) -> Trial:
    """Draw, inject, find a candidate, follow it up with and without the signal, compare."""
    rng = np.random.default_rng(np.random.SeedSequence(setup.job.seed, spawn_key=(point, trial)))
    scene = draw_scene(setup, trial, rng)
    data = scene.data
    if not (setup.procedure.ladder or setup.procedure.refine):
        scene = replace(scene, data=Recall(data, scene.observations.search))
    candidate, measured = find_candidate(setup, scene, rng)
    offset = None
    if setup.job.followup.random_offset:
        offset = rng.random(6 + len(setup.strategy.orbit_of(candidate.doppler)))

    # This knows nothing of the source.
    result = judge(
        setup.procedure,
        scene.data,
        scene.observations,
        candidate,
        control=scene.noise,
        offset=offset,
        spread=spread,
    )

    row = scene.columns() | measured | _columns(result, setup.ref_time)
    started = candidate.doppler if result.climb else result.refined
    if started and row["status"] != Status.TOO_WEAK:
        row |= started.at(setup.ref_time).columns("candidate_")
    if result.climb and result.best:
        reached = result.climb.stages[-1].observation
        row["best_mismatch"] = phase_mismatch(
            reached, scene.source.doppler, result.best.at(setup.ref_time)
        )
    return Trial(
        row, scene.source, data, scene.observations, result.plan, result.climb, result.best
    )


def _columns(result: Judgement, ref_time: float) -> Row:
    names = {"two_f": "loudest_signal"} | {name: f"best_{name}" for name in _ESTIMATES}
    row = {names.get(name, name): value for name, value in result.row.items() if name != "region"}
    for name, value in result.control.items():
        row["loudest_noise" if name == "two_f" else f"{name}_noise"] = value
    return row | (result.best.at(ref_time).columns("best_") if result.best else {})
