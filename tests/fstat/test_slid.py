"""Templates that share fine bins and spectra, against a demodulation at each of them."""

from dataclasses import replace

import numpy as np
import pytest

from mcfollowup.followup.ladder.constants import POLISHED, ROUNDING
from mcfollowup.followup.ladder.first_stage import search_start
from mcfollowup.followup.ladder.plan import swept_rows
from mcfollowup.fstat.local.demodulated import DemodulationCache
from mcfollowup.fstat.local.fine import FineBins
from mcfollowup.fstat.local.groups import Groups
from mcfollowup.fstat.local.slid import SlidStatistic
from mcfollowup.fstat.targeted import targeted
from mcfollowup.sfts.protocol import Sum
from mcfollowup.signals.injection import Signal
from mcfollowup.signals.noise import GaussianNoise
from mcfollowup.space.balls import Bank, in_ball
from mcfollowup.space.parameters import ALL_SKY
from mcfollowup.space.start import Uncertainty
from tests.support.builders import doppler, observation, source

SNR2 = 50_000
WIDTHS = {"frequency": 4e-4, "f1dot": 3e-11, "sky": 0.03}


def boxed(segments, frequency, seed):
    """A loud signal, and a box in which it lies anywhere."""
    among = observation(60, segments=segments, duty=0.8, floors=[1e-23, 2e-23])
    centre = doppler(among, frequency=frequency, delta=-0.4)
    start = Uncertainty(ALL_SKY, 0.5, WIDTHS).around(among, centre)
    wave = start.draw(np.random.default_rng(seed))
    data = Sum(GaussianNoise(seed), Signal(source(among, wave, SNR2)))
    return DemodulationCache(data, among, start.coordinates), start, wave


def exactly(cache, points):
    waves = map(cache.coordinates.doppler, points)
    return np.array([targeted(cache.data, cache.observation, wave).total for wave in waves])


def test_fine_bins_give_the_amplitudes_of_any_track_among_them():
    cache, start, wave = boxed(600, 200, 1)
    bins = FineBins.around(cache.data, cache.exactly(start.phase.origin), -2e-3, 2e-3)
    point = start.coordinates.point(replace(wave, frequency=wave.frequency + 8e-4))
    ours, exact = bins.at(point).amplitude, cache.exactly(point).amplitude
    assert np.mean((bins.source.amplitude - exact) ** 2) > 0.2 * np.mean(exact**2)
    assert np.mean((ours - exact) ** 2) < 0.006 * np.mean(exact**2)


@pytest.mark.parametrize(("segments", "frequency"), [(600, 50), (600, 900), (120, 200), (30, 200)])
def test_spectra_follow_the_exact_sum_across_a_peak(segments, frequency):
    cache, start, wave = boxed(segments, frequency, 2)
    cache.adopt(start.phase)
    edges, peak = cache.observation.edges, start.coordinates.point(wave)[None]
    points = Bank(start.balls(start.metric, 1.0, peak), np.array([1000])).points(0, 1)
    ((bins, _, _),) = cache.amplitudes(edges, points, sweep=1e-9)
    groups = Groups.of(points, bins.source.phase.slides(edges).remainder, 1000)
    leader, _, own = next(groups.members(points))
    statistic, exact = SlidStatistic.around(bins, edges, leader, own), exactly(cache, own[:12])
    assert np.ptp(exact) > 0.2 * SNR2
    for values in (statistic(own[:12]), statistic(np.tile(own, (50, 1)))[:12]):
        assert values == pytest.approx(exact, abs=POLISHED * SNR2)
    assert statistic.along_rows(own[:12], 2)[:, 2] == pytest.approx(exact, abs=ROUNDING * SNR2)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("frequency", [60, 700])
def test_rows_find_a_signal_anywhere_in_a_box_from_one_demodulation(frequency, seed):
    cache, start, wave = boxed(600, frequency, seed)
    assert swept_rows(start)
    found = search_start(start, cache, map)
    top, own = exactly(cache, [found.points[0], start.coordinates.point(wave)])
    assert len(cache.kept) == 1
    assert found.two_f[0] == pytest.approx(top, abs=POLISHED * SNR2)
    assert top > own - 0.3 * SNR2


def test_every_group_of_a_scattered_bank_follows_the_exact_sum():
    cache, start, wave = boxed(20, 200, 3)
    rng, edges = np.random.default_rng(3), cache.observation.edges
    centres = [start.coordinates.point(one) for one in (start.draw(rng), wave, start.draw(rng))]
    balls = start.balls(start.metric, 2.0, np.array(centres))
    points, served = Bank(balls, np.full(3, 8000)).points(0, 1), []
    for shared, which, own in cache.divide(edges, points):
        statistic = shared if isinstance(shared, SlidStatistic) else shared.statistic(edges, own)
        assert statistic(own[:4]) == pytest.approx(exactly(cache, own[:4]), abs=ROUNDING * SNR2)
        served += which.tolist()
    assert sorted(served) == list(range(len(points)))


def test_points_lie_within_one_of_their_leader():
    points = np.random.default_rng(4).uniform(-3, 3, (1500, 3))
    members = list(Groups.of(points, np.diag([1.0, 0.5, 0.0]), 1500).members(points))
    assert sum(len(own) for *_, own in members) == len(points)
    for leader, which, own in members:
        assert np.array_equal(points[which], own)
        assert np.sum(((own - leader) * [1, 0.5, 0]) ** 2, axis=1).max() <= 1


@pytest.mark.parametrize("sky", [True, False])
def test_a_banks_kernel_moves_as_its_balls_do(sky):
    among = observation(20, segments=20)
    start = Uncertainty(replace(ALL_SKY, sky=sky), 0.5).around(among, doppler(among))
    balls = start.balls(start.metric, 0.3, start.fill()[:3])
    steps = in_ball(np.random.default_rng(0), 60, start.coordinates.dimensions)
    expected = balls.move(np.repeat([0, 1, 2], [10, 20, 30]), steps)
    points = Bank(balls, np.array([10, 20, 30])).points(0, 1)
    assert np.array_equal(points[:3], balls.centres)
    assert np.all(np.abs(points[3:] - expected) <= 1e-9 * np.ptp(expected, axis=0))


@pytest.mark.parametrize("fixed", [["frequency"], ["sky"], ["f1dot", "sky"], list(WIDTHS)])
def test_a_box_with_fixed_parameters_is_searched(fixed):
    cache, _, wave = boxed(600, 200, 5)
    widths = WIDTHS | dict.fromkeys(fixed, 0)
    start = Uncertainty(ALL_SKY, 0.5, widths).around(cache.observation, wave)
    cache = replace(cache, coordinates=start.coordinates)
    own = exactly(cache, [start.phase.origin])[0]
    assert search_start(start, cache, map).two_f[0] == pytest.approx(own, abs=POLISHED * SNR2)
