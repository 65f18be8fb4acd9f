"""What a veto looks at, and what it returns."""

from dataclasses import dataclass
from typing import Literal

from mcfollowup.arrays import Array
from mcfollowup.followup.outcome import Row
from mcfollowup.fstat.cells import Cells
from mcfollowup.observation.observation import Observation
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.signals.source import Doppler


@dataclass(frozen=True)
class Veto:
    """A test that a candidate failed: its `statistic` exceeds its `threshold`.

    The verdict is inconclusive where a signal that strays from the model would fail it too.
    """

    name: str
    verdict: Literal["vetoed", "inconclusive"]
    sentence: str
    statistic: float
    threshold: float

    def columns(self) -> Row:
        """The veto under its names in a results file."""
        return {
            "veto": self.name,
            "veto_statistic": self.statistic,
            "veto_threshold": self.threshold,
        }


@dataclass(frozen=True, eq=False, kw_only=True)
class Case:
    """One candidate after one stage.

    Attributes
    ----------
    amplitudes, cells
        (2, n) the SFTs demodulated at the template, and their 2F by detector and segment.
    mismatch
        The most that the template may lose of a signal's SNR^2.
    loss
        The share of signals that one veto may lose here.
    """

    data: SFTs
    observation: Observation
    template: Doppler
    amplitudes: Array
    cells: Cells
    mismatch: float
    loss: float
    first: bool
    last: bool
