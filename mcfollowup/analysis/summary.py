"""One row for each point of a campaign: its rates, their intervals and what it cost."""

import json
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcfollowup.analysis.criteria import RATES, AnyTable, injected, searched
from mcfollowup.analysis.intervals import wilson
from mcfollowup.analysis.stopping import LIMIT_INPUTS, has_limits, has_stopped
from mcfollowup.followup.outcome import Status
from mcfollowup.store.header import Header, Point

VERDICTS = ("confirmed", "rejected", "vetoed", "infeasible", "inconclusive")
GROUPS = {"signals": "", "noise": "noise_", "disturbances": "disturbance_"}
"""The candidates of a campaign, and the prefix of the columns that count their verdicts."""

SUMMARY_INPUTS = (
    *("point", "trial", "status", "duration", "templates", "two_f_threshold", "cpu_seconds"),
    *("loudest_signal", "loudest_noise", "verdict", "verdict_noise", "origin"),
    *("search_two_f", "search_threshold", "found"),
)
"""The columns that are read. A follow-up has no `loudest_*`, and an old campaign no verdicts."""

OUT_OF = dict.fromkeys(RATES, "signals") | {"false_alarm": "signals_searched"}
"""The column of the summary that holds each rate's number of trials."""

Columns = dict[str, NDArray[Any]]


def summary_table(header: Header, table: AnyTable) -> Columns:
    """Summarise the rows of `table`, in any order, as 1-D columns with an entry for each point."""
    rows = [
        _summarise(header, point, part)
        for point, part in zip(header.points, by_point(header, table), strict=True)
    ]
    return {
        "point": np.arange(len(rows)),
        **swept_columns(header),
        **{name: np.array([row[name] for row in rows]) for name in rows[0]},
    }


def swept_keys(header: Header) -> list[str]:
    """The job keys that tell the points apart."""
    return list(dict.fromkeys(key for point in header.points for key in point.parameters))


def swept_columns(header: Header) -> Columns:
    """Their values at each point: numbers if all are, and else text."""
    return {key: _values(header.points, key) for key in swept_keys(header)}


def is_number(value: object) -> bool:
    """Whether a job value can be a position on an axis."""
    return isinstance(value, int | float) and not isinstance(value, bool)


def _values(points: Sequence[Point], key: str) -> NDArray[Any]:
    values = [point.parameters.get(key) for point in points]
    if all(map(is_number, values)) and (numbers := np.array(values)).dtype != object:
        return numbers
    return np.array([v if isinstance(v, str) else json.dumps(v) for v in values], dtype=object)


def by_point(header: Header, table: AnyTable) -> Iterator[Columns]:
    """The columns that a summary and a stop read, for each point in trial order."""
    wanted = SUMMARY_INPUTS + LIMIT_INPUTS * (has_limits(header) and header.half_width is not None)
    stored = {column.name for column in header.columns}
    columns = {name: np.asarray(table[name]) for name in set(wanted) if name in stored}
    order = np.lexsort((columns["trial"], columns["point"]))
    edges = np.searchsorted(columns["point"][order], np.arange(1, len(header.points)))
    for rows in np.split(order, edges):
        yield {name: values[rows] for name, values in columns.items()}


def _summarise(header: Header, point: Point, rows: Columns) -> dict[str, Any]:
    trials = len(rows["trial"])
    by_status = {status: rows["status"] == status.value for status in Status}
    ok = searched(rows)
    row: dict[str, Any] = {"trials": trials, "trials_missing": _missing(header, rows)}
    if header.kind == "follow-up":
        row |= {verdict: np.sum(rows["verdict"] == verdict) for verdict in VERDICTS}
    else:
        signal = injected(rows)
        judged = signal & ok & (rows.get("verdict_noise", "") != "infeasible")
        row |= {"signals": signal.sum(), "signals_searched": judged.sum()}
        for name, criterion in RATES.items():
            if name == "above_threshold" or not has_limits(header):  # Limits run no control.
                row |= _rate(name, criterion(rows).sum(), row[OUT_OF[name]])
        row |= _verdict_counts(rows)
    row |= {"planned_p_det": point.p_det, "planned_p_fa": point.p_fa}
    row |= {f"status_{status}": chosen.sum() for status, chosen in by_status.items()}
    for name in ("duration", "templates", "two_f_threshold"):
        row[f"median_{name}"] = np.median(rows[name][ok]) if ok.any() and name in rows else math.nan
    return row | {"cpu_seconds": np.nansum(rows["cpu_seconds"])}


def _verdict_counts(rows: Columns) -> dict[str, Any]:
    signal, groups, rate = injected(rows), {}, {}
    if "verdict" in rows:
        groups["signals"] = rows["verdict"][signal]
    if "verdict_noise" in rows:
        groups["noise"] = rows["verdict_noise"][signal]
    if "origin" in rows:
        groups["disturbances"] = ends = rows["verdict"][~signal]
        rate = _rate("disturbance_alarm", np.sum(ends == "confirmed"), len(ends))
    return {GROUPS[g] + v: np.sum(of == v) for g, of in groups.items() for v in VERDICTS} | rate


def _rate(name: str, count: int, n: int) -> dict[str, float]:
    low, high = wilson(count, n)
    values = {"count": count, "p": count / n if n else math.nan, "low": low, "high": high}
    return {f"{name}_{part}": value for part, value in values.items()}


def _missing(header: Header, rows: Columns) -> int:
    """Trials still to run: none once the unbroken run from trial 0 meets the stopping rule."""
    left = max(header.trials - len(rows["trial"]), 0)
    return 0 if left and has_stopped(header, rows) else left
