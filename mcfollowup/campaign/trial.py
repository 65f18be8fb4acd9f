"""One trial of a Monte Carlo study."""

from dataclasses import dataclass, replace

import numpy as np

from mcfollowup.campaign.limit_record import LimitRecord
from mcfollowup.campaign.placement import BandSetup
from mcfollowup.campaign.record import Record
from mcfollowup.campaign.rows import Row, fill
from mcfollowup.campaign.scene import Scene, draw_scene, find_candidate
from mcfollowup.campaign.search_columns import fields_of
from mcfollowup.campaign.selection import Search, Selected, search_of
from mcfollowup.campaign.user_vetoes import method_of
from mcfollowup.followup.ladder.method import Ladder
from mcfollowup.followup.method import Candidate, Inquiry
from mcfollowup.followup.outcome import Outcome, Strength, Verdict
from mcfollowup.fstat.targeted import targeted
from mcfollowup.job.setup import Setup
from mcfollowup.search.around import Weakened, loudest_in
from mcfollowup.search.local_grid import lay_around
from mcfollowup.search.spread import Spread
from mcfollowup.sfts.protocol import SFTs


@dataclass(frozen=True, eq=False)
class Trial:
    """A trial's row, and what `replay` needs to look inside it."""

    row: Row
    scene: Scene
    outcome: Outcome


def trial_rng(setup: Setup, point: int, trial: int) -> np.random.Generator:
    """The source of all that a trial draws."""
    return np.random.default_rng(np.random.SeedSequence(setup.job.seed, spawn_key=(point, trial)))


def set_trial(setup: Setup, point: int, trial: int, spread: Spread = map) -> tuple[Scene, Inquiry]:
    """Draw a source and inject it, and draw the candidate that a search would report."""
    scene = draw_scene(setup, trial, rng := trial_rng(setup, point, trial))
    return scene, _inquiry(setup, scene, *find_candidate(setup, scene, rng), rng, spread)


def run_trial(setup: Setup, point: int, trial: int, spread: Spread = map) -> Trial:
    """Follow a trial's candidate up, with and without its signal."""
    if setup.job.searches:
        return _searched_trial(setup, point, trial, spread)
    scene, inquiry = set_trial(setup, point, trial, spread)
    outcome, control = method_of(setup, setup.ref_time).control(inquiry, scene.noise)
    record = Record(ref_time=setup.ref_time, scene=scene, outcome=outcome, control=control)
    return Trial(fill(fields_of(setup), record), scene, outcome)


def select(search: Search, scene: Scene, rng: np.random.Generator) -> Selected:
    """Search the part of the grid around the source, and take its loudest template."""
    observation, frequency = scene.observations.search, scene.source.doppler.frequency
    data, wave, count = scene.data, scene.source.apparent(observation), 1
    if scene.source.h0 and (share := search.weakening(frequency)) < 1:
        data = Weakened(data, scene.noise, share)
    if search.mismatch:
        grid = lay_around(observation, wave, search.space, search.mismatch, rng)
        (wave, found), count = loudest_in(data, grid), len(grid.points)
    else:
        found = targeted(data, observation, wave)
    strength = Strength(found.total, len(found.two_f), int(found.freedom.sum()))
    return Selected(wave, strength, search.thresholds.at(frequency), count)


def _searched_trial(setup: Setup, point: int, trial: int, spread: Spread) -> Trial:
    """Only what passes the threshold is followed up. Limits need no control, and no measurement."""
    search, limits, control = search_of(setup), setup.job.limits, None
    scene = draw_scene(setup, trial, rng := trial_rng(setup, point, trial))
    selected = select(search, scene, rng)
    verdict = Verdict.CONFIRMED if selected.passed else Verdict.REJECTED
    outcome = Outcome(verdict=verdict, origin=selected.template, strength=selected.strength)
    if followed := selected.passed and (limits is None or limits.follow_up):
        data, candidate = scene.data, Candidate(selected.template.at(setup.ref_time))
        if not search.mismatch:  # That template is the truth, which no follow-up may see.
            data, candidate = find_candidate(setup, scene, rng)
        inquiry = _inquiry(setup, scene, data, candidate, rng, spread)
        method = search.follow_up(method_of(setup, setup.ref_time))
        if limits is None:
            outcome, control = method.control(inquiry, scene.noise)
        else:
            outcome = (method.decide if isinstance(method, Ladder) else method.run)(inquiry)
    record = Record(
        ref_time=setup.ref_time, scene=scene, outcome=outcome, control=control, selected=selected
    )
    if isinstance(setup, BandSetup):
        placement = setup.placement(scene.source.doppler.frequency)
        record = LimitRecord(**vars(record), placement=placement, followed=followed)
    return Trial(fill(fields_of(setup, followed=followed), record), scene, outcome)


def _inquiry(
    setup: Setup,
    scene: Scene,
    data: SFTs,
    candidate: Candidate,
    rng: np.random.Generator,
    spread: Spread,
) -> Inquiry:
    if setup.job.followup.random_offset:
        orbit = setup.method.uncertainty.space.of(candidate.doppler).orbit
        candidate = replace(candidate, lattice_offset=rng.random(6 + len(orbit)))
    return Inquiry(data, scene.observations, candidate, spread)
