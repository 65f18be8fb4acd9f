"""The tables of a follow-up: what each candidate is, the evidence, and the measurements."""

import math
from collections.abc import Sequence

import pandas as pd

from mcfollowup.analysis.candidates import (
    by_interest,
    detectors,
    last_segments,
    leads,
    reached,
    survivors,
    tested_p_value,
)
from mcfollowup.formats.words import UNKNOWN, time_span
from mcfollowup.report.phrases import PARAMETERS, chance, number, parameter, shortened
from mcfollowup.report.tables import Block, Record

MAX_CANDIDATES = 200
MAX_NAME = 40
_SIDE_BY_SIDE = 4  # measured candidates that get a column each
_ZOOM = (
    "T: the length of the coherent search. Expected: the 2F that a signal would have, and its "
    "central 95% range.",
)
_CLIMB = (
    "2F is of the last stage reached, summed over its segments. A signal would give the expected "
    "value, and pass the threshold.",
    "The p-value is the chance that noise is as coherent; the first stage does not test that.",
)
_HEADINGS = PARAMETERS | {"alpha": "alpha", "delta": "delta"}  # Room for a name.
_ALWAYS = {"frequency": ".8f", "f1dot": ".5e", "alpha": ".4f", "delta": ".4f"}
_IF_ANY = {"f2dot": ".3e", "f3dot": ".3e", "asini": ".6f", "period": ".3f", "ecc": ".4f"}


def candidate_tables(trials: pd.DataFrame) -> list[Block]:
    """Every candidate in input order, or as many as a reader can take in, survivors first."""
    shown, notes = trials, []
    if len(trials) > MAX_CANDIDATES:
        shown = by_interest(trials).head(MAX_CANDIDATES)
        notes.append(
            f"These are {MAX_CANDIDATES} of {len(trials):,} candidates, with one of each cluster "
            "and the survivors first; `mcfollowup summary` with --csv or --json gives them all."
        )
    return [
        _recovered(shown.to_dict("records"), notes),
        _evidence(shown[leads(shown)].to_dict("records")),
        _measurements(survivors(shown).to_dict("records")),
    ]


def _recovered(records: Sequence[Record], notes: list[str]) -> Block:
    def value(row: Record, name: str) -> float:
        return float(row.get(reached(row) + name, math.nan))

    specs = _ALWAYS | {
        name: spec
        for name, spec in _IF_ANY.items()
        if any(abs(value(row, name)) > 0 for row in records)
    }
    rows, frequency = [], _HEADINGS["frequency"]
    for row in records:
        cells = {_HEADINGS[name]: number(value(row, name), spec) for name, spec in specs.items()}
        cells[frequency] += "*" * (reached(row) == "candidate_")
        if row.get("cluster", row["trial"]) != row["trial"]:
            cells = dict.fromkeys(cells, "") | {frequency: f"as #{row['cluster']}"}
        rows.append(
            {
                "#": str(row["trial"]),
                "name": shortened(row.get("name", ""), MAX_NAME),
                "verdict": row["verdict"] or row["status"],
            }
            | cells
        )
    times = {row["ref_time"] for row in records if math.isfinite(row["ref_time"])}
    epoch = f"GPS {min(times):.13g}" if len(times) == 1 else "each candidate's reference time"
    said = [f"These are the last values found, at {epoch}; alpha and delta are in radians."]
    if any(row[frequency].endswith("*") for row in rows):
        said.append("*: not searched, so the parameters are as given.")
    if any(row[frequency].startswith("as") for row in rows):
        said.append("As #n: it has the same cause as candidate n, which was followed for both.")
    return Block("Candidates", rows, said + notes, together=[_HEADINGS[name] for name in _ALWAYS])


def _evidence(records: Sequence[Record]) -> Block:
    ladder = any(row.get("stages") for row in records)
    rows = [
        {"#": str(row["trial"])}
        | (_climb(row) if ladder else _zoom(row))
        | {f"2F {name}": number(row[f"two_f_{name}"], ".1f") for name in detectors(row)}
        | {"note": _reason(row)}
        for row in records
    ]
    return Block("Evidence", rows, _CLIMB if ladder else _ZOOM)


def _climb(row: Record) -> dict[str, str]:
    return {
        "segments": number(last_segments(row["stages"]), ",.0f"),
        "2F": number(row["two_f"], ".1f"),
        "expected": number(row["two_f_expected"], ".0f"),
        "threshold": number(row["two_f_threshold"], ".1f"),
        "p-value": chance(tested_p_value(row)),
    }


def _zoom(row: Record) -> dict[str, str]:
    value, low, high = (number(row[f"two_f_{end}"], ".0f") for end in ("expected", "low", "high"))
    return {
        "T": time_span(row["duration"]),
        "2F": number(row["two_f"], ".1f"),
        "expected": value if low == UNKNOWN else f"{value} ({low} to {high})",
        "threshold": number(row["two_f_threshold"], ".1f"),
    }


def _reason(row: Record) -> str:
    veto = f" ({row['veto']} veto)" if row.get("veto") else ""
    return row["message"] and f"{row['verdict'] or row['status']}{veto}: {row['message']}"


def _measurements(records: Sequence[Record]) -> Block:
    records = [row for row in records if row["verdict"] == "confirmed"]
    names = [n for n in PARAMETERS if any(row.get(f"sigma_{n}", 0) > 0 for row in records)]
    found = {row["trial"]: {PARAMETERS[n]: parameter(row, n) for n in names} for row in records}
    rows = [{"#": str(trial)} | cells for trial, cells in found.items() if cells]
    if len(rows) <= _SIDE_BY_SIDE:
        rows = [
            {"parameter": label} | {f"#{trial}": cells[label] for trial, cells in found.items()}
            for label in map(PARAMETERS.__getitem__, names)
        ]
    return Block("Measurements of the confirmed candidates (± a standard error)", rows)
