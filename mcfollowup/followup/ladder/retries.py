"""What is climbed again, and why. A second climb stands only if it confirms the candidate.

1. A loud signal has side peaks, and a search reports those too. One that ends inconclusive is
   climbed again from any louder peak nearby.
2. A signal's track may cross a line. One that ends vetoed or inconclusive is climbed again without
   the segments that lines disturb.

Both start only from a candidate that is too loud for Gaussian noise, or that a veto has stopped, so
they add next to nothing to the false alarms.
"""

from dataclasses import replace

from mcfollowup.followup.ladder.climb import Climber
from mcfollowup.followup.ladder.constants import POLISHED
from mcfollowup.followup.ladder.first_stage import search_start
from mcfollowup.followup.ladder.verdict import Climb
from mcfollowup.followup.outcome import Reason, Verdict
from mcfollowup.followup.vetoes.clearing import clear_of_lines
from mcfollowup.fstat.local.demodulated import DemodulationCache
from mcfollowup.space.start import StartRegion

_HOPS, _WIDER = 4, 20_000  # searches for a loud candidate's main peak, and templates in each


def past_lines(climber: Climber) -> Climb:
    """Climb, with both kinds of retry."""
    result, inquiry = past_side_peaks(climber), climber.inquiry
    if not climber.vetoes or result.verdict not in (Verdict.VETOED, Verdict.INCONCLUSIVE):
        return result
    data, search = inquiry.data, inquiry.observations.search
    clearing = clear_of_lines(data, search, [inquiry.candidate.doppler, result.rungs[0].template])
    if clearing is None:
        return result
    again = past_side_peaks(
        climber.on(data=clearing.clean(data), observations=inquiry.observations.map(clearing))
    )
    if again.verdict is not Verdict.CONFIRMED or (
        result.verdict is Verdict.INCONCLUSIVE
        and clearing.cuts_the_signal(data, search, again.rungs[-1].template)
    ):
        return result
    return replace(again, reason=Reason.CLEARED, clearing=clearing)


def past_side_peaks(climber: Climber) -> Climb:
    """Climb, with the first kind of retry."""
    result = climber.climb(climber.start())
    if result.verdict is Verdict.INCONCLUSIVE and (louder := _louder_peak(climber, result)):
        again = climber.climb(louder)
        if again.verdict is Verdict.CONFIRMED:
            return replace(again, reason=Reason.ELSEWHERE)
    return result


def _louder_peak(climber: Climber, result: Climb) -> StartRegion | None:
    first, louder, around = result.rungs[0], None, climber.uncertainty.around
    if result.start.mismatch is None or not (result.route and result.route.too_loud):
        return None
    start, two_f = around(first.observation, first.template), first.two_f
    for _ in range(_HOPS):
        cache = DemodulationCache(climber.inquiry.data, first.observation, start.coordinates)
        found = search_start(start.widened(_WIDER), cache, map)
        if found.two_f[0] < two_f + POLISHED * result.route.snr2:
            break
        two_f, wave = found.two_f[0], start.coordinates.doppler(found.points[0])
        start = louder = around(first.observation, wave)
    return louder
