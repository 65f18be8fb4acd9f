"""How a campaign's trials ended, and what each veto did."""

from collections.abc import Sequence
from typing import cast

import pandas as pd

from mcfollowup.analysis.criteria import injected
from mcfollowup.analysis.intervals import wilson
from mcfollowup.analysis.summary import GROUPS, VERDICTS
from mcfollowup.followup.outcome import MODELS
from mcfollowup.formats.words import counted
from mcfollowup.report.phrases import GROUP_LABELS, probability
from mcfollowup.report.tables import Block, Record, point_name
from mcfollowup.store.header import Header

_STOPPED = {
    "signals": "Signals lost to each veto",
    "disturbances": "Disturbances caught by each veto",
    "noise": "Vetoed without the signal",
}


def verdicts(header: Header, summary: Sequence[Record]) -> Block:
    """The count of each verdict, in each group of trials at each point."""
    rows = [
        point_name(header, row["point"])
        | {"candidates": GROUP_LABELS[group]}
        | {verdict: f"{count:,}" for verdict, count in counts.items()}
        for group, prefix in GROUPS.items()
        for row in summary
        if any((counts := {v: row.get(prefix + v, 0) for v in VERDICTS}).values())
    ]
    notes = []
    if any(row["inconclusive"] != "0" for row in rows):
        notes.append("Inconclusive: too loud for noise, but not shown to be fully coherent.")
    judged = sum(
        row.get(p + v, 0) for row in summary for p in ("", "disturbance_") for v in VERDICTS
    )
    if without := sum(row["trials"] for row in summary) - judged:
        notes.append(f"No verdict: {counted(without, 'trial')}, from an error or an older release.")
    if "noise_confirmed" not in summary[0]:
        notes.append("The probabilities of Methods 1 and 2 are before any veto.")
    return Block("Verdicts", _without_zeros(rows), notes)


def _without_zeros(rows: list[dict[str, str]]) -> list[dict[str, str]]:
    """Leave out the rarer verdicts that no trial has."""
    unused = [v for v in VERDICTS[2:] if all(row[v] == "0" for row in rows)]
    return [{name: cell for name, cell in row.items() if name not in unused} for row in rows]


def models(header: Header, table: pd.DataFrame) -> Block:
    """From `Findings.models`; empty where all sources are steady, and were called so."""
    if (
        not len(table)
        or (table["kind"].eq("steady") & table["steady"].eq(table["confirmed"])).all()
    ):
        return Block("Models", [])
    rows, records = [], cast(list[Record], table.to_dict("records"))
    for row in records:
        p, low, high = (probability(row[part], row["trials"]) for part in ("p", "low", "high"))
        counts = {name: f"{row[name]:,}" for name in ("trials", *MODELS)}
        right = {"rightly named (95% interval)": f"{p} ({low} to {high})"}
        rows.append(point_name(header, row["point"]) | {"injected": row["kind"]} | counts | right)
    return Block("Confirmed under each model", rows)


def vetoes(header: Header, table: pd.DataFrame) -> list[Block]:
    """Each veto's loss of signals and its catch, from `Findings.vetoes`."""
    blocks: list[Block] = []
    names = sorted(set(table["veto"]))
    for group, title in _STOPPED.items():
        chosen = table[table["group"] == group]
        if chosen.empty or (group == "noise" and not chosen["count"].any()):
            continue
        rows = [
            point_name(header, point) | _stopped(part, names)
            for point, part in chosen.groupby("point")
        ]
        notes = [] if blocks else ["A trial counts for the first veto that stopped it."]
        if unsure := chosen["inconclusive"].sum():
            notes.append(f"{unsure:,} of these ended as inconclusive, and not as vetoed.")
        blocks.append(Block(title, rows, notes))
    return blocks


def _stopped(part: pd.DataFrame, names: Sequence[str]) -> dict[str, str]:
    """The count of each veto that is on, and the share of them all."""
    counts, n = part.set_index("veto")["count"], part["trials"].iloc[0]
    p, low, high = (probability(x, n) for x in (counts.sum() / n, *wilson(counts.sum(), n)))
    cells = {name: f"{counts[name]:,}" if name in counts else "off" for name in names}
    return {"trials": f"{n:,}"} | cells | {"share (95% interval)": f"{p} ({low} to {high})"}


def disturbances(trials: pd.DataFrame) -> Block:
    """What became of each kind of disturbance, over all points."""
    rows = []
    if "disturbance" in trials:
        lines = trials[~injected(trials) & (trials["verdict"] != "")]
        ends = lines["verdict"].mask(lines["veto"] != "", lines["veto"] + " veto")
        for kind, counts in pd.crosstab(lines["disturbance"], ends).iterrows():
            cells = {"confirmed": "0"} | {end: f"{count:,}" for end, count in counts.items()}
            rows.append({"kind": kind, "trials": f"{counts.sum():,}"} | cells)
    return Block("Disturbances by kind", rows)
