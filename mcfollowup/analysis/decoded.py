"""What a results file holds as text, such as a candidate's `stages`, as lists and mappings."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from mcfollowup.arrays import Array
from mcfollowup.formats.parsing.yaml_file import parse_yaml
from mcfollowup.store import samples
from mcfollowup.store.header import Header

_AT_ONCE = 500  # rows that are Python objects at one time
_STRICT = json.JSONDecoder(parse_constant=lambda _: None)  # JSON has no NaN and no Infinity.


def decode(cell: Any) -> Any:
    """The value in a JSON cell; None if it is empty. A cell that is already decoded passes.

    >>> decode('[{"segments": 1}]'), decode("")
    ([{'segments': 1}], None)
    """
    if isinstance(cell, str):
        return json.loads(cell) if cell else None
    return cell


def followup_keys(header: Header) -> dict[str, Any]:
    """The stored job's keys under `followup`."""
    return parse_yaml(header.job, "the stored job").get("followup") or {}


def json_rows(header: Header, trials: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """Each row as plain values, with its JSON decoded, and None for what is not known.

    A posterior's samples are left out.
    """
    nested = {column.name for column in header.columns if column.units == "JSON"}
    names = [str(name) for name in trials if name not in ("point", samples.COLUMN)]
    for start in range(0, len(trials), _AT_ONCE):
        part = trials.iloc[start : start + _AT_ONCE]
        columns = {name: _cells(part[name].to_numpy(), name in nested) for name in names}
        columns["verdict"] = [verdict or None for verdict in columns["verdict"]]
        for cells in zip(*columns.values(), strict=True):
            yield dict(zip(columns, cells, strict=True))


def _cells(values: Array, nested: bool) -> list[Any]:
    if nested:
        return [_STRICT.decode(cell) if cell else None for cell in values]
    finite = np.isfinite(values) if values.dtype.kind == "f" else True
    return np.where(finite, values, np.array(None)).tolist()
