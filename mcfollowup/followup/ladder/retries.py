"""What is climbed again, and why.

1. A loud signal has side peaks, and a search reports those too. One that ends inconclusive, or
   far below its promise, is climbed again from any louder peak nearby, or else from all of them.
2. A young star may brake harder than its model allows. With `spindowns: auto`, a loud candidate
   that falls behind is climbed again with the next spin-down.
3. The floors may be wrong along the track, as on a narrow bump. Any candidate is then climbed again
   with the noise that the data show, and that verdict stands. Only a veto is kept, unless it
   confirms.
4. A signal's track may cross a line. One that ends vetoed or inconclusive is climbed again without
   the segments that lines disturb.

But for the third, a second climb stands only if it confirms the candidate. Those start only from
one that is too loud for Gaussian noise, or that a veto has stopped, so they add next to nothing to
the false alarms.
"""

from collections.abc import Callable
from dataclasses import replace

from mcfollowup.followup.ladder.climb import Climber
from mcfollowup.followup.ladder.constants import POLISHED
from mcfollowup.followup.ladder.first_stage import first_cache, search_start
from mcfollowup.followup.ladder.rules import in_search_segments, same_data
from mcfollowup.followup.ladder.spindowns import next_spindown, with_spindown
from mcfollowup.followup.ladder.verdict import Climb
from mcfollowup.followup.noise import measure_noise
from mcfollowup.followup.outcome import Reason, Verdict
from mcfollowup.followup.vetoes.clearing import clear_of_lines
from mcfollowup.space.start import StartRegion

_HOPS, _WIDER = 4, 20_000  # searches for a loud candidate's main peak, and templates in each
_SIDE_PEAK = 0.75  # of the 2F that the search promised: side peaks end with 0.5 to 0.7


def with_retries(climber: Climber, models: Callable[[Climber, Climb], Climb]) -> Climb:
    """Climb, and again wherever that is called for. `models` has the last word on any data."""
    result, inquiry = models(climber, _in_true_noise(climber)), climber.inquiry
    if not climber.vetoes or result.verdict not in (Verdict.VETOED, Verdict.INCONCLUSIVE):
        return result
    data, search = inquiry.data, inquiry.observations.search
    clearing = clear_of_lines(data, search, [inquiry.candidate.doppler, result.rungs[0].template])
    if clearing is None:
        return result
    again = models(cleared := climber.through(clearing), _in_true_noise(cleared))
    if again.verdict is not Verdict.CONFIRMED or (
        result.verdict is Verdict.INCONCLUSIVE
        and clearing.cuts_the_signal(data, search, again.rungs[-1].template)
    ):
        return result
    return replace(again, reason=Reason.CLEARED, clearing=clearing)


def _in_true_noise(climber: Climber) -> Climb:
    result = past_side_peaks(climber)
    if not (result.noise and result.noise.weighting):
        return _with_more_spindowns(climber, result)
    weighed = climber.through(result.noise.weighting)
    again = _with_more_spindowns(weighed, past_side_peaks(weighed))
    if result.verdict is Verdict.VETOED and again.verdict is not Verdict.CONFIRMED:
        return replace(result, noise=replace(result.noise, weighting=None))
    return replace(again, noise=result.noise)


def past_side_peaks(climber: Climber) -> Climb:
    """Climb, with the first kind of retry, and measure the noise along the track that it finds."""
    result = _measured(climber, climber.climb(climber.start()))
    if not (_loud(result) and result.start.mismatch is not None and _falls_short(result)):
        return result
    again = climber.climb(_louder_peak(climber, result))
    louder = again.rungs and again.rungs[-1].two_f > (1 + POLISHED) * result.rungs[-1].two_f
    if again.verdict is not Verdict.CONFIRMED or (result.verdict is again.verdict and not louder):
        return result
    return _measured(climber, replace(again, reason=Reason.ELSEWHERE))


def _with_more_spindowns(climber: Climber, result: Climb) -> Climb:
    name = next_spindown(climber.uncertainty) if climber.rules.add_spindowns else None
    behind = result.verdict is Verdict.INCONCLUSIVE and result.reason is Reason.FELL_BEHIND
    if not (name and behind and _loud(result)):
        return result
    wider = replace(climber, uncertainty=with_spindown(climber.uncertainty, name))
    again = wider.climb(wider.start())
    return replace(again, noise=result.noise) if again.verdict is Verdict.CONFIRMED else result


def _measured(climber: Climber, result: Climb) -> Climb:
    if not result.rungs:
        return result
    observations = climber.inquiry.observations
    parts = [(observations.search, result.rungs[0].template)]
    if not same_data(observations):
        parts.append((in_search_segments(observations), result.rungs[-1].template))
    return replace(result, noise=measure_noise(climber.inquiry.data, parts))


def _loud(result: Climb) -> bool:
    """Whether it is too loud for the noise that the data show."""
    if not (result.route and result.noise):
        return False
    return replace(result.route, level=max(result.route.level, result.noise.certain)).too_loud


def _falls_short(result: Climb) -> bool:
    last = result.rungs[-1]
    low = result.verdict is Verdict.CONFIRMED and last.two_f < _SIDE_PEAK * last.two_f_expected
    return low or result.verdict is Verdict.INCONCLUSIVE


def _louder_peak(climber: Climber, result: Climb) -> StartRegion:
    """The region around the loudest peak nearby or, if none is louder, one with its rivals."""
    assert result.route is not None
    first, around = result.rungs[0], climber.uncertainty.around
    start, two_f = around(first.observation, first.template), first.two_f
    louder = start.widened(_WIDER)
    for _ in range(_HOPS):
        wider = start.widened(_WIDER)
        found = search_start(wider, first_cache(wider, climber.inquiry.data), map)
        if found.two_f[0] < two_f + POLISHED * result.route.snr2:
            break
        two_f, wave = found.two_f[0], start.coordinates.doppler(found.points[0])
        start = louder = around(first.observation, wave)
    return louder
