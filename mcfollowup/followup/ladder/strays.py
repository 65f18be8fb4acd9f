"""The ladder's last question: does a glitch, a transient or a walk fit the candidate better?

A candidate that is more than noise meets every model. So does one whose sum is no more than noise's
but lies in one stretch of the data, as a short transient's does.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from mcfollowup.errors import OutOfReach
from mcfollowup.followup.diagnostics.accrual import Accrual
from mcfollowup.followup.ladder.climb import Climber
from mcfollowup.followup.ladder.rules import in_search_segments, measured_snr2, same_data
from mcfollowup.followup.ladder.stray_verdict import StrayJudge
from mcfollowup.followup.ladder.verdict import Climb, Doubt, Rung
from mcfollowup.followup.method import Candidate
from mcfollowup.followup.models.choice import Comparison, ModelSearch, foresee
from mcfollowup.followup.models.expansion import Fitter
from mcfollowup.followup.models.steadying import Steadying
from mcfollowup.followup.noise import measure_noise
from mcfollowup.followup.outcome import Verdict
from mcfollowup.observation.observation import Observation
from mcfollowup.observation.pair import ObservationPair
from mcfollowup.signals.source import Doppler
from mcfollowup.space.balls import MISMATCH
from mcfollowup.space.parameters import ParameterSpace
from mcfollowup.space.start import Uncertainty

_HINT = 0.2  # of the lead that a stray needs, which makes it worth a search about a steady peak
_CONCENTRATED = 1e-2  # the chance that noise has as much of its sum in one stretch
_NEARLY_ALL, _FEWEST = 0.9, 16  # of the SFTs, and those that are worth a climb
_DAILY = 1.5 * 86400  # Segments of up to a day or so tell the sky position without the phase.
_LOUD = 25  # times the first sum of noise; a weaker signal leaves too little to be weighted away
_TEMPLATES = 5000  # in the first stage of a climb on some of the data


def with_models(climber: Climber, result: Climb, models: tuple[str, ...], share: float) -> Climb:
    """Compare the `models`, for a climb of this ladder. The strays have this `share` of `p_fa`.

    What a loud stray leaves of itself can pass for raised noise, and so be weighted away. It is
    then fitted again without that correction, which stands only if the fit leaves the noise raised.
    """
    if len(models) < 2:
        return result
    if not (result.noise and result.noise.weighting):
        return _fitted(climber, result, models, share)
    found = _fitted(climber.through(result.noise.weighting), result, models, share)
    loud = found.verdict.survives and found.rungs[0].two_f > _LOUD * found.rungs[0].freedom
    if not (found.stray or loud):
        return found
    plain, inquiry = climber.climb(climber.start()), climber.inquiry
    if not (fit := _fitted(climber, plain, models, share).stray):
        return found
    change = Steadying.of(fit)
    parts = [(change(in_search_segments(inquiry.observations)), change.wave)]
    noise = measure_noise(change.clean(inquiry.data), parts)
    if noise.weighting and noise.level > result.noise.level / 2:
        return found
    again = _fitted(climber, replace(plain, noise=replace(noise, weighting=None)), models, share)
    return again if again.stray else found


def _fitted(climber: Climber, result: Climb, models: tuple[str, ...], share: float) -> Climb:
    inquiry, first = climber.inquiry, int(not same_data(climber.inquiry.observations))
    rungs, seen = result.rungs[first:], Comparison({})
    if not rungs and result.verdict is Verdict.INCONCLUSIVE:  # It ended before it met these data.
        rungs = replace(climber, vetoes=()).climb(climber.start()).rungs[first:]
    if not rungs or result.verdict in (Verdict.VETOED, Verdict.INFEASIBLE):
        return result
    rung = rungs[0]
    fitter = Fitter(inquiry.data, rung.observation, result.start, result.level)
    if result.verdict is Verdict.CONFIRMED:
        assert result.peak is not None
        demodulated, point = result.peak.demodulated, result.peak.point
        known = demodulated.phase, point, demodulated.heterodyned(point), demodulated.patterns
        seen = foresee(fitter.of(*known), models, climber.rules.add_spindowns)
        if not seen.rival(_HINT):
            return _compared(result, seen)

    wave = [rung, *(one for one in rungs if one.segment_duration < _DAILY)][-1].template
    accrual = Accrual.of(inquiry.data, rung.observation, rung.template)
    if result.verdict is Verdict.REJECTED or result.doubt is Doubt.KEPT_UP:
        given = Accrual.of(inquiry.data, rung.observation, inquiry.candidate.doppler)
        if min(accrual.concentration, given.concentration) > _CONCENTRATED:
            return result
        if given.concentration < accrual.concentration:  # The first stage has moved to noise.
            accrual, wave = given, inquiry.candidate.doppler
    fits = {name: fit for name, fit in seen.fits.items() if name == "steady"}
    snr2 = measured_snr2(rung.two_f / fitter.level, rung.freedom)
    snr2 = max([snr2, *(fit.two_f for fit in fits.values())])
    segmented, epoch = in_search_segments(inquiry.observations), inquiry.candidate.doppler.ref_time
    fitter = replace(fitter, observation=segmented, start=climber.start())
    search = ModelSearch(fitter, models, climber.rules.add_spindowns, snr2, epoch, fits)
    found = search.run(wave, _anchors(climber, result, rung, wave, accrual))
    judge = StrayJudge(climber, result, rung, share / (len(models) - 1))
    result = _compared(result, found)
    # A steady wave that has fallen behind has no claim to a tie.
    fit = found.rival(float(result.verdict is Verdict.CONFIRMED))
    try:
        return judge.verdict(result, fit) if fit else result
    except OutOfReach:
        return replace(result, cut_short=True)


def _compared(result: Climb, found: Comparison) -> Climb:
    factors = {name: fit.log_bayes_factor for name, fit in found.fits.items()}
    return replace(result, log_bayes_factors=factors, cut_short=found.cut_short)


def _anchors(
    climber: Climber, result: Climb, rung: Rung, wave: Doppler, accrual: Accrual
) -> Iterator[Doppler]:
    """Waves that are coherent in some of the data: in the loud stretch, and then in its halves."""
    assert result.route is not None
    observation, sfts = rung.observation, accrual.stretch()[0]
    middle = (sfts.start + sfts.stop) // 2
    parts = [sfts, slice(sfts.start, middle), slice(middle, sfts.stop)]
    if sfts.stop - sfts.start > _NEARLY_ALL * len(observation):
        del parts[0]
        yield result.rungs[-1].template
    for part in (observation.take(part) for part in parts if part.stop - part.start > _FEWEST):
        with suppress(OutOfReach):
            if last := _alone(climber, part, wave).repeat(result.route):
                yield last.template


def _alone(climber: Climber, part: Observation, wave: Doppler) -> Climber:
    """A ladder on some of the data, over a wide region: the whole's peak may be a side peak's."""
    ends = part.starts[0], part.starts[-1] + part.sft_duration
    part, known = replace(part, segments=part.segments.clip(*ends)), climber.start().coordinates
    space = ParameterSpace(spins=known.spins, orbit=known.orbit, sky=known.sky)
    near = Uncertainty(space, MISMATCH)
    near = replace(near, mismatch=near.around(part, wave).widened(_TEMPLATES).mismatch or MISMATCH)
    pair = ObservationPair(part, part.window(part.start, part.span))
    return replace(
        climber.on(observations=pair, candidate=Candidate(wave)), uncertainty=near, vetoes=()
    )
