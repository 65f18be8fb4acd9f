"""What decided a result, when the searches did not: a budget, errors, or the amount of data."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from mcfollowup.analysis.criteria import AnyTable
from mcfollowup.followup.outcome import Status

Kind = Literal["error", "budget", "unusable", "data"]
_STATUSES: dict[Kind, tuple[Status, ...]] = {
    "error": (Status.ERROR,),
    "budget": (Status.OVER_BUDGET,),
    "unusable": (Status.UNUSABLE,),
    "data": (Status.NOT_ENOUGH_DATA, Status.TOO_WEAK),
}
_LIMIT = re.compile(r"followup\.max_\w+")


@dataclass(frozen=True, kw_only=True)
class Cause:
    """Something other than a search that accounts for much of what was missed.

    Attributes
    ----------
    points
        The points of the sweep that it decides.
    count, misses
        The rows there that it stopped, and all those there that were not detected.
    statuses
        The `status` of the rows that it stopped.
    keys
        The job keys whose limits were met.
    """

    kind: Kind
    points: tuple[int, ...]
    count: int
    misses: int
    statuses: tuple[str, ...]
    keys: tuple[str, ...]


def causes(trials: pd.DataFrame, summary: pd.DataFrame) -> list[Cause]:
    """The causes that decide any point, with those that the user can remove first.

    Rows that were not searched decide a point if they are half of its misses, or could move its
    probability out of its interval. Each cause behind a fifth or more of such rows is named.
    """
    stopped = _stopped(trials, summary)
    unsearched, found = sum(stopped.values()), []
    misses = summary["trials"] - summary.get("above_threshold_count", summary.get("confirmed"))
    slack = _slack(summary)
    decided = (2 * unsearched >= misses) | (unsearched > slack)
    for kind, count in stopped.items():
        where = decided & (count > 0) & ((5 * count >= unsearched) | (count > slack))
        if where.any():
            statuses = [s.value for s in _STATUSES[kind] if summary[f"status_{s}"][where].any()]
            points = tuple(summary["point"][where].tolist())
            found.append(
                Cause(
                    kind=kind,
                    points=points,
                    count=int(count[where].sum()),
                    misses=int(misses[where].sum()),
                    statuses=tuple(statuses),
                    keys=limits_met(trials[trials["point"].isin(points)]) * (kind == "budget"),
                )
            )
    return found


def limits_met(trials: AnyTable) -> tuple[str, ...]:
    """The job keys that the messages of the rows over budget name."""
    messages = set(trials["message"][trials["status"] == Status.OVER_BUDGET.value])
    return tuple(sorted({found[0] for text in messages if (found := _LIMIT.search(text))}))


def _slack(summary: pd.DataFrame) -> pd.Series:
    """How many more trials a rate could count and stay within its interval."""
    slack = pd.Series(np.inf, summary.index)
    if "signals" in summary:
        others = summary["trials"] - summary["signals"]
        for rate, n in (("above_threshold", summary["signals"]), ("disturbance_alarm", others)):
            if f"{rate}_p" in summary:
                slack = np.fmin(slack, n * (summary[f"{rate}_high"] - summary[f"{rate}_p"]))
    return slack


def _stopped(trials: pd.DataFrame, summary: pd.DataFrame) -> dict[Kind, pd.Series]:
    statuses = dict(_STATUSES)
    if "above_threshold_count" not in summary or "stages" in trials:
        # A real candidate or a ladder's trial that is too weak was measured, and so rejected.
        statuses["data"] = (Status.NOT_ENOUGH_DATA,)
    return {
        kind: summary[[f"status_{status}" for status in chosen]].sum(axis="columns")
        for kind, chosen in statuses.items()
    }
