"""How often each kind of source is confirmed, and under the model that it was injected with."""

import pandas as pd

from mcfollowup.analysis.criteria import injected
from mcfollowup.analysis.intervals import wilson
from mcfollowup.followup.outcome import MODELS
from mcfollowup.store.header import Header

COLUMNS = ("point", "kind", "trials", "confirmed", *MODELS, "p", "low", "high")
_TRUTHS = {
    "glitch": "glitch_time",
    "transient": "transient_start",
    "wandering": "wandering_frequency",
}


def model_table(header: Header, trials: pd.DataFrame) -> pd.DataFrame:
    """See `Findings.models`. A source that strays in several ways has no right model."""
    if header.kind != "campaign" or "model" not in trials:
        return pd.DataFrame(columns=COLUMNS)
    table = trials[["point", "verdict", "model"]].assign(kind="")
    for model, column in _TRUTHS.items():
        if column in trials:
            table.loc[trials[column].notna(), "kind"] += f" and {model}"
    table["kind"] = table["kind"].str.removeprefix(" and ").replace("", "steady")
    # Rows of a release that had no other model, and those of a zoom, name none.
    table.loc[table["verdict"].eq("confirmed") & table["model"].eq(""), "model"] = "steady"
    rows = []
    for (point, kind), part in table[injected(trials)].groupby(["point", "kind"]):
        counts, n = [int(part["model"].eq(model).sum()) for model in MODELS], len(part)
        right = int(part["model"].eq(kind).sum())
        rows.append((point, kind, n, sum(counts), *counts, right / n, *wilson(right, n)))
    return pd.DataFrame(rows, columns=COLUMNS)
