"""The stages that a candidate went through, and the verdict that follows from them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from typing import TYPE_CHECKING, Any

from mcfollowup.followup.ladder.constants import AS_NOISE_DOES, LIKELIER, PARTLY, WIDER_POSTERIOR
from mcfollowup.followup.ladder.earlier import exposure
from mcfollowup.followup.ladder.route import Route
from mcfollowup.followup.ladder.rules import segment_length
from mcfollowup.followup.outcome import LastSearch, Outcome, Reason, Strength, Verdict
from mcfollowup.observation.observation import Observation
from mcfollowup.signals.source import Doppler
from mcfollowup.space.start import StartRegion, Uncertainty

if TYPE_CHECKING:
    from mcfollowup.followup.diagnostics.accrual import Stretch
    from mcfollowup.followup.ladder.measurement import Measurement, Peak
    from mcfollowup.followup.models.fit import Fit
    from mcfollowup.followup.noise import Noise
    from mcfollowup.followup.posterior.result import Posterior
    from mcfollowup.followup.vetoes.clearing import Clearing
    from mcfollowup.sfts.shaping import Weighting


class Doubt(Enum):
    """Why a candidate that is not confirmed is not rejected either."""

    TOO_LOUD = auto()  # for noise
    KEPT_UP = auto()  # with a signal, but noise could have done so too
    OFF_SOURCE = auto()  # Other sky positions are as coherent too often.
    STRAYS = auto()  # A stray fits it better than noise should, but not well enough to confirm.
    TOO_FAINT = auto()  # for these data to exclude, by what an earlier run predicts


@dataclass(frozen=True)
class Prediction:
    """What an earlier run expects: the coherent 2F on average, and the first stage's at least."""

    two_f: float
    least: float = 0.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Rung:
    """One stage's loudest template. Each 2F is summed over the stage's segments.

    Attributes
    ----------
    two_f_expected, two_f_min
        What a signal as loud as the first stage's would give, on average and at least.
    two_f_futile
        Below this, no later stage could confirm it. `two_f_min` is no lower.
    two_f_threshold
        What has a p-value of `p_fa`.
    model
        The stray that is fitted, if this stage is such a fit.
    """

    observation: Observation
    template: Doppler
    two_f: float
    freedom: int
    templates: int
    two_f_expected: float
    two_f_min: float
    two_f_futile: float = 0.0
    two_f_threshold: float = math.inf
    p_value: float = 1.0
    model: str = ""

    @property
    def passed(self) -> bool:
        return self.two_f >= self.two_f_min

    @property
    def segment_duration(self) -> float:
        return segment_length(self.observation)


@dataclass(frozen=True, eq=False, kw_only=True)
class Climb(Outcome):
    """A ladder's outcome.

    Attributes
    ----------
    clearing
        The data that were left out, if it was confirmed only without them.
    measurement, stretch
        The parameters of a confirmed candidate, and where an inconclusive one holds.
    noise
        What it met along its track. With a `weighting`, all values are of the weighted data.
    missing
        A spin-down that matters, and that the job's `spindowns` leaves out.
    posterior, no_posterior
        That of a survivor that stayed coherent, or why the job's priors allow none.
    two_f_joint, no_joint
        The sum over two runs if `measurement` is of both, or why it is not though both were given.
    log_bayes_factors, fit
        Each model's, if they were compared; and the stray that clearly beats the steady model.
        If that is confirmed, it is the last of the `rungs`.
    cut_short
        Whether a model's search ran out of the SFTs' band.
    """

    rungs: Sequence[Rung]
    uncertainty: Uncertainty
    start: StartRegion
    route: Route | None = None
    peak: "Peak | None" = None
    doubt: Doubt | None = None
    clearing: "Clearing | None" = None
    measurement: "Measurement | None" = None
    stretch: "Stretch | None" = None
    noise: "Noise | None" = None
    missing: str | None = None
    posterior: "Posterior | None" = None
    no_posterior: str = ""
    prediction: Prediction | None = None
    two_f_joint: float | None = None
    no_joint: str = ""
    log_bayes_factors: Mapping[str, float] | None = None
    fit: "Fit | None" = None
    cut_short: bool = False

    @property
    def stray(self) -> "Fit | None":
        """The fit under which it is confirmed, if that is no steady wave."""
        return self.fit if self.verdict is Verdict.CONFIRMED else None

    @property
    def model(self) -> str | None:
        if self.verdict is not Verdict.CONFIRMED:
            return None
        return self.fit.model if self.fit else "steady"

    @property
    def log_bayes_factor(self) -> float | None:
        """The posterior's; or a stray's own, whose parameters no posterior samples."""
        if self.stray:
            return self.stray.log_bayes_factor
        return self.posterior.log_bayes_factor if self.posterior else None

    @property
    def level(self) -> float:
        """The noise power in the data after `changes`, over that of their floors."""
        return self.noise.certain if self.noise and not self.noise.weighting else 1.0

    @cached_property
    def errors(self) -> dict[str, float] | None:
        """The standard errors: the peak's own, or the posterior's where that is clearly wider.

        A narrow starting region cuts a posterior short, so it never makes an error smaller.
        """
        if (found := self.measurement) is None or self.posterior is None or self.two_f_joint:
            return found.errors if found else None
        best = found.doppler.columns() | {"tasc": found.doppler.tasc} | found.amplitudes
        wide = self.posterior.errors(best)
        if self.posterior.modes == 1:  # The amplitudes' own errors allow for their skewed law.
            wide = {name: sigma for name, sigma in wide.items() if name in found.names}
        return {
            name: wide[name] if wide.get(name, 0) > WIDER_POSTERIOR * sigma else sigma
            for name, sigma in found.errors.items()
        }

    @classmethod
    def of(cls, rungs: Sequence[Rung], c0: float, verdict: Verdict, **more: Any) -> "Climb":
        """With what every `Outcome` has filled in from the first stage and the last."""
        if not rungs:
            return cls(verdict=verdict, rungs=rungs, **more)
        first, last = rungs[0], rungs[-1]
        coherent = last.observation.segment_count == 1
        search = LastSearch(
            observation=last.observation,
            duration=last.segment_duration,
            templates=sum(rung.templates for rung in rungs),
            cost=c0 * sum(rung.templates * len(rung.observation) for rung in rungs),
            two_f_threshold=max(last.two_f_min, last.two_f_threshold if coherent else 0),
            two_f_expected=last.two_f_expected,
        )
        more |= {"strength": Strength(first.two_f, first.observation.segment_count, first.freedom)}
        more |= {"refined": first.template, "best": last.template, "two_f": last.two_f}
        return cls(verdict=verdict, rungs=rungs, last=search, **more)

    @property
    def changes(self) -> "list[Clearing | Weighting]":
        """What was done to the data, in order, before the climb that stands."""
        return [one for one in (self.clearing, self.noise and self.noise.weighting) if one]

    @property
    def p_value(self) -> float | None:
        return self.rungs[-1].p_value if self.rungs else None

    @property
    def exposure(self) -> float | None:
        """The `exposure` of the last stage's data if it stayed coherent, else of the first's."""
        if not self.rungs:
            return None
        held = self.last_held if self.last_held.observation.segment_count == 1 else self.rungs[0]
        return float(exposure(held.observation, held.template).trace())

    @property
    def last_held(self) -> Rung:
        """The last stage that kept up; the first if none did."""
        return [self.rungs[0], *(rung for rung in self.rungs if rung.passed)][-1]

    @property
    def longest_coherence(self) -> float | None:
        """The longest time over which a survivor kept up, in seconds."""
        if self.stretch:
            return self.stretch.longest
        return self.last_held.segment_duration if self.verdict.survives else None


def decide(
    rungs: Sequence[Rung], route: Route, p_fa: float
) -> tuple[Verdict, Reason | None, Doubt | None]:
    """The verdict of a climb that no veto ended, as "The verdict" in the manual has it."""
    last, complete = rungs[-1], len(rungs) == len(route.observations)
    significant = complete and last.p_value <= p_fa
    if significant and last.passed:
        return Verdict.CONFIRMED, None, None
    if last.passed or (complete and last.two_f_threshold >= last.two_f_min):
        reason = Reason.NOT_SIGNIFICANT
    else:
        reason = Reason.FUTILE if last.two_f_futile >= last.two_f_min else Reason.FELL_BEHIND
    if significant or route.too_loud or min(rung.p_value for rung in rungs) <= PARTLY * p_fa:
        return Verdict.INCONCLUSIVE, reason, Doubt.TOO_LOUD
    if complete and last.passed and _kept_up(last, route):
        return Verdict.INCONCLUSIVE, reason, Doubt.KEPT_UP
    return Verdict.REJECTED, reason, None


def _kept_up(last: Rung, route: Route) -> bool:
    """Whether a fully coherent 2F that is not significant is too like a signal's to reject."""
    segments = route.first_freedom / 4 if route.reused else math.inf
    usual = next(p_value for most, p_value in AS_NOISE_DOES if segments <= most)
    tail = last.p_value / LIKELIER
    return last.p_value <= usual and last.two_f >= route.two_f_of_signals(4, tail)
