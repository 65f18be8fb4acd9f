"""Candidates from ComputeFstatistic_v2, HierarchSearchGCT, Weave, PyFstat and CSV."""

import io
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from mcfollowup.errors import InputError
from mcfollowup.formats import cells, parameters
from mcfollowup.formats.extra import import_extra
from mcfollowup.formats.header import name_of
from mcfollowup.formats.limits import MAX_ROWS
from mcfollowup.formats.parameters import PHASE_FIELDS, PHASE_NAMES, Where, require
from mcfollowup.formats.table import parse_table
from mcfollowup.formats.text import Line, decode, read_bytes, split_lines

_FIELDS = (*PHASE_FIELDS, "mean_two_f")
_NAMES = {
    **PHASE_NAMES,
    **{"f0": "frequency", "f1": "f1dot", "f2": "f2dot", "f3": "f3dot"},  # PyFstat's are the wave's
    # A coherent 2F is the mean over its one segment.
    **dict.fromkeys(("meantwof", "mean2f", "<2f>", "2f"), "mean_two_f"),
    **dict.fromkeys(("sumtwof", "sum2f", "twof"), "sum_two_f"),
    **dict.fromkeys(("segments", "nsegs"), "segments"),
}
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

Toplist = tuple[dict[str, np.ndarray], Where]


def read_candidates(
    path: str | Path, *, ref_time: float | None = None, segments: int | None = None
) -> np.ndarray:
    """The candidates in a file, in its order. The contents tell which program wrote it.

    Parameters
    ----------
    ref_time
        GPS seconds. Needed if the file gives no reference time, and must agree if it gives one.
    segments
        Turns a summed 2F into a mean, if the file does not give its own number of segments.

    Returns
    -------
    A structured array with the fields alpha, delta, frequency, f1dot, f2dot, f3dot, ref_time and
    mean_two_f, which is NaN if the file has no such statistic.
    """
    data = read_bytes(path)
    if data.startswith(b"SIMPLE  ="):
        toplists = [_read_weave(path, data)]
    else:
        lines = split_lines(decode(data, path), path)
        toplists = [_read_text(path, part) for part in _joined_files(path, lines)]
    return np.concatenate([_finish(path, *toplist, ref_time, segments) for toplist in toplists])


def _finish(
    path: str | Path,
    columns: dict[str, np.ndarray],
    where: Where,
    ref_time: float | None,
    segments: int | None,
) -> np.ndarray:
    rows = parameters.assemble(path, columns, _FIELDS, where)
    if "mean_two_f" not in columns and "sum_two_f" in columns:
        count = columns.get("segments", np.full(len(rows), np.nan))
        count = np.where(np.isnan(count), segments or np.nan, count)
        require(
            (count >= 1) & (count % 1 == 0),
            where,
            "2F is summed over segments, and their number is not known as a whole number. Give it "
            "in a column named segments, or give mean_two_f.",
        )
        rows["mean_two_f"] = columns["sum_two_f"] / count
    two_f = rows["mean_two_f"]
    require(~((two_f < 0) | np.isinf(two_f)), where, "2F is negative or infinite. Correct it.")
    parameters.fill_ref_time(rows, ref_time, where, "--ref-time")
    if ref_time is not None:
        differs = abs(rows["ref_time"] - ref_time) > 1e-3
        require(
            ~differs,
            where,
            f"the file's reference time is {rows['ref_time'][differs.argmax()]:.15g}, but "
            f"--ref-time is {ref_time:.15g}. Leave the option out.",
        )
    return rows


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


def _read_text(path: str | Path, lines: list[Line]) -> Toplist:
    table = parse_table(path, lines, _NAMES)
    columns = parameters.named_columns(table, _NAMES)
    comments = "\n".join(text for _, text in lines if text.lstrip('" \t')[:1] in "#%")
    if "PyFstat:" in comments and not {"f1dot", "f2dot"} <= columns.keys():
        raise InputError(
            f"{path} is not a PyFstat grid: it lacks F1 or F2. Write the candidates as CSV, with "
            "the parameters that the search held fixed."
        )
    for field, pattern in (("ref_time", _REF_TIME), ("segments", _SEGMENTS)):
        texts = {match[match.lastindex or 0] for match in pattern.finditer(comments)}
        values = {_header_value(path, field, text) for text in texts}
        if len(values) > 1:
            raise InputError(
                f"{path} gives more than one {field}: {', '.join(sorted(texts))}. Keep each "
                "search in a file of its own."
            )
        if values:
            columns.setdefault(field, np.full(len(table.rows), values.pop()))
    return columns, lambda row: f"{path}, line {table.lines[row]}"


def _header_value(path: str | Path, field: str, text: str) -> float:
    try:
        return cells.epoch(text) if field == "ref_time" else cells.number(text)
    except ValueError as error:
        raise InputError(f"{path}, {field} in the header: {error}") from None


def _read_weave(path: str | Path, data: bytes) -> Toplist:
    fits = import_extra("astropy.io.fits", f"Reading the Weave toplist {path}")
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("error", module="astropy")  # it only warns of a truncated file
            with fits.open(io.BytesIO(data), lazy_load_hdus=False) as units:
                header = {key: units[0].header.get(key) for key in ("DATE-OBS GPS", "NSEGMENT")}
                toplists = [unit for unit in units if unit.name.lower().endswith("_toplist")]
                toplists.sort(key=lambda unit: unit.name.lower() != "mean2f_toplist")
                rows: Any = toplists[0].data if toplists else []
                columns = {
                    _NAMES.get(name_of(name), name): np.array(rows[name], float).reshape(len(rows))
                    for name in (rows.names if 0 < len(rows) <= MAX_ROWS else ())
                    if name_of(name) in _NAMES or parameters.unmodelled(name)
                }
    except Exception as error:  # astropy raises many kinds on a damaged file
        raise InputError(f"{path} is a damaged FITS file ({error}). Copy it again.") from None
    if not columns:
        raise InputError(
            f"{path} has no toplist with 1 to {MAX_ROWS} candidates. Give the --output-file of "
            "lalpulsar_Weave, not its setup file."
        )

    def where(row: int) -> str:
        return f"{path}, row {row + 1}"

    for name in filter(parameters.unmodelled, columns):
        require(columns[name] == 0, where, parameters.refusal(name))
    for field, value in zip(("ref_time", "segments"), header.values(), strict=True):
        if value is not None:
            columns[field] = np.full(len(rows), _header_value(path, field, str(value).strip()))
    return columns, where
