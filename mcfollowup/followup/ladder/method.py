"""A climb as a row: the verdict, the stages, and for a confirmed candidate the measurement."""

import json
from dataclasses import replace

import numpy as np

from mcfollowup.followup.diagnostics.evidence import SURVIVORS
from mcfollowup.followup.ladder.climb import Climb, climb
from mcfollowup.followup.ladder.measurement import growth, measure
from mcfollowup.followup.method import Candidate, Procedure
from mcfollowup.followup.outcome import Row, Status, sentences
from mcfollowup.followup.vetoes import clear_of_lines
from mcfollowup.followup.zoom.thresholds import two_f_range
from mcfollowup.fstat.cells import along, cells
from mcfollowup.fstat.local.demodulated import DemodulationCache
from mcfollowup.observation.pair import ObservationPair
from mcfollowup.search.spread import Spread
from mcfollowup.sfts.protocol import SFTs


def climb_past_lines(
    procedure: Procedure, data: SFTs, stages: ObservationPair, candidate: Candidate, spread: Spread
) -> tuple[Climb, SFTs, Row]:
    """Climb. If a line is in the way, climb once more without the segments that it disturbs.

    Returns the climb that decides, the data that it saw, and what was left out.
    """
    result = climb(procedure, data, stages, candidate, spread=spread)
    if procedure.vetoes and result.verdict in ("vetoed", "inconclusive"):
        templates = [candidate.doppler, result.stages[0].template]
        if keep := clear_of_lines(data, stages.search, templates):
            clean, cleared = (
                keep.clean(data),
                ObservationPair(keep(stages.search), keep(stages.follow_up)),
            )
            again = climb(procedure, clean, cleared, candidate, spread=spread)
            if again.verdict == "confirmed" and not (
                result.verdict == "inconclusive"
                and keep.cuts_the_signal(data, stages.search, again.stages[-1].template)
            ):
                return replace(again, reason=keep.sentence), clean, {"left_out": keep.share}
    return result, data, {}


def columns(result: Climb, data: SFTs, c0: float, ref_time: float) -> Row:
    """The climb under its names in a results file. Its parameters are left to the caller."""
    status = Status.OVER_BUDGET if result.verdict == "infeasible" else Status.OK
    row: Row = {"status": status.value, "verdict": result.verdict, "message": result.reason}
    if not result.stages:
        return row
    first, last = result.stages[0], result.stages[-1]
    segments = first.observation.segment_count
    complete = last.observation.segment_count == 1
    stages = [
        {
            "segments": rung.observation.segment_count,
            "segment_duration": rung.segment_duration,
            "templates": rung.templates,
            "two_f": round(rung.two_f, 2),
            "two_f_expected": round(rung.expected, 2),
            "two_f_threshold": round(rung.least, 2),
        }
        for rung in result.stages
    ]
    row |= {
        "mean_two_f": 4 + (first.two_f - first.freedom) / segments,
        "segments": segments,
        "degrees_of_freedom": first.freedom,
        "start": last.observation.start,
        "duration": last.segment_duration,
        "sfts": len(last.observation),
        "templates": sum(rung.templates for rung in result.stages),
        "cost": c0 * sum(rung.templates * len(rung.observation) for rung in result.stages),
        "two_f_threshold": max(last.least, last.needed) if complete else last.least,
        "two_f_expected": last.expected,
        "p_value": last.p_value,
        "stages": json.dumps(stages),
    }
    if result.veto:
        row |= result.veto.columns()
    if result.verdict == "confirmed" and result.peak:
        found = measure(data, result.start, result.peak, ref_time)
        region = {"names": found.names, "covariance": found.covariance.tolist()}
        row |= found.columns() | {"region": json.dumps(region)}
    return row


def described(result: Climb, row: Row, data: SFTs) -> Row:
    """Add what an analyst reads beside a verdict: exact 2F, each detector's part, the growth."""
    if not result.stages:
        return row
    first, last = result.stages[0], result.stages[-1]
    observation = last.observation
    begun, ended = (
        cells(along(data, rung.observation, rung.template), rung.observation, rung.template)
        for rung in (first, last)
    )
    row = row | {"two_f": float(ended.two_f[-1].sum())}
    if observation.segment_count == 1:
        row["two_f_low"], row["two_f_high"] = two_f_range(last.expected - last.freedom)
    for name, snr2, freedom in zip(begun.detectors, begun.snr2, begun.freedom, strict=False):
        row[f"mean_two_f_{name}"] = float(4 + snr2.sum() / np.count_nonzero(freedom))
    shares = ended.sensitivity.sum(axis=1) / ended.sensitivity[-1].sum()
    for name, two_f, share in zip(ended.detectors, ended.two_f, shares, strict=False):
        row[f"two_f_{name}"], row[f"share_{name}"] = float(two_f.sum()), float(share)
    if result.verdict in SURVIVORS:
        held = [first, *(rung for rung in result.stages if rung.passed)][-1]
        coordinates = result.start.coordinates
        point = coordinates.point(held.template)
        if held is last and result.peak:
            demodulated = result.peak.demodulated
        else:
            demodulated = DemodulationCache(data, held.observation, coordinates).exactly(point)
        row["growth"] = json.dumps(growth(demodulated, point, held.observation.edges))
    if result.verdict == "confirmed" and len(observation.detectors) == 1:
        remark = f"only {observation.detectors[0]} has data, so no other detector bears it out"
        row["message"] = sentences(row["message"], remark)
    return row
