"""What stands beside a verdict: lines near the track, off-source searches, and where it strays."""

import json
import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from mcfollowup.followup.diagnostics.drift import drift
from mcfollowup.followup.diagnostics.known_lines import lines_crossed
from mcfollowup.followup.diagnostics.off_source import OffSource, off_source
from mcfollowup.followup.diagnostics.spectra import spectra
from mcfollowup.followup.diagnostics.straying import Accrual, longest_held, where_it_holds
from mcfollowup.followup.ladder.climb import Climb, climb
from mcfollowup.followup.ladder.stages import in_search_segments
from mcfollowup.followup.method import Candidate, Procedure
from mcfollowup.followup.outcome import Row, sentences
from mcfollowup.fstat.line_robust import line_robust
from mcfollowup.fstat.targeted import targeted
from mcfollowup.observation.observation import Observation
from mcfollowup.observation.pair import ObservationPair
from mcfollowup.search.spread import Spread
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.signals.source import Doppler
from mcfollowup.space.metric import phase_mismatch

SURVIVORS = ("confirmed", "inconclusive")

_MOST_VALUES = 500  # off-source values in a row
_ELSEWHERE = 4.0  # the mismatch from its candidate at which a climb has moved to another peak
_DAY = 86400


def evidence(
    procedure: Procedure,
    data: SFTs,
    candidate: Candidate,
    result: Climb,
    row: Row,
    *,
    whole: tuple[SFTs, ObservationPair],
    full: bool,
    spread: Spread = map,
) -> Row:
    """A climb's row with its evidence. Unless `full`, only how a survivor strays.

    `data` is what the climb saw. Flags and spectra are of the `whole` data, with any lines that
    were cleared from them.
    """
    first, last = result.stages[0], result.stages[-1]
    if result.verdict == "confirmed":
        row = row | {"longest_coherence": longest_held(result)}
    elif result.verdict == "inconclusive":
        row = _with(row, *_straying(procedure, data, candidate, result, spread, full=full))
    if not full:
        return row
    uncleared, stages = whole
    swept = (stages.search, stages.follow_up)[: len(result.stages)]
    row = on_lines(procedure, data, last.observation, last.template, row, swept)
    if result.verdict in SURVIVORS:
        row["spectra"] = _json(spectra(uncleared, stages.search, first.template))
        if procedure.off_source:
            found = compare_off_source(procedure, data, candidate, result, spread)
            row = _with(row, *_off_source_columns(found, procedure.off_source))
    return row


def on_lines(
    procedure: Procedure,
    data: SFTs,
    observation: Observation,
    template: Doppler,
    row: Row,
    swept: Sequence[Observation],
) -> Row:
    """The row with the line-robust statistic at a template, and the known lines in `swept`."""
    row = row | {"log10_bsgl": line_robust(data, observation, template)}
    if not procedure.known_lines:
        return row
    flags = lines_crossed(procedure.known_lines, swept, template)
    names = " and ".join(dict.fromkeys(flag["detector"] for flag in flags))
    return _with(
        row, {"known_lines": _json(flags)}, names and f"it crosses a known line in {names}"
    )


def compare_off_source(
    procedure: Procedure, data: SFTs, candidate: Candidate, result: Climb, spread: Spread = map
) -> OffSource | None:
    """Repeat a climb to full coherence, at the candidate and at `procedure.off_source` others."""
    assert result.route is not None
    stages = ObservationPair(result.route.observations[0], result.route.observations[-1])
    like = Climb(verdict="", reason="", stages=[], start=result.start, route=result.route)
    search = partial(_coherence, procedure, data, stages, candidate, like)
    place, peak = candidate.doppler, result.stages[0].template.at(candidate.doppler.ref_time)
    if phase_mismatch(stages.search, place, peak) > _ELSEWHERE:
        place = peak
    return off_source(search, stages.search, place, procedure.off_source, spread)


def _coherence(
    procedure: Procedure,
    data: SFTs,
    stages: ObservationPair,
    candidate: Candidate,
    like: Climb,
    place: Doppler,
) -> float:
    """The final coherent 2F of a climb from `place`; NaN if it is beyond the job's limits.

    A search picks its candidates for their StackSlide sum, and the other positions were not picked.
    So on the same data the 2F is scaled to that sum, which leaves the choice no advantage.
    """
    assert like.route is not None
    result = climb(procedure, data, stages, Candidate(place, candidate.widths), like=like)
    if result.verdict == "infeasible":
        return math.nan
    last = result.stages[-1]
    two_f = targeted(data, last.observation, last.template).total
    if like.route.few_segments or not stages.overlap:
        return two_f
    summed = targeted(data, in_search_segments(stages), last.template)
    return -(summed.freedom.sum() - last.freedom) * math.log(max(1 - two_f / summed.total, 1e-12))


def _off_source_columns(found: OffSource | None, asked: int) -> tuple[Row, str]:
    count = len(found.values) if found else 0
    missed = f"{asked - count} off-source searches are beyond the SFTs' band or the job's limits"
    if found is None:
        return {}, missed
    shown = found.values[np.unique(np.linspace(0, count - 1, _MOST_VALUES).astype(int))]
    picture = {
        "statistic": round(found.statistic, 2),
        "values": np.round(shown, 2).tolist(),
        "gumbel": np.round(found.gumbel, 3).tolist(),
    }
    row = {
        "off_source_p": found.p,
        "off_source_low": found.low,
        "off_source_high": found.high,
        "off_source_count": count,
        "off_source_extrapolated": int(found.extrapolated),
        "off_source": _json(picture),
    }
    return row, sentences(found.sentence, missed if count < asked else "")


def _straying(
    procedure: Procedure,
    data: SFTs,
    candidate: Candidate,
    result: Climb,
    spread: Spread,
    *,
    full: bool,
) -> tuple[Row, str]:
    first = result.stages[0]
    accrual = Accrual.of(data, first.observation, first.template)
    held = where_it_holds(procedure, data, accrual, candidate, result, spread)
    stretch, share, longest = first.observation.take(held.sfts), held.share, held.longest
    start, end = stretch.starts[0], stretch.starts[-1] + stretch.sft_duration
    row: Row = {
        "longest_coherence": longest,
        "stretch_start": float(start),
        "stretch_end": float(end),
        "stretch_share": share,
    }
    sentence = f"it is coherent for {longest / _DAY:.3g} d"
    if len(stretch) < len(first.observation):
        days = (end - start) / _DAY
        sentence += f", and the {days:.3g} d from GPS {start:.0f} hold {share:.0%} of its SNR^2"
    if full:
        frequencies = drift(data, first.observation, held.template)
        row["accrual"] = _json(accrual.curves() | {"drift": frequencies})
    return row, sentence


def _with(row: Row, columns: Row, sentence: str) -> Row:
    return row | columns | {"message": sentences(row.get("message", ""), sentence)}


def _json(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False)
