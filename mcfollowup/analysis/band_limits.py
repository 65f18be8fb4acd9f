"""One band's upper limits from its rows, or why it has none; and when a band has enough rows."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcfollowup.analysis.criteria import AnyTable
from mcfollowup.analysis.efficiency import efficiency
from mcfollowup.analysis.intervals import Z, wilson

FEWEST = 20  # injections that give a limit
_LOUD, _DISTURBED = 1e-4, 0.25  # a band is disturbed if noise is this unlikely on so many tracks
_FIRST_LOOK, _NEXT_LOOK = 60, 1.25  # trials at which a band may stop, and the factor between them
_JUDGED = 0.95  # the limit that decides a stop, so that other confidences keep the same rows


@dataclass(frozen=True)
class Limit:
    """An h0 with its 95% interval, if the `outcome` is "ok"; the `message` says why not."""

    outcome: str = "ok"
    message: str = ""
    h0: float = math.nan
    low: float = math.nan
    high: float = math.nan
    plateau: float = math.nan


def band_limits(
    rows: AnyTable, notes: Mapping[str, Any], confidences: Sequence[float]
) -> list[Limit]:
    """The limit at each confidence. `notes` are those of the file, under "limits"."""
    if obstacle := _obstacle(rows, confidences[0]):
        return [obstacle] * len(confidences)
    curve, limits = efficiency(rows, notes["orientation"]), []
    weakest = np.asarray(rows["found"])[np.argsort(np.asarray(rows["snr"] / rows["snr_turn"]))]
    weakest = weakest[: len(weakest) // 5]
    for confidence in confidences:
        h0, low, high = curve.limit(confidence)
        if curve.found[0] >= confidence or wilson(weakest.sum(), len(weakest))[0] > 0.6:
            limits.append(Limit("threshold_too_low", "even the weakest sources pass, by noise"))
        elif math.isfinite(h0):
            # A calibration's error is common to all injections, so no number of them lowers it.
            low, high = (
                h0 * math.exp(sign * math.hypot(math.log(end / h0), Z * notes["calibration_error"]))
                for sign, end in ((-1, low), (1, high))
            )
            doubt = "" if high < math.inf else "the efficiency may level off below this confidence"
            limits.append(Limit("ok", doubt, h0, low, high, curve.plateau))
        else:
            best = min(curve.plateau, curve.found.max())
            why = f"the efficiency levels off at about {best:.0%}"
            limits.append(_obstacle(rows, confidence) or Limit("levels_off", why, plateau=best))
    return limits


def _obstacle(rows: AnyTable, confidence: float) -> Limit | None:
    """What leaves a band without a limit, whatever was found in it."""
    ran = np.isfinite(np.asarray(rows["snr"]))
    if (failed := len(ran) - ran.sum()) > (1 - confidence) * len(ran):
        first = int(ran.argmin())
        why = str(np.asarray(rows["message"])[first])
        if why.startswith("there is no threshold"):
            return Limit("no_threshold", why)
        status = str(np.asarray(rows["status"])[first])
        return Limit(status, f"{failed:,} of {len(ran):,} injections could not be run: {why}")
    if ran.sum() < FEWEST:
        return Limit("too_few_trials", f"{ran.sum()} injections have run; it takes {FEWEST}")
    if (share := np.mean(np.asarray(rows["noise_p_value"])[ran] < _LOUD)) > _DISTURBED:
        why = f"without any injection, the data are too loud for noise on {share:.0%} of the tracks"
        return Limit("disturbed", why)
    return None


def looks(count: int) -> list[int]:
    """The numbers of trials, up to `count`, at which a band may stop.

    >>> looks(120)
    [60, 75, 94, 118]
    """
    found = [_FIRST_LOOK]
    while found[-1] <= count:
        found.append(math.ceil(found[-1] * _NEXT_LOOK))
    return found[:-1]


def is_settled(rows: AnyTable, notes: Mapping[str, Any], half_width: float) -> bool:
    """Whether these rows give the 95% limit to this share, or plainly no limit at 90% or above."""
    (limit,) = band_limits(rows, {**notes, "calibration_error": 0}, [_JUDGED])
    ran = np.isfinite(np.asarray(rows["snr"]))
    if limit.outcome == "ok":
        return max(limit.high / limit.h0 - 1, 1 - limit.low / limit.h0) <= half_width
    if limit.outcome == "disturbed":
        loud = np.sum(np.asarray(rows["noise_p_value"]) < _LOUD)
        return bool(wilson(loud, ran.sum())[0] > _DISTURBED)
    if limit.outcome == "levels_off":
        loud = np.asarray(rows["snr"]) > 2 * np.asarray(rows["snr_turn"])
        return bool(wilson(np.asarray(rows["found"])[loud].sum(), loud.sum())[1] < 0.9)
    return limit.outcome != "error" and bool(wilson(ran.sum(), len(ran))[1] < 0.9)
