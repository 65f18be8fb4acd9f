"""A column of a results file. `campaign/columns.py` declares them, each with what fills it."""

import math
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Column:
    """One dataset under `/trials`."""

    name: str
    units: str
    description: str
    dtype: Literal["float64", "int64", "str"] = "float64"

    @property
    def missing(self) -> float | int | str:
        """The value of a row that did not get this far."""
        return "" if self.dtype == "str" else 0 if self.dtype == "int64" else math.nan

    @property
    def stand_in(self) -> str | None:
        """The column to copy in place of `missing`: a candidate of no cluster stands for itself."""
        return "trial" if self.name == "cluster" else None
