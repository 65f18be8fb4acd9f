"""What a follow-up returns. `campaign/` turns it into columns and sentences."""

from dataclasses import dataclass
from enum import Enum, StrEnum, auto

from mcfollowup.observation.observation import Observation
from mcfollowup.signals.source import Doppler


class Status(StrEnum):
    """What became of a row. Anything but `ok` counts as not detected."""

    OK = "ok"
    TOO_WEAK = "too_weak"  # The measured mean 2F is at most 4.
    NOT_ENOUGH_DATA = "not_enough_data"
    OVER_BUDGET = "over_budget"
    UNUSABLE = "unusable"  # A real candidate that these SFTs cannot serve.
    ERROR = "error"  # The trial raised. A resumed run tries it again.


class Verdict(StrEnum):
    CONFIRMED = "confirmed"
    INCONCLUSIVE = "inconclusive"
    REJECTED = "rejected"
    VETOED = "vetoed"
    INFEASIBLE = "infeasible"

    @property
    def survives(self) -> bool:
        return self in (Verdict.CONFIRMED, Verdict.INCONCLUSIVE)


VERDICTS = tuple(verdict.value for verdict in Verdict)
MODELS = ("steady", "glitch", "transient", "wandering")


class Reason(Enum):
    """What decided a verdict, where that takes more than 2F against its threshold."""

    TOO_WEAK = auto()
    OBSTACLE = auto()  # a limit of the job or of the data
    VETO = auto()
    NOT_SIGNIFICANT = auto()  # A ladder's last 2F is below what `p_fa` asks for.
    FUTILE = auto()  # A stage leaves too little for the last to confirm.
    FELL_BEHIND = auto()  # A stage gives less than a signal as loud as the first stage's would.
    EXCLUDED = auto()  # A later run shows less than the earlier one's source would give.
    ELSEWHERE = auto()  # confirmed at a louder peak outside the starting region
    CLEARED = auto()  # confirmed without the data that lines disturb


@dataclass(frozen=True)
class Veto:
    """A test that a candidate failed: its `statistic` exceeds its `threshold`, if it has those.

    The verdict is inconclusive where a signal that strays from the model would fail it too.
    """

    name: str
    verdict: Verdict
    sentence: str
    statistic: float | None = None
    threshold: float | None = None


@dataclass(frozen=True)
class Strength:
    """A StackSlide sum of 2F, over `segments` with `freedom` degrees of freedom in all."""

    total: float
    segments: int
    freedom: int

    @property
    def mean_two_f(self) -> float:
        """4 plus the mean measured SNR^2 (eq:9): the plain mean if no segment is singular."""
        return 4 + (self.total - self.freedom) / self.segments


@dataclass(frozen=True, eq=False, kw_only=True)
class LastSearch:
    """The search that decided, or that would have.

    `duration` is that of its segments (s). `templates` and `cost` (s, by the paper's model) count
    all the searches up to it.
    """

    observation: Observation
    duration: float
    templates: int
    cost: float
    two_f_threshold: float
    two_f_expected: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome:
    """What any method says of a candidate. Whatever it did not come to is None.

    Attributes
    ----------
    obstacle
        The limit that makes it infeasible, with the way out.
    origin
        The template around which it searched.
    strength, refined
        The sum in the search's own segments, and its template.
    two_f, best
        The last search's loudest 2F, summed over any segments, and its template.
    """

    verdict: Verdict
    status: Status = Status.OK
    reason: Reason | None = None
    obstacle: str = ""
    veto: Veto | None = None
    origin: Doppler | None = None
    strength: Strength | None = None
    refined: Doppler | None = None
    last: LastSearch | None = None
    two_f: float | None = None
    best: Doppler | None = None


@dataclass(frozen=True)
class Control:
    """The same follow-up on the data without the signal. A zoom gives only its loudest 2F."""

    two_f: float | None
    verdict: Verdict | None = None
    veto: Veto | None = None
