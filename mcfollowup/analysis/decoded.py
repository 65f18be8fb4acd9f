"""What a results file holds as text, such as a candidate's `stages`, as lists and mappings."""

import json
from collections.abc import Mapping
from typing import Any

from mcfollowup.formats.parsing.yaml_file import parse_yaml
from mcfollowup.store import samples
from mcfollowup.store.header import Header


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


def decoded(header: Header, row: Mapping[str, Any]) -> dict[str, Any]:
    """A row with each of its JSON columns decoded, and without a posterior's samples."""
    nested = {column.name for column in header.columns if column.units == "JSON"}
    cells = ((name, cell) for name, cell in row.items() if name != samples.COLUMN)
    return {name: decode(cell) if name in nested else cell for name, cell in cells}
