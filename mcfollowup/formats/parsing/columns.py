"""From named columns, of text or of numbers, to fields in SI units and radians."""

import difflib
import math
import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from mcfollowup.errors import InputError
from mcfollowup.formats.parsing import cells, names, units
from mcfollowup.formats.parsing.given import Given, Where
from mcfollowup.formats.parsing.header import name_of
from mcfollowup.formats.parsing.limits import MAX_NAME_CHARACTERS, MAX_OTHER_COLUMNS
from mcfollowup.formats.parsing.table import TextTable
from mcfollowup.formats.parsing.text import UNREADABLE

Column = Sequence[str] | np.ndarray  # cells of text, or floats

REQUIRED = ("alpha", "delta", "frequency")

_UNITS: dict[str, units.Sizes] = {
    **dict.fromkeys(("delta", "sky", "psi", "phi0", "iota", "argp", *names.ECLIPTIC), units.ANGLE),
    "alpha": units.HOUR_ANGLE,
    "frequency": units.FREQUENCY,
    **{field: units.spin_down(order) for order, field in enumerate(names.SPIN_DOWNS, 1)},
    "asini": units.LIGHT_SECONDS,
    **dict.fromkeys(("period", "tp", "tasc", "segment_duration"), units.SPAN),
}
# The parameters whose unit a half-width takes, where there is a choice.
_PARAMETERS = {"d_sky": ("delta", "elat"), "d_tasc": ("tasc", "tp"), "d_tp": ("tp", "tasc")}
_PARAMETERS |= {"d_elong": ("elong", "delta"), "d_elat": ("elat", "delta")}
_UNPRINTED = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x1f\x7f-\x9f\ud800-\udfff]")  # colours, controls
_WITH_UNIT = re.compile(r"(.*[0-9.]) ?([a-z]+)")
_BLANK = ("", "nan", "na", "n/a", "*", "--")
COPIED = "candidate_"  # begins the name of a column that is only copied, so that it is none of ours
_OURS = {
    COPIED + field
    for field in (
        *names.PHASE_FIELDS,
        *names.ORBIT_FIELDS,
        "tasc",
        "mean_two_f",
        "segment_duration",
    )
}
_CODE = re.compile(r"[-+]?(0[0-9]+|[0-9]{16,})")  # digits that a float would not keep


def from_table(table: TextTable, wanted: frozenset[str]) -> Given:
    """The `wanted` fields of a table in a text file."""
    if not table.header:
        raise table.error(
            0,
            f"no header names these {table.width} columns. Put one above them, with a name for "
            "each, such as alpha,delta,frequency,f1dot,ref_time.",
        )
    return gather(
        str(table.path),
        lambda row: f"{table.path}, line {table.lines[row]}",
        table.header,
        list(zip(*table.rows, strict=True)),
        wanted,
    )


def gather(
    source: str,
    where: Where,
    header: Sequence[str],
    columns: Sequence[Column],
    wanted: frozenset[str],
) -> Given:
    """The `wanted` fields among `columns`, which `header` names. The others are noted."""
    given = Given(source, where, max(map(len, columns)), {})
    fields = choose(source, tuple(header), wanted)
    for index, (cell, field, column) in enumerate(zip(header, fields, columns, strict=True)):
        if field == "name":
            given.columns[field] = labels(column, given.ignored)
        elif field:
            unit = unit_for(cell)
            if field in names.HALF_WIDTHS and not unit:
                unit = _parameters_unit(given, cell, field, fields, header, columns)
            given.columns[field] = _values(given, index, cell, field, column, unit)
            given.spelled[field] = cell
        elif "segments" in wanted and names.TRANSIENT_FIT.fullmatch(name_of(cell)):
            given.ignored.append(f"{cell} (of a transient)")
            given.columns.setdefault("segments", np.ones(given.count))
            _copy(given, cell, column, wanted)
        elif names.unmodelled(cell):
            off = [is_off(str(value)) for value in column]
            given.require(np.array(off, bool), names.refusal(cell))
        else:
            given.ignored.append(cell := cell or f"column {index + 1}")
            _copy(given, cell, column, wanted)
    return given


def _copy(given: Given, cell: str, column: Column, wanted: frozenset[str]) -> None:
    """Keep an unused column, as numbers if they lose nothing, under a name of plain letters."""
    if names.OTHERS not in wanted or not len(column) or len(given.others) == MAX_OTHER_COLUMNS:
        return
    stem = COPIED + (re.sub(r"[\W_]+", "_", cell[:40]).strip("_") or "column")
    taken = _OURS | {name for name, _ in given.others}
    name = next(
        n for n in (stem, *(f"{stem}_{k}" for k in range(2, len(taken) + 3))) if n not in taken
    )
    if not isinstance(column, np.ndarray):
        try:
            column = np.array([_plain_number(text) for text in column])
        except ValueError:
            column = labels(column, given.ignored, f"cells of {cell}")
    given.others.append((name, column))


def _plain_number(text: str) -> float:
    if text.lower() in _BLANK:
        return math.nan
    if _CODE.fullmatch(text) or not (cells.NUMBER.fullmatch(text) or text.strip("+-") == "inf"):
        raise ValueError(text)
    return float(text.lower().replace("d", "e"))


def _parameters_unit(
    given: Given,
    cell: str,
    field: str,
    fields: Sequence[str | None],
    header: Sequence[str],
    columns: Sequence[Column],
) -> str:
    """The unit of a half-width that names none: its parameter's, if that is a plain number."""
    for parameter in _PARAMETERS.get(field, (field[2:],)):
        if parameter in fields:
            index = fields.index(parameter)
            unit, values = unit_for(header[index]), columns[index]
            spelled = not isinstance(values, np.ndarray) and any(
                ":" in text or text[-3:].upper() == "MJD" or cells.is_sexagesimal(text)
                for text in values
            )
            if unit.lower() == "mjd":
                unit = "d"
            elif spelled or units.SEXAGESIMAL.fullmatch(unit):
                unit = "s" if parameter in names.EPOCHS else "rad"
            elif parameter in names.EPOCHS:
                unit = ""
            if unit:
                given.defaults.append((f"the unit of {cell}", f"taken as {unit}"))
            return unit
    return ""


@lru_cache(maxsize=64)
def choose(source: str, header: tuple[str, ...], wanted: frozenset[str]) -> tuple[str | None, ...]:
    """The field that each column gives; None for a column that is not used."""
    fields = [names.field_of(cell) for cell in header]
    certain = [name_of(cell) in names.CERTAIN for cell in header]
    settled = {field for field, sure in zip(fields, certain, strict=True) if sure}
    chosen: list[str | None] = []
    for cell, field, sure in zip(header, fields, certain, strict=True):
        if field is None and not names.unmodelled(cell):
            _refuse_misspelling(source, cell, [f for f in names.PHASE_FIELDS if f not in fields])
        yields = (field in settled and not sure) or (field == "name" and field in chosen)
        other_sense = name_of(cell) in ("kappa", "eta") and "asini" not in fields
        other_sense |= field in names.ECLIPTIC and "alpha" in fields and "delta" in fields
        used = field in wanted and not yields and not other_sense
        if used and field in chosen:
            raise InputError(f"{source}: two columns give {field}. Remove one, such as {cell!r}.")
        chosen.append(field if used else None)
    return tuple(chosen)


def is_off(text: str) -> bool:
    """Whether a value switches its parameter off."""
    if cells.NUMBER.fullmatch(text):
        return float(text.lower().replace("d", "e")) == 0
    return text.lower() in (*_BLANK, "none", "false")


@lru_cache(maxsize=256)
def unit_for(cell: str) -> str:
    """The unit that a column's or a key's name gives or implies."""
    return units.written(cell) or names.TEMPO_UNITS.get(name_of(cell), "")


def parse(field: str, text: str, unit: str = "") -> float:
    """A cell's value in SI units or radians; NaN if an optional one is left blank."""
    if field not in REQUIRED and text.lower() in _BLANK:
        return math.nan
    if field in names.EPOCHS:
        if field != "ref_time" and is_off(text):
            return 0.0
        text += "MJD" * (unit.lower() == "mjd" and bool(cells.NUMBER.fullmatch(text)))
        return cells.epoch(text, earliest=cells.GPS_RANGE[0] if field == "ref_time" else -1e9)
    if field in ("alpha", "delta") and cells.is_sexagesimal(text):
        return (cells.right_ascension if field == "alpha" else cells.declination)(text)
    spelled = _WITH_UNIT.fullmatch(text) if field == "segment_duration" else None
    if spelled and _size(field, spelled[2]):
        text, unit = spelled.groups()
    return cells.number(text) * (_size(field, unit) or 1)


@lru_cache(maxsize=256)
def _size(field: str, unit: str) -> float | None:
    """The size of a field's unit; None if the field cannot have it."""
    if field in names.EPOCHS:
        return 1.0 if units.size(unit, units.EPOCH) == 1 else None
    if units.SEXAGESIMAL.fullmatch(unit):
        return 1.0
    return units.size(unit, _UNITS.get(field.removeprefix("d_")))


def _values(
    given: Given, index: int, cell: str, field: str, column: Column, unit: str
) -> np.ndarray:
    size = _size(field, unit)
    if size is None:
        raise InputError(
            f"{given.source}: the unit of the column {cell!r}, {unit}, is unknown. Give angles in "
            "rad or deg, the frequency in Hz or mHz, its derivatives in Hz/s^n, times in GPS or "
            "MJD, a period in s, h or d, and asini in light-seconds."
        )
    if isinstance(column, np.ndarray):
        if not np.isfinite(column).all():
            # In an array, a spin-down of NaN comes from a failed calculation more than a blank.
            blank = np.isnan(column) & (field not in (*REQUIRED, *names.SPIN_DOWNS))
            given.require(
                np.isfinite(column) | blank,
                f"{cell} is NaN or infinite. Give a finite number, or remove the row.",
            )
        if unit.lower() == "mjd" and field in names.EPOCHS:
            return np.where(column == 0, 0, cells.gps_of_mjd(column))
        return column if size == 1 else column * size
    values = np.empty(given.count)
    for row, text in enumerate(column):
        try:
            values[row] = parse(field, text, unit)
        except ValueError as error:
            place = f"{given.where(row)}: in column {index + 1} ({cell})"
            raise InputError(f"{place}, {error}") from None
    return values


def labels(column: Column, ignored: list[str], what: str = "names") -> np.ndarray:
    """A column of names. What is cut off long ones is noted in `ignored`."""
    if isinstance(column, np.ndarray):
        column = ["" if math.isnan(value) else f"{value:.15g}" for value in column]
    column = [unicodedata.normalize("NFC", _UNPRINTED.sub(" ", text)).strip() for text in column]
    if any(UNREADABLE in text for text in column):
        ignored.append(f"letters of {what} in an unknown encoding (save the file as UTF-8)")
    if any(len(text) > MAX_NAME_CHARACTERS for text in column):
        ignored.append(f"{what} beyond {MAX_NAME_CHARACTERS} characters")
    return np.array([text[:MAX_NAME_CHARACTERS] for text in column], str)


def _refuse_misspelling(source: str, cell: str, absent: list[str]) -> None:
    def likeness(field: str) -> float:
        return difflib.SequenceMatcher(None, name_of(field), name_of(cell)[:40]).ratio()

    if absent and likeness(nearest := max(absent, key=likeness)) >= 0.8:
        width = names.field_of("d_" + cell[1:]) if cell[:1] in "dD" else None
        other = f", or {width} if it is a half-width" if width else ""
        raise InputError(
            f"{source}: the column {cell!r} is unknown. Rename it {nearest} if it is that{other}, "
            "or else remove it."
        )
