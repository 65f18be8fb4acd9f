"""What each veto costs in signals, and what it catches."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from mcfollowup.analysis.criteria import injected, selected
from mcfollowup.analysis.decoded import followup_keys
from mcfollowup.analysis.intervals import wilson
from mcfollowup.store.header import Header

COLUMNS = ("point", "veto", "group", "trials", "count", "inconclusive", "p", "low", "high")


def veto_table(header: Header, trials: pd.DataFrame) -> pd.DataFrame:
    """A row for each point, veto and group of trials, with the share that the veto stopped.

    The groups are "signals", the same candidates in "noise" alone (with the ladder), and
    "disturbances". `inconclusive` counts those of `count` that were not vetoed outright.
    """
    if header.kind != "campaign" or "veto" not in trials:
        return pd.DataFrame(columns=COLUMNS)
    names = [name for name in ("veto", "verdict", "veto_noise", "verdict_noise") if name in trials]
    table = trials[["point", *names]].assign(injected=injected(trials))[selected(trials)]
    asked = vetoes_asked_for(header)
    rows = [
        (point, veto, group, *_share(stopped == veto, verdicts))
        for point, part in table.groupby("point")
        for veto in sorted({*asked[point], *part["veto"], *part.get("veto_noise", ())} - {""})
        for group, stopped, verdicts in _groups(part)
        if _judged(verdicts).any()
    ]
    return pd.DataFrame(rows, columns=COLUMNS)


def _groups(part: pd.DataFrame) -> Iterator[tuple[str, pd.Series, pd.Series]]:
    signals, disturbances = part[part["injected"]], part[~part["injected"]]
    yield "signals", signals["veto"], signals["verdict"]
    if "veto_noise" in part:
        yield "noise", signals["veto_noise"], signals["verdict_noise"]
    yield "disturbances", disturbances["veto"], disturbances["verdict"]


def _judged(verdicts: pd.Series) -> pd.Series:
    """A trial that raised, could not be searched or is of an older release never met the vetoes."""
    return ~verdicts.isin(["", "infeasible"])


def _share(stopped: pd.Series, verdicts: pd.Series) -> tuple[Any, ...]:
    n, count = int(_judged(verdicts).sum()), int(stopped.sum())
    unsure = int((stopped & (verdicts == "inconclusive")).sum())
    return n, count, unsure, count / n if n else math.nan, *wilson(count, n)


def vetoes_asked_for(header: Header) -> list[tuple[str, ...]]:
    """The vetoes that are on at each point, so that one that never fired is shown too."""
    from mcfollowup.job.followup_keys import vetoes_of  # The job's schema is slow to import.

    keys = followup_keys(header)
    return [
        vetoes_of(*(p.parameters.get(f"followup.{k}", keys.get(k)) for k in ("method", "vetoes")))
        for p in header.points
    ]
