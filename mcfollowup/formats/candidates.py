"""Candidates from any search program, from CSV, and from tables in memory."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.recfunctions import repack_fields

from mcfollowup.errors import InputError
from mcfollowup.formats import parameters, toplists
from mcfollowup.formats.half_widths import complete_half_widths, summarise_samples
from mcfollowup.formats.parsing import keyed, names
from mcfollowup.formats.parsing.columns import COPIED
from mcfollowup.formats.parsing.frames import from_memory, is_path
from mcfollowup.formats.parsing.given import Given, listed
from mcfollowup.formats.parsing.text import decode, read_bytes, split_lines
from mcfollowup.formats.tempo import read_par
from mcfollowup.formats.times import read_segments
from mcfollowup.formats.timing.effects import Span
from mcfollowup.formats.weave import read_weave
from mcfollowup.notices import collecting, notice

_WANTED = names.DOPPLER | names.HALF_WIDTHS | names.STATISTICS | {"name", "segment_duration"}
_OTHER_SEGMENTS = "set observation.segment_duration or observation.segment_list"
_OWN_STACKS = (
    "give its segments as observation.segment_list. HierarchSearchGCT --tStack starts each one at "
    "the next SFT, so in data with gaps they differ from those of a segment_duration of {} s"
)


def read_candidates(
    path: Any,
    *,
    ref_time: float | None = None,
    segments: int | None = None,
    span: Span | None = None,
    others: bool = False,
) -> np.ndarray:
    """The candidates in a file or a table, in its order. A file's contents tell its format.

    Gives notice of what it ignores and of what it fills in.

    Parameters
    ----------
    path
        A file, a DataFrame, or a mapping of numbers and arrays that broadcast.
    ref_time
        GPS seconds. Needed if the input gives no reference time, and must agree if it gives one.
    segments
        The job's number of segments. It turns a summed 2F into a mean if the input does not give
        its own number, and is compared with that number otherwise.
    span
        Gives the GPS start and end of the data, over which a ``.par`` file's terms are judged.
    others
        Keep a table's other columns, as numbers or text, in fields that begin with `COPIED`.

    Returns
    -------
    A structured array with the fields alpha, delta, frequency, f1dot, f2dot, f3dot, ref_time and
    mean_two_f, which is NaN if there is no such statistic. Four groups of fields follow, each
    only if the input has it: asini, period, tp, ecc and argp, which are 0 for an isolated
    candidate; the half-widths `names.HALF_WIDTH_FIELDS`, NaN where not given; segment_duration,
    likewise; and name.
    """
    parts, comments = _read(path, span, _WANTED | {names.OTHERS} if others else _WANTED)
    records = []
    for given in parts:
        if not given.count:
            raise InputError(f"{given.source} has no rows. Give at least one candidate.")
        parameters.settle_spins(given, of_a_search=True)
        parameters.complete_phase(given)
        _check_durations(given)
        _complete_statistic(given, segments)
        _complete_ref_time(given, ref_time)
        if toplists.holds_samples(comments):
            given = summarise_samples(given)
        complete_half_widths(given)
        optional = (*names.HALF_WIDTH_FIELDS, "segment_duration", "name")
        records.append(parameters.as_records(given, ["mean_two_f"], optional))
    for given in parts:
        given.give_notice()
    if segments:
        _compare_segments(parts, comments, segments)
    return _joined(records)


def without_names(candidates: np.ndarray) -> np.ndarray:
    """What decides the candidates' results, for a digest: a name or a copied column does not."""
    fields = [f for f in candidates.dtype.names or () if f != "name" and not f.startswith(COPIED)]
    return repack_fields(candidates[fields])


def _read(path: Any, span: Span | None, wanted: frozenset[str]) -> tuple[list[Given], str]:
    """Each toplist in the input, and the comments of a text file."""
    if not is_path(path):
        return [from_memory(path, "candidates", wanted)[0]], ""
    data = read_bytes(path)
    if data.startswith(b"SIMPLE  ="):
        return [read_weave(path, data, wanted)], ""
    lines = split_lines(decode(data, path), path)
    kind = keyed.kind_of(path, lines)
    if kind == "table":
        return toplists.read_toplists(path, lines, wanted), toplists.comments_in(lines)
    if kind == "cff":
        return [toplists.read_point(path, lines, wanted)], ""
    return [read_par(path, lines, wanted, span)], ""


def _check_durations(given: Given) -> None:
    own = ~np.isnan(durations := given.get("segment_duration"))
    given.require(
        ~own | ((durations > 0) & (durations < 1e10)), "segment_duration must be above 0."
    )
    if not own.any():
        given.columns.pop("segment_duration", None)


def _complete_statistic(given: Given, segments: int | None) -> None:
    if "mean_two_f" not in given.columns and "sum_two_f" in given.columns:
        unknown = np.isnan(given.get("segments"))
        of_job = unknown & np.isnan(given.get("segment_duration"))
        count = np.where(of_job, segments or np.nan, given.get("segments"))
        given.require(
            (count >= 1) & (count % 1 == 0),
            "2F is summed over segments, and their number is not known as a whole number. Give it "
            "in a column named segments, or give mean_two_f.",
        )
        given.defaulted("segments", unknown, f"of the summed 2F taken as the job's {segments}")
        given.columns["mean_two_f"] = given.columns["sum_two_f"] / count
    two_f = given.get("mean_two_f")
    given.require(~((two_f < 0) | np.isinf(two_f)), "2F is negative or infinite. Correct it.")


def _complete_ref_time(given: Given, ref_time: float | None) -> None:
    parameters.complete_ref_time(given, ref_time, "--ref-time")
    if ref_time is not None:
        differs = abs(given.columns["ref_time"] - ref_time) > 1e-3
        given.require(
            ~differs,
            f"the reference time here is {given.columns['ref_time'][differs.argmax()]:.15g}, but "
            f"--ref-time is {ref_time:.15g}. Leave the option out.",
        )


def _compare_segments(parts: list[Given], comments: str, segments: int) -> None:
    counts = np.unique(
        np.concatenate([g.get("segments")[np.isnan(g.get("segment_duration"))] for g in parts])
    )
    theirs = listed(f"{count:g}" for count in counts if count != segments and count > 0)
    if not theirs and (most := toplists.most_segments(comments)) not in (None, segments):
        theirs = f"up to {most}"
    elif not theirs and (name := toplists.segment_list(comments)):
        if (count := _count_segments(Path(parts[0].source).parent, name)) is None:
            notice(
                f"{parts[0].source}: the search took its segments from {name:.200}, which is not "
                f"beside the toplist, so the job's {segments} cannot be checked against them"
            )
        elif count != segments:
            theirs = f"{count}"
    if theirs:
        stack = toplists.stack_length(comments)
        notice(
            f"{parts[0].source}: the search had {theirs} segment{'s' * (theirs != '1')} and the "
            f"job has {segments}, so the 2F values and the starting regions will differ; to follow "
            f"the search, {_OWN_STACKS.format(stack) if stack else _OTHER_SEGMENTS}"
        )


def _count_segments(folder: Path, name: str) -> int | None:
    """The length of a search's segment list, if it lies where it did or beside the toplist."""
    for path in (folder / name, folder / Path(name).name, Path(name)):
        with suppress(InputError, OSError, ValueError), collecting():
            if path.is_file():
                return len(read_segments(path, layout="lalpulsar"))
    return None


def _joined(records: list[np.ndarray]) -> np.ndarray:
    """One array, though only some of the toplists may have orbits, half-widths or names."""
    if len(records) == 1:
        return records[0]
    types: dict[str, np.dtype] = {}
    for rows in records:
        for field in rows.dtype.names or ():
            types[field] = np.promote_types(types.get(field, rows.dtype[field]), rows.dtype[field])
    joined = np.zeros(sum(map(len, records)), list(types.items()))
    for field in types.keys() - names.ORBIT:
        joined[field] = np.nan if types[field].kind == "f" else ""
    start = 0
    for rows in records:
        joined[list(rows.dtype.names or ())][start : start + len(rows)] = rows
        start += len(rows)
    return joined
