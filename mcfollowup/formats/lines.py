"""LIGO's lists of known lines and combs, from O1's text files to the CSV files of O3 and O4."""

import re
from pathlib import Path

import numpy as np

from mcfollowup.errors import InputError
from mcfollowup.formats.parsing.cells import number
from mcfollowup.formats.parsing.header import is_comment, is_number, name_of, split
from mcfollowup.formats.parsing.text import Line, read_lines
from mcfollowup.notices import notice

MAX_LINES = 200_000  # with every harmonic counted
MAX_COMMENT_BYTES = 120

_HIGHEST = 1e5  # Hz
_LAYOUT = "spacing, type, offset, first and last harmonic, left and right width"
# A word that tells each of those columns in a header. "Frequency offset" has two, so order counts.
_WORDS = {"type": 1, "offset": 2, "first": 3, "last": 4, "left": 5, "right": 6, "freq|spacing": 0}
_FREQUENCY = ("frequency", "freq")
_SINCE_O4 = re.compile(r"(?<![a-z0-9])(o[4-9][a-c]?|ir1)(?![0-9])", re.IGNORECASE)
_REMARK = re.compile(r"\s[%#]")


def read_known_lines(path: str | Path) -> np.ndarray:
    """Each harmonic's band, in the file's order: fields `low`, `high` (Hz) and `comment` (UTF-8).

    A row is "spacing type offset first last left right", or one unidentified frequency, and then a
    comment. The widths of a type 2 comb grow with the harmonic's number. Since O4 they grow with
    its frequency; such a list has a column of segments, or the run in its name or opening lines.
    """
    lines = read_lines(path)
    first = next((k for k, (_, text) in enumerate(lines) if _is_row(text)), len(lines))
    headers = ((k, _header(text)) for k, (_, text) in enumerate(lines[:first]))
    at, header = next(((k, found) for k, found in headers if found), (first - 1, None))
    opening = [text for _, text in lines[: at + 1]]
    rows = [
        (line, text)
        for line, text in lines[at + 1 :]
        if not is_comment(text) and text.strip(",;\t ") and text not in opening[-1:]
    ]
    if not rows:
        raise InputError(
            f"{path} lists no lines. Each row gives a frequency in Hz, or a comb's {_LAYOUT}."
        )
    delimiter, order = header or _layout(rows[0][1])
    timed = header is not None and len(order) == 7 and "segment" in opening[-1].lower()
    if timed:
        notice(f"{path} says when each line was present; lines are flagged at all times")
    modern = timed or bool(_SINCE_O4.search(" ".join([Path(path).name, *opening])))

    bands, comments, total = [], [], 0
    for row in rows:
        values, comment = _values(path, row, delimiter, order)
        try:
            bands.append(_harmonics(values, MAX_LINES - total, modern))
        except ValueError as error:
            raise InputError(f"{path}, line {row[0]}: {error}") from None
        total += len(bands[-1])
        comments.append(comment.encode()[:MAX_COMMENT_BYTES].decode(errors="ignore").encode())
    text = np.repeat(np.array(comments), [len(band) for band in bands])
    known = np.empty(total, [("low", float), ("high", float), ("comment", text.dtype)])
    known["low"], known["high"], known["comment"] = *np.vstack(bands).T, text
    return known


def _delimiter(text: str) -> str:
    """The separator that puts the most numbers at the start of a row."""
    text = _REMARK.split(text)[0]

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
    cells = split(_REMARK.split(text)[0], delimiter := _delimiter(text))
    count = sum(map(is_number, cells[:8]))
    if count > 3 or (_numbers(cells) and (delimiter or len(cells) <= 2)):
        return True
    return bool(re.match(r"\d+\.\d+(?![.\d])", text))


def _header(text: str) -> tuple[str, list[int]] | None:
    """If this line names the columns: its separator, and the places of the numbers."""
    text = re.sub(r"\(.*?\)", "", text.lstrip("#% ")).lower()
    for delimiter in ",;\t":
        cells, places = split(text, delimiter), dict[int, int]()
        for place, cell in enumerate(cells):
            column = next((k for word, k in _WORDS.items() if re.search(word, cell)), None)
            if column is not None:
                places.setdefault(column, place)
        if len(places) == 7:
            return delimiter, [places[k] for k in range(7)]
        if list(places) == [0] and len(cells) > 1 and name_of(cells[places[0]]) in _FREQUENCY:
            return delimiter, [places[0]]
    return None


def _layout(row: str) -> tuple[str, list[int]]:
    """The same from the first row."""
    cells = split(row, delimiter := _delimiter(row))
    single = _numbers(cells) == 1 and sum(map(is_number, cells[:7])) <= 3
    return delimiter, [0] if single else list(range(7))


def _values(
    path: str | Path, row: Line, delimiter: str, order: list[int]
) -> tuple[list[float], str]:
    """A row's numbers and its comment."""
    line, text = row
    numbers, *remark = _REMARK.split(text, maxsplit=1)
    cells = split(numbers, delimiter)
    if delimiter == "\t" and order[0] == 0:  # tabs that only line the columns up
        cells = list(filter(None, cells))
    if len(cells) <= max(order) or (len(order) == 1 and _numbers(cells) >= 7):
        raise InputError(
            f"{path}, line {line}: {len(cells)} columns. All rows must give one frequency, or all "
            f"the seven numbers {_LAYOUT}; a comment may follow."
        )
    try:
        values = [number(cells[k].replace(",", ".")) for k in order]
    except ValueError as error:
        raise InputError(f"{path}, line {line}: {error}") from None
    words = [cell for k, cell in enumerate(cells) if k not in order and (k or not is_number(cell))]
    comment = " ".join([(", " if delimiter else " ").join(filter(None, words)), *remark])
    return values, comment.strip("%# \t,;")


def _harmonics(values: list[float], room: int, modern: bool) -> np.ndarray:
    """(m, 2) the bands of one row."""
    single = [values[0], 0, 0, 1, 1, 0, 0]
    spacing, kind, offset, first, last, left, right = values if len(values) == 7 else single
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
