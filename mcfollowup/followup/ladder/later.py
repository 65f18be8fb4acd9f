"""The ladder on an earlier run's survivor: its first segments, and what the prediction decides.

Only the first stage searches all of the region, so only its loudest sum can exclude a source.
"""

from dataclasses import replace

from scipy import special

from mcfollowup.followup.ladder.constants import (
    AFFORDABLE,
    LOUD_NOISE,
    OTHER_PEAKS,
    PARTLY,
    THRESHOLD_SHARE,
)
from mcfollowup.followup.ladder.earlier import Survivor
from mcfollowup.followup.ladder.rules import Rules, joined, segment_length
from mcfollowup.followup.ladder.verdict import Climb, Doubt, Prediction
from mcfollowup.followup.method import Budget
from mcfollowup.followup.outcome import Reason, Verdict
from mcfollowup.observation.observation import Observation
from mcfollowup.observation.pair import ObservationPair
from mcfollowup.space.start import StartRegion


def in_telling_segments(
    survivor: Survivor, rules: Rules, budget: Budget, observations: ObservationPair
) -> ObservationPair:
    """Lengthen the first segments until the source, at its weakest, must stand out of the noise.

    They double, up to all the data, for as long as the search is affordable. A source that no
    coherent search could show is not worth it.
    """
    search = own = observations.search
    if rules.stages is not None or survivor.two_f_predicted(own) < LOUD_NOISE / 2:
        return observations
    start, length = survivor.carried(observations.whole).around(own, survivor.wave), 0.0
    while search.segment_count > 1:
        freedom, metric = 4 * search.segment_count, start.phase.metric(search.edges)
        trials = OTHER_PEAKS * start.independent_trials(metric, LOUD_NOISE, 0)
        noise = special.chdtri(freedom, rules.p_fa / trials)
        if survivor.two_f_least(search, freedom, rules.loss * THRESHOLD_SHARE) > noise:
            break
        longer = joined(own, length := 2 * max(length, segment_length(own)))
        count = _in_segments(start, longer).templates
        work = count * len(own)
        if work > AFFORDABLE or budget.obstacle(count, 2 * budget.c0 * work):
            break
        search = longer
    return replace(observations, search=search)


def _in_segments(start: StartRegion, observation: Observation) -> StartRegion:
    return replace(start, phase=replace(start.phase, observation=observation))


def against_prediction(
    result: Climb, survivor: Survivor, rules: Rules, observations: ObservationPair
) -> Climb:
    """Reject only what these data exclude, and leave open what they could have missed."""
    predicted = survivor.two_f_predicted(observations.follow_up)
    if not result.rungs:
        return replace(result, prediction=Prediction(predicted))
    first, tail = result.rungs[0], rules.loss * THRESHOLD_SHARE
    least = survivor.two_f_least(first.observation, first.freedom, tail)
    result = replace(result, prediction=Prediction(predicted, least))
    unseen = result.verdict is Verdict.REJECTED or result.doubt is Doubt.KEPT_UP
    barely = result.verdict is Verdict.CONFIRMED and result.rungs[-1].p_value > PARTLY * rules.p_fa
    if first.two_f < least and (unseen or barely):
        return replace(result, verdict=Verdict.REJECTED, reason=Reason.EXCLUDED, doubt=None)
    if unseen:
        return replace(result, verdict=Verdict.INCONCLUSIVE, doubt=Doubt.TOO_FAINT)
    return result
