"""A job's plans for a hypothetical candidate, as `plan` reports them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from mcfollowup.campaign.example import PAPER, example_candidate
from mcfollowup.data.attach import attach_sfts
from mcfollowup.followup.cautions import orbit_cautions, sft_length_problem
from mcfollowup.followup.ladder.method import Ladder
from mcfollowup.followup.method import Candidate
from mcfollowup.followup.zoom import thresholds
from mcfollowup.followup.zoom.method import Zoom
from mcfollowup.followup.zoom.planner import Plan, Planner
from mcfollowup.followup.zoom.timing import search_cost
from mcfollowup.followup.zoom.validity import cautions, sky_resolution_problem
from mcfollowup.fstat import cost
from mcfollowup.job.job import Job
from mcfollowup.job.schema import Number, Section, validate
from mcfollowup.job.setup import Setup
from mcfollowup.job.unused import name_unused, unused_keys
from mcfollowup.notices import collecting, notice
from mcfollowup.signals.source import Doppler, Source
from mcfollowup.signals.track import expected_mean_two_f
from mcfollowup.space.metric import refinement_factors, sky_templates
from mcfollowup.space.start import StartRegion

_AVERAGE_COSI = math.sqrt(math.sqrt(11.2) - 3)  # (1 + c^2)^2 / 4 + c^2 has its mean, 4/5, here


class _Strengths(Section):
    two_f: Annotated[list[Annotated[Number, Field(gt=4, le=1e12)]], Field(min_length=1)]


@dataclass(frozen=True, eq=False)
class Question:
    """A set-up and one candidate in it, whose strength and method remain to be chosen."""

    setup: Setup
    candidate: Doppler
    strengths: list[float]
    notes: Sequence[str] = ()

    def planner(self, two_f: float, method: int) -> tuple[Planner, str]:
        """The planner, and a sentence if a calibration had to be set aside."""
        zoom = self.setup.method
        assert isinstance(zoom, Zoom)
        planner, aside = zoom.planner(self.setup.observations, self.candidate, two_f)
        strategy = replace(planner.strategy, method=1)
        if method == 2:
            strategy = replace(strategy, method=2, two_f_threshold=None, snr2_required=None)
        return replace(planner, strategy=strategy), aside * (method == 1)

    def answers(self) -> list[dict[str, Any]]:
        """At each strength the ladder's plan, or those of both methods, as plain values."""
        if isinstance(self.setup.method, Ladder):
            return [self.ladder_answer(two_f) for two_f in self.strengths]
        return [self._answer(two_f, method) for two_f in self.strengths for method in (1, 2)]

    def ladder_answer(self, two_f: float) -> dict[str, Any]:
        """The stages that a signal of this strength would climb, and their cost."""
        ladder, data = self.setup.method, self.setup.observations
        assert isinstance(ladder, Ladder)
        with collecting() as found:
            plan = ladder.plan(data, Candidate(self.candidate), two_f)
        coordinates, last = plan.route.start.coordinates, plan.stages[-1]
        found += orbit_cautions(data.search, self.candidate, coordinates.orbit)
        limit, obstacle, probability = None, "", 0.0 if plan.obstacle else plan.probability
        if plan.confirmable and not plan.obstacle and probability < ladder.p_det:
            found.append(
                f"only about {probability:.0%} of signals of mean 2F {two_f:g} would be confirmed, "
                "and most others left inconclusive; followup.p_det holds for louder ones"
            )
        if plan.obstacle:
            limit, obstacle = "cost", f"stops before stage {plan.allowed + 1}: {plan.obstacle}"
        elif not plan.confirmable:
            limit, obstacle = "data", (
                f"would reach a 2F of {last.two_f_expected:.0f} in all the data, and needs "
                f"{last.two_f_threshold:.0f}; it takes more data, or a smaller starting region"
            )  # fmt: skip
        from mcfollowup.campaign.estimates import survivor_seconds  # A zoom's plan starts sooner.
        from mcfollowup.campaign.reading import loading_seconds

        seconds = sum(stage.seconds for stage in plan.stages)
        seconds += loading_seconds(self.setup, self.candidate)
        seconds += 0 if limit else survivor_seconds(self.setup, data, self.candidate)
        return {
            "two_f": two_f,
            "method": "ladder",
            "feasible": limit is None,
            "h0": self._amplitude(two_f),
            "stages": [asdict(stage) for stage in plan.stages],
            "start": data.follow_up.start,
            "duration": last.segment_duration,
            "sfts": len(data.follow_up),
            "templates": sum(stage.templates for stage in plan.stages),
            "cost": sum(stage.cost for stage in plan.stages),
            "two_f_threshold": last.two_f_threshold,
            "two_f_expected": last.two_f_expected,
            "probability": probability,
            "search_seconds": seconds,
            "limit": limit,
            "obstacle": obstacle,
            "warnings": found,
            "ref_time": coordinates.base.ref_time,
            "bands": _reach(plan.route.start),
            "dimensions": coordinates.dimensions,
        }

    def _answer(self, two_f: float, method: int) -> dict[str, Any]:
        with collecting() as found:
            planner, aside = self.planner(two_f, method)
            plan, setup = planner.plan(), self.setup
            age = setup.job.population.min_spindown_age
            found += [setup.metric_aside, aside, setup.method.budget.obstacle(plan.grid.count)]
            found += cautions(planner, plan, spindown_age=age)
        factors = refinement_factors(setup.observations.search.segment_count)
        return {
            "two_f": two_f,
            "method": method,
            "feasible": plan.limit is None,
            "grid_holds": not sky_resolution_problem(plan),
            "h0": self._amplitude(two_f),
            "start": plan.window.start,
            "duration": plan.window.span,
            "sfts": len(plan.window),
            "templates": plan.grid.count,
            "cost": plan.cost,
            "two_f_threshold": plan.two_f_threshold,
            "two_f_expected": 4 + plan.snr2,
            "snr2_required": plan.snr2_required,
            "probability": plan.probability,
            "search_seconds": cost.seconds(search_cost(plan.window, plan.grid)),
            "limit": plan.limit,
            "obstacle": plan.obstacle,
            "warnings": [sentence for sentence in found if sentence],
            "ref_time": planner.region.chart.origin.ref_time,
            "bands": planner.region.bands,
            "dimensions": len(plan.grid.searched),
            "refinement": dict(zip(plan.strategy.space.spins, factors, strict=False)),
            "sky_templates": sky_templates(self.candidate.frequency, plan.strategy.mismatch),
            **_method2_terms(plan),
        }

    def _amplitude(self, two_f: float) -> float:
        """The h0 that gives this mean 2F, at the SNR^2 of an average orientation."""
        search = self.setup.observations.search
        floor = search.mean_floor(self.candidate.frequency)
        sources = [
            Source(doppler=self.candidate, h0=floor, cosi=_AVERAGE_COSI, psi=psi, phi0=0)
            for psi in (0, math.pi / 4)
        ]
        snr2 = math.fsum(expected_mean_two_f(search, source) - 4 for source in sources) / 2
        return floor * math.sqrt((two_f - 4) / snr2)


def _reach(start: StartRegion) -> dict[str, float]:
    """The half-widths of a ladder's starting region."""
    coordinates, reach = start.coordinates, start.limits
    bands = dict(zip(coordinates.linear, reach.tolist(), strict=False))
    sky = float(reach[-1]) if coordinates.sky else None
    if start.mismatch is not None and coordinates.dimensions:
        factor = start.axes
        bands = dict(zip(bands, np.linalg.norm(factor, axis=1).tolist(), strict=False))
        sky = sky and float(np.linalg.norm(factor[len(bands) :], 2))
    return bands | ({"sky": sky} if sky else {})


def _method2_terms(plan: Plan) -> dict[str, float]:
    mean, sigma = thresholds.loudest_noise(plan.grid.count)
    h = thresholds.chebyshev_h(plan.strategy.p_det)
    return {"loudest_noise": mean, "loudest_noise_sigma": sigma, "h": h}


def ask(job: Job, two_f: ArrayLike, given: Mapping[str, object], sfts: Any = None) -> Question:
    """Check a request for plans. `given` holds the candidate's parameters, or None for each."""
    strengths = validate(_Strengths, {"two_f": np.ravel(two_f).tolist()}, "the candidate").two_f
    with collecting() as notes:
        real = sfts is not None or job.observation.sfts
        setup = Setup.of(*attach_sfts(job, sfts)) if real else Setup.of(job)
        if not job.population.frequency and given.get("frequency") is None:
            given = {**given, "frequency": _in_band(setup)}
        candidate, replaced = example_candidate(job, given, setup.ref_time)
        setup.check(candidate)
        if setup.archive and setup.archive.estimate:
            setup = replace(
                setup, observations=setup.archive.around(setup.observations, candidate)[1]
            )
        if problem := sft_length_problem(setup.observations.search, candidate):
            notice(problem)
        name_unused(
            unused_keys(setup.job, "plan", setup.observations, orbits=candidate.binary) | replaced
        )
    return Question(setup, candidate, strengths, notes)


def _in_band(setup: Setup) -> float | None:
    """The middle of the SFTs' band, if they lack the paper's frequency."""
    if not setup.archive:
        return None
    files = setup.archive.files
    low, high = files.first_bin / files.duration, files.stop_bin / files.duration
    if low + 1 < PAPER["frequency"] < high - 1:
        return None
    notice("the candidate lies in the middle of the SFTs' band; --frequency would set your own")
    return (low + high) / 2
