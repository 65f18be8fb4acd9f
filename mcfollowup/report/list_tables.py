"""The tables that judge a follow-up as a list: its survivors, its known sources, its funnel."""

import math
from dataclasses import replace

import pandas as pd

from mcfollowup.analysis.candidates import by_interest, leads, survivors, tested_p_value
from mcfollowup.analysis.findings import Findings
from mcfollowup.analysis.whole_list import list_size
from mcfollowup.formats.digits import sexagesimal
from mcfollowup.formats.words import UNKNOWN, counted
from mcfollowup.report.candidate_tables import MAX_CANDIDATES, MAX_NAME
from mcfollowup.report.limit_tables import funnel_block
from mcfollowup.report.phrases import chance, shortened
from mcfollowup.report.tables import Block, Record


def list_tables(results: Findings) -> list[Block]:
    """Those of a follow-up. One cluster makes no funnel."""
    blocks = [_survivors(results), _known_sources(results.trials)]
    if leads(results.trials).sum() > 1:
        funnel = funnel_block(results.funnel, placed=False)
        unsure = survivors(results.trials)["verdict"].eq("inconclusive").sum()
        notes = ["A cluster counts once."]
        notes += [f"The lost include {unsure:,} inconclusive."] * bool(unsure)
        notes += [expectation(results)] if "p_value_list" in results.trials else []
        blocks.append(replace(funnel, notes=[*notes, *funnel.notes]))
    return blocks


def expectation(results: Findings) -> str:
    """How much of a ladder's list noise would pass, in a sentence."""
    expected = f"{float(f'{results.expected_false_alarms:.3g}'):,g}"
    clusters = counted(list_size(results.header, results.trials), "cluster")
    return f"Of {clusters} of noise, at most {expected} would be confirmed on average."


def position(row: Record, name: str) -> str:
    """A row's `alpha` or `delta` in sexagesimal, with any error in its last digits."""
    if math.isnan(row[name]):
        return UNKNOWN
    return sexagesimal(name, row[name], row.get(f"sigma_{name}", math.nan))


def p_values(row: Record) -> tuple[float, float]:
    """A row's own, and that over the list; NaN if its coherence was never tested."""
    own = tested_p_value(row)
    return own, own if math.isnan(own) else row["p_value_list"]


def _survivors(results: Findings) -> Block:
    found, rows = survivors(results.trials), []
    for row in found.head(MAX_CANDIDATES).to_dict("records"):
        cells = {"#": str(row["trial"]), "verdict": row["verdict"]}
        cells |= {"RA (h:m:s)": position(row, "alpha"), "Dec (d:m:s)": position(row, "delta")}
        if "p_value_list" in row:
            cells["list p-value"] = chance(p_values(row)[1])
        rows.append(cells)
    notes = []
    if any("(" in cells["RA (h:m:s)"] for cells in rows):
        notes.append("In brackets: the standard error, in the last digits.")
    if "p_value_list" in found:
        notes.append("The list p-value is the chance that noise is as coherent in any cluster.")
    return Block(_titled("Survivors", len(found)), rows, notes)


def _known_sources(trials: pd.DataFrame) -> Block:
    flagged = trials[leads(trials) & (trials.get("known_source", "") != "")]
    rows = [
        {"#": str(row["trial"]), "known source": shortened(row["known_source"], MAX_NAME)}
        | {"verdict": row["verdict"]}
        for row in by_interest(flagged).head(MAX_CANDIDATES).to_dict("records")
    ]
    return Block(_titled("At known sources", len(flagged)), rows, ["A flag changes no verdict."])


def _titled(title: str, count: int) -> str:
    return title + f" (the first {MAX_CANDIDATES} of {count:,})" * (count > MAX_CANDIDATES)
