"""Tables from papers and catalogues, made plain: LaTeX, Markdown, and a row of units."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

from mcfollowup.errors import InputError
from mcfollowup.formats.parsing import units
from mcfollowup.formats.parsing.header import is_comment, is_number, split
from mcfollowup.formats.parsing.limits import MAX_HEADER_LINES
from mcfollowup.formats.parsing.text import Line

_BEGIN = re.compile(r"\s*\\begin\{(tabular|longtable|deluxetable)")
_RULES = re.compile(
    r"\\(begin|end|caption|tablecaption|label|cline|cmidrule)\b.*"
    r"|\\(hline|(top|mid|bottom)rule|(start|end)data|tablehead|centering)\b"
)
_MARKDOWN_RULE = re.compile(r"\|?( *:?-{2,}:? *\|)+( *:?-{2,}:? *)?")
_TEX = [
    (r"\\(d+ot)\s*\{?\s*f\s*\}?(_\{?0\}?)?", r"f\1"),
    (r"\\(math\w+|text\w*|rm|bf|it|colhead|hat|bar|overline|left|right)\b|\\[,;! ]|[${}]", ""),
    (r"\^\\circ|\\degree", "deg"),
    (r"\\mu\s*", "u"),
    (r"(?<=\d)\s*\\(times|cdot)\s*10\^", "e"),
    (r"^\s*([-+]?)10\^(?=[-+]?\d+\s*$)", r"\g<1>1e"),
    (r"\\times", "x"),
    (r"^\s*([-+])\s+", r"\1"),
    (r"~", " "),
    (r"\\", ""),
]
_NO_UNIT = ("", "-", "--", "---", "1")
_USUAL = {"", "hz", "hz/s", "rad", "s", "gps"}  # these change nothing, whichever column they are of


def plain(path: str | Path, lines: Sequence[Line], known: Callable[[str], bool]) -> Sequence[Line]:
    """The same table with one line of names, which carry their units, and one line to a row.

    `known` tells whether a cell is the name of a column.
    """
    head = [text for _, text in lines[:200]]
    if any(_BEGIN.match(t) or ("&" in t and t.rstrip().endswith("\\\\")) for t in head):
        lines = _from_latex(lines)
    elif any(map(_MARKDOWN_RULE.fullmatch, head)):
        lines = [
            (line, _joined(text.strip().strip("|").split("|")) if "|" in text else text)
            for line, text in lines
            if not _MARKDOWN_RULE.fullmatch(text)
        ]
    for index in range(min(len(lines) - 1, MAX_HEADER_LINES)):
        (line, text), (below, under) = lines[index : index + 2]
        for delimiter in (mark for mark in (";", "\t", ",", "") if mark in text):
            names = _cells(text, delimiter, len(split(under, delimiter)))
            if not any(map(known, names)):
                continue
            if given := _units(_cells(under, delimiter, len(names)), is_comment(under)):
                if len(given) != len(names) and not (delimiter and len(given) < len(names)):
                    if any(map(known, given)) or 2 * sum(map(known, names)) <= len(names):
                        break  # a title, above names such as gps
                    if is_comment(under) and {unit.lower() for unit in given} <= _USUAL:
                        break
                    raise InputError(
                        f"{path}, line {below}: these {len(given)} units do not match the "
                        f"{len(names)} names above. Write - under a column that has no unit."
                    )
                for place, unit in enumerate(given):
                    names[place] += f"[{unit}]" * bool(unit and not units.written(names[place]))
            if given or (delimiter and text.startswith("#" + delimiter) and not names[0]):
                header = line, _joined(names, delimiter)
                return [*lines[:index], header, *lines[index + 1 + bool(given) :]]
            break
        if not is_comment(text) and re.match(r'[\s"]*[-+.]?\d[^a-df-z]*$', text):
            break  # the rows have begun
    return lines


def _cells(text: str, delimiter: str, width: int) -> list[str]:
    """The cells of a line that may be a comment. A lone # may head the column of row numbers."""
    cells = split(text, delimiter)
    if delimiter and cells[0] == "#" and len(cells) == width:
        return ["", *cells[1:]]
    return split(re.sub(r"^\s*[#%]+\s*", "", text), delimiter)


def _units(cells: list[str], comment: bool) -> list[str]:
    """The units, if these cells are a row of them. A comment must hold one that is known."""
    bare = [cell[1:-1] if cell[:1] + cell[-1:] in ("()", "[]") else cell for cell in cells]
    found = [
        (cell != unit and not is_number(unit), units.is_unit(unit) and not is_number(cell))
        for cell, unit in zip(cells, bare, strict=True)
        if unit not in _NO_UNIT
    ]
    mostly = any(is_unit for _, is_unit in found) and 2 * sum(map(any, found)) > len(found)
    marked = any(cells) and not comment and all(in_brackets for in_brackets, _ in found)
    if (mostly or marked) and not any(map(is_number, set(cells) - ({"1"} if found else set()))):
        return ["" if unit in _NO_UNIT else unit for unit in bare]
    return []


def _joined(cells: Sequence[str], delimiter: str = ",") -> str:
    def quoted(cell: str) -> str:
        return '"' + cell.replace('"', '""') + '"' if re.search(r'[\s,;"#%]', cell) else cell

    return (delimiter or " ").join(quoted(cell.strip()) for cell in cells)


def _from_latex(lines: Sequence[Line]) -> list[Line]:
    """The rows of a tabular as CSV. A row may run over several lines."""
    rows: list[Line] = []
    pending, first = "", 0
    for line, text in [*lines, (0, r"\\")]:
        text = _RULES.sub("", re.split(r"(?<!\\)%", text)[0]) + r"\\" * (r"\startdata" in text)
        for count, part in enumerate(re.split(r"\\\\(?:\[[^\]]{1,9}\])?", text)):
            if count:
                if "&" in pending:
                    rows.append((first, _joined(list(map(_untex, re.split(r"(?<!\\)&", pending))))))
                pending = ""
            if "&" not in pending and not part.lstrip().startswith("&") and part.strip():
                pending, first = "", line
            pending += " " + part
    return rows


def _untex(cell: str) -> str:
    for pattern, replacement in _TEX:
        cell = re.sub(pattern, replacement, cell)
    return cell
