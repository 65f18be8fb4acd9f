"""The diagnostics of a climb."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.followup.diagnostics.drift import drift
from mcfollowup.followup.diagnostics.findings import Diagnostics
from mcfollowup.followup.diagnostics.growth import growth
from mcfollowup.followup.diagnostics.known_lines import lines_crossed
from mcfollowup.followup.diagnostics.off_source import OffSource, off_source
from mcfollowup.followup.diagnostics.spectra import spectra
from mcfollowup.followup.ladder.climb import Climber
from mcfollowup.followup.ladder.route import Route
from mcfollowup.followup.ladder.rules import in_search_segments
from mcfollowup.followup.ladder.stray_verdict import steadied
from mcfollowup.followup.ladder.verdict import Climb
from mcfollowup.followup.method import Candidate, Inquiry
from mcfollowup.followup.models.picture import picture
from mcfollowup.followup.zoom.thresholds import two_f_range
from mcfollowup.fstat.cells import along, cells
from mcfollowup.fstat.line_robust import line_robust
from mcfollowup.fstat.local.demodulated import DemodulationCache
from mcfollowup.fstat.targeted import targeted
from mcfollowup.observation.pair import ObservationPair
from mcfollowup.signals.source import Doppler
from mcfollowup.space.metric import phase_mismatch

_ELSEWHERE = 4.0  # the mismatch from its candidate at which a climb has moved to another peak


def diagnose(
    result: Climb, whole: Inquiry, climber: Climber, known: Mapping[str, Array], searches: int
) -> Diagnostics:
    """Values are of the data that `climber` saw. Flags and spectra are of the `whole` data."""
    if result.best is None:
        return Diagnostics()
    data, first, last = climber.inquiry.data, result.rungs[0], result.rungs[-1]
    steady = steadied(climber.inquiry, result).data
    begun, ended = (
        cells(along(sfts, rung.observation, wave), rung.observation, wave)
        for sfts, rung, wave in ((data, first, first.template), (steady, last, result.best))
    )
    means = 4 + begun.snr2.sum(axis=1) / np.count_nonzero(begun.freedom, axis=1)
    sums, sensitivity = ended.two_f.sum(axis=1), ended.sensitivity.sum(axis=1)
    swept = (whole.observations.search, whole.observations.follow_up)[: len(result.rungs)]
    coherent = last.observation.segment_count == 1
    found = Diagnostics(
        two_f=float(sums[-1]),
        two_f_range=two_f_range(last.two_f_expected - last.freedom) if coherent else None,
        mean_two_f_by_detector=dict(zip(begun.detectors, means.tolist(), strict=False)),
        two_f_by_detector=dict(zip(ended.detectors, sums.tolist(), strict=False)),
        shares=dict(zip(ended.detectors, (sensitivity / sensitivity[-1]).tolist(), strict=False)),
        noise_level=result.noise.level if result.noise else None,
        log10_bsgl=line_robust(steady, last.observation, result.best),
        known_lines=lines_crossed(known, swept, last.template) if known else None,
    )
    if not result.verdict.survives:
        return found

    held, coordinates = result.last_held, result.start.coordinates
    point = coordinates.point(held.template)
    if held is last and result.peak:
        demodulated, point = result.peak.demodulated, result.peak.point
    else:
        demodulated = DemodulationCache(data, held.observation, coordinates).exactly(point)
    if stretch := result.stretch:
        frequencies = drift(data, first.observation, stretch.template)
        found = replace(found, accrual=stretch.accrual.curves() | {"drift": frequencies})
    return replace(
        found,
        model_fit=picture(result.stray, data) if result.stray else None,
        growth=growth(demodulated, point, held.observation.edges),
        spectra=spectra(whole.data, whole.observations.search, first.template),
        off_source=compare_off_source(climber, result, searches) if searches else None,
        off_source_asked=searches,
    )


def compare_off_source(climber: Climber, result: Climb, searches: int) -> OffSource | None:
    """Repeat a climb to full coherence, at the candidate and at so many other sky positions."""
    route = result.route
    assert route is not None
    search, place = route.observations[0], climber.inquiry.candidate.doppler
    peak = result.rungs[0].template.at(place.ref_time)
    place = peak if phase_mismatch(search, place, peak) > _ELSEWHERE else place
    alone = climber.on(observations=ObservationPair(search, route.observations[-1]), spread=map)
    statistic = partial(_coherence, alone, route)
    return off_source(statistic, search, place, searches, climber.inquiry.spread)


def _coherence(climber: Climber, route: Route, place: Doppler) -> float:
    """The final coherent 2F of a climb from `place`; NaN if it is beyond the job's limits.

    A search picks its candidates for their StackSlide sum, and the other positions were not picked.
    So on the same data the 2F is scaled to that sum, which leaves the choice no advantage.
    """
    if (last := climber.on(candidate=Candidate(place)).repeat(route)) is None:
        return math.nan
    data, observations = climber.inquiry.data, climber.inquiry.observations
    two_f = targeted(data, last.observation, last.template).total
    if route.few_segments or not observations.overlap:
        return two_f
    summed = targeted(data, in_search_segments(observations), last.template)
    return -(summed.freedom.sum() - last.freedom) * math.log(max(1 - two_f / summed.total, 1e-12))
