"""The CPU time that trials and candidates will take, from their plans alone."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.campaign.toplist import half_widths
from mcfollowup.errors import OutOfReach
from mcfollowup.followup.ladder.plan import LadderPlan
from mcfollowup.followup.ladder.significance import too_loud_for_noise
from mcfollowup.followup.zoom.planner import Planner
from mcfollowup.followup.zoom.thresholds import signal_sigma
from mcfollowup.fstat import cost
from mcfollowup.job.setup import Setup
from mcfollowup.observation.pair import ObservationPair
from mcfollowup.signals.source import Doppler
from mcfollowup.signals.track import expected_mean_two_f

_SIGMAS = np.linspace(-4, 4, 33)  # of the measured mean 2F, where a zoom's cost is estimated
_LADDERS = 5  # sources of a campaign whose ladders are planned
_CANDIDATES = 10  # of a toplist, that are planned for
_NOISE_STAGES = 2  # that a trial's noise usually climbs before it falls behind
_NOISE_PEAK = 3.0  # the height of the loudest noise in a starting region, in standard deviations


def trial_estimate(setup: Setup) -> tuple[float, int]:
    """The mean CPU seconds of a trial, with and without its signal, and a worker's peak bytes."""
    search = setup.observations.search
    if setup.procedure.ladder:
        noise, seconds = _noise_peak(setup), []
        for wave, two_f, _ in _sources(setup, np.zeros(_LADDERS)):
            climbs = [setup.ladder_plan(wave, strength) for strength in (max(two_f, noise), noise)]
            seconds += [_climbed(setup, climbs[0]) + _climbed(setup, climbs[1], _NOISE_STAGES)]
        usual, memory = row_estimate(search, [], refine=False)
        return usual + float(np.mean(seconds)), memory
    density = np.exp(-(_SIGMAS**2) / 2)  # The trials that come out weak cost the most.
    searches = [
        (plan, weight)
        for planner, weight in zip(
            sampled_planners(setup, _SIGMAS), 2 * density / density.sum(), strict=True
        )
        if planner and (plan := planner.plan()).limit is None
        if not setup.too_many_templates(plan)
    ]
    return row_estimate(search, searches, refine=bool(setup.job.followup.refine))


def sampled_planners(setup: Setup, sigmas: Array) -> Iterator[Planner | None]:
    """Planners for sources, were each measured this far from its expectation. None if too weak."""
    for wave, two_f, observations in _sources(setup, sigmas):
        yield setup.planner(wave, two_f, observations=observations) if two_f > 4 else None


def candidate_seconds(setup: Setup, candidates: Array) -> Array:
    """(m,) CPU seconds, costliest first by a rough guess. A few are planned, and most lie between.

    The plans crowd at the costly end, where one wide or weak candidate may outweigh the rest.
    """
    if setup.procedure.ladder:
        widths = [[w for w in half_widths(record).values() if w] for record in candidates]
        sizes = [math.fsum(map(math.log, some)) if some else -math.inf for some in widths]
        order = np.lexsort((-candidates["mean_two_f"], -np.array(sizes)))
    else:
        order = np.argsort(candidates["mean_two_f"], kind="stable")
    ranks = np.unique(np.geomspace(1, len(order), _CANDIDATES).round().astype(int)) - 1
    ranks = np.arange(len(order)) if len(order) <= _CANDIDATES else ranks
    seconds = [_one_candidate(setup, candidates[k]) for k in order[ranks]]
    return np.interp(np.arange(len(order)), ranks, seconds)


def ladder_obstacle(setup: Setup, plan: LadderPlan) -> tuple[int, str]:
    """How many of a ladder's stages the job's limits allow, and why no more, if not all."""
    budget, spent = setup.strategy.max_cost or math.inf, 0.0
    for index, price in enumerate(stage_costs(setup, plan)):
        if (spent := spent + price) > budget:
            return index, f"costs {spent:.3g} s, more than followup.max_cost ({budget:.3g} s)"
        if problem := setup.procedure.too_many(plan.stages[index]["templates"]):
            return index, problem
    return len(plan.stages), ""


def stage_costs(setup: Setup, plan: LadderPlan) -> list[float]:
    """Each stage's seconds in the paper's model, which `followup.max_cost` limits."""
    search, zoom = setup.observations.search, setup.observations.follow_up
    return [
        setup.strategy.c0 * stage["templates"] * len(zoom if index else search)
        for index, stage in enumerate(plan.stages)
    ]


def _one_candidate(setup: Setup, record: np.void) -> float:
    assert setup.archive is not None
    search = setup.observations.search
    wave, listed = Doppler.from_record(record), float(record["mean_two_f"])
    try:
        setup.check(middle := wave.at(search.middle))
        if setup.procedure.ladder:
            return _by_ladder(setup, wave, listed, half_widths(record))
        return _by_zoom(setup, middle)
    except OutOfReach:
        return 0.0


def _by_ladder(setup: Setup, wave: Doppler, listed: float, widths: Mapping[str, float]) -> float:
    """A search picks its noise for looking like a signal, so that climbs most of the stages too."""
    search = setup.observations.search
    two_f, count = float(np.fmax(listed, _noise_peak(setup))), search.segment_count
    plan = setup.ladder_plan(wave, two_f, widths)
    repeats = setup.procedure.off_source * too_loud_for_noise(two_f * count, 4 * count)
    return _climbed(setup, plan) * (1 + repeats) + row_estimate(search, [], refine=False)[0]


def _by_zoom(setup: Setup, wave: Doppler) -> float:
    """A zoom's cost turns on the refined strength, so that is measured."""
    from mcfollowup.followup.zoom.method import _measure  # Numba

    assert setup.archive is not None
    data, observations = setup.archive.around(setup.observations, wave)
    wave, measured = _measure(setup.procedure, data, observations.search, wave, map)
    searches = []
    if (two_f := measured.mean_two_f) > 4:
        strategy = setup.strategy_for(wave.frequency, two_f)[0]
        plan = setup.planner(wave, two_f, observations=observations, strategy=strategy).plan()
        if plan.limit is None and not setup.too_many_templates(plan):
            searches = [(plan, 1.0)]
    return row_estimate(observations.search, searches, refine=setup.procedure.refine)[0]


def _climbed(setup: Setup, plan: LadderPlan, most: int | None = None) -> float:
    allowed = plan.stages[: ladder_obstacle(setup, plan)[0]]
    return sum(stage["seconds"] for stage in allowed[:most])


def _noise_peak(setup: Setup) -> float:
    return 4 + _NOISE_PEAK * math.sqrt(8 / setup.observations.search.segment_count)


def _sources(setup: Setup, sigmas: Array) -> Iterator[tuple[Doppler, float, ObservationPair]]:
    rng = np.random.default_rng(0)
    for trial, away in enumerate(sigmas):
        source, observations = setup.population.draw(rng, trial), setup.observations
        if setup.archive and setup.population.strength != "mean_two_f":
            observations = setup.archive.around(observations, source.doppler)[1]
        source = setup.population.scale(source, observations.search, rng)
        expected = expected_mean_two_f(observations.search, source)
        two_f = (
            expected + away * signal_sigma(expected - 4) / observations.search.segment_count**0.5
        )
        yield source.doppler, two_f, observations


def row_estimate(search: Any, plans: Any, *, refine: bool) -> tuple[float, int]:
    zoom = sum(weight * cost.grid_cost(plan.window, plan.grid) for plan, weight in plans)
    return cost.seconds(cost.measuring_cost(search, refine=refine) + zoom), cost.worker_bytes(
        search
    )
