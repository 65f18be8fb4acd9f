"""Tables in text files, however they are separated, titled and commented."""

import re
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mcfollowup.errors import InputError
from mcfollowup.formats.parsing import units
from mcfollowup.formats.parsing.cells import NUMBER, epoch, number
from mcfollowup.formats.parsing.given import listed
from mcfollowup.formats.parsing.header import (
    find_start,
    is_comment,
    is_number,
    name_of,
    split,
    uncommented,
)
from mcfollowup.formats.parsing.layouts import plain
from mcfollowup.formats.parsing.limits import MAX_HEADER_LINES
from mcfollowup.formats.parsing.text import Line
from mcfollowup.notices import notice

_MARKUP = re.compile(
    r'\s*(?:(?P<XML><\?xml)|(?P<HTML><!doctype|<html)|(?P<JSON>\{\s*"|\[\s*[\[{]|[\[{]\s*$))',
    re.IGNORECASE,
)
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")


@dataclass(frozen=True)
class TextTable:
    """Rows of text cells, with the line that each came from."""

    path: str | Path
    header: list[str]  # empty if the columns have no names
    rows: list[list[str]]
    lines: list[int]
    place: str = "line"  # what `lines` counts

    @property
    def width(self) -> int:
        return len(self.rows[0])

    def find(self, names: Container[str]) -> int | None:
        """The first column that has one of `names`."""
        return next((i for i, cell in enumerate(self.header) if name_of(cell) in names), None)

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.path}, {self.place} {self.lines[row]}: {cause}")

    def column(self, index: int, parse: Callable[[str], float] = number) -> np.ndarray:
        values = np.empty(len(self.rows))
        for row, cells in enumerate(self.rows):
            try:
                values[row] = parse(cells[index])
            except ValueError as error:
                raise self.error(row, f"in column {index + 1}, {error}") from None
        return values

    def times(self, index: int) -> np.ndarray:
        """A column of GPS times. Its name may say that they are written as MJDs."""
        mjd = bool(self.header) and units.written(self.header[index]).lower() == "mjd"
        try:
            return self.column(
                index, lambda cell: epoch(cell + "MJD" * (mjd and bool(NUMBER.fullmatch(cell))))
            )
        except InputError:
            self.size(index, (*units.EPOCH, *units.SPAN[:1]), "GPS seconds or MJD")
            raise

    def size(self, index: int, sizes: units.Sizes | None, example: str) -> float:
        """The size of the unit that the header gives a column. `example` names good ones."""
        cell = self.header[index] if self.header else ""
        if (size := units.size(units.written(cell), sizes)) is None:
            raise InputError(
                f"{self.path}: the unit of the column {cell!r} is unknown. Give it in {example}."
            )
        return size

    def note_unused(self, used: Container[int | None], expected: Container[str] = ()) -> None:
        """Give notice of the named columns that are neither `used` nor `expected` of the format."""
        unused = [
            cell
            for index, cell in enumerate(self.header)
            if index not in used and name_of(cell) not in expected
        ]
        if unused:
            notice(f"{self.path}: not used: {listed(unused)}")

    def require(self, good: np.ndarray, cause: str) -> None:
        """Refuse the first row that is not `good`."""
        if not good.all():
            raise self.error(int(good.argmin()), cause)


def parse_table(
    path: str | Path, lines: Sequence[Line], names: Container[str], *, ragged: bool = False
) -> TextTable:
    """The table in `lines`.

    Parameters
    ----------
    names
        The column names that the caller knows, as `name_of` gives them. They tell a header, which
        may be a comment, from a title.
    ragged
        Whether a row may have fewer cells than the others; they are filled with empty ones.
    """
    _refuse_markup(path, lines)
    lines = plain(path, lines, lambda cell: name_of(cell) in names)
    lines, indexed = _without_numbered_header(lines, names)
    first, delimiter, header = find_start(path, lines, names)
    labelled = [bool(header) and name_of(header[end]) not in names for end in (0, -1)]
    rows, numbers, comments, cut = [], [], [], []
    for index, (line, text) in enumerate(lines):
        if is_comment(text):
            cells = split(text, delimiter) if text[0] == '"' and labelled[0] else []
            if not (cells and len(cells) == len(header) and any(map(is_number, cells[1:]))):
                comments.append((line, text))
                continue
        elif index < first:
            continue
        cells = split(kept := uncommented(text), delimiter)
        if delimiter and len(cells) < len(header):
            cells = split(text, delimiter)  # the # or % was part of a label
        elif kept != text and labelled[1] and re.match(r"[^-+.\d]", cells[-1] if cells else ""):
            whole = split(text, delimiter)
            if len(whole) == len(cells) and text[len(kept) + 1 :][:1] != " ":
                cells = whole  # as in "candidate #1"
            else:
                cut.append(str(line))
        if indexed and not header:
            cells = cells[1:]
        if any(cells) and cells != header:
            rows.append(cells)
            numbers.append(line)
    if not rows:
        raise InputError(f"{path} holds no rows of numbers. Check that it is the right file.")
    filled = [max(i for i, cell in enumerate(cells) if cell) + 1 for cells in rows]
    width = max(filled) if ragged else filled[0]
    if header:
        width = max(i for i, cell in enumerate(header) if cell) + 1
    table = TextTable(path, header[:width], rows, numbers)
    for row, cells in enumerate(rows):
        if filled[row] > width or (len(cells) < width and not ragged):
            raise table.error(
                row,
                f"{'the header' if header else 'the first row'} has {width} columns and this line "
                f"{filled[row]}. Correct the line, or begin it with # if it is a comment.",
            )
        cells[:] = (cells + [""] * width)[:width]
    note_hidden_rows(path, comments, delimiter, rows[0])
    if cut:
        notice(
            f"{path}, line {listed(cut)}: {header[-1]} ends at # or %, which opens a comment. Put "
            "it in double quotes to keep the rest"
        )
    _drop_unused_columns(table)
    _read_decimal_commas(table)
    return table


def note_hidden_rows(
    path: str | Path, comments: Sequence[Line], delimiter: str, row: Sequence[str]
) -> None:
    """Give notice of the comments that have as many cells as `row`, and numbers where it has."""
    places = [place for place, cell in enumerate(row) if is_number(cell)]

    def is_full(text: str) -> bool:
        cells = split(re.sub(r'^(\s*"?)[#%]+ *', r"\1", text), delimiter)
        full = len(cells) >= len(row) and not any(cells[len(row) :])
        return full and all(is_number(cells[place]) for place in places)

    if places and (hidden := [str(line) for line, text in comments if is_full(text)]):
        notice(
            f"{path}, line {listed(hidden)}: a full row is taken as a comment. If the # or % "
            "begins a name, put the name in double quotes"
        )


def _refuse_markup(path: str | Path, lines: Sequence[Line]) -> None:
    if lines and (match := _MARKUP.match(lines[0][1])):
        raise InputError(
            f"{path} is {match.lastgroup}, not a table. Write its rows as CSV, or, if it is a web "
            "page that came in place of the file, fetch the file again."
        )


def _without_numbered_header(
    lines: Sequence[Line], names: Container[str]
) -> tuple[Sequence[Line], bool]:
    """Drop the ``0,1`` that pandas writes over unnamed columns; and whether an index leads."""
    for index, (_, text) in enumerate(lines[:MAX_HEADER_LINES]):
        if any(name_of(word) in names for word in re.split(r"[#%,;\s]", text)):
            break  # the columns may have names, and then 0,1,2 is a row
        if not re.match(r'[\s,;"]*[-+.0-9]', text):
            continue  # a comment or a title
        cells = [cell.strip('"') for cell in re.split(r" *[,;\t] *| +", text.rstrip(",; \t"))]
        indexed = not cells[0]
        if cells[indexed:] == [str(count) for count in range(len(cells) - indexed)]:
            return [*lines[:index], *lines[index + 1 :]], indexed
        break
    return lines, False


def _drop_unused_columns(table: TextTable) -> None:
    """Drop empty columns, and the unnamed index that pandas writes."""
    for index in reversed(range(table.width)):
        if table.header:
            unused = index == 0 and not table.header[0]
        else:
            unused = not any(cells[index] for cells in table.rows)
        if unused:
            for cells in filter(None, (table.header, *table.rows)):
                del cells[index]


def _read_decimal_commas(table: TextTable) -> None:
    """Turn decimal commas into points, unless they could be thousands separators."""
    found = [
        (cells, index)
        for cells in table.rows
        for index, cell in enumerate(cells)
        if "," in cell and is_number(cell)
    ]
    if not all(_THOUSANDS.fullmatch(cells[index]) for cells, index in found):
        for cells, index in found:
            cells[index] = cells[index].replace(",", ".")
