"""What the header of a list of known lines says of its columns."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from mcfollowup.errors import InputError
from mcfollowup.formats.parsing import units
from mcfollowup.formats.parsing.cells import quote
from mcfollowup.formats.parsing.given import listed
from mcfollowup.formats.parsing.header import name_of, split
from mcfollowup.notices import notice

COMB = ("frequency", "type", "offset", "first", "last", "left", "right")

# What tells each column. "Frequency offset" and "left width" have two such words, so order counts.
_ROLES = {
    **{word: word for word in COMB[1:]},
    "half": "halfwidth|hwhm",
    "width": "width|fwhm",
    "low": "^(f|freq|frequency)?(low|min|start)(f|freq|frequency)?$",
    "high": "^(f|freq|frequency)?(high|max|end|stop)(f|freq|frequency)?$",
    "frequency": "freq|spacing|^f0?$",
    "detector": "^(detectors?|ifos?|det|site|observatory|instrument)$",
    "comment": "comment|description|note|remark|cause|source|name|label|segment",
}
_IN_HERTZ = ("frequency", "offset", "left", "right", "half", "width", "low", "high")
_FREQUENCY = re.compile("(line|central|cent(re|er)|peak)?(frequency|freq)|f0?")
_SITES = {"LHO": "H1", "HANFORD": "H1", "LLO": "L1", "LIVINGSTON": "L1", "VIRGO": "V1"}


@dataclass(frozen=True)
class Columns:
    """Where a row has each number, the size in Hz of its unit, and where it has its detector."""

    delimiter: str
    places: dict[str, int]
    sizes: dict[str, float] = field(default_factory=dict)
    detector: int | None = None


def is_name(cell: str) -> bool:
    """Whether a cell names a column of frequencies."""
    return _role(cell) in ("frequency", "low")


def read_header(path: str | Path, text: str) -> Columns | None:
    """The columns, if this line names them. Frequencies without a unit have that of the first."""
    text = re.sub(r"\([^()]*[;:,][^()]*\)", "", text.lstrip("#% "))  # a key to a column's values
    text = re.sub(r"(?<! ) +(?=[(\[])", "", text)
    for delimiter in (mark for mark in (",", ";", "\t", "") if mark in text):
        cells = split(text, delimiter)
        roles = list(map(_role, cells))
        places = {role: roles.index(role) for role in _ROLES if role in roles}
        if not places.keys() >= set(COMB[:5]):
            places = {role: k for role, k in places.items() if role not in COMB[1:5]}
        if "low" in places and "high" in places:
            places = {role: k for role, k in places.items() if role in ("low", "high", "detector")}
        elif "frequency" in places and (
            "type" in places or _FREQUENCY.fullmatch(name_of(cells[places["frequency"]]))
        ):
            places = {role: k for role, k in places.items() if role not in ("low", "high")}
        else:
            continue
        if not delimiter and (None in roles or len(set(roles)) < len(roles)):
            continue  # a title
        places.pop("comment", None)
        others = [
            cell
            for k, cell in enumerate(cells)
            if cell and k not in places.values() and roles[k] != "comment"
        ]
        if others:
            notice(f"{path}: not used, except as comments: {listed(others)}")
        detector = places.pop("detector", None)
        hertz = {role: cells[places[role]] for role in _IN_HERTZ if role in places}
        return Columns(delimiter, places, _sizes(path, hertz), detector)
    return None


def detectors_in(cell: str) -> str:
    """The detectors that a cell names, joined; nothing if it stands for all.

    >>> detectors_in("LHO"), detectors_in("h1+l1"), detectors_in("both")
    ('H1', 'H1L1', '')
    """
    words = [_SITES.get(word, word) for word in re.findall(r"\w+", cell.upper())]
    names = "".join(word for word in words if word not in ("ALL", "BOTH", "AND"))
    if not re.fullmatch(r"([A-Z]\d)*", names):
        raise ValueError(f"{quote(cell)} is not a detector. Write it like H1, H1 L1 or all.")
    return names


def _role(cell: str) -> str | None:
    name = name_of(cell)
    return next((role for role, words in _ROLES.items() if re.search(words, name)), None)


def _sizes(path: str | Path, cells: dict[str, str]) -> dict[str, float]:
    sizes: dict[str, float] = {}
    for role, cell in cells.items():
        unit = units.written(cell) or "".join(re.findall(r"(?i)[\s_](\w?hz)$", cell))
        size = units.size(unit, units.FREQUENCY) if unit else next(iter(sizes.values()), 1.0)
        if size is None:
            raise InputError(
                f"{path}: the unit of the column {cell!r} is unknown. Give it in Hz, mHz or kHz."
            )
        sizes[role] = size
    return sizes
