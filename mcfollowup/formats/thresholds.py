"""A search's threshold in each band: a table of bands, or the entries of its toplist."""

from pathlib import Path

import numpy as np

from mcfollowup.errors import InputError
from mcfollowup.formats.candidates import read_candidates
from mcfollowup.formats.parsing import names
from mcfollowup.formats.parsing.header import name_of, unit_of
from mcfollowup.formats.parsing.table import TextTable, parse_table
from mcfollowup.formats.parsing.text import read_lines
from mcfollowup.notices import collecting, notice

_STEMS = ("", "f", "freq", "frequency", "band")


def _spellings(*ends: str) -> set[str]:
    return {name for a in _STEMS for b in ends for name in (a + b, b + a)}


LOW, HIGH = _spellings("low", "lo", "min", "start"), _spellings("high", "hi", "max", "stop", "end")
THRESHOLD = {"threshold", "thresh", "twofthreshold", "2fthreshold", "loudest", "loudest2f"}
_STATISTIC = {name for name, field in names.NAMES.items() if field == "mean_two_f"} | THRESHOLD
_FREQUENCY = {name for name, field in names.NAMES.items() if field == "frequency"}
_LAYOUT = "frequency_low, frequency_high and threshold"


def read_thresholds(path: str | Path, segments: int) -> np.ndarray:
    """(m, 3) rows of two frequencies in Hz and a mean 2F, by rising frequency.

    A table's row is a band, from its first frequency up to its second. A toplist's entry has its
    own frequency twice. `segments` turns a toplist's summed 2F into a mean.
    """
    with collecting() as remarks:
        try:
            table, refusal = parse_table(path, read_lines(path), LOW | HIGH | _STATISTIC), None
        except InputError as error:
            table, refusal = None, error
    if table and (found := _bands(table)) is not None:
        for sentence in remarks:
            notice(sentence)
        return found
    try:
        return _toplist(path, segments)
    except InputError as error:
        if refusal and str(refusal) != str(error) and ", line " in str(refusal):
            raise InputError(f"{refusal} As a toplist: {error}") from None
        if refusal:
            raise
        raise InputError(f"{error} A table of bands has the columns {_LAYOUT}.") from None


def _bands(table: TextTable) -> np.ndarray | None:
    """The rows of a table of bands, or of one that has only frequencies and their mean 2F."""
    low, high, value = (table.find(spellings) for spellings in (LOW, HIGH, _STATISTIC))
    if not table.header and table.width == 3:
        low, high, value = range(3)
    elif table.width == 2 and value is not None and name_of(table.header[value]) not in THRESHOLD:
        low = high = table.find(_FREQUENCY)
    if low is None or high is None or value is None:
        return None
    for index in (low, high) if table.header else ():
        if unit_of(table.header[index]) not in ("", "hz"):
            raise InputError(f"{table.path}: {table.header[index]!r} is not in Hz. Convert it.")
    rows = np.column_stack([table.column(index) for index in (low, high, value)])
    table.note_unused((low, high, value))
    order = np.argsort(rows[:, 0], kind="stable")
    for good, cause in band_checks(rows[order], entries=low == high):
        table.require(good[np.argsort(order)], cause)
    return rows[order]


def band_checks(rows: np.ndarray, *, entries: bool = False) -> list[tuple[np.ndarray, str]]:
    """Which of (m, 3) rows, by rising frequency, meet each rule; and what is wrong otherwise."""
    low, high, value = rows.T
    apart = np.append(True, low[1:] >= high[:-1] * (1 - 1e-12))
    return [
        (np.isfinite(rows).all(axis=1) & (low >= 0), "give frequencies in Hz, and a mean 2F."),
        ((high > low) | entries, f"the band ends at or below its start. Give {_LAYOUT}."),
        (value >= 0, "the threshold is negative. Give it as a mean 2F, where noise gives 4."),
        (apart, "the band overlaps another. Give each frequency one threshold."),
    ]


def _toplist(path: str | Path, segments: int) -> np.ndarray:
    """Only frequencies and 2F are used, so any reference time does, and no default matters."""
    with collecting() as remarks:
        try:
            found = read_candidates(path, segments=segments)
        except InputError:
            found = read_candidates(path, ref_time=1e9, segments=segments)
    for sentence in remarks:
        if "segment" in sentence:
            notice(sentence)
    if np.isnan(found["mean_two_f"]).any():
        raise InputError(f"{path} does not give every entry's 2F. Add a column mean_two_f.")
    found = found[np.argsort(found["frequency"], kind="stable")]
    return np.column_stack([found["frequency"], found["frequency"], found["mean_two_f"]])
