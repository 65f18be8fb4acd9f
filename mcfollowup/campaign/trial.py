"""One trial of a Monte Carlo study."""

from dataclasses import dataclass, replace

import numpy as np

from mcfollowup.campaign.columns import trial_fields
from mcfollowup.campaign.record import Record
from mcfollowup.campaign.rows import Row, fill
from mcfollowup.campaign.scene import Scene, draw_scene, find_candidate
from mcfollowup.campaign.user_vetoes import method_of
from mcfollowup.followup.method import Inquiry
from mcfollowup.followup.outcome import Outcome
from mcfollowup.job.setup import Setup
from mcfollowup.search.spread import Spread


@dataclass(frozen=True, eq=False)
class Trial:
    """A trial's row, and what `replay` needs to look inside it."""

    row: Row
    scene: Scene
    outcome: Outcome


def set_trial(setup: Setup, point: int, trial: int, spread: Spread = map) -> tuple[Scene, Inquiry]:
    """Draw a source and inject it, and find the candidate that a search would report."""
    rng = np.random.default_rng(np.random.SeedSequence(setup.job.seed, spawn_key=(point, trial)))
    scene = draw_scene(setup, trial, rng)
    data, candidate = find_candidate(setup, scene, rng)
    if setup.job.followup.random_offset:
        orbit = setup.method.uncertainty.space.of(candidate.doppler).orbit
        candidate = replace(candidate, lattice_offset=rng.random(6 + len(orbit)))
    return scene, Inquiry(data, scene.observations, candidate, spread)


def run_trial(setup: Setup, point: int, trial: int, spread: Spread = map) -> Trial:
    """Follow a trial's candidate up, with and without its signal."""
    scene, inquiry = set_trial(setup, point, trial, spread)
    outcome, control = method_of(setup, setup.ref_time).control(inquiry, scene.noise)
    record = Record(ref_time=setup.ref_time, scene=scene, outcome=outcome, control=control)
    return Trial(fill(trial_fields(setup), record), scene, outcome)
