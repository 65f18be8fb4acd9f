"""What stands beside a real candidate's verdict."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from mcfollowup.followup.diagnostics.off_source import OffSource


@dataclass(frozen=True, eq=False, kw_only=True)
class Diagnostics:
    """Whatever does not apply to a candidate is None or empty.

    Attributes
    ----------
    two_f, two_f_range
        The last search's 2F, demodulated at its own template; and a signal's central 95% range.
    mean_two_f_by_detector, two_f_by_detector, shares
        Each detector's own value in the first search and the last, and its share of sensitivity.
    noise_level
        The noise power along the track, over the floors'.
    known_lines, spectra, growth, accrual
        As the modules of those names give them.
    model_fit
        What a report draws of a confirmed stray.
    known_source
        The name of the hardware injection or pulsar that the candidate lies at.
    off_source, off_source_asked
        The comparison with other sky positions, and how many searches were to go into it.
    cautions
        Where a plan's assumptions fail, and the fix.
    """

    two_f: float | None = None
    two_f_range: Mapping[str, float] | None = None
    mean_two_f_by_detector: Mapping[str, float] = field(default_factory=dict)
    two_f_by_detector: Mapping[str, float] = field(default_factory=dict)
    shares: Mapping[str, float] = field(default_factory=dict)
    noise_level: float | None = None
    log10_bsgl: float | None = None
    known_lines: Sequence[Mapping[str, Any]] | None = None
    known_source: str | None = None
    spectra: Mapping[str, Any] | None = None
    growth: Mapping[str, Any] | None = None
    accrual: Mapping[str, Any] | None = None
    model_fit: Mapping[str, Any] | None = None
    off_source: OffSource | None = None
    off_source_asked: int = 0
    cautions: Sequence[str] = ()
