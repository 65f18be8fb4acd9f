"""From what is known of a trial or a candidate to its row, by the columns' own declarations."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from mcfollowup.store.columns import Column

Row = dict[str, Any]


@dataclass(frozen=True)
class Field:
    """A column, and what fills it.

    `path` is a chain of attributes from a `Record`, such as "outcome.veto.name". A mapping on the
    way gives its key. Where the chain meets None, or a key is absent, the row leaves the column
    out; an attribute that does not exist raises. The driver fills the columns that have no path.
    """

    column: Column
    path: tuple[str, ...] = ()
    convert: Callable[[Any], Any] | None = None


def field(
    name: str,
    units: str,
    path: str,
    description: str,
    convert: Callable[[Any], Any] | None = None,
) -> Field:
    """`units` also gives the type: "count" is a whole number, and "text" and "JSON" are text."""
    dtype: Any = {"count": "int64", "text": "str", "JSON": "str"}.get(units, "float64")
    column = Column(name, {"count": "1", "text": ""}.get(units, units), description, dtype)
    return Field(column, tuple(path.split(".")) if path else (), convert)


def fill(fields: Iterable[Field], record: object) -> Row:
    row = {}
    for one in fields:
        value: Any = record if one.path else None
        for step in one.path:
            if value is not None:
                value = value.get(step) if type(value) is dict else getattr(value, step)
        if (
            value is not None
            and (value := one.convert(value) if one.convert else value) is not None
        ):
            row[one.column.name] = value
    return row


def sentences(*parts: str) -> str:
    """A row's message, from those of its parts that say something."""
    return "; ".join(filter(None, parts))


def with_remarks(row: Row, remarks: Iterable[str]) -> Row:
    """The row, with those of these sentences that are new after its message."""
    message = row.get("message", "")
    return row | {"message": sentences(message, *(s for s in remarks if s not in message))}
