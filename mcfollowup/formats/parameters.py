"""Signal parameters under the names that the field's programs give them."""

import difflib
import math
import re
from collections.abc import Callable, Collection, Mapping
from pathlib import Path

import numpy as np

from mcfollowup.errors import InputError
from mcfollowup.formats import cells
from mcfollowup.formats.header import name_of, unit_of
from mcfollowup.formats.table import Table

PHASE_FIELDS = ("alpha", "delta", "frequency", "f1dot", "f2dot", "f3dot", "ref_time")
# From a name as `name_of` gives it, to the field.
PHASE_NAMES = {name_of(field): field for field in PHASE_FIELDS} | {
    "freq": "frequency",
    "fdot": "f1dot",
    "spindown": "f1dot",
    "tref": "ref_time",
}

Where = Callable[[int], str]  # the file and the place in it, of a row

_REQUIRED = ("alpha", "delta", "frequency")
_SPIN_DOWNS = ("f1dot", "f2dot", "f3dot")
_PARSERS = {"alpha": cells.right_ascension, "delta": cells.declination, "ref_time": cells.epoch}
_ANGLES = ("alpha", "delta", "psi", "phi0")
_UNITS = {
    **dict.fromkeys(_ANGLES, "rad|radians?"),
    "frequency": "hz",
    **dict.fromkeys(_SPIN_DOWNS, r"hz/s\^?[1-3]?"),
    "ref_time": "gps|s|gps,?s",
}
_UNMODELLED = {
    "a binary orbit": "orbit.*|binary|asini|period|tp|tasc|argp|ecc|pb|a1|om|t0|eps[12]|fb[0-9]",
    "a transient window": "transient.*|tau|(t0|tau)m[lp]|maxtwof",
    "a glitch": "gl(ep|ph|f0|f1|f2|f0d|td)[0-9]*|tglitch|deltaf[01]",
    "a spin-down above the third": "f([4-9]|[1-9][0-9])(dot)?",
    "proper motion or parallax": "pm(ra|dec)|px",
}


def unmodelled(name: str) -> str | None:
    """What the parameter `name` describes, if it is one that our signal model lacks."""
    return next((k for k, v in _UNMODELLED.items() if re.fullmatch(v, name_of(name))), None)


def is_off(text: str) -> bool:
    """Whether a value switches its parameter off."""
    if cells.NUMBER.fullmatch(text):
        return float(text.lower().replace("d", "e")) == 0
    return text.lower() in ("", "none")


def refusal(name: str) -> str:
    """The message for an unmodelled parameter that is not switched off."""
    return (
        f"{name} describes {unmodelled(name)}, which mcfollowup does not model. Leave this signal "
        "out, or remove the parameter to treat the signal without it."
    )


def parse(field: str, text: str) -> float:
    """The value of `field`; NaN if an optional one is left blank."""
    if field not in _REQUIRED and text.lower() in ("", "nan", "na", "n/a"):
        return math.nan
    return _PARSERS.get(field, cells.number)(text)


def named_columns(table: Table, names: Mapping[str, str]) -> dict[str, np.ndarray]:
    """The columns that have one of `names`, by field. Others are labels or statistics."""
    if not table.header:
        raise table.error(
            0,
            f"no header names these {table.width} columns. Put one above them, with a name for "
            "each, such as alpha,delta,frequency,f1dot,ref_time.",
        )
    columns: dict[str, np.ndarray] = {}
    absent = set(names.values()) - {names.get(name_of(cell)) for cell in table.header}
    spellings = [name_of(field) for field in absent if field in PHASE_FIELDS]
    for index, cell in enumerate(table.header):
        field = names.get(name_of(cell))
        if field in columns:
            raise InputError(
                f"{table.path}: two columns give {field}. Remove one, such as {cell!r}."
            )
        if field:
            columns[field] = _column(table, index, field)
        elif unmodelled(cell):
            table.require(np.array([is_off(row[index]) for row in table.rows]), refusal(cell))
        elif close := difflib.get_close_matches(name_of(cell), spellings, 1, 0.8):
            raise InputError(
                f"{table.path}: the column {cell!r} is unknown. Rename it {names[close[0]]} if it "
                "is that, or else remove it."
            )
    return columns


def assemble(
    path: str | Path, columns: Mapping[str, np.ndarray], fields: Collection[str], where: Where
) -> np.ndarray:
    """A checked structured array. What `columns` lacks is NaN, or 0 if it is a spin-down."""
    if missing := [field for field in _REQUIRED if field not in columns]:
        raise InputError(f"{path} has no column named {' or '.join(missing)}. Add or rename it.")
    rows = np.full(len(columns["alpha"]), np.nan, [(field, float) for field in fields])
    for field in fields:
        rows[field] = columns.get(field, np.nan)
    for field in _SPIN_DOWNS:
        rows[field][np.isnan(rows[field])] = 0
        require(np.isfinite(rows[field]), where, f"{field} is not finite. Correct it.")
    rounding = 1e-4  # pi / 2 written with few digits may lie just beyond the pole
    in_radians = "Give it in radians, or put (deg) after the name of its column."
    alpha, delta, frequency = (rows[field] for field in _REQUIRED)
    require(abs(alpha) <= 2 * np.pi + rounding, where, f"alpha is beyond 2 pi. {in_radians}")
    require(abs(delta) <= np.pi / 2 + rounding, where, f"delta is beyond pi/2. {in_radians}")
    require((frequency > 0) & (frequency < np.inf), where, "the frequency must be positive.")
    rows["alpha"] = alpha % (2 * np.pi)
    rows["delta"] = delta.clip(-np.pi / 2, np.pi / 2)
    return rows


def fill_ref_time(rows: np.ndarray, ref_time: float | None, where: Where, setting: str) -> None:
    """Give `ref_time`, which the user sets as `setting`, to the rows that have none."""
    missing = np.isnan(rows["ref_time"])
    if ref_time is None:
        require(
            ~missing,
            where,
            "the file does not give the reference time of the frequency and spin-down. Give it in "
            f"GPS seconds with {setting}.",
        )
    elif cells.GPS_RANGE[0] <= ref_time < cells.GPS_RANGE[1]:
        rows["ref_time"][missing] = ref_time
    else:
        raise InputError(f"{setting} is {ref_time}. Give GPS seconds, such as 1238166018.")


def require(good: np.ndarray, where: Where, cause: str) -> None:
    """Refuse the first row that is not `good`."""
    if not good.all():
        raise InputError(f"{where(int(good.argmin()))}: {cause}")


def _column(table: Table, index: int, field: str) -> np.ndarray:
    unit = unit_of(table.header[index])
    if field in _ANGLES and unit in ("deg", "degree", "degrees"):
        scaled = table.column(index, lambda text: parse(field, text))
        return np.where([":" in row[index] for row in table.rows], scaled, np.radians(scaled))
    if unit and not re.fullmatch(_UNITS.get(field, ".*"), unit):
        raise InputError(
            f"{table.path}: the unit of the column {table.header[index]!r} is unknown. Give angles "
            "in rad or deg, the frequency in Hz, its derivatives in Hz/s^n and times in GPS."
        )
    return table.column(index, lambda text: parse(field, text))
