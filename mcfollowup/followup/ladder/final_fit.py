"""The measurement of a survivor: the check of its model, its errors and its posterior."""

import math
from dataclasses import replace

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.errors import OutOfReach
from mcfollowup.followup.ladder.climb import Climber
from mcfollowup.followup.ladder.constants import ASKED_FOR, NEGLIGIBLE
from mcfollowup.followup.ladder.measurement import Peak, final_peak, linear_fit, measure
from mcfollowup.followup.ladder.spindowns import next_spindown, plausible, with_spindown
from mcfollowup.followup.ladder.stage import StageSearch
from mcfollowup.followup.ladder.verdict import Climb
from mcfollowup.followup.method import Inquiry
from mcfollowup.followup.posterior.inference import posterior_of
from mcfollowup.followup.posterior.priors import Priors
from mcfollowup.fstat.local.demodulated import DemodulationCache
from mcfollowup.search.peaks import search_points
from mcfollowup.signals.source import SPINS, Doppler
from mcfollowup.space.local import LocalPhase
from mcfollowup.space.start import StartRegion

_ROOMY = 5.0  # standard errors that a region must reach, or it has held the fit back


def final_fit(climber: Climber, result: Climb) -> Climb:
    """Measure the peak. Spin-downs that matter join the fit, or else are named as `missing`.

    One matters if a plausible value would bias the others, or if the data ask for it.
    """
    assert result.peak is not None
    inquiry, known, start, peak = climber.inquiry, result.uncertainty, result.start, result.peak
    search, centre, missing = inquiry.observations.search, start.coordinates.base, None
    level = result.level
    while name := next_spindown(known):
        wave = start.coordinates.doppler(peak.point)
        wider = with_spindown(known, name).around(search, centre)
        steps, covariance = linear_fit(wider, _in(wider, peak))
        order, bound = SPINS.index(name), plausible(wave, name)
        step, sigma = steps[order], math.sqrt(level * covariance[order, order])
        if (
            bound / sigma * _leverage(covariance, order) < NEGLIGIBLE
            and abs(step) < ASKED_FOR * sigma
        ):
            break
        if not climber.rules.add_spindowns:
            missing = name
            break
        known = with_spindown(known, name, max(1.5 * bound, abs(step) + _ROOMY * sigma))
        peak = _refit(climber, start := known.around(search, centre), wave)
    if start.mismatch is None and np.any(start.limits < _room(start, peak)):
        peak = _refit(climber, start, start.coordinates.doppler(peak.point))
    found = measure(inquiry.data, start, peak, inquiry.candidate.doppler.ref_time, level)
    result = replace(result, uncertainty=known, start=start, peak=peak, missing=missing)
    return replace(result, best=start.coordinates.doppler(peak.point), measurement=found)


def stray_fit(inquiry: Inquiry, result: Climb) -> Climb:
    """Measure a confirmed stray, in data that are steadied. Its own parameters widen the errors."""
    fit, last = result.stray, result.rungs[-1]
    assert fit is not None
    start, top, time = fit.expansion.start, fit.expansion, inquiry.candidate.doppler.ref_time
    cache = DemodulationCache(inquiry.data, last.observation, start.coordinates)
    peak, marginal = Peak(cache.exactly(top.point), top.point), None
    if extra := fit.extra:
        fisher, follows, covariance = top.marginal(extra)
        weights = top.stiffness / top.stiffness.sum()
        mean = extra.rows @ weights
        marginal = fisher, top.phase.slopes @ weights + mean @ follows, mean @ covariance @ mean
    found = measure(inquiry.data, start, peak, time, result.level, marginal=marginal)
    h0 = found.amplitudes["h0"] * math.sqrt(max(1 - fit.fitted / fit.two_f, 0))
    sigma = math.hypot(found.amplitudes["sigma_h0"], h0 * fit.h0_error)
    found = replace(found, amplitudes=found.amplitudes | {"h0": h0, "sigma_h0": sigma})
    return replace(result, start=start, peak=peak, measurement=found)


def with_posterior(inquiry: Inquiry, result: Climb, priors: Priors, samples: int) -> Climb:
    """Add the posterior of a survivor that stayed coherent, or else why the priors allow none."""
    data, time = inquiry.observations.follow_up, inquiry.candidate.doppler.ref_time
    if inquiry.candidate.earlier and result.peak:  # Its region must not cut these data's errors.
        start, peak = result.start, result.peak
        reach = _room(start, peak) + np.abs(peak.point - start.phase.origin)
        reach[len(start.coordinates.linear) :] = np.linalg.norm(
            reach[len(start.coordinates.linear) :]
        )
        result = replace(result, start=replace(start, limits=np.maximum(start.limits, reach)))
    try:
        found = posterior_of(inquiry.data, data, result, time, priors, effective=samples)
    except OutOfReach as error:
        return replace(result, no_posterior=str(error))
    return replace(result, posterior=found)


def _room(start: StartRegion, peak: Peak) -> Array:
    """(size,) how far a region must reach from the peak, so as not to cut its errors short."""
    return _ROOMY * np.sqrt(linear_fit(start, peak)[1].diagonal())


def _leverage(covariance: Array, order: int) -> float:
    """By how many of their errors the lower orders move if this one is fixed, one error off.

    Over less than a year the sky mimics a spin-down, and this reaches 100.
    """
    shared = covariance[order, :order] ** 2 / covariance[order, order]
    left = np.maximum(covariance.diagonal()[:order] - shared, 1e-12 * shared)
    return math.sqrt(np.max(shared / np.where(shared > 0, left, 1)))


def _in(region: StartRegion, peak: Peak) -> Peak:
    """The same peak and amplitudes, in the coordinates of a region with more parameters."""
    old, coordinates = peak.demodulated.phase, region.coordinates
    point = coordinates.point(old.coordinates.doppler(peak.point))
    phase = LocalPhase.around(coordinates, old.observation, point)
    return Peak(replace(peak.demodulated, phase=phase), point)


def _refit(climber: Climber, region: StartRegion, wave: Doppler) -> Peak:
    """The top of the peak on which the wave lies, whether or not that is inside the region."""
    free, data = region.unbounded(), climber.inquiry.observations.follow_up
    cache = DemodulationCache(climber.inquiry.data, data, free.coordinates)
    found = search_points(cache, data.edges, free.coordinates.point(wave)[None])
    return final_peak(StageSearch(climber.rules, free, cache, data), found)[0]
