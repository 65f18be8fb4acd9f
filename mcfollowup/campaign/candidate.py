"""One real candidate, from its row of a toplist to its row of results."""

from collections.abc import Iterable
from typing import Any

from mcfollowup.campaign.toplist import half_widths
from mcfollowup.errors import OutOfReach
from mcfollowup.followup.method import Candidate
from mcfollowup.followup.outcome import Row, Status, sentences
from mcfollowup.followup.verdict import judge
from mcfollowup.followup.zoom.validity import sft_length_caution, sft_length_problem
from mcfollowup.job.setup import Setup
from mcfollowup.search.spread import Spread
from mcfollowup.signals.source import Doppler


def as_candidate(record: Any, cluster_members: Iterable[Any] = ()) -> Candidate:
    """A record of `formats.candidates.read_candidates`, with the half-widths that it gives."""
    return Candidate(
        Doppler.from_record(record),
        half_widths(record),
        cluster_members=tuple(map(Doppler.from_record, cluster_members)),
    )


def follow(
    setup: Setup, record: Any, spread: Spread = map, cluster_members: Iterable[Any] = ()
) -> Row:
    """Load the candidate's band and judge it. Trouble with that band is its own row."""
    assert setup.archive is not None
    candidate = as_candidate(record, cluster_members)
    wave = candidate.doppler
    row: Row = wave.columns("candidate_") | {"ref_time": wave.ref_time}
    try:
        middle = wave.at(setup.observations.search.middle)
        setup.check(middle)
        data, observations = setup.archive.around(setup.observations, middle)
        result = judge(setup.procedure, data, observations, candidate, spread=spread)
    except OutOfReach as error:
        failed = {"status": Status.UNUSABLE.value, "verdict": "infeasible", "message": str(error)}
        return row | failed
    row |= result.row
    for prefix, found in (("refined_", result.refined), ("", result.best)):
        row |= found.columns(prefix) if found else {}
    if result.climb and result.best and result.best.binary:
        row["tasc"] = result.best.tasc
    loss = sft_length_problem(observations.search, middle) or sft_length_caution(
        observations.search, middle
    )
    return row | {"message": sentences(row["message"], loss)}
