"""What a results file says of its rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from numpy.typing import NDArray

from mcfollowup.store.columns import Column


@dataclass(frozen=True, kw_only=True)
class Point:
    """One point of a sweep: its values by dotted job key, and the probabilities planned there."""

    parameters: Mapping[str, Any]
    p_det: float
    p_fa: float


@dataclass(frozen=True, kw_only=True)
class Header:
    """Everything in a results file but its rows and their summary.

    Attributes
    ----------
    job
        The resolved job, as YAML.
    identity
        Everything that decides the rows, by dotted job key; an input file stands as a digest of
        its contents. Rows of different identities never mix. `trials` and `stop` are no part of it.
    trials
        Rows wanted at each point. In a follow-up, trial K is candidate K.
    half_width
        End a point at the first trial count whose interval is this narrow.
    arrays
        Datasets by HDF5 path: the SFT times and noise floors used, and the parsed input files.
    notes
        Plain JSON values. `warnings` is a list of sentences for the summary.
    """

    kind: Literal["campaign", "follow-up"]
    name: str
    job: str
    identity: Mapping[str, str]
    points: Sequence[Point]
    trials: int
    columns: Sequence[Column]
    half_width: float | None = None
    arrays: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    notes: Mapping[str, Any] = field(default_factory=dict)

    @property
    def noun(self) -> str:
        """What a row is called."""
        return "candidate" if self.kind == "follow-up" else "trial"


def all_columns(headers: Sequence[Header]) -> tuple[Column, ...]:
    """Every column that any of the headers has: releases differ, and none may lose another's."""
    columns: dict[str, Column] = {}
    for header in headers:
        for column in header.columns:
            columns.setdefault(column.name, column)
    return tuple(columns.values())
