"""Where a data object came from, which is what a job needs in order to use it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from mcfollowup.formats.sfts import SFTFiles
from mcfollowup.job.job import Job
from mcfollowup.sfts.simulated import Simulated


@dataclass(frozen=True, eq=False, kw_only=True)
class Origin:
    """A set of SFTs, and the choices that it was opened with.

    Attributes
    ----------
    label
        What stands for it under `observation.sfts`: the pattern of the files.
    sqrt_sx
        The floors that the user gave for files, by detector.
    chosen_ephemeris
        Whether the user named the `ephemeris`.
    job
        That of a simulation.
    band
        What is written by default, in Hz.
    """

    sfts: SFTFiles | Simulated
    label: str
    ephemeris: str
    band: tuple[float, float] | None
    sqrt_sx: Mapping[str, float] = field(default_factory=dict)
    chosen_ephemeris: bool = False
    job: Job | None = None
