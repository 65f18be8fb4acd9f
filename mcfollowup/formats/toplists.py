"""Candidates in text: LALPulsar's toplists, PyFstat's grids and samples, and CSV."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from mcfollowup.errors import InputError
from mcfollowup.formats.parsing import columns, names
from mcfollowup.formats.parsing.given import Given
from mcfollowup.formats.parsing.keyed import read_cff
from mcfollowup.formats.parsing.table import TextTable, parse_table
from mcfollowup.formats.parsing.text import Line

_PYFSTAT_VALUE = r"':\s*(?:np\.\w+\()?(?!None)([^\s,;)}\"]+)"
_REF_TIME = re.compile(
    r"Pulsar-params refTime\s*=\s*([^\s,;\"]+)"  # ComputeFstatistic_v2
    r"|'--refTime(?:=|'\n%+\s*argv\[\d+\]:\s*')([^'\n]*)'"  # HierarchSearchGCT
    rf"|'tref{_PYFSTAT_VALUE}",
    re.IGNORECASE,
)
_SEGMENTS = re.compile(rf"'nsegs{_PYFSTAT_VALUE}")
_COLUMNS = re.compile(r"%+\s*columns:", re.IGNORECASE)
_PROGRAM = re.compile(r"%%\s*(argv\[|cmdline:|LAL)")
_DONE = re.compile(r"%\s*DONE\b", re.IGNORECASE)
_SAMPLER = re.compile(r"search:\s*MCMC", re.IGNORECASE)
_COHERENT = re.compile(r"search:\s*TransientGridSearch|Pulsar-params refTime", re.IGNORECASE)
_FIXED = re.compile(rf"'(\w+){_PYFSTAT_VALUE}")
_ORBIT_OPTION = re.compile(r"--(orbit\w+)=\"?([^\s\"',;]+)", re.IGNORECASE)
_NEEDS_BSGL = re.compile(r"[\s,;]+(log10Bt?SGLtL|max2F)\w*", re.IGNORECASE)
_VALUE = r"(?:=|'\n%+\s*argv\[\d+\]:\s*')"  # an option's, in its own argument or the next
_MOST_SEGMENTS = re.compile(rf"'--nStacksMax{_VALUE}(\d{{1,9}})'")
_STACK = re.compile(rf"'--tStack{_VALUE}([0-9.eE+]{{1,20}})'")
_SEGMENT_LIST = re.compile(rf"'--segmentList{_VALUE}([^'\n]+)'")


def read_toplists(path: str | Path, lines: list[Line], wanted: frozenset[str]) -> list[Given]:
    """Each of the toplists in a text file."""
    return [_read(path, part, wanted) for part in _joined_files(path, lines)]


def comments_in(lines: list[Line]) -> str:
    """The comment lines, where programs say how they were run."""
    return "\n".join(text for _, text in lines if text.lstrip('" \t')[:1] in "#%")


def holds_samples(comments: str) -> bool:
    """Whether the rows are the samples of one of PyFstat's MCMC searches."""
    return "PyFstat:" in comments and bool(_SAMPLER.search(comments))


def most_segments(comments: str) -> int | None:
    """The most segments that HierarchSearchGCT was allowed, if no list of them overrode that."""
    match = _MOST_SEGMENTS.search(comments)
    return int(match[1]) if match and "--segmentList" not in comments else None


def stack_length(comments: str) -> str | None:
    """The seconds in each segment that HierarchSearchGCT laid out for itself, as it was told."""
    match = _STACK.search(comments)
    return match[1] if match and "--segmentList" not in comments else None


def segment_list(comments: str) -> str | None:
    """The file of segments that HierarchSearchGCT was given, whose contents it does not record."""
    return match[1] if (match := _SEGMENT_LIST.search(comments)) else None


def header_value(path: str | Path, field: str, text: str) -> float:
    """A number in a file's header."""
    try:
        return columns.parse(field, text)
    except ValueError as error:
        raise InputError(f"{path}, {field} in the header: {error}") from None


def _joined_files(path: str | Path, lines: list[Line]) -> Iterator[list[Line]]:
    """Each of the LALPulsar toplists that were joined into `lines`; any other table whole."""
    start, headers, found = 0, 0, False
    for index, (_, text) in enumerate(lines):
        headers += bool(_COLUMNS.match(text))
        if headers > 1:
            break
        if _DONE.match(text):
            part, start, headers = lines[start:index], index + 1, 0
            if _has_rows(part):
                found = True
                yield part
    else:
        rest = lines[start:]
        if not headers and not any(_PROGRAM.match(text) for _, text in rest):
            if not found or _has_rows(rest):
                yield rest
            return
    raise InputError(
        f"{path}, line {lines[index][0]}: a LALPulsar toplist ends with %DONE, so this one is cut "
        "short, or the file is no toplist. Copy it again, or let the search finish."
    )


def _has_rows(lines: list[Line]) -> bool:
    return any(text.strip(",; \t")[:1] not in "#%" for _, text in lines)


def _read(path: str | Path, lines: list[Line], wanted: frozenset[str]) -> Given:
    comments = comments_in(lines)
    table = parse_table(path, _with_true_header(lines), names.HEADINGS)
    samples = holds_samples(comments)
    fixed = _fixed_by_prior(comments) if samples else _fixed_orbit(table, comments)
    given = columns.from_table(_with_constants(table, fixed), wanted)
    if "PyFstat:" in comments and not samples and not {"f1dot", "f2dot"} <= given.columns.keys():
        raise InputError(
            f"{path} is not a PyFstat grid: it lacks F1 or F2. Write the candidates as CSV, with "
            "the parameters that the search held fixed."
        )
    if samples and len(_SAMPLER.findall(comments)) > 1:
        raise InputError(f"{path} joins several sets of samples. Keep each in a file of its own.")
    _use_header(path, given, comments)
    return given


def read_point(path: str | Path, lines: list[Line], wanted: frozenset[str]) -> Given:
    """A file of keys: a ``.cff``, the loudest point of a search, or PyFstat's best one."""
    comments = comments_in(lines)
    if holds_samples(comments):  # it writes only what it sampled
        lines = [(line, re.sub("(?i)^MaxtwoF", "twoF", text)) for line, text in lines]
        lines += [(1, f"{key} = {text}") for key, text in _fixed_by_prior(comments).items()]
    given = read_cff(path, lines, wanted)
    if "Pulsar-params refTime" in comments:
        given.require(
            ~np.isnan(given.get("sum_two_f")),
            "the file of a loudest candidate goes on to twoF, so this one is cut short. Copy it "
            "again, or let the search finish.",
        )
    elif holds_samples(comments):
        _use_header(path, given, comments)
    if "sum_two_f" in given.columns:
        given.columns.setdefault("segments", np.ones(given.count))
    return given


def _use_header(path: str | Path, given: Given, comments: str) -> None:
    """Take the reference time and the number of segments from the comments."""
    own = _outermost(comments) if "PyFstat:" in comments else comments
    for field, pattern in (("ref_time", _REF_TIME), ("segments", _SEGMENTS)):
        texts = {match[match.lastindex or 0] for match in pattern.finditer(own)}
        values = {header_value(path, field, text) for text in texts}
        if len(values) > 1:
            raise InputError(
                f"{path} gives more than one {field}: {', '.join(sorted(texts))}. Keep each "
                "search in a file of its own."
            )
        if values:
            given.columns.setdefault(field, np.full(given.count, values.pop()))
    if holds_samples(comments) or _COHERENT.search(comments):
        given.columns.setdefault("segments", np.ones(given.count))


def _outermost(comments: str) -> str:
    """A PyFstat search's own parameters, without those of an injection or a prior within them."""
    depth, outer = 0, []
    for piece in re.split("([{}])", comments):
        depth = max(depth + (piece == "{") - (piece == "}"), 0)
        if depth <= 1:
            outer.append(piece)
    return " ".join(outer)


def _with_true_header(lines: list[Line]) -> list[Line]:
    """HierarchSearchGCT --getMaxFperSeg names columns that it writes only with --computeBSGL."""
    for index, (_, text) in enumerate(lines[:-2]):
        if _COLUMNS.match(text):
            (line, header), (_, row) = lines[index + 1 : index + 3]
            if len(re.findall(r"[^\s,;%]+", header)) > len(re.findall(r"[^\s,;]+", row)):
                shorter = (line, _NEEDS_BSGL.sub("", header))
                return [*lines[: index + 1], shorter, *lines[index + 2 :]]
            break
    return lines


def _with_constants(table: TextTable, constants: dict[str, str]) -> TextTable:
    """The table, with a column for each of the values that its header gives for all rows."""
    present = set(map(names.field_of, table.header)) - {None}
    constants = {key: text for key, text in constants.items() if names.field_of(key) not in present}
    if not constants or not table.header:
        return table
    rows = [[*row, *constants.values()] for row in table.rows]
    return replace(table, header=[*table.header, *constants], rows=rows)


def _fixed_by_prior(comments: str) -> dict[str, str]:
    """The parameters that PyFstat's `theta_prior` holds at one value."""
    depth, outer = 0, []
    for piece in re.split("([{}])", comments.partition("'theta_prior':")[2]):
        depth += (piece == "{") - (piece == "}")
        if piece == "}" and depth <= 0:
            break
        if depth == 1 and piece not in "{}":
            outer.append(piece)
    return dict(pair for piece in outer for pair in _FIXED.findall(piece))


def _fixed_orbit(table: TextTable, comments: str) -> dict[str, str]:
    """The orbit in ComputeFstatistic_v2's command: it writes no columns for a fixed one."""
    options = dict(_ORBIT_OPTION.findall(comments))
    present = set(map(names.field_of, table.header))
    for key, value in options.items():
        searched = key.endswith("Band") and not columns.is_off(value)
        if searched and names.field_of(key.removesuffix("Band")) not in present:
            raise InputError(
                f"{table.path}: the search covered a range of orbits (--{key}), but the file does "
                "not say which one each row has. Give the search's --outputLoudest file, or write "
                "the candidates with their orbits as CSV."
            )
    return {key: value for key, value in options.items() if names.field_of(key)}
