"""What a built-in veto looks at."""

from dataclasses import dataclass

from mcfollowup.arrays import Array
from mcfollowup.fstat.cells import Cells
from mcfollowup.observation.observation import Observation
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.signals.source import Doppler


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
