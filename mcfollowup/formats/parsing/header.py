"""Telling a table's comments, titles, header and rows apart, and what separates its cells."""

import csv
import re
from collections.abc import Callable, Container, Sequence
from pathlib import Path

from mcfollowup.errors import InputError
from mcfollowup.formats.parsing.cells import NUMBER, is_date
from mcfollowup.formats.parsing.limits import MAX_HEADER_LINES
from mcfollowup.formats.parsing.text import Line

# A spreadsheet's error value is a bad cell: taken for a comment, it would hide its row.
_MARK = r"(?:%|#(?!N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!))"
_QUOTED = r'(?<![^\s,;])"(?:[^"]|""){0,1000}"'
_COMMENT = re.compile(rf"({_QUOTED}(?![^\s,;#%]))|{_MARK}.*")
# Between spaces, a cell keeps what is in quotes or brackets. A semicolon opens a comment.
_WORD = re.compile(rf"{_QUOTED}(?![^\s;])|;.*|(?:\[[^\];]{{0,40}}\]|\([^);]{{0,40}}\)|[^\s;])+")
# A semicolon opens a comment too, unless it follows an empty first cell.
_COMMENT_LINE = re.compile(rf'\s*(?:"?{_MARK}|;(?!;*[^;]+;))')
_UNIT = re.compile(r"(.*?)[(\[](.*)[)\]]")
_DATE_OR_COUNT = re.compile(r"\d{1,4}(?:[-/.:]\d{1,4}){2}|\d{1,4}(?:[-/:]\d+)?")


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


def is_comment(text: str) -> bool:
    return bool(_COMMENT_LINE.match(text))


def uncommented(text: str) -> str:
    """A line without its comment. A mark within quotes opens none."""
    return _COMMENT.sub(r"\1", text) if "#" in text or "%" in text else text


def is_number(cell: str) -> bool:
    """Whether a cell is a number or an epoch, with a decimal point or comma."""
    cell = cell.upper().removesuffix("GPS").removesuffix("MJD")
    return bool(NUMBER.fullmatch(cell.replace(",", ".").strip())) and not cell.endswith(",")


def split(text: str, delimiter: str) -> list[str]:
    """The cells of a line. An empty `delimiter` stands for white space."""
    if not delimiter:
        cells = text.partition(";")[0].split()
        if '"' in text or "[" in text or "(" in text:
            cells = [cell for cell in _WORD.findall(text) if cell[0] != ";"]
        return list(map(_unquoted, cells)) if text.strip(", \t") else []
    if '"' not in text:
        return [cell.strip() for cell in text.split(delimiter)]
    reader = csv.reader([text], delimiter=delimiter, skipinitialspace=True)
    return [cell.strip() for cell in next(reader)]


def _unquoted(cell: str) -> str:
    return cell[1:-1].replace('""', '"') if cell[0] == cell[-1] == '"' else cell.strip('"')


def find_start(
    path: str | Path, lines: Sequence[Line], names: Container[str]
) -> tuple[int, str, list[str]]:
    """The index of the first line after titles and header, the delimiter, and the header."""

    def known(cell: str) -> bool:
        return name_of(cell) in names

    comments: dict[int, list[str]] = {}  # of each width, the comment with the most names
    for index, (_, text) in enumerate(lines[:MAX_HEADER_LINES]):
        if is_comment(text):
            _, cells = _split_names(text.lstrip("#%; \t"), known)
            if sum(map(known, cells)) >= max(sum(map(known, comments.get(len(cells), []))), 1):
                comments[len(cells)] = cells
            continue
        delimiter, cells = _split_numbers(text)
        commented = comments.get(len(cells), [])
        if (commented and any(map(is_number, cells[:2]))) or _is_row(cells):
            return index, delimiter, commented
        delimiter, cells = _split_names(uncommented(text), known)
        below = (text for _, text in lines[index + 1 : index + 100] if not is_comment(text))
        row = next((text for text in below if text.strip(",; \t")), "")
        if _is_header(cells, row, delimiter, known):
            return index + 1, delimiter, cells
    if len(lines) > MAX_HEADER_LINES:
        raise InputError(
            f"{path} has no row of numbers in its first {MAX_HEADER_LINES} lines. Check that it is "
            "the right file."
        )
    return len(lines), "", []


def _best_split(
    text: str, delimiters: Sequence[str], fits: Callable[[str], bool]
) -> tuple[str, list[str]]:
    """The first delimiter that gives the most fitting cells, and the cells."""
    splits = [(delimiter, split(text, delimiter)) for delimiter in delimiters if delimiter in text]
    return max(splits, key=lambda pair: sum(map(fits, pair[1])))


def _split_numbers(text: str) -> tuple[str, list[str]]:
    return _best_split(uncommented(text), (";", "", ","), is_number)


def _split_names(text: str, known: Callable[[str], bool]) -> tuple[str, list[str]]:
    text = re.sub(r"(?<! ) +(?=[(\[])", "", text)  # keep a unit with its name
    return _best_split(text, (";", "\t", ",", ""), known)


def _is_row(cells: list[str]) -> bool:
    """Tell a row, even one with a typing error, from a title that has a date or a count in it."""
    cells = [cell for cell in cells if cell]
    measured = [
        cell
        for cell in cells
        if re.match(r"[-+.]*\d|\S*\d{8}", cell) and not _DATE_OR_COUNT.fullmatch(cell)
    ]
    return bool(cells) and (
        2 * sum(map(is_number, cells)) > len(cells) or 2 * len(measured) >= len(cells)
    )


def _is_header(cells: list[str], row: str, delimiter: str, known: Callable[[str], bool]) -> bool:
    """Whether `cells`, above the line `row`, are column names and not a title that uses one."""
    count, below = sum(map(known, cells)), split(row, delimiter)
    fits = len(cells) in (len(below), len(split(uncommented(row), delimiter)))
    if count and fits and any(is_number(cell) or is_date(cell) for cell in below):
        return True
    # Below a plain header, a damaged first row must be reported, not skipped as one more title.
    plain = count > 0 and (count == len(cells) or (bool(delimiter) and count > 1))
    named_below = any(map(known, _split_names(row, known)[1]))
    return plain and not named_below and not _is_row(_split_numbers(row)[1])
