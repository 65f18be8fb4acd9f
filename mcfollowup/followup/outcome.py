"""What the pipeline returns: a row of values by column name, with a status."""

from enum import StrEnum
from typing import Any

Row = dict[str, Any]


class Status(StrEnum):
    """What became of a row. Anything but `ok` counts as not detected."""

    OK = "ok"
    TOO_WEAK = "too_weak"  # The measured mean 2F is at most 4.
    NOT_ENOUGH_DATA = "not_enough_data"
    OVER_BUDGET = "over_budget"
    UNUSABLE = "unusable"  # A real candidate that these SFTs cannot serve.
    ERROR = "error"  # The trial raised. A resumed run tries it again.


VERDICTS = ("confirmed", "inconclusive", "rejected", "vetoed", "infeasible")


def sentences(*parts: str) -> str:
    """A row's message, from those of its parts that say something."""
    return "; ".join(filter(None, parts))
