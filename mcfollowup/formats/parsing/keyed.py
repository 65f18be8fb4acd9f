"""Files of ``key = value``: LALPulsar's ``.cff``, and the loudest candidate of a search."""

import difflib
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from mcfollowup.errors import InputError
from mcfollowup.formats.parsing import cells, columns, names
from mcfollowup.formats.parsing.given import Given
from mcfollowup.formats.parsing.header import name_of
from mcfollowup.formats.parsing.text import Line

_PARAMETERS = names.DOPPLER | names.AMPLITUDES
# What ComputeFstatistic_v2 --outputLoudest writes beside the parameters and twoF.
_BY_PRODUCTS = re.compile(
    "d(aplus|across|phi0|psi|h0|cosi)|[a-e]d|sinvtsft|f[ab]|twof.+|log10b.*|ampfisher"
)
_MATRIX_ROW = re.compile(r"(?:[-+0-9.eE,;\s\]]|nan|inf)+", re.IGNORECASE)


def without_comments(lines: list[Line]) -> list[Line]:
    """What is left of each line of a file of keys and values."""
    return [(line, kept) for line, text in lines if (kept := re.split("[#%]", text)[0].strip())]


def kind_of(path: str | Path, lines: list[Line]) -> str:
    """Whether a file is a "cff", a "par" or a "table". Its contents decide before its suffix."""
    head = [line for line in lines[:20_000] if line[1].lstrip()[:1] not in "#%"][:1000]
    pyfstat = any("PyFstat:" in text for _, text in lines[:100])  # its .par is not TEMPO's
    for _, text in without_comments(head):
        if pyfstat:
            return "cff" if "=" in text else "table"
        if re.search(r"(^|[{;])\s*(alpha|delta|freq)\s*=", text, re.IGNORECASE):
            return "cff"
        if re.match(r'"?(f0|raj?|elong|lambda|pepoch)[\s=,;"]+[-+.0-9]', text, re.IGNORECASE):
            return "par"
    return {".cff": "cff", ".par": "par"}.get(Path(path).suffix.lower(), "table")


def read_cff(path: str | Path, lines: list[Line], wanted: frozenset[str]) -> Given:
    """One row for each ``[section]``, or for each of several joined files of a loudest point."""
    records: list[tuple[int, dict[str, float]]] = []
    titles: list[str] = []
    spelled: dict[str, str] = {}
    ignored: list[str] = []
    in_matrix = False
    for line, text in without_comments(lines):
        if in_matrix and _MATRIX_ROW.fullmatch(text):
            continue
        if section := re.fullmatch(r"\[([^=]*)\]", text):
            titles.append(section[1].strip())
        if section or in_matrix:  # the matrix ends a loudest point
            records.append((line, {}))
        in_matrix = name_of(text).startswith("ampfisher=")
        if section or (not records and "=" not in text and not names_parameter(text)):
            continue  # a title
        records = records or [(line, {})]
        for setting in filter(str.strip, text.strip("{}").split(";")):
            key, equals, value = (part.strip(" \t\"'") for part in setting.partition("="))
            try:
                if not equals:
                    raise ValueError(f"write {cells.quote(key)} as 'key = value', or remove it.")
                field = None if _BY_PRODUCTS.fullmatch(name_of(key)) else field_of_key(key, value)
                if field in wanted and field != "name":
                    keep(records[-1][1], field, columns.parse(field, value, columns.unit_for(key)))
                    spelled[field] = key
                elif not names.unmodelled(key):
                    ignored.append(key)
            except ValueError as error:
                raise InputError(f"{path}, line {line}: {error}") from None
    for line, values in records or [(1, {})]:
        require_keys(f"{path}, line {line}", values, alpha="Alpha", delta="Delta", frequency="Freq")
    found = {field: np.array([row.get(field, np.nan) for _, row in records]) for field in spelled}
    if "name" in wanted and len(titles) == len(records):
        found["name"] = columns.labels(titles, ignored)
    return Given(
        str(path),
        lambda row: f"{path}, line {records[row][0]}",
        len(records),
        found,
        spelled,
        ignored,
    )


def names_parameter(text: str) -> bool:
    """Whether a line begins with a parameter's name, and so is no title."""
    word = re.split(r"[\s:]", text)[0]
    return names.field_of(word) in _PARAMETERS or bool(names.unmodelled(word))


def field_of_key(key: str, value: str) -> str | None:
    """The field that `key` sets; None for an unmodelled parameter that is switched off."""
    if re.fullmatch(r"\w+", key, re.ASCII) and (field := names.field_of(key)):
        return field
    if not names.unmodelled(key):
        near = difflib.get_close_matches(name_of(key), names.NAMES, 1, 0.75)
        raise ValueError(
            f"{cells.quote(key)} is not a parameter that mcfollowup models. "
            + (f"Remove it, or rename it if it is {near[0]}." if near else "Correct or remove it.")
        )
    if not columns.is_off(value):
        raise ValueError(names.refusal(key))
    return None


def keep(values: dict[str, float], field: str, value: float) -> None:
    """Add a value to a source that does not have it yet."""
    if field in values:
        raise ValueError(f"this source already has its {field}. Keep one value.")
    values[field] = value


def require_keys(place: str, values: Mapping[str, float], **keys: str) -> None:
    """Refuse a source that lacks one of the fields in `keys`, by the key that would give it."""
    if missing := [key for field, key in keys.items() if field not in values]:
        raise InputError(f"{place}: this source has no {' or '.join(missing)}. Add it.")
