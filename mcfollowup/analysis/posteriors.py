"""The posteriors in a results file: a survivor's samples, and a campaign's quantiles."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from mcfollowup.analysis.decoded import decode
from mcfollowup.analysis.findings import Findings
from mcfollowup.errors import InputError
from mcfollowup.followup.posterior.result import Posterior
from mcfollowup.store.samples import COLUMN, unpacked


def posterior_in(row: Mapping[Any, Any]) -> Posterior | None:
    cell = decode(row.get(COLUMN))
    return Posterior.from_stored(unpacked(cell["samples"]), cell["summary"]) if cell else None


def stored_posterior(results: Findings, candidate: int) -> Posterior:
    """A candidate's own, or that of the one that was followed up for it."""
    rows, where = results.trials.set_index("trial"), f"{results.path}: "
    if results.header.kind != "follow-up":
        raise InputError(f"{where}a campaign keeps no samples; use `posterior` of a data object")
    if COLUMN not in rows:
        raise InputError(f"{where}holds no posteriors; follow it up with followup.method: ladder")
    if isinstance(candidate, bool) or candidate not in rows.index:
        raise InputError(
            f"{where}has no finished candidate {candidate!r}; give a number in its column `trial`"
        )
    row = rows.loc[candidate]
    if found := posterior_in(rows.loc[row["cluster"]] if row["cluster"] in rows.index else row):
        return found
    raise InputError(
        f"{where}candidate {candidate} is {row['verdict'] or row['status']}, and only a survivor "
        "that stays coherent over all the data has a posterior; `posterior` of a data object "
        "gives one at any template"
    )


def quantiles(trials: pd.DataFrame) -> pd.DataFrame:
    """The share of each posterior below the injection, with a column for each parameter."""
    return pd.DataFrame([decode(cell) for cell in trials.get("quantiles", ()) if cell])
