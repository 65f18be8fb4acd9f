"""What every method of follow-up is given, and what it can do. Nothing here needs Numba."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, ClassVar, Generic, Protocol, TypeVar

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.followup.diagnostics.findings import Diagnostics
from mcfollowup.followup.outcome import Control, Outcome, Reason, Strength, Verdict, Veto
from mcfollowup.observation.observation import Observation
from mcfollowup.observation.pair import ObservationPair
from mcfollowup.search.spread import Spread
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.signals.source import Doppler
from mcfollowup.space.start import Uncertainty

if TYPE_CHECKING:
    from mcfollowup.followup.ladder.earlier import Survivor

Result = TypeVar("Result", bound=Outcome)
UserVeto = Callable[[SFTs, Observation, Doppler], str | None]
Load = Callable[[], tuple[SFTs, ObservationPair]]


class Region(Protocol):
    def draw(self, rng: np.random.Generator) -> Doppler:
        """A point uniform in the region."""


class Change(Protocol):
    """Something done to the data: SFTs are left out, lines subtracted or floors corrected."""

    def clean(self, data: SFTs) -> SFTs: ...

    def __call__(self, observation: Observation) -> Observation: ...


@dataclass(frozen=True, eq=False)
class Candidate:
    """What a search says of a possible signal.

    Attributes
    ----------
    widths
        Half-widths of the ladder's starting region, which replace the job's.
    strength
        The search's own value, if a zoom is to be planned from it. Otherwise it is measured.
    cluster_members
        Other entries of the same cause, loudest first. The ladder's first stage tries them too, as
        the loudest may lie on a side peak.
    lattice_offset
        A point of the unit cube that shifts a zoom's lattice.
    earlier
        What an earlier run measured of it, which replaces `widths` and the job's region.
    """

    doppler: Doppler
    widths: Mapping[str, float] = field(default_factory=dict)
    strength: Strength | None = None
    cluster_members: tuple[Doppler, ...] = ()
    lattice_offset: Array | None = None
    earlier: "Survivor | None" = None


@dataclass(frozen=True, eq=False)
class Inquiry:
    """One candidate and the data to judge it by. Trials and real candidates look alike here.

    `earlier` loads the SFTs of the run that found it, if those were given too.
    """

    data: SFTs
    observations: ObservationPair
    candidate: Candidate
    spread: Spread = map
    earlier: Load | None = None

    def through(self, *changes: Change) -> "Inquiry":
        data, observations = self.data, self.observations
        for change in changes:
            data, observations = change.clean(data), observations.map(change)
        return replace(self, data=data, observations=observations)


@dataclass(frozen=True)
class Budget:
    """The job's limits on one candidate. `c0` is the paper's seconds a template and SFT (eq:25)."""

    c0: float = 7e-8
    max_cost: float | None = None
    max_templates: int = 10**11
    way_out: str = "narrow the region or add a stage"

    def obstacle(self, templates: float, cost: float = 0.0) -> str:
        """Why a search of so many templates, which brings the cost to `cost`, will not be run."""
        if cost > (self.max_cost or math.inf):
            return f"costs {cost:.3g} s, more than followup.max_cost ({self.max_cost:.3g} s)"
        if templates <= self.max_templates:
            return ""
        return (
            f"{templates:.3g} templates exceed followup.max_templates ({self.max_templates:.3g}); "
            f"raise it, or {self.way_out}"
        )


@dataclass(frozen=True)
class Prospect:
    """What a plan foretells of one follow-up.

    Attributes
    ----------
    seconds
        CPU time on this machine.
    obstacle
        Why it would not reach its last search, if it would not.
    begun
        Whether it would search at all before it meets the obstacle.
    reach
        Hz on each side of the candidate that its first search covers, if that is a box.
    """

    seconds: float
    obstacle: str = ""
    begun: bool = False
    reach: float = 0.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Method(ABC, Generic[Result]):
    """A way to take a candidate to a verdict: `Zoom` or `Ladder`. It never sees a trial's source.

    Attributes
    ----------
    p_det, p_fa
        The share of signals that it is to keep, and of noise candidates that it may confirm.
    vetoes, user_vetoes
        The names of the built-in tests, and the user's own by name.
    known_lines
        Each detector's list of known lines.
    """

    SCATTER: ClassVar[Array]
    """The strengths, in standard deviations from a source's own, that a forecast averages over."""

    p_det: float
    p_fa: float
    uncertainty: Uncertainty
    budget: Budget
    vetoes: tuple[str, ...] = ()
    user_vetoes: Mapping[str, UserVeto] = field(default_factory=dict)
    known_lines: Mapping[str, Array] = field(default_factory=dict)

    @abstractmethod
    def run(self, inquiry: Inquiry) -> Result:
        """Follow the candidate up, veto it, and decide."""

    @abstractmethod
    def control(self, inquiry: Inquiry, noise: SFTs) -> tuple[Result, Control]:
        """`run`, and the same follow-up in `noise`: a trial's data without its signal."""

    @abstractmethod
    def diagnose(self, outcome: Result, inquiry: Inquiry) -> Diagnostics:
        """What an analyst reads beside the verdict. A trial has no reader, and skips it."""

    def review(self, outcome: Result, found: Diagnostics) -> Result:
        """The outcome, unless the diagnostics contradict it."""
        return outcome

    @abstractmethod
    def region(self, search: Observation, wave: Doppler) -> Region | None:
        """Where a search may leave this wave's candidate; None if it must be refined already."""

    @abstractmethod
    def foresee_trial(self, observations: ObservationPair, wave: Doppler, two_f: float) -> Prospect:
        """Predict the CPU seconds of `control`, at this mean 2F, without searching."""

    @abstractmethod
    def foresee_candidate(
        self, observations: ObservationPair, candidate: Candidate, listed: float, load: Load
    ) -> Prospect:
        """Predict the CPU seconds of a real candidate, whose file gives the mean 2F `listed`."""

    def _after_user_vetoes(self, outcome: Result, data: SFTs, observation: Observation) -> Result:
        """Show a survivor to each of the user's vetoes, at its last template."""
        for name, test in self.user_vetoes.items() if outcome.verdict.survives else ():
            assert outcome.best is not None
            if sentence := test(data, observation, outcome.best):
                veto = Veto(name, Verdict.VETOED, sentence)
                return replace(outcome, verdict=veto.verdict, reason=Reason.VETO, veto=veto)
        return outcome
