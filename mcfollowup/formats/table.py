"""Tables in text files, however they are separated, titled and commented."""

import csv
import re
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mcfollowup.errors import InputError
from mcfollowup.formats.cells import NUMBER, number
from mcfollowup.formats.limits import MAX_HEADER_LINES
from mcfollowup.formats.text import Line

_COMMENT = re.compile("[#%].*")
# A semicolon opens a comment too, unless it follows an empty first cell.
_COMMENT_LINE = re.compile(r'\s*"?[#%]|\s*;(?!;*[^;]+;)')
_UNIT = re.compile(r"(.*?)[(\[](.*)[)\]]")
_SMALL = re.compile(r"[0-9]{1,4}(?:[-/.:][0-9]{1,4}){2}|[0-9]{1,4}(?:[-/:][0-9]+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")


@dataclass(frozen=True)
class Table:
    """Rows of text cells, with the line that each came from."""

    path: str | Path
    header: list[str]  # empty if the columns have no names
    rows: list[list[str]]
    lines: list[int]

    @property
    def width(self) -> int:
        return len(self.rows[0])

    def find(self, names: Container[str]) -> int | None:
        """The first column that has one of `names`."""
        return next((i for i, cell in enumerate(self.header) if name_of(cell) in names), None)

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.lines[row]}: {cause}")

    def column(self, index: int, parse: Callable[[str], float] = number) -> np.ndarray:
        values = np.empty(len(self.rows))
        for row, cells in enumerate(self.rows):
            try:
                values[row] = parse(cells[index])
            except ValueError as error:
                raise self.error(row, f"in column {index + 1}, {error}") from None
        return values

    def require(self, good: np.ndarray, cause: str) -> None:
        """Refuse the first row that is not `good`."""
        if not good.all():
            raise self.error(int(good.argmin()), cause)


def name_of(cell: str) -> str:
    """A column's name, without case, spacing or unit.

    >>> name_of("Ref_Time [GPS]"), unit_of("Ref_Time [GPS]")
    ('reftime', 'gps')
    """
    return re.sub(r"[\s_-]", "", re.split(r"[(\[]", cell)[0]).lower()


def unit_of(cell: str) -> str:
    """The unit in brackets after a column's name, or nothing."""
    match = _UNIT.match(cell[:100])
    return match[2].replace(" ", "").lower() if match else ""


def parse_table(
    path: str | Path, lines: Sequence[Line], names: Container[str], *, ragged: bool = False
) -> Table:
    """The table in `lines`.

    Parameters
    ----------
    names
        The column names that the caller knows, as `name_of` gives them. They tell a header, which
        may be a comment, from a title.
    ragged
        Whether a row may have fewer cells than the others; they are filled with empty ones.
    """
    first, delimiter, header = _find_start(path, lines, names)
    rows, numbers = [], []
    for line, text in lines[first:]:
        if _COMMENT_LINE.match(text):
            continue
        cells = _split(_COMMENT.sub("", text), delimiter)
        if delimiter and len(cells) < len(header):
            cells = _split(text, delimiter)  # the # or % was part of a label
        if any(cells) and cells != header:
            rows.append(cells)
            numbers.append(line)
    if not rows:
        raise InputError(f"{path} holds no rows of numbers. Check that it is the right file.")
    filled = [max(i for i, cell in enumerate(cells) if cell) + 1 for cells in rows]
    width = max(filled) if ragged else filled[0]
    if header:
        width = max(i for i, cell in enumerate(header) if cell) + 1
    table = Table(path, header[:width], rows, numbers)
    for row, cells in enumerate(rows):
        if filled[row] > width or (len(cells) < width and not ragged):
            raise table.error(
                row,
                f"{filled[row]} columns, where {'the header' if header else 'the first row'} has "
                f"{width}. Complete or remove the line, or begin it with # if it is a comment.",
            )
        cells[:] = (cells + [""] * width)[:width]
    _drop_unused_columns(table)
    _read_decimal_commas(table)
    return table


def _split(text: str, delimiter: str) -> list[str]:
    if not delimiter:
        cells = text.partition(";")[0].split()
        return [cell.strip('"') for cell in cells] if text.strip(", \t") else []
    if '"' not in text:
        return [cell.strip() for cell in text.split(delimiter)]
    reader = csv.reader([text], delimiter=delimiter, skipinitialspace=True)
    return [cell.strip() for cell in next(reader)]


def _best_split(
    text: str, delimiters: Sequence[str], fits: Callable[[str], bool]
) -> tuple[str, list[str]]:
    """The first delimiter that gives the most fitting cells; an empty one is white space."""
    splits = [(delimiter, _split(text, delimiter)) for delimiter in delimiters if delimiter in text]
    return max(splits, key=lambda split: sum(map(fits, split[1])))


def _is_number(cell: str) -> bool:
    cell = cell.upper().removesuffix("GPS").removesuffix("MJD")
    return bool(NUMBER.fullmatch(cell.replace(",", ".").strip())) and not cell.endswith(",")


def _is_data(cells: list[str]) -> bool:
    """Tell a row, even one with a typing error, from a title that has a date or a count in it."""
    cells = [cell for cell in cells if cell]
    long = [c for c in cells if re.match(r"[-+.]*[0-9]", c) and not _SMALL.fullmatch(c)]
    long += [c for c in cells if c not in long and re.search(r"[0-9]{8}", c) and " " not in c]
    return bool(cells) and (all(map(_is_number, cells)) or 2 * len(long) >= len(cells))


def _find_start(
    path: str | Path, lines: Sequence[Line], names: Container[str]
) -> tuple[int, str, list[str]]:
    """The index of the first line after titles and header, the delimiter, and the header."""

    def known(cell: str) -> bool:
        return name_of(cell) in names

    commented: list[str] = []
    for index, (_, text) in enumerate(lines[:MAX_HEADER_LINES]):
        comment = _COMMENT_LINE.match(text)
        content = text.lstrip("#%; \t") if comment else _COMMENT.sub("", text)
        if not comment:
            delimiter, cells = _best_split(content, (";", "", ","), _is_number)
            if _is_data(cells):
                return index, delimiter, commented if len(commented) == len(cells) else []
        content = re.sub(r"(?<! ) +(?=[(\[])", "", content)  # keep a unit with its name
        delimiter, cells = _best_split(content, (";", "\t", ",", ""), known)
        if comment:
            commented = cells if any(map(known, cells)) else commented
        elif any(map(known, cells)) and _heads_table(
            lines[index + 1 : index + 50], delimiter, cells
        ):
            return index + 1, delimiter, cells
    if len(lines) > MAX_HEADER_LINES:
        raise InputError(
            f"{path} has no row of numbers in its first {MAX_HEADER_LINES} lines. Check that it is "
            "the right file."
        )
    return len(lines), "", []


def _heads_table(below: Sequence[Line], delimiter: str, header: list[str]) -> bool:
    """Whether the next row has numbers in the columns of `header`, which else is a title."""
    for _, text in below:
        if not _COMMENT_LINE.match(text) and any(cells := _split(text, delimiter)):
            widths = len(cells), len(_split(_COMMENT.sub("", text), delimiter))
            return len(header) in widths and any(map(_is_number, cells))
    return False


def _drop_unused_columns(table: Table) -> None:
    """Drop empty columns, and the unnamed index that pandas writes."""
    for index in reversed(range(table.width)):
        if table.header:
            unused = index == 0 and not table.header[0]
        else:
            unused = not any(cells[index] for cells in table.rows)
        if unused:
            for cells in filter(None, (table.header, *table.rows)):
                del cells[index]


def _read_decimal_commas(table: Table) -> None:
    """Turn decimal commas into points, unless they could be thousands separators."""
    found = [
        (cells, index)
        for cells in table.rows
        for index, cell in enumerate(cells)
        if "," in cell and _is_number(cell)
    ]
    if not all(_THOUSANDS.fullmatch(cells[index]) for cells, index in found):
        for cells, index in found:
            cells[index] = cells[index].replace(",", ".")
