"""From a round of trials to a better threshold and a better required SNR^2."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mcfollowup.analysis.causes import limits_met
from mcfollowup.arrays import Array
from mcfollowup.errors import InputError
from mcfollowup.followup.outcome import Status
from mcfollowup.followup.zoom.thresholds import method1_threshold, snr2_to_cross

_FEWEST_EXCEEDANCES = 20
_TAIL = 50  # the fewest values that a fit of the tail uses


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """A threshold and a required SNR^2, and whether the threshold came from a fit of the tail."""

    two_f_threshold: float
    snr2_required: float
    tail_fit: bool


def noise_threshold(loudest_noise: Array, p_fa: float) -> tuple[float, bool]:
    """The value that the loudest noise exceeds with probability `p_fa`, and whether it is a fit.

    With too few trials for the quantile itself, the excess over a high quantile is fitted by an
    exponential. Its scale falls towards 2 for large 2F, so the extrapolation errs on the high side.
    """
    n = len(loudest_noise)
    tail = min(max(_TAIL, n // 50), n // 2)
    if n * p_fa >= min(_FEWEST_EXCEEDANCES, tail):
        return float(np.quantile(loudest_noise, 1 - p_fa, method="weibull")), False
    top = np.sort(loudest_noise)[-tail - 1 :]
    scale = max(float(np.mean(top[1:] - top[0])), 2.0)
    return float(top[0]) + scale * math.log(tail / (n * p_fa)), True


def improve(table: Mapping[str, Array], p_det: float, p_fa: float, snr2: float | None) -> Tuning:
    """What gives `p_fa` and `p_det`, judged by trials planned for `snr2` (or by Method 1).

    Trials that could not be searched count as missed. The non-central chi-square law only sizes
    the step from this round's SNR^2, so its errors vanish as the rounds converge.
    """
    searched = table["status"] == Status.OK.value
    if searched.mean() <= p_det:
        if np.mean(searched | (table["status"] == Status.OVER_BUDGET.value)) > p_det:
            keys = " and ".join(limits_met(table)) or "the job's limits"
            raise InputError(
                f"the budget lets only {searched.mean():.1%} of the trials be followed up, so no "
                f"coherent time gives {p_det:g}; raise {keys}"
            )
        raise InputError(
            f"only {searched.mean():.1%} of the trials can be followed up, so no coherent time "
            f"gives {p_det:g}; choose stronger signals, more data or a lower followup.p_det"
        )
    threshold, tail_fit = noise_threshold(table["loudest_noise"][searched], p_fa)
    threshold = min(threshold, method1_threshold(table["templates"][searched].max(), p_fa))

    p = p_det / searched.mean()
    reached = float(np.quantile(table["loudest_signal"][searched], 1 - p, method="weibull"))
    used = snr2 or float(np.median(table["two_f_expected"][searched])) - 4
    needed, had = (max(snr2_to_cross(two_f, p), 1.0) for two_f in (threshold, reached))
    return Tuning(two_f_threshold=threshold, snr2_required=used * needed / had, tail_fit=tail_fit)
