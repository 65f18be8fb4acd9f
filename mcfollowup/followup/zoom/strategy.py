"""The choices that define a zoom."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from mcfollowup.followup.zoom import thresholds
from mcfollowup.observation.observation import Observation
from mcfollowup.signals.source import Doppler
from mcfollowup.space.ellipsoid import Ellipsoid, mismatch_ellipsoid
from mcfollowup.space.lattice import Kind
from mcfollowup.space.parameters import ALL_SKY, ParameterSpace


@dataclass(frozen=True, kw_only=True)
class Strategy:
    """Each field but `space` is the job key of the same name under `followup`."""

    method: Literal[1, 2] = 1
    p_det: float = 0.9
    p_fa: float = 0.01
    mismatch: float = 0.01
    kappa: float = 1.0
    metric: Literal["numerical", "analytic"] = "numerical"
    lattice: Kind = "cubic"
    region: Literal["box", "ellipsoid"] = "box"
    window: Literal["centre", "start", "best"] = "centre"
    space: ParameterSpace = ALL_SKY
    fisher_snr: Literal["mean", "sum"] = "mean"
    snr_model: Literal["data", "proportional"] = "data"
    c0: float = 7e-8
    max_cost: float | None = None
    two_f_threshold: float | None = None
    snr2_required: float | None = None

    @property
    def planned_p_fa(self) -> float:
        """The false-alarm probability that the threshold keeps below; Chebyshev's in Method 2."""
        return self.p_fa if self.method == 1 else thresholds.chebyshev_h(self.p_det) ** -2

    def demands(self, templates: int) -> tuple[float, float]:
        """The threshold on 2F and the SNR^2 that a search of this many templates requires."""
        return _demands(self, templates)

    def probability(self, templates: int, snr2: float) -> float:
        """The detection (Method 1) or separation (Method 2) probability that this SNR^2 gives."""
        if self.method == 2:
            return thresholds.separation_probability(templates, snr2)
        return thresholds.detection_probability(self.demands(templates)[0], snr2)

    def fisher_mismatch(self, found_in: Observation, mean_two_f: float) -> float:
        """The StackSlide mismatch on the 1-sigma Fisher ellipsoid: 1 / SNR^2 (eq:16)."""
        return 1 / ((mean_two_f - 4) * (found_in.segment_count if self.fisher_snr == "sum" else 1))

    def fisher(self, found_in: Observation, centre: Doppler, mean_two_f: float) -> Ellipsoid:
        """The 1-sigma Fisher ellipsoid of a candidate of this strength."""
        mismatch = self.fisher_mismatch(found_in, mean_two_f)
        analytic = self.metric == "analytic"
        return mismatch_ellipsoid(found_in, centre, mismatch, self.space, analytic=analytic)


@lru_cache(maxsize=4096)
def _demands(strategy: Strategy, templates: int) -> tuple[float, float]:
    if strategy.method == 2:
        threshold = thresholds.method2_threshold(templates, strategy.p_det)
        return threshold, thresholds.snr2_to_separate(threshold, strategy.p_det)
    threshold = strategy.two_f_threshold or thresholds.method1_threshold(templates, strategy.p_fa)
    return threshold, strategy.snr2_required or thresholds.snr2_to_cross(threshold, strategy.p_det)
