"""Segments and timestamps in JSON, as GWOSC, GWpy, DQSEGDB and pandas write them."""

import json
import re
from pathlib import Path
from typing import Any

from mcfollowup.errors import InputError
from mcfollowup.formats.parsing.limits import MAX_ROWS
from mcfollowup.formats.parsing.table import TextTable
from mcfollowup.notices import notice

_OPENING = re.compile(r'\s*(\{\s*["\'}]|\[\s*([\[{\](]|"?[0-9][^\]]*(\]\s*)?\Z))')
_LISTS = ("active", "segments", "results", "timestamps", "data")


def _bare(text: str) -> str:
    """Text with its comment lines and the fences of pasted Markdown left blank."""
    return re.sub(r"(?m)^[ \t]*(?:[#%]|//|```).*", "", text)


def is_json(text: str) -> bool:
    """Whether text opens like JSON, and not like a title in brackets."""
    return bool(_OPENING.match(_bare(text)))


def json_table(path: str | Path, text: str) -> TextTable:
    """The list of times in a JSON document, as a table with one row for each entry."""
    try:
        document = json.loads(
            _bare(text),
            parse_int=str,
            parse_float=str,
            parse_constant=str,
            object_pairs_hook=_distinct,
        )
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: not valid JSON: {error.msg} at character {error.colno}. "
            "If the file is cut short, copy it again."
        ) from None
    except KeyError as error:
        raise InputError(f"{path} has the key {str(error)[:40]} twice. Keep one.") from None
    except RecursionError:
        raise InputError(f"{path} is nested too deeply to be a list of times.") from None
    header, entries = _entries(path, document)
    if not 0 < len(entries) <= MAX_ROWS:
        raise InputError(
            f"{path} lists {len(entries)} times, not 1 to {MAX_ROWS}. Check that it is the right "
            "file."
        )
    if isinstance(entries[0], dict):
        header = list(entries[0])
    table = TextTable(path, header, [], list(range(1, len(entries) + 1)), "entry")
    for row, entry in enumerate(entries):
        if isinstance(entry, dict):
            entry = [entry.get(key) for key in header]
        values = entry if isinstance(entry, list) else [entry]
        table.rows.append([_cell(value) for value in values])
        if not values or len(values) != (len(header) or table.width):
            raise table.error(row, f"this entry has {len(values)} values. Give [start, end].")
    return table


def _distinct(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise KeyError(key)
        found[key] = value
    return found


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return value.strip()
    return "" if value is None else f"<{type(value).__name__}>"


def _entries(path: str | Path, document: Any) -> tuple[list[str], list[Any]]:
    """The names of the columns, where they stand apart, and the rows."""
    if isinstance(document, list):
        return [], document
    lists = [key for key in _LISTS if isinstance(document.get(key), list)]
    if lists:
        _check_flag(path, document)
        if len(lists) > 1:
            notice(f"{path}: {lists[0]} is read; not used: {', '.join(lists[1:])}")
        names = document.get("columns")
        return list(map(_cell, names)) if isinstance(names, list) else [], document[lists[0]]
    # pandas' default: each column as a list, or as a mapping from the index.
    columns = [list(v.values()) if isinstance(v, dict) else v for v in document.values()]
    flat = all(isinstance(c, list) and all(isinstance(v, str) for v in c) for c in columns)
    if not flat or len(set(map(len, columns))) != 1:
        raise InputError(
            f"{path} has no list of times under {', '.join(_LISTS)}. Write one flag of one "
            "detector to each file, or a plain list such as [[start, end], ...]."
        )
    return list(document), [list(row) for row in zip(*columns, strict=True)]


def _check_flag(path: str | Path, document: dict[str, Any]) -> None:
    if document.get("next"):
        raise InputError(
            f"{path} is one page of a longer list, as its key next says. Join the pages' results "
            "into one list."
        )
    about = document.get("metadata")
    if isinstance(about, dict) and about.get("active_indicates_ifo_badness") is True:
        notice(f"{path} says that its active segments are bad data; they are used as good data")
