"""The paper's follow-up: refine the candidate, plan one coherent search, run it and decide.

What needs Numba is imported when it runs, so that plans start fast.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from mcfollowup.followup.diagnostics.findings import Diagnostics
from mcfollowup.followup.diagnostics.known_lines import lines_crossed
from mcfollowup.followup.method import Candidate, Inquiry, Load, Method, Prospect
from mcfollowup.followup.outcome import (
    Control,
    LastSearch,
    Outcome,
    Reason,
    Status,
    Strength,
    Verdict,
    Veto,
)
from mcfollowup.followup.zoom import timing
from mcfollowup.followup.zoom.planner import Plan, Planner
from mcfollowup.followup.zoom.strategy import Strategy
from mcfollowup.followup.zoom.thresholds import two_f_range
from mcfollowup.followup.zoom.validity import cautions
from mcfollowup.fstat import cost
from mcfollowup.observation.observation import Observation
from mcfollowup.observation.pair import ObservationPair
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.signals.source import Doppler
from mcfollowup.space.ellipsoid import Ellipsoid, mismatch_ellipsoid

_REFINED = 0.02  # the mismatch that refinement leaves, at most: twice its last grid's
_UNEVEN = (
    "the noise along its track is not at its floor ({:.2g} times the power on average), so p_fa "
    "does not hold; followup.method: ladder allows for that"
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Zoomed(Outcome):
    """A zoom's outcome, with its plan if it came to one."""

    planner: Planner | None = None
    plan: Plan | None = None
    aside: str = ""  # why a calibration was not used


@dataclass(frozen=True, eq=False, kw_only=True)
class Zoom(Method[Zoomed]):
    """`calibrated` has the ranges of `mean_two_f` and `frequency` in which a calibration holds."""

    SCATTER = np.linspace(-4, 4, 33)  # The trials that come out weak cost the most.

    strategy: Strategy
    refine: bool = False
    calibrated: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    def planner(
        self, observations: ObservationPair, wave: Doppler, mean_two_f: float
    ) -> tuple[Planner, str]:
        """The planner for one candidate, and a sentence if the calibration does not reach it."""
        strategy, aside = self.strategy, ""
        values = {"mean_two_f": mean_two_f, "frequency": wave.frequency}
        for key, (low, high) in self.calibrated.items():
            if not (aside or low <= values[key] <= high):
                strategy = replace(strategy, two_f_threshold=None, snr2_required=None)
                aside = (
                    f"the calibration holds for {key} from {low:.4g} to {high:.4g}, not "
                    f"{values[key]:.4g}; plain Method 1 is used"
                )
        found_in, data = observations.search, observations.follow_up
        return Planner(wave, mean_two_f, found_in, data, strategy), aside

    def run(self, inquiry: Inquiry) -> Zoomed:
        return self._zoom(inquiry, [inquiry.data])[0]

    def control(self, inquiry: Inquiry, noise: SFTs) -> tuple[Zoomed, Control]:
        """The noise is searched on the signal's grid, and in the same pass over it."""
        return self._zoom(inquiry, [inquiry.data, noise])

    def _zoom(self, inquiry: Inquiry, datasets: list[SFTs]) -> tuple[Zoomed, Control]:
        from mcfollowup.search.loudest import search_grid

        wave, strength = self._measure(inquiry)
        zoomed, control = partial(Zoomed, strength=strength, refined=wave), None
        if strength.mean_two_f <= 4:
            weak = zoomed(verdict=Verdict.REJECTED, status=Status.TOO_WEAK, reason=Reason.TOO_WEAK)
            return weak, Control(None)

        planner, aside = self.planner(inquiry.observations, wave, strength.mean_two_f)
        if (offset := inquiry.candidate.lattice_offset) is not None:
            planner = replace(planner, offset=offset)
        plan = planner.plan()
        zoomed = partial(zoomed, origin=wave, planner=planner, plan=plan, aside=aside)
        if obstacle := plan.obstacle or self.budget.obstacle(plan.grid.count):
            status = Status.NOT_ENOUGH_DATA if plan.limit == "data" else Status.OVER_BUDGET
            result = zoomed(verdict=Verdict.INFEASIBLE, last=_last(plan, plan.grid.count))
            result = replace(result, status=status, reason=Reason.OBSTACLE, obstacle=obstacle)
        else:
            loudest = search_grid(datasets, plan.window, plan.grid, inquiry.spread)
            top, control = loudest[0], loudest[-1].two_f
            last = _last(plan, top.templates)  # A plan counts a large grid from a sample of rows.
            verdict = Verdict.CONFIRMED if top.two_f > last.two_f_threshold else Verdict.REJECTED
            result = zoomed(verdict=verdict, last=last, two_f=top.two_f, best=top.template)
        if veto := self._veto(inquiry, result):
            result = replace(result, verdict=Verdict.VETOED, reason=Reason.VETO, veto=veto)
        result = self._after_user_vetoes(result, inquiry.data, inquiry.observations.follow_up)
        return result, Control(control)

    def _measure(self, inquiry: Inquiry) -> tuple[Doppler, Strength]:
        """The candidate at the middle of the search, and its strength; refined if the job says."""
        from mcfollowup.fstat.targeted import targeted
        from mcfollowup.search.refinement import refine

        data, search, known = inquiry.data, inquiry.observations.search, self.uncertainty
        wave, summed = (
            inquiry.candidate.doppler.at(search.middle),
            self.strategy.fisher_snr == "sum",
        )
        if inquiry.candidate.strength:
            return wave, inquiry.candidate.strength
        if self.refine:
            wave, found = refine(
                data,
                search,
                wave,
                known.mismatch,
                known.space,
                summed=summed,
                spread=inquiry.spread,
            )
        else:
            found = targeted(data, search, wave)
        return wave, Strength(found.total, len(found.two_f), int(found.freedom.sum()))

    def _veto(self, inquiry: Inquiry, result: Zoomed) -> Veto | None:
        """A loud line plans a zoom too short to tell detectors apart, so both stages veto."""
        from mcfollowup.followup.vetoes import allowed_loss, screen

        assert result.refined is not None
        given, search = inquiry.candidate.strength, inquiry.observations.search
        away = 1 / (given.mean_two_f - 4) if given else self.uncertainty.mismatch
        tests = self.vetoes, allowed_loss(self.p_det), inquiry.data
        mismatch = _REFINED if self.refine else min(away, 1)
        veto = screen(*tests, search, result.refined, stage=0, stages=2, mismatch=mismatch)
        if veto or not (result.verdict is Verdict.CONFIRMED and result.plan and result.best):
            return veto
        window, mismatch = result.plan.window, self.strategy.mismatch
        return screen(*tests, window, result.best, stage=1, stages=2, mismatch=mismatch)

    def diagnose(self, outcome: Zoomed, inquiry: Inquiry) -> Diagnostics:
        from mcfollowup.followup.noise import measure_noise
        from mcfollowup.fstat.line_robust import line_robust
        from mcfollowup.fstat.targeted import targeted

        assert outcome.refined is not None
        data, search, plan, best = (
            inquiry.data,
            inquiry.observations.search,
            outcome.plan,
            outcome.best,
        )
        last, wave = (plan.window, best) if plan and best else (search, outcome.refined)
        known, noise = self.known_lines, measure_noise(data, [(last, wave)])
        doubts = cautions(outcome.planner, plan) if plan and outcome.planner else []
        return Diagnostics(
            two_f=outcome.two_f,
            two_f_range=two_f_range(plan.snr2) if plan else None,
            mean_two_f_by_detector={
                name: targeted(data, search.only([name]), outcome.refined).mean_two_f
                for name in search.detectors
            },
            two_f_by_detector={
                name: targeted(data, last.only([name]), wave).total
                for name in (last.detectors if best else ())
            },
            log10_bsgl=line_robust(data, last, wave),
            known_lines=lines_crossed(known, (search, last), wave) if known else None,
            noise_level=noise.level,
            cautions=doubts + [_UNEVEN.format(noise.level)] * bool(noise.weighting),
        )

    def region(self, search: Observation, wave: Doppler) -> Ellipsoid | None:
        known = self.uncertainty
        return (
            mismatch_ellipsoid(search, wave, known.mismatch, known.space) if self.refine else None
        )

    def foresee_trial(self, observations: ObservationPair, wave: Doppler, two_f: float) -> Prospect:
        drawing = timing.region_cost(observations.search, self.strategy)  # of the candidate
        return self._foresee(observations, wave, two_f, datasets=2, work=drawing)

    def foresee_candidate(
        self, observations: ObservationPair, candidate: Candidate, listed: float, load: Load
    ) -> Prospect:
        """A zoom's cost turns on the refined strength, so that is measured."""
        wave, strength = self._measure(inquiry := Inquiry(*load(), candidate))
        return self._foresee(inquiry.observations, wave, strength.mean_two_f, datasets=1)

    def _foresee(
        self, data: ObservationPair, wave: Doppler, two_f: float, datasets: int, work: float = 0.0
    ) -> Prospect:
        work += timing.measuring_cost(data.search, self.strategy, refine=self.refine)
        plan = self.planner(data, wave, two_f)[0].plan() if two_f > 4 else None
        obstacle = plan.obstacle or self.budget.obstacle(plan.grid.count) if plan else ""
        if plan:
            work += timing.planning_cost(data.search, plan)
            work += timing.veto_cost(self.vetoes, data.search)
        if plan and not obstacle:
            work += timing.search_cost(plan.window, plan.grid, datasets)
            work += timing.veto_cost(self.vetoes, plan.window)
        return Prospect(cost.seconds(work), obstacle)


def _last(plan: Plan, templates: int) -> LastSearch:
    return LastSearch(
        observation=plan.window,
        duration=plan.window.span,
        templates=min(templates, 2**63 - 1),
        cost=plan.cost,
        two_f_threshold=plan.strategy.demands(templates)[0],
        two_f_expected=4 + plan.snr2,
    )
