"""One real candidate, from its row of a toplist to its outcome."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

from mcfollowup.campaign.toplist import half_widths
from mcfollowup.campaign.user_vetoes import method_of
from mcfollowup.errors import OutOfReach
from mcfollowup.followup.cautions import sft_length_caution, sft_length_problem
from mcfollowup.followup.diagnostics.findings import Diagnostics
from mcfollowup.followup.diagnostics.known_sources import source_near
from mcfollowup.followup.ladder.earlier import Survivor
from mcfollowup.followup.method import Candidate, Inquiry
from mcfollowup.followup.outcome import Outcome, Reason, Status, Verdict
from mcfollowup.job.setup import Setup
from mcfollowup.notices import collecting, notice
from mcfollowup.search.spread import Spread
from mcfollowup.signals.source import Doppler


def as_candidate(
    record: Any, members: Iterable[Any] = (), earlier: Survivor | None = None
) -> Candidate:
    """A record of `formats.candidates.read_candidates`, with the half-widths that it gives."""
    others = tuple(map(Doppler.from_record, members))
    return Candidate(
        Doppler.from_record(record), half_widths(record), cluster_members=others, earlier=earlier
    )


def follow(
    setup: Setup, candidate: Candidate, spread: Spread = map
) -> tuple[Outcome, Diagnostics | None]:
    """Load the candidate's band and judge it. Trouble with that band is its own outcome."""
    assert setup.archive is not None
    method, search = method_of(setup, candidate.doppler.ref_time), setup.observations.search
    try:
        setup.check(middle := candidate.doppler.at(search.middle))
        around, room = partial(setup.archive.around, setup.observations, middle), None
        if setup.archive.uneven(setup.observations, middle):
            with collecting():
                found = around()
                room = method.foresee_candidate(found[1], candidate, math.nan, lambda: found).reach
        old = partial(setup.archive.around, setup.old, middle) if setup.old else None
        inquiry = Inquiry(*around(room=room), candidate, spread, old)
        diagnostics = method.diagnose(outcome := method.run(inquiry), inquiry)
    except OutOfReach as error:
        why: dict[str, Any] = {"reason": Reason.OBSTACLE, "obstacle": str(error)}
        return Outcome(verdict=Verdict.INFEASIBLE, status=Status.UNUSABLE, **why), None
    search = inquiry.observations.search
    if loss := sft_length_problem(search, middle) or sft_length_caution(search, middle):
        notice(loss)
    templates = candidate.doppler, outcome.refined, outcome.best
    if name := source_near(setup.known_sources, search, templates):
        diagnostics = replace(diagnostics, known_source=name)
    return method.review(outcome, diagnostics), diagnostics
