"""The ladder's fast statistic against a demodulation at each template."""

from dataclasses import replace

import numpy as np
import pytest

from mcfollowup.followup.ladder.constants import ROUNDING
from mcfollowup.fstat.local.demodulated import DemodulationCache
from mcfollowup.fstat.targeted import targeted
from mcfollowup.search.peaks import search_points
from mcfollowup.sfts.protocol import Sum
from mcfollowup.signals.injection import Signal
from mcfollowup.signals.noise import GaussianNoise
from mcfollowup.space.balls import Bank
from mcfollowup.space.parameters import ALL_SKY
from mcfollowup.space.start import Uncertainty
from tests.support.builders import Z, doppler, observation, source


@pytest.mark.parametrize(("segments", "frequency"), [(20, 50), (20, 1400), (3, 185), (1, 185)])
def test_it_follows_the_exact_sum_across_a_peak(segments, frequency):
    among = observation(20, segments=segments, duty=0.7, floors=[1e-23, 2e-23], sft=900)
    wave = doppler(among, frequency=frequency, delta=-0.4)
    data = Sum(GaussianNoise(1), Signal(source(among, wave, 2000)))
    start = Uncertainty(ALL_SKY, 0.5, {}).around(among, wave)
    found = search_points(
        DemodulationCache(data, among, start.coordinates), among.edges, start.fill()[:40]
    )
    exact = [targeted(data, among, start.coordinates.doppler(p)).total for p in found.points]
    assert found.freedom == 4 * segments
    assert np.ptp(exact) > 600
    assert found.two_f == pytest.approx(exact, abs=ROUNDING * 2000)


@pytest.mark.parametrize(("snr2", "delta"), [(0, -0.4), (150, -0.4), (150, 0.4), (5000, 1.2)])
def test_a_rough_ranking_keeps_the_loudest_templates(snr2, delta):
    first, among = observation(60, segments=60), observation(60, segments=20)
    wave = doppler(first, delta=delta)
    data = Sum(GaussianNoise(3), Signal(source(first, wave, snr2)))
    start = Uncertainty(ALL_SKY, 0.5, {}).around(first, wave)
    points = Bank(start.whole, np.array([8000])).points(0, 1)
    cache = DemodulationCache(data, among, start.coordinates)
    found = search_points(cache, among.edges, points)
    every = [s.statistic(among.edges, points[k])(points[k]) for s, k in cache.cover(points)]
    every = -np.sort(-np.concatenate(every))
    assert found.templates == len(points)
    assert found.two_f[:10] == pytest.approx(every[:10], rel=1e-5)


def test_the_noise_level_is_measured_beside_a_loud_signal():
    among = observation(40, segments=40)
    wave = doppler(among)
    loud = Sum(GaussianNoise(2), Signal(source(among, wave, 20_000)))
    start = Uncertainty(ALL_SKY, 0.5, {}).around(among, wave)
    demodulated = DemodulationCache(loud, among, start.coordinates).exactly(start.phase.origin)
    for level in (1.1, 1.3):
        louder = replace(demodulated, amplitude=demodulated.amplitude * np.sqrt(level))
        measured = louder.level(among.edges, start.phase.origin)
        assert measured == pytest.approx(level, rel=Z * np.sqrt(2 / len(among)))
