"""The tables of a summary, as cells of text that a terminal and a page both show."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from mcfollowup.analysis.criteria import RATES
from mcfollowup.analysis.summary import OUT_OF, VERDICTS, swept_keys
from mcfollowup.formats.words import UNKNOWN, time_span
from mcfollowup.report.phrases import LABELS, job_value, number, probability, settings, whole
from mcfollowup.store.header import Header

if TYPE_CHECKING:
    from mcfollowup.analysis.sensitivity import Estimate, Sensitivity

_CRITERIA = (
    "Above threshold: the loudest 2F with the signal crosses the threshold, as planned for.",
    "Beats noise: it exceeds the loudest 2F without the signal, the paper's criterion.",
    "False alarm: the loudest 2F without the signal crosses the threshold, in a searched trial.",
)
_LADDER_CRITERIA = (
    "Above threshold: the ladder confirms the signal, after every stage and veto.",
    "Beats noise: it ends better than the same candidate without the signal: confirmed, or else "
    "inconclusive.",
    "False alarm: the ladder confirms the same candidate without the signal, in a searched trial.",
)
_DISTURBANCES = "Disturbance confirmed: a candidate on a disturbance, with no signal, is confirmed."

_SHORT = 11

Record = Mapping[str, Any]


@dataclass(frozen=True)
class Block:
    """A table, whose rows share their column names, and the sentences under it.

    A narrow terminal cuts the table into parts, but not between the columns in `together`. Each
    part repeats the columns in `key`, or the first.
    """

    title: str
    rows: Sequence[Mapping[str, str]]
    notes: Sequence[str] = ()
    key: Sequence[str] = ()
    together: Sequence[str] = ()

    @property
    def headings(self) -> list[str]:
        """The columns that hold anything."""
        return [name for name in self.rows[0] if any(row[name] for row in self.rows)]


def interval(row: Record, rate: str) -> str:
    """The 95% interval of one rate in a row of the summary."""
    ends = (probability(row[f"{rate}_{end}"], row["trials"]) for end in ("low", "high"))
    return "{} to {}".format(*ends) if pd.notna(row[f"{rate}_p"]) else UNKNOWN


def _rates(summary: Sequence[Record]) -> list[str]:
    """The rates that these points have trials for."""
    disturbed = any(row["signals"] < row["trials"] for row in summary)
    signals = any(row["signals"] for row in summary) or not disturbed
    return [*RATES] * signals + ["disturbance_alarm"] * disturbed


def _criteria(summary: Sequence[Record]) -> list[str]:
    rates = _rates(summary)
    notes: list[str] = []
    if "above_threshold" in rates and "noise_confirmed" not in summary[0]:
        notes += _CRITERIA
    elif "above_threshold" in rates:
        notes += _LADDER_CRITERIA
        if any(
            r["signals_searched"] and not any(r[f"noise_{v}"] for v in VERDICTS) for r in summary
        ):
            notes.append("Methods 1 and 2 go by their loudest 2F, with and without the signal.")
    return notes + [_DISTURBANCES] * ("disturbance_alarm" in rates)


def point_name(header: Header, index: int) -> dict[str, str]:
    """The cell that names a point of a sweep, with its values if they are short."""
    if len(header.points) == 1:
        return {}
    values = ", ".join(_swept(header, index).values())
    return {"point": f"{index} ({values})" if 0 < len(values) <= _SHORT else str(index)}


def _swept(header: Header, index: int) -> dict[str, str]:
    return {key: job_value(header.points[index].parameters.get(key)) for key in swept_keys(header)}


def one_point(row: Record) -> Block:
    """The rates of a campaign with no sweep."""
    planned = {"above_threshold": row["planned_p_det"], "false_alarm": row["planned_p_fa"]}
    out_of = {rate: row[name] for rate, name in OUT_OF.items()}
    out_of["disturbance_alarm"] = row["trials"] - row["signals"]
    rows = [
        {
            "criterion": LABELS[rate],
            "count": f"{row[f'{rate}_count']:,} of {out_of[rate]:,}",
            "probability": probability(row[f"{rate}_p"], row["trials"]),
            "95% interval": interval(row, rate),
            "planned": f"{planned[rate]:g}" if rate in planned else UNKNOWN,
        }
        for rate in _rates([row])
    ]
    return Block("Probabilities", rows, _criteria([row]))


def sweep(header: Header, summary: Sequence[Record]) -> list[Block]:
    """The rates at each point of a sweep, then what each point took."""
    shown = _rates(summary)
    plans = {f"planned {name}": f"planned_{name}" for name in ("p_det", "p_fa")}
    fixed = {label: name for label, name in plans.items() if len({r[name] for r in summary}) == 1}
    rates, searches, ladder = [], [], "noise_confirmed" in summary[0]
    for row in summary:
        rates.append(
            {"point": str(row["point"])}
            | _swept(header, row["point"])
            | {"trials": f"{row['trials']:,}"}
            | {LABELS[rate]: _rate(row, rate) for rate in shown}
            | {label: f"{row[name]:g}" for label, name in plans.items() if label not in fixed}
        )
        threshold = number(row["median_two_f_threshold"], ".1f")
        searches.append(
            point_name(header, row["point"])
            | {
                "searched": f"{row['status_ok']:,}",
                "T": time_span(row["median_duration"]),
                "templates": whole(row["median_templates"]),
                "threshold": "" if ladder else threshold,
                "CPU time": time_span(row["cpu_seconds"]),
            }
        )
    planned = "".join(f"; {label} = {summary[0][name]:g}" for label, name in fixed.items())
    return [
        Block(f"Probabilities (95% intervals{planned})", rates, _criteria(summary)),
        Block(
            "Searches (medians, and the CPU time of all)",
            searches,
            ["T: the longest segments that a trial reached."] * ladder,
        ),
    ]


def _rate(row: Record, rate: str) -> str:
    p = probability(row[f"{rate}_p"], row["trials"])
    return p if p == UNKNOWN else f"{p} ({interval(row, rate)})"


def estimate(value: "Estimate | None", spec: str = ".3g") -> str:
    """A fitted value with its interval, either end of which may be open."""
    if value is None:
        return UNKNOWN
    low, high = (format(end, spec) if pd.notna(end) else "?" for end in (value.low, value.high))
    return f"{value.value:{spec}} ({low} to {high})"


def sensitivity(curves: Sequence["Sensitivity"]) -> Block:
    """The levels of the curves that share their other swept keys, and the quality of each fit."""
    rows = [
        {
            "criterion": LABELS[curve.criterion],
            "level": f"{level.efficiency:.0%}",
            "h0": estimate(level.h0, ".2e"),
            "depth (Hz^-1/2)": estimate(level.depth),
            "note": level.message,
        }
        for curve in curves
        for level in curve.levels
    ]
    notes = []
    for curve in curves:
        if fit := curve.fit:
            quality = "too few strengths to test the fit"
            if fit.degrees_of_freedom:
                quality = f"deviance {fit.deviance:.1f} on {fit.degrees_of_freedom} d.o.f."
                quality += f", p = {fit.p_value:.2g}"
                quality += ": a poor fit, so the intervals are widened" if fit.poor else ""
            notes.append(
                f"{LABELS[curve.criterion].capitalize()}: the {fit.shape} curve fits best, "
                f"and levels off at {estimate(curve.plateau, '.3f')}; {quality}."
            )
    if any("?" in row["h0"] for row in rows):
        notes.append("A ? is an end of an interval that lies beyond the swept strengths.")
    where = f" at {settings(curves[0].parameters)}" if curves[0].parameters else ""
    key = ["criterion", "level"]
    return Block(f"Sensitivity{where} (95% intervals)", rows, notes, key)


def calibration(found: Record) -> Block:
    """What a calibration found, beside Method 1."""
    saving = 1 - found["duration"] / found["method1_duration"]
    row = {
        "2F threshold": f"{found['two_f_threshold']:.2f}",
        "required SNR^2": f"{found['snr2_required']:.2f}",
        "median T": time_span(found["duration"]),
        "by Method 1": time_span(found["method1_duration"]),
        "change": f"{abs(saving):.0%} {'less' if saving >= 0 else 'more'} time",
    }
    notes = [
        f"Found from {found['search_trials']:,} trials; the probabilities are from fresh ones."
    ]
    if found["tail_fit"]:
        notes.append("Too few trials to reach p_fa: the threshold comes from a fit of the tail.")
    return Block("Calibration", [row], notes)
