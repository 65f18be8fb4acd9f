"""A follow-up's candidates judged together: the longer a list, the more noise it lets through."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mcfollowup.store.columns import Column
from mcfollowup.store.header import Header

P_VALUE_LIST = Column(
    "p_value_list", "1", "chance that noise gives so low a p_value in any cluster of the list"
)


def list_size(header: Header, trials: pd.DataFrame) -> int:
    """The clusters of the whole list, with those that have not finished, or are another shard's."""
    leaders = np.array(header.arrays.get("clusters", np.arange(header.trials)))
    leaders[trials["trial"]] = trials["cluster"]  # Confirmed clusters of one source have joined.
    return len(np.unique(leaders[leaders]))


def has_p_values(header: Header, trials: pd.DataFrame) -> bool:
    """Whether this is a follow-up whose false alarms are under control, as a zoom's are not."""
    return header.kind == "follow-up" and "p_value" in trials


def with_list_p_value(header: Header, trials: pd.DataFrame) -> tuple[Header, pd.DataFrame]:
    """Add 1 - (1 - p_value)^N, for N clusters. No file stores it: N is known only at the end."""
    if not has_p_values(header, trials):
        return header, trials
    with np.errstate(divide="ignore"):
        p = -np.expm1(list_size(header, trials) * np.log1p(-trials["p_value"]))
    columns = (*header.columns, P_VALUE_LIST)
    parts = [trials.drop(columns=P_VALUE_LIST.name, errors="ignore"), p.rename(P_VALUE_LIST.name)]
    return replace(header, columns=columns), pd.concat(parts, axis=1)
