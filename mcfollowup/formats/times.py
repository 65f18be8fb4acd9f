"""When a detector was on: segment lists and SFT timestamps."""

from pathlib import Path

import numpy as np

from mcfollowup.errors import InputError
from mcfollowup.formats.json_times import is_json, json_table
from mcfollowup.formats.parsing import units
from mcfollowup.formats.parsing.cells import GPS_RANGE, epoch, number, quote
from mcfollowup.formats.parsing.header import is_number
from mcfollowup.formats.parsing.table import TextTable, parse_table
from mcfollowup.formats.parsing.text import read_text, split_lines

SEGMENT_LAYOUTS = ("lalpulsar", "gwosc", "segwizard")
TIMESTAMP_LAYOUTS = ("gps", "sec-ns")

_WIDTHS = {
    "lalpulsar": (2, 3, 4),
    "gwosc": (3,),
    "segwizard": (2, 3, 4),
    "gps": (1,),
    "sec-ns": (2,),
}
_START = {"start", "gpsstart", "startgps", "starttime", "tstart", "begin"}
_END = {"end", "gpsend", "endgps", "endtime", "tend", "stop", "gpsstop", "stopgps", "stoptime"}
_DURATION = {"duration", "length"}
_STAMP = {"gps", "gpstime", "time", "timestamp", "timestamps", "sec", "seconds"}
_NANOSECONDS = {"ns", "nanoseconds"}
_COUNTS = {"", "seg", "segment", "index", "numsfts", "hours", *_DURATION}  # they say nothing more
_NAMES = _START | _END | _DURATION | _STAMP | _NANOSECONDS

_USE_TIMESTAMPS = "Give SFT start times as observation.timestamps"
_USE_SEGMENTS = "Give a segment list as observation.science_segments"


def read_segments(path: str | Path, *, layout: str | None = None) -> np.ndarray:
    """GPS start and end of each segment, shape (n, 2), sorted and not merged.

    Segments of no length are left out. `layout` is one of `SEGMENT_LAYOUTS`; without it, the
    header or the size of the values tells which columns hold the times.
    """
    table = _read_table(path)
    _check_layout(table, layout, SEGMENT_LAYOUTS, "observation.segments_format")
    start_column, end_column, duration_column = table.find(_START), table.find(_END), None
    if start_column is not None and end_column is not None:
        duration_column = table.find(_DURATION)
    else:
        start_column = _first_time_column(table, layout)
        end_column = start_column + 1
        if table.width == start_column + 3 and layout != "lalpulsar":
            duration_column = start_column + 2
    start, end = table.times(start_column), table.times(end_column)
    table.require(end >= start, "this segment ends before it starts. Correct or remove it.")
    if duration_column is not None:
        unit = units.written(table.header[duration_column]) if table.header else ""
        size = units.size(unit, units.SPAN) or 1  # in hours or days, it may be rounded
        agrees = abs(table.column(duration_column) * size - (end - start)) <= max(size / 20, 1)
        if agrees.mean() < 0.5 and table.header and "sft" not in unit.lower():
            table.size(duration_column, units.SPAN, "s, h or d")
        # LALPulsar has a count of SFTs in this column, which seldom equals the duration.
        if layout or start_column == 1 or agrees.mean() >= 0.5:
            table.require(
                agrees,
                "the duration is not the end minus the start. Correct the line or, if this "
                "column counts SFTs, set observation.segments_format to lalpulsar.",
            )
    segments = np.column_stack([start, end])[np.lexsort([end, start])]
    segments = segments[segments[:, 1] > segments[:, 0]]
    if not len(segments):
        raise InputError(
            f"{path}: every segment ends as it starts. Check that it is the right file."
        )
    table.note_unused((start_column, end_column, duration_column), _COUNTS)
    return segments


def read_timestamps(path: str | Path, *, layout: str | None = None) -> np.ndarray:
    """Sorted GPS start times of SFTs, shape (n,). `layout` is one of `TIMESTAMP_LAYOUTS`."""
    table = _read_table(path, ragged=True)
    for cells in table.rows:
        if table.width == 2 and cells[1].upper() in ("GPS", "MJD"):
            cells[:] = cells[0] + cells[1], ""
    if table.find(_END) is not None:
        raise table.error(0, f"these rows have an end, so they are segments. {_USE_SEGMENTS}.")
    column = table.find(_STAMP | _START)
    if column is None and table.width > 2:
        raise table.error(0, f"timestamps have one or two columns, not more. {_USE_SEGMENTS}.")
    _check_layout(table, layout, TIMESTAMP_LAYOUTS, "observation.timestamps_format")
    times = table.times(column or 0)
    second = table.find(_NANOSECONDS)
    if second is not None or (table.width == 2 and not column and not _has_labels(table)):
        nanoseconds = table.column(second or 1, lambda cell: number(cell or "0"))
        table.require(
            (nanoseconds >= 0) & (nanoseconds < 1e9) & (nanoseconds % 1 == 0),
            f"the second column is not nanoseconds, as in 'sec ns'. {_USE_SEGMENTS}.",
        )
        if layout is None and second is None:
            _refuse_segments(table, times, nanoseconds)
        times += 1e-9 * nanoseconds
        second = second or 1
    order = np.argsort(times, kind="stable")
    repeats = np.flatnonzero(np.diff(times[order]) == 0)
    if len(repeats):
        earlier, later = order[repeats[0] : repeats[0] + 2]
        raise table.error(
            later, f"this time is already on {table.place} {table.lines[earlier]}. Keep one."
        )
    table.note_unused((column or 0, second), {"", "index"})
    return times[order]


def _read_table(path: str | Path, *, ragged: bool = False) -> TextTable:
    text = read_text(path)
    if is_json(text):
        return json_table(path, text)
    return parse_table(path, split_lines(text, path), _NAMES, ragged=ragged)


def _check_layout(table: TextTable, layout: str | None, layouts: tuple[str, ...], key: str) -> None:
    if layout is None:
        return
    if layout not in layouts:
        raise InputError(f"{key} is {quote(layout)}. Choose from {', '.join(layouts)}.")
    width = sum(map(bool, table.rows[0]))
    if width not in _WIDTHS[layout]:
        raise table.error(
            0, f"the {layout} format does not have {width} columns. Change or remove {key}."
        )


def _size(cell: str) -> float:
    """A cell as a time if it is one, else as a number; NaN if it is neither."""
    for parse in (epoch, number):
        try:
            return parse(cell)
        except ValueError:
            continue
    return np.nan


def _first_time_column(table: TextTable, layout: str | None) -> int:
    """The start's column in a segment list without a header: 0, or 1 after an index."""
    if table.width == 1:
        raise table.error(0, f"a segment needs a start and an end. {_USE_TIMESTAMPS}.")
    if table.width > 4:
        raise table.error(
            0, f"{table.width} columns are too many. Name two of them start and end in a header."
        )
    first, second = table.column(0, _size), table.column(1, _size)
    if table.width > 2:
        indexed = not first[0] >= GPS_RANGE[0] and _size(table.rows[0][2]) >= GPS_RANGE[0]
        return int(indexed and layout in (None, "segwizard"))
    if layout is None and (second < 1e9).all():
        if (second < GPS_RANGE[0]).mean() > 0.5 or (second < first).mean() > 0.5:
            raise table.error(
                0,
                "the second column is not an end after the start; it could be the nanoseconds of "
                f"timestamps. {_USE_TIMESTAMPS}, or write each segment as 'start end'.",
            )
        if first.min() < first.max() < second.min() - 1e6:
            raise table.error(
                0,
                f"these rows could be 'start end' or 'sec ns'. {_USE_TIMESTAMPS}; if they are "
                "segments, set observation.segments_format to lalpulsar.",
            )
    return 0


def _has_labels(table: TextTable) -> bool:
    """Whether the second column is named and holds no numbers."""
    return bool(table.header) and not any(is_number(cells[1]) for cells in table.rows)


def _refuse_segments(table: TextTable, seconds: np.ndarray, nanoseconds: np.ndarray) -> None:
    """Before 2011 the end of a segment is below 1e9, as nanoseconds are."""
    ends = nanoseconds >= seconds
    if ends.mean() > 0.5:
        raise table.error(
            int(ends.argmax()),
            f"these rows could be 'start end' or 'sec ns'. {_USE_SEGMENTS}; if they are "
            "timestamps, set observation.timestamps_format to sec-ns.",
        )
