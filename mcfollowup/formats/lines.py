"""LIGO's lists of known lines and combs, from O1's text files to the CSV files of O3 and O4."""

import re
from pathlib import Path

import numpy as np

from mcfollowup.errors import InputError
from mcfollowup.formats.line_columns import COMB, Columns, detectors_in, is_name, read_header
from mcfollowup.formats.parsing.cells import number
from mcfollowup.formats.parsing.header import is_comment, is_number, split
from mcfollowup.formats.parsing.layouts import plain
from mcfollowup.formats.parsing.table import note_hidden_rows
from mcfollowup.formats.parsing.text import read_lines
from mcfollowup.notices import notice

MAX_LINES = 200_000  # with every harmonic counted
MAX_COMMENT_BYTES = 120

_HIGHEST = 1e5  # Hz
_LAYOUT = "spacing, type, offset, first and last harmonic, left and right width"
_SINCE_O4 = re.compile(r"(?<![a-z0-9])(o[4-9][a-c]?|ir1)(?![0-9])", re.IGNORECASE)
_REMARK = re.compile(r'(?<![^\s,;])"[^"]{0,1000}"|(\s[%#])')


def read_known_lines(path: str | Path) -> np.ndarray:
    """Each harmonic's band, in the file's order: fields `low`, `high` (Hz) and `comment` (UTF-8).

    A row is "spacing type offset first last left right", or one unidentified frequency, and then a
    comment. The widths of a type 2 comb grow with the harmonic's number. Since O4 they grow with
    its frequency; such a list has a column of segments, or the run in its name or opening lines.
    A header may name other columns, and give units. If one is of detectors, there is a field
    `detector` too, which is empty for a line in all of them.
    """
    lines = plain(path, read_lines(path), is_name)
    first = next((k for k, (_, text) in enumerate(lines) if _is_row(text)), len(lines))
    headers = ((k, read_header(path, text)) for k, (_, text) in enumerate(lines[:first]))
    at, header = next(((k, found) for k, found in headers if found), (first - 1, None))
    if not header and (first == len(lines) or len(_layout(lines[first][1]).places) == 1):
        # Above single frequencies, "60 Power mains" is one more, and no title.
        whole = (k for k, (_, text) in enumerate(lines[:first]) if re.match(r"\d+\s", text))
        at = next(whole, first) - 1
    opening = [text for _, text in lines[: at + 1]]
    # Where a row begins with its text, that may be in quotes and begin with a comment's mark.
    quote = '"' if header and 0 not in header.places.values() else None
    hidden = {row for row in lines[at + 1 :] if is_comment(row[1]) and row[1][0] != quote}
    rows = [
        (line, text)
        for line, text in lines[at + 1 :]
        if (line, text) not in hidden and text.strip(",;\t ") and text not in opening[-1:]
    ]
    if not rows:
        raise InputError(
            f"{path} lists no lines. Each row gives a frequency in Hz, or a comb's {_LAYOUT}."
        )
    columns = header or _layout(rows[0][1])
    timed = header is not None and "type" in header.places and "segment" in opening[-1].lower()
    if timed:
        notice(f"{path} says when each line was present; lines are flagged at all times")
    modern = timed or bool(_SINCE_O4.search(" ".join([Path(path).name, *opening])))

    bands, comments, detectors, total = [], [], [], 0
    for line, text in rows:
        try:
            values, comment, detector = _values(text, columns)
            bands.append(_harmonics(values, MAX_LINES - total, modern))
        except ValueError as error:
            raise InputError(f"{path}, line {line}: {error}") from None
        total += len(bands[-1])
        comments.append(comment.encode()[:MAX_COMMENT_BYTES].decode(errors="ignore").encode())
        detectors.append(detector.encode())
    note_hidden_rows(path, sorted(hidden), columns.delimiter, split(rows[0][1], columns.delimiter))
    counts = [len(band) for band in bands]
    fields = dict(zip(("low", "high"), np.vstack(bands).T, strict=True))
    fields["comment"] = np.repeat(np.array(comments), counts)
    if columns.detector is not None:
        fields["detector"] = np.repeat(np.array(detectors), counts)
    known = np.empty(total, [(name, column.dtype) for name, column in fields.items()])
    for name, column in fields.items():
        known[name] = column
    return known


def lines_of(detector: str, lists: list[np.ndarray]) -> np.ndarray:
    """One detector's lines in several lists, with the fields `low`, `high` and `comment`."""
    own = [
        lines[
            (lines["detector"] == b"") | (np.char.find(lines["detector"], detector.encode()) >= 0)
        ]
        if "detector" in (lines.dtype.names or ())
        else lines
        for lines in lists
    ]
    longest = max(lines.dtype["comment"].itemsize for lines in lists)
    kind = np.dtype([("low", float), ("high", float), ("comment", f"S{longest}")])
    return np.concatenate([lines[["low", "high", "comment"]].astype(kind) for lines in own])


def _parts(text: str) -> list[str]:
    """A row, and any remark that follows a # or % outside quotes."""
    mark = next((found for found in _REMARK.finditer(text) if found[1]), None)
    return [text[: mark.start()], text[mark.end() :]] if mark else [text]


def _delimiter(text: str) -> str:
    """The separator that puts the most numbers at the start of a row."""
    text = _parts(text)[0]

    def fit(mark: str) -> tuple[int, int]:
        cells = split(text, mark)
        return _numbers(cells), sum(map(is_number, cells[:7]))

    return max((mark for mark in (";", "\t", "", ",") if mark in text), key=fit)


def _numbers(cells: list[str]) -> int:
    return next((k for k, cell in enumerate(cells) if not is_number(cell)), len(cells))


def _is_row(text: str) -> bool:
    """Tell a row, even one with a typing error, from a title or a header."""
    if is_comment(text):
        return False
    cells = split(_parts(text)[0], delimiter := _delimiter(text))
    count = sum(map(is_number, cells[:8]))
    if count > 3 or (_numbers(cells) and (delimiter or len(cells) <= 2)):
        return True
    return bool(re.match(r"\d+\.\d+(?![.\d])", text))


def _layout(row: str) -> Columns:
    """The columns of a list without a header, from its first row."""
    cells = split(row, delimiter := _delimiter(row))
    single = _numbers(cells) == 1 and sum(map(is_number, cells[:7])) <= 3
    return Columns(delimiter, {role: k for k, role in enumerate(COMB[: 1 if single else 7])})


def _values(text: str, columns: Columns) -> tuple[dict[str, float], str, str]:
    """A row's numbers, with frequencies in Hz, its comment, and its detectors."""
    numbers, *remark = _parts(text)
    delimiter, places = columns.delimiter, columns.places
    used = {*places.values(), *([] if columns.detector is None else [columns.detector])}
    cells = split(numbers, delimiter)
    if delimiter == "\t" and used == set(range(len(used))) and columns.detector is None:
        cells = list(filter(None, cells))  # tabs that only line the columns up
    if len(cells) <= max(used) or (len(places) == 1 and _numbers(cells) >= 7):
        raise ValueError(
            f"{len(cells)} columns. All rows must give one frequency, or all the seven numbers "
            f"{_LAYOUT}, or what a header names; a comment may follow."
        )
    values = {
        role: number(cells[k].replace(",", ".")) * columns.sizes.get(role, 1)
        for role, k in places.items()
    }
    words = [cell for k, cell in enumerate(cells) if k not in used and (k or not is_number(cell))]
    comment = " ".join([(", " if delimiter else " ").join(filter(None, words)), *remark])
    detector = "" if columns.detector is None else detectors_in(cells[columns.detector])
    return values, comment.strip("%# \t,;"), detector


def _harmonics(values: dict[str, float], room: int, modern: bool) -> np.ndarray:
    """(m, 2) the bands of one row."""
    if "low" in values:
        width = values["high"] - values["low"]
        values = {"frequency": values["low"], "left": 0, "right": width}
    half = values.get("half", values.get("width", 0) / 2)
    single = {"type": 0, "offset": 0, "first": 1, "last": 1, "left": half, "right": half}
    spacing, kind, offset, first, last, left, right = ((single | values)[role] for role in COMB)
    if not 0 < spacing <= _HIGHEST:
        raise ValueError(f"{spacing:g} is no line's frequency in Hz. Check that it is a line list.")
    if kind not in (0, 1, 2, 3):
        raise ValueError(f"the type is {kind:g}. Use 0 (line), 1 or 2 (comb), or 3 (band).")
    if first % 1 or last % 1 or first > last:
        raise ValueError(f"harmonics {first:g} to {last:g} are not whole numbers in order.")
    if left < 0 or right < 0:
        raise ValueError("a width is negative. Give both as distances from the line, in Hz.")
    if last - first >= room:
        raise ValueError(f"over the limit of {MAX_LINES} lines. Keep the band that you search.")
    index = np.arange(first, last + 1)
    centre, scale = offset + index * spacing, np.ones(len(index))
    if kind == 2:
        scale = centre / centre[0] if modern and centre[0] > 0 else np.abs(index)
    return np.column_stack([centre - left * scale, centre + right * scale])
