"""Tables as mappings of columns, and their union, computed one column at a time."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcfollowup.followup.outcome import Status
from mcfollowup.store.columns import Column

Table = Mapping[str, NDArray[Any]]


class LazyTable(Table):
    """A table that fetches a column each time it is asked for, and holds none."""

    def __init__(self, names: Sequence[str], fetch: Callable[[str], NDArray[Any]]) -> None:
        self._names, self._fetch = names, fetch

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._names:
            raise KeyError(name)
        return self._fetch(name)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


def as_column(column: Column, values: Any) -> NDArray[Any]:
    """Give values their column's type. Text is an object array of `str`."""
    return np.asarray(values, dtype=object if column.dtype == "str" else column.dtype)


def encode(text: NDArray[Any]) -> NDArray[np.bytes_]:
    """Turn text into fixed-length UTF-8, which compresses, unlike HDF5's variable-length kind."""
    items = text.ravel().tolist()
    known = {item: str(item).encode(errors="backslashreplace") for item in set(items)}
    return np.array([known[item] for item in items], dtype=np.bytes_).reshape(text.shape)


def width(text: NDArray[Any]) -> int:
    """The bytes that `encode` gives each value."""
    items = set(text.ravel().tolist())
    return max([1, *(len(str(item).encode(errors="backslashreplace")) for item in items)])


def decode(values: NDArray[Any]) -> NDArray[Any]:
    """Undo `encode`, sharing one `str` among equal values. Numbers pass through."""
    if values.dtype.kind != "S":
        return values
    items = values.ravel().tolist()
    known = {item: item.decode(errors="replace") for item in set(items)}
    return np.array([known[item] for item in items], dtype=object).reshape(values.shape)


def combine(
    columns: Sequence[Column], tables: Sequence[Table], limits: Sequence[int] | None = None
) -> Table:
    """Join tables, sorted by point then trial, with each trial once.

    Of a trial's rows, a result wins over an error, and then the later table wins. Point P keeps
    only its trials below `limits[P]`.
    """
    by_name = {column.name: column for column in columns}
    sizes = [len(table["trial"]) for table in tables]

    def joined(name: str) -> NDArray[Any]:
        column, parts = by_name[name], []
        for table, size in zip(tables, sizes, strict=True):
            source = name if name in table else column.stand_in
            parts.append(as_column(column, table[source] if source else [column.missing] * size))
        return parts[0] if len(parts) == 1 else np.concatenate([as_column(column, []), *parts])

    point, trial = joined("point"), joined("trial")
    order = np.lexsort((joined("status") != Status.ERROR.value, trial, point))
    point, trial = point[order], trial[order]
    keep = np.ones(len(order), dtype=bool)
    keep[:-1] = (point[1:] != point[:-1]) | (trial[1:] != trial[:-1])
    if limits is not None:
        keep &= trial < np.asarray(limits)[point]
    if keep.all() and (order[1:] > order[:-1]).all():
        return LazyTable(list(by_name), joined)
    order = order[keep]
    return LazyTable(list(by_name), lambda name: joined(name)[order])
