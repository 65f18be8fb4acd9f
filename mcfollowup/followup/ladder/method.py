"""The ladder as a `Method`. What needs Numba is imported when it runs, so that plans start fast."""

import math
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from mcfollowup.followup.diagnostics.findings import Diagnostics
from mcfollowup.followup.ladder.later import against_prediction, in_telling_segments
from mcfollowup.followup.ladder.plan import LadderPlan, plan_ladder
from mcfollowup.followup.ladder.rules import Rules
from mcfollowup.followup.ladder.significance import too_loud_for_noise
from mcfollowup.followup.ladder.spindowns import with_drift, with_resolved
from mcfollowup.followup.ladder.verdict import Climb, Doubt
from mcfollowup.followup.method import Candidate, Inquiry, Load, Method, Prospect
from mcfollowup.followup.outcome import Control, Verdict
from mcfollowup.followup.posterior.priors import Priors
from mcfollowup.fstat import cost
from mcfollowup.observation.observation import Observation
from mcfollowup.observation.pair import ObservationPair
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.signals.source import Doppler
from mcfollowup.space.start import StartRegion, Uncertainty

if TYPE_CHECKING:
    from mcfollowup.followup.ladder.climb import Climber

STRAY_SHARE = 0.1
"""Of `p_fa`, what the models of strays share. It raises the steady threshold on 2F by about 0.2."""

_SAMPLES, _TRIAL_SAMPLES = 1000, 300  # A trial keeps only errors and quantiles.
_NOISE_PEAK = 3.0  # the height of the loudest noise in a starting region, in standard deviations


@dataclass(frozen=True, eq=False, kw_only=True)
class Ladder(Method[Climb]):
    """`off_source` counts searches elsewhere on the sky, and `priors` are the posterior's.

    The other fields are those of `Rules`.
    """

    SCATTER = np.zeros(5)

    stages: tuple[float, ...] | None = None
    search_templates: float | None = None
    add_spindowns: bool = False
    independent: bool = False
    models: tuple[str, ...] = ("steady",)
    off_source: int = 0
    priors: Priors = field(default_factory=Priors)

    @property
    def rules(self) -> Rules:
        """Those of the steady model."""
        rules = Rules(**{one.name: getattr(self, one.name) for one in fields(Rules)})
        return replace(rules, p_fa=self.p_fa * (1 - STRAY_SHARE * (len(self.models) > 1)))

    def climber(self, inquiry: Inquiry) -> "Climber":
        from mcfollowup.followup.ladder.climb import Climber

        uncertainty = self._uncertainty(inquiry.observations, inquiry.candidate)
        return Climber(inquiry, self.rules, uncertainty, self.budget, self.vetoes)

    def _uncertainty(self, observations: ObservationPair, candidate: Candidate) -> Uncertainty:
        if candidate.earlier:
            return candidate.earlier.carried(observations.whole)
        own = self.uncertainty.with_widths(candidate.widths)
        if self.independent and self.add_spindowns:
            own = with_drift(own, observations.whole, candidate.doppler)
        return (
            with_resolved(own, observations.whole, candidate.doppler) if self.add_spindowns else own
        )

    def decide(self, inquiry: Inquiry) -> Climb:
        """The verdict alone, without what is measured of a survivor."""
        from mcfollowup.followup.ladder.retries import with_retries
        from mcfollowup.followup.ladder.stray_verdict import steadied
        from mcfollowup.followup.ladder.strays import with_models

        if survivor := inquiry.candidate.earlier:
            telling = in_telling_segments(survivor, self.rules, self.budget, inquiry.observations)
            inquiry = replace(inquiry, observations=telling)
        models = partial(with_models, models=self.models, share=STRAY_SHARE)
        result = with_retries(self.climber(inquiry), models)
        if not (survivor or self.user_vetoes):
            return result
        seen = inquiry.through(*result.changes)
        if survivor:
            result = against_prediction(result, survivor, self.rules, seen.observations)
        seen = steadied(seen, result)
        return self._after_user_vetoes(result, seen.data, seen.observations.follow_up)

    def run(self, inquiry: Inquiry, samples: int = _SAMPLES) -> Climb:
        """Decide, and measure a survivor. Its posterior is worth so many independent `samples`."""
        from mcfollowup.followup.ladder.final_fit import final_fit, stray_fit, with_posterior
        from mcfollowup.followup.ladder.joint import with_earlier_data
        from mcfollowup.followup.ladder.stray_verdict import steadied
        from mcfollowup.followup.ladder.straying import where_it_holds

        result = self.decide(inquiry)
        if not result.verdict.survives or result.doubt is Doubt.TOO_FAINT:
            return result
        climber = self.climber(inquiry.through(*result.changes))
        if fit := result.stray:
            result = stray_fit(seen := steadied(climber.inquiry, result), result)
            if inquiry.earlier:
                result = replace(result, no_joint="it strays, so no one wave fits both")
            return result if fit.extra else with_posterior(seen, result, self.priors, samples)
        if result.verdict is Verdict.CONFIRMED:
            result = with_earlier_data(climber.inquiry, final_fit(climber, result))
        elif result.doubt is not Doubt.KEPT_UP:
            result = replace(result, stretch=where_it_holds(climber, result))
        return with_posterior(climber.inquiry, result, self.priors, samples)

    def control(self, inquiry: Inquiry, noise: SFTs) -> tuple[Climb, Control]:
        if not (result := self.run(inquiry, _TRIAL_SAMPLES)).rungs:
            return result, Control(None)
        twin = self.decide(replace(inquiry, data=noise))
        return result, Control(twin.two_f, twin.verdict, twin.veto)

    def diagnose(self, outcome: Climb, inquiry: Inquiry) -> Diagnostics:
        from mcfollowup.followup.ladder.diagnosis import diagnose

        climber = self.climber(inquiry.through(*outcome.changes))
        return diagnose(outcome, inquiry, climber, self.known_lines, self.off_source)

    def review(self, outcome: Climb, found: Diagnostics) -> Climb:
        """Off-source searches contradict a confirmation if they show its p-value above `p_fa`."""
        if (
            outcome.verdict is Verdict.CONFIRMED
            and not outcome.stray  # Those searches are for steady waves.
            and found.off_source
            and found.off_source.low > self.p_fa
        ):
            return replace(outcome, verdict=Verdict.INCONCLUSIVE, doubt=Doubt.OFF_SOURCE)
        return outcome

    def region(self, search: Observation, wave: Doppler) -> StartRegion:
        return self.uncertainty.around(search, wave)

    def plan(self, observations: ObservationPair, candidate: Candidate, two_f: float) -> LadderPlan:
        """The stages and their cost, for a candidate of this mean 2F."""
        uncertainty = self._uncertainty(observations, candidate)
        start = uncertainty.around(observations.search, candidate.doppler)
        return plan_ladder(self.rules, self.budget, observations, start, two_f)

    def foresee_trial(self, observations: ObservationPair, wave: Doppler, two_f: float) -> Prospect:
        noise = _noise_peak(observations.search)
        with_signal = self.plan(observations, Candidate(wave), max(two_f, noise))
        without = self.plan(observations, Candidate(wave), noise).noise_seconds
        without += cost.seconds(cost.measuring_cost(observations.search))
        return _prospect(with_signal, with_signal.seconds() + without)

    def foresee_candidate(
        self, observations: ObservationPair, candidate: Candidate, listed: float, load: Load
    ) -> Prospect:
        """A search picks its noise for looking like a signal, so that climbs most stages too."""
        search, count = observations.search, observations.search.segment_count
        two_f = float(np.fmax(listed, _noise_peak(search)))
        climbs = 1 + self.off_source * too_loud_for_noise(two_f * count, 4 * count)
        if survivor := candidate.earlier:
            observations = in_telling_segments(survivor, self.rules, self.budget, load()[1])
            search = observations.search
            two_f = 4 + (survivor.two_f_predicted(search) - 4) / search.segment_count
            two_f = max(two_f, _noise_peak(search))
        plan = self.plan(observations, candidate, two_f)
        seconds = climbs * max(plan.seconds(), 0.0 if survivor else plan.noise_seconds)
        return _prospect(plan, seconds + cost.seconds(cost.measuring_cost(search)))


def _prospect(plan: LadderPlan, seconds: float) -> Prospect:
    start = plan.route.start
    limits = dict(zip(start.coordinates.linear, start.limits.tolist(), strict=False))
    reach = limits.get("frequency", 0.0) if start.mismatch is None else 0.0
    return Prospect(seconds, plan.obstacle, plan.allowed > 0, reach)


def _noise_peak(search: Observation) -> float:
    return 4 + _NOISE_PEAK * math.sqrt(8 / search.segment_count)
