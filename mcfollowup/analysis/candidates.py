"""Which rows of a follow-up matter most, and what each of them holds."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from mcfollowup.analysis.decoded import decode, followup_keys
from mcfollowup.store.header import Header

SURVIVING = ("confirmed", "inconclusive")


def detectors(columns: Iterable[str]) -> list[str]:
    """The detectors that have a 2F of their own among these columns."""
    ends = (name.removeprefix("two_f_") for name in columns if name.startswith("two_f_"))
    return [end for end in ends if len(end) == 2 and end[0].isupper()]


def with_clusters(header: Header, trials: pd.DataFrame) -> pd.DataFrame:
    """Let a row that names no cluster, from an error or an older release, stand for itself."""
    if "cluster" not in trials:
        return trials
    clustered = "stages" in trials or bool(followup_keys(header).get("cluster"))
    named = trials["verdict"].ne("") & clustered | trials["cluster"].ne(0)
    return trials.assign(cluster=trials["cluster"].where(named, trials["trial"]))


def leads(trials: pd.DataFrame) -> pd.Series:
    """Whether each row stands for its cluster: the one that was followed up does.

    Where that is in another shard, the first of its members does, which has its results.
    """
    cluster = trials.get("cluster", trials["trial"])
    return cluster.eq(trials["trial"]) | ~(cluster.isin(trials["trial"]) | cluster.duplicated())


def by_interest(trials: pd.DataFrame) -> pd.DataFrame:
    """The candidates that were followed, then the others: each confirmed first, loudest first."""
    rank = trials["verdict"].map({verdict: i for i, verdict in enumerate(SURVIVING)})
    keys = {"member": ~leads(trials), "rank": rank, "quiet": -trials["two_f"].where(rank.notna())}
    return trials.loc[pd.DataFrame(keys).sort_values(list(keys), kind="stable").index]


def survivors(trials: pd.DataFrame) -> pd.DataFrame:
    """One row for each confirmed cluster, then for each inconclusive one, loudest first."""
    return by_interest(trials[leads(trials) & trials["verdict"].isin(SURVIVING)])


def reached(row: Mapping[str, Any]) -> str:
    """The prefix of the columns that hold the best parameters of a candidate."""
    known = (p for p in ("", "refined_") if math.isfinite(row.get(f"{p}frequency", math.nan)))
    return next(known, "candidate_")


def last_segments(stages: Any) -> float:
    """The number of segments in the last of a row's `stages`; NaN if none was searched."""
    return climbed[-1]["segments"] if (climbed := decode(stages)) else math.nan


def tested_p_value(row: Mapping[str, Any]) -> float:
    """A candidate's `p_value`; NaN if it left the ladder before any test of its coherence."""
    stages = decode(row.get("stages")) or []
    untested = len(stages) == 1 and stages[0]["segments"] > 1
    return math.nan if untested else float(row.get("p_value", math.nan))
