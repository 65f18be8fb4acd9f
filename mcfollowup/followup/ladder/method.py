"""The ladder as a `Method`. What needs Numba is imported when it runs, so that plans start fast."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from mcfollowup.followup.diagnostics.findings import Diagnostics
from mcfollowup.followup.ladder.plan import LadderPlan, plan_ladder
from mcfollowup.followup.ladder.rules import Rules
from mcfollowup.followup.ladder.significance import too_loud_for_noise
from mcfollowup.followup.ladder.verdict import Climb
from mcfollowup.followup.method import Candidate, Inquiry, Load, Method
from mcfollowup.followup.outcome import Control, Verdict
from mcfollowup.fstat import cost
from mcfollowup.observation.observation import Observation
from mcfollowup.observation.pair import ObservationPair
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.signals.source import Doppler
from mcfollowup.space.start import StartRegion

if TYPE_CHECKING:
    from mcfollowup.followup.ladder.climb import Climber

_NOISE_STAGES = 2  # that a trial's noise usually climbs before it falls behind
_NOISE_PEAK = 3.0  # the height of the loudest noise in a starting region, in standard deviations


@dataclass(frozen=True, eq=False, kw_only=True)
class Ladder(Method[Climb]):
    """`stages` are segment lengths (s), or None to choose them. `off_source` counts searches."""

    SCATTER = np.zeros(5)

    stages: tuple[float, ...] | None = None
    off_source: int = 0

    @property
    def rules(self) -> Rules:
        return Rules(p_det=self.p_det, p_fa=self.p_fa, stages=self.stages)

    def climber(self, inquiry: Inquiry) -> "Climber":
        from mcfollowup.followup.ladder.climb import Climber

        uncertainty = self.uncertainty.with_widths(inquiry.candidate.widths)
        return Climber(inquiry, self.rules, uncertainty, self.budget, self.vetoes)

    def decide(self, inquiry: Inquiry) -> Climb:
        """The verdict alone, without what is measured of a survivor."""
        from mcfollowup.followup.ladder.retries import past_lines

        result = past_lines(self.climber(inquiry))
        seen = _as_climbed(inquiry, result)
        return self._after_user_vetoes(result, seen.data, seen.observations.follow_up)

    def run(self, inquiry: Inquiry) -> Climb:
        from mcfollowup.followup.ladder.measurement import measure
        from mcfollowup.followup.ladder.straying import where_it_holds

        result = self.decide(inquiry)
        if result.verdict is Verdict.INCONCLUSIVE:
            return replace(result, stretch=where_it_holds(self.climber(inquiry), result))
        if result.verdict is Verdict.CONFIRMED and result.peak:
            data, time = _as_climbed(inquiry, result).data, inquiry.candidate.doppler.ref_time
            return replace(result, measurement=measure(data, result.start, result.peak, time))
        return result

    def control(self, inquiry: Inquiry, noise: SFTs) -> tuple[Climb, Control]:
        if not (result := self.run(inquiry)).rungs:
            return result, Control(None)
        twin = self.decide(replace(inquiry, data=noise))
        return result, Control(twin.two_f, twin.verdict, twin.veto)

    def diagnose(self, outcome: Climb, inquiry: Inquiry) -> Diagnostics:
        from mcfollowup.followup.ladder.diagnosis import diagnose

        climber = self.climber(_as_climbed(inquiry, outcome))
        return diagnose(outcome, inquiry, climber, self.known_lines, self.off_source)

    def region(self, search: Observation, wave: Doppler) -> StartRegion:
        return self.uncertainty.around(search, wave)

    def plan(self, observations: ObservationPair, candidate: Candidate, two_f: float) -> LadderPlan:
        """The stages and their cost, for a candidate of this mean 2F."""
        uncertainty = self.uncertainty.with_widths(candidate.widths)
        start = uncertainty.around(observations.search, candidate.doppler)
        return plan_ladder(self.rules, self.budget, observations, start, two_f)

    def trial_seconds(self, observations: ObservationPair, wave: Doppler, two_f: float) -> float:
        noise = _noise_peak(observations.search)
        with_signal = self.plan(observations, Candidate(wave), max(two_f, noise)).seconds()
        without = self.plan(observations, Candidate(wave), noise).seconds(_NOISE_STAGES)
        return with_signal + without + cost.seconds(cost.measuring_cost(observations.search))

    def candidate_seconds(
        self, observations: ObservationPair, candidate: Candidate, listed: float, load: Load
    ) -> float:
        """A search picks its noise for looking like a signal, so that climbs most stages too."""
        search, count = observations.search, observations.search.segment_count
        two_f = float(np.fmax(listed, _noise_peak(search)))
        climbs = 1 + self.off_source * too_loud_for_noise(two_f * count, 4 * count)
        once = self.plan(observations, candidate, two_f).seconds()
        return climbs * once + cost.seconds(cost.measuring_cost(search))


def _as_climbed(inquiry: Inquiry, result: Climb) -> Inquiry:
    """The inquiry without the data that the climb left out."""
    if (clearing := result.clearing) is None:
        return inquiry
    cleared = inquiry.observations.map(clearing)
    return replace(inquiry, data=clearing.clean(inquiry.data), observations=cleared)


def _noise_peak(search: Observation) -> float:
    return 4 + _NOISE_PEAK * math.sqrt(8 / search.segment_count)
