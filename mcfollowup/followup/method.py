"""What the pipeline is given, and what it gives back."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from mcfollowup.arrays import Array
from mcfollowup.followup.ladder.stages import VETO_SHARE, Ladder
from mcfollowup.followup.zoom.strategy import Strategy
from mcfollowup.observation.observation import Observation
from mcfollowup.signals.source import Doppler
from mcfollowup.space.start import Start, start_region

_MOST_VETO_LOSS = 0.0025


@dataclass(frozen=True, eq=False, kw_only=True)
class Procedure:
    """How candidates are followed up: by the `ladder` if there is one, else by one zoom.

    Attributes
    ----------
    calibrated
        The ranges of `mean_two_f` and `frequency` in which the strategy's calibration holds.
    known_lines
        Each detector's list of known lines.
    """

    strategy: Strategy
    ladder: Ladder | None = None
    refine: bool = False
    search_mismatch: float = 0.5
    max_templates: int = 10**11
    calibrated: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    vetoes: tuple[str, ...] = ()
    known_lines: Mapping[str, Array] = field(default_factory=dict)
    off_source: int = 0

    @property
    def veto_loss(self) -> float:
        """The share of signals that all the vetoes together may lose."""
        return min(VETO_SHARE * (1 - self.strategy.p_det), _MOST_VETO_LOSS)

    def strategy_for(self, frequency: float, mean_two_f: float) -> tuple[Strategy, str]:
        """The strategy for one candidate, and a sentence if the calibration does not reach it."""
        values = {"mean_two_f": mean_two_f, "frequency": frequency}
        for key, (low, high) in self.calibrated.items():
            if not low <= values[key] <= high:
                return replace(self.strategy, two_f_threshold=None, snr2_required=None), (
                    f"the calibration holds for {key} from {low:.4g} to {high:.4g}, not "
                    f"{values[key]:.4g}; plain Method 1 is used"
                )
        return self.strategy, ""

    def start(self, search: Observation, wave: Doppler, widths: Mapping[str, float]) -> Start:
        """A ladder's starting region. A candidate's own half-widths go before the procedure's."""
        assert self.ladder is not None
        named = {**self.ladder.uncertainty, **widths}
        if "ecc" in named:
            named |= dict.fromkeys(("kappa", "eta"), named.pop("ecc"))
        return start_region(
            search,
            wave,
            mismatch=self.search_mismatch,
            widths=named,
            spindowns=self.strategy.spindowns,
            directed=self.strategy.directed,
            orbit=self.strategy.orbit_of(wave),
        )

    def too_many(self, templates: float) -> str:
        """Why a search will not be run, if it is beyond the limit."""
        if templates <= self.max_templates:
            return ""
        other = "narrow the region or add a stage" if self.ladder else "followup.mismatch"
        return (
            f"{templates:.3g} templates exceed followup.max_templates ({self.max_templates:.3g}); "
            f"raise it, or {other}"
        )


@dataclass(frozen=True, eq=False)
class Candidate:
    """What a search says of a possible signal.

    Attributes
    ----------
    widths
        Half-widths of the ladder's starting region, which replace the procedure's.
    mean_two_f
        The search's own value, if the zoom is to be planned from it. Otherwise it is measured.
    cluster_members
        Other entries of the same cause, loudest first. The ladder's first stage tries them too, as
        the loudest may lie on a side peak.
    """

    doppler: Doppler
    widths: Mapping[str, float] = field(default_factory=dict)
    mean_two_f: float | None = None
    cluster_members: tuple[Doppler, ...] = ()
