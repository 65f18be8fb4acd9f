"""Tables in memory: DataFrames, structured arrays, and mappings of values that broadcast."""

import math
import numbers
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcfollowup.errors import InputError
from mcfollowup.formats.parameters import complete_phase, complete_ref_time
from mcfollowup.formats.parsing import names
from mcfollowup.formats.parsing.columns import Column, choose, gather
from mcfollowup.formats.parsing.given import Given
from mcfollowup.formats.parsing.header import unit_of
from mcfollowup.formats.parsing.limits import MAX_ROWS
from mcfollowup.notices import notice

_NOTED = names.DOPPLER | {None}  # the fields of the unused columns that are worth a notice


@dataclass(frozen=True)
class Templates:
    """Checked templates.

    Attributes
    ----------
    columns
        Contiguous float arrays of shape (n,), in SI units and radians: alpha, delta, frequency,
        f1dot, f2dot, f3dot and ref_time; and asini, period, tp, ecc and argp if any template is
        in a binary. They may be the caller's own arrays, so they are not to be changed.
    shape
        The shape to which the input broadcast; () for plain numbers.
    """

    columns: dict[str, np.ndarray]
    shape: tuple[int, ...]


def read_templates(
    table: Any, *, ref_time: float | None = None, source: str = "templates"
) -> Templates:
    """Phase parameters from a table in memory, with no work in Python for each row.

    Parameters
    ----------
    table
        A DataFrame or a row of one, a structured array, a list of mappings, or a mapping of
        numbers and arrays that broadcast. The names are those of a file of candidates.
    ref_time
        GPS seconds, for the rows that give no reference time.
    source
        What messages call the table.

    Examples
    --------
    >>> at = {"alpha": 1, "delta": 0.5, "freq": [100, 101], "f1dot": 0, "ref_time": 1238166018}
    >>> read_templates(at).columns["frequency"]
    array([100., 101.])
    """
    given, shape = from_memory(table, source, names.DOPPLER)
    complete_phase(given)
    complete_ref_time(given, ref_time, "")
    for field in names.SPIN_DOWNS:
        given.require(
            abs(given.columns[field]) < 1, f"{field} is far beyond any star's. Correct it."
        )
    # A template is a point at which to look: it has no amplitudes, and seldom higher spin-downs.
    given.ignored[:] = [cell for cell in given.ignored if names.field_of(cell) in _NOTED]
    given.defaults[:] = [pair for pair in given.defaults if pair[0] == "f1dot"]
    given.give_notice()
    return Templates(given.columns, shape)


def is_path(value: Any) -> bool:
    """Whether an input is a file's name, and not a table."""
    return isinstance(value, str | os.PathLike)


def from_memory(table: Any, source: str, wanted: frozenset[str]) -> tuple[Given, tuple[int, ...]]:
    """The `wanted` fields of a table as flat columns, and the shape to which they broadcast."""
    items = _items(table, source)
    header = tuple(_heading(key, value) for key, value in items)
    fields = choose(source, header, wanted)
    arrays = {
        index: _array(source, header[index], value)
        for index, (_, value) in enumerate(items)
        if fields[index] or names.unmodelled(header[index])
    }
    try:
        shape = np.broadcast_shapes(*{array.shape for array in arrays.values()})
    except ValueError:
        shapes = ", ".join(f"{header[i]} {a.shape}" for i, a in arrays.items() if a.ndim)
        raise InputError(
            f"{source}: these shapes do not broadcast: {shapes}. Give each parameter one value, "
            "or one for each row."
        ) from None
    if (count := math.prod(shape)) > MAX_ROWS:
        raise InputError(f"{source}: {count} rows are over the limit of {MAX_ROWS}. Split them.")

    def where(row: int) -> str:
        index = ", ".join(map(str, np.unravel_index(row, shape)))
        return f"{source}, position {index}" if shape else source

    def unused(value: Any) -> Column:
        """One that cannot be copied is given with no rows."""
        if names.OTHERS in wanted:
            with suppress(InputError, ValueError):
                array = _array(source, "", value)
                long = array.dtype.kind in "iu" and bool((abs(array) > 2**53).any())
                return _flat(array, shape, text=long)
            return []
        return np.empty(count)

    columns = [
        _flat(arrays[index], shape, text=field == "name")
        if index in arrays
        else unused(items[index][1])
        for index, field in enumerate(fields)
    ]
    return gather(source, where, header, columns, wanted), shape


def _items(table: Any, source: str) -> list[tuple[Any, Any]]:
    """The names and the values of a table's columns."""
    items: list[tuple[Any, Any]] = []
    if hasattr(table, "items"):
        items = list(table.items())
        if getattr(getattr(table, "index", None), "name", None) == "name" and "name" not in table:
            items.append(("name", table.index))
    elif fields := getattr(getattr(table, "dtype", None), "names", None):
        items = [(field, table[field]) for field in fields]
    elif isinstance(table, list | tuple) and all(isinstance(row, Mapping) for row in table):
        keys = dict.fromkeys(key for row in table for key in row)
        items = [(key, [row.get(key, "") for row in table]) for key in keys]
    if not items:
        raise InputError(
            f"{source}: this {type(table).__name__} has no named columns. Give a DataFrame, or a "
            "mapping such as {'alpha': 1.0, 'delta': 0.5, 'frequency': 100.0, 'ref_time': ...}."
        )
    return items


def _heading(key: Any, value: Any) -> str:
    """A column's name, with the unit of an Astropy quantity or column."""
    unit = getattr(value, "unit", None) if isinstance(value, np.ndarray) else None
    if unit is None or not str(unit) or unit_of(str(key)):
        return str(key)
    return f"{key} ({unit})"


def _array(source: str, name: str, value: Any) -> np.ndarray:
    try:
        if isinstance(value, np.ma.MaskedArray):
            value = np.where(value.mask, None, value.data)  # type: ignore[call-overload]
        array = np.asarray(value)
    except (ValueError, TypeError):
        raise InputError(f"{source}: {name} is not a number or an array of numbers.") from None
    if array.dtype.kind in "cmV":
        raise InputError(f"{source}: {name} holds {array.dtype} values. Give real numbers.")
    if array.dtype.kind == "f" and array.itemsize < 8 and names.field_of(name) in names.EPOCHS:
        raise InputError(
            f"{source}: {name} is {array.dtype}, which rounds a GPS time by up to a minute. Keep "
            "it in float64 from the start."
        )
    if array.dtype.kind == "f" and array.itemsize < 8 and names.field_of(name) == "frequency":
        notice(
            f"{source}: {name} is {array.dtype}, which rounds it by more than the width of a peak "
            "in a few days of data; keep it in float64 from the start"
        )
    return array


def _flat(array: np.ndarray, shape: tuple[int, ...], *, text: bool) -> Column:
    """Floats where the values are numbers, and otherwise cells as a file would have them."""
    if array.dtype.kind == "O" and not text and all(map(_is_real, array.flat)):
        array = np.array([_number(value) for value in array.flat]).reshape(array.shape)
    if array.dtype.kind == "f" or (array.dtype.kind in "iu" and not text):
        if array.shape == shape:
            return np.ascontiguousarray(array, float).reshape(-1)
        return np.full(shape, array, float).reshape(-1)
    return [_cell(value) for value in np.broadcast_to(array, shape).flat]


def _is_real(value: Any) -> bool:
    return value is None or (isinstance(value, numbers.Real) and not isinstance(value, bool))


def _number(value: Any) -> float:
    try:
        return math.nan if value is None else float(value)
    except OverflowError:
        return math.inf


def _cell(value: Any) -> str:
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return "" if text in ("None", "nan", "<NA>", "NaT") else text.strip()
