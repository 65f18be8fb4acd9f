"""The table of 2F along a binary's tracks, against the plain F-statistic at each template."""

from dataclasses import replace

import numpy as np
import pytest

from mcfollowup.fstat.reference import plain_two_f
from mcfollowup.fstat.targeted import targeted
from mcfollowup.fstat.tracks.layout import groups, served, suits
from mcfollowup.fstat.tracks.table import TrackTable
from mcfollowup.observation.times import tile
from mcfollowup.sfts.protocol import Sum
from mcfollowup.signals.injection import Signal
from mcfollowup.signals.noise import GaussianNoise
from mcfollowup.signals.orbit import COORDINATES
from mcfollowup.space.balls import Balls, Bank
from mcfollowup.space.start import Uncertainty
from tests.support.builders import DAY, START, Z, doppler, observation, source, space

SNR2 = 20_000
CASES = {
    "single SFTs": {},
    "four SFTs with gaps": {"sft": 256, "duty": 0.6, "floors": [1e-23, 2e-23]},
    "three detectors": {"detectors": ("H1", "L1", "V1")},
    "one detector": {"detectors": ("H1",)},
    "longer segments": {"length": 8192},
    "eccentric, with a spin-down": {"ecc": 0.4, "spindowns": 1},
    "directed": {"directed": True, "length": 4096},
}


def region(length=1024, sft=1024, ecc=0.0, spindowns=0, directed=False, period=10 * DAY, **data):
    among = observation(16, sft=sft, **data)
    among = replace(among, segments=tile(START, length, 16 * DAY // length + 1))
    orbit = {"asini": 8.0, "period": period, "tp": START + 5e5, "ecc": ecc, "argp": 2.0 * bool(ecc)}
    wave = doppler(among, frequency=100.0, f1dot=-1e-10, delta=-0.6, **orbit)
    searched = space(spindowns, directed, COORDINATES[: 5 if ecc else 3])
    return among, Uncertainty(searched, 0.5).around(among, wave)


def around(start, mismatch, count):
    """Points within a mismatch of the region's centre, and within 0.2 rad of it on the sky."""
    coordinates = start.coordinates
    sky = np.arange(coordinates.size) >= len(coordinates.linear)
    ball = Balls(coordinates, start.metric / mismatch + np.diag(25 * sky), start.phase.origin[None])
    return Bank(ball, np.array([count])).points(0, 1)


def plain(data, among, start, points):
    return np.array([plain_two_f(data, among, start.coordinates.doppler(p)).sum() for p in points])


@pytest.mark.parametrize("case", CASES)
def test_at_its_centre_it_is_the_plain_sum(case):
    among, start = region(**CASES[case])
    data = Sum(GaussianNoise(1), Signal(source(among, start.coordinates.base, 500)))
    points = around(start, 1.0, 1)[1:]
    table = TrackTable.over(data, start.phase, among, points)
    assert table(points) == pytest.approx(plain(data, among, start, points), rel=1e-4)


@pytest.mark.parametrize("case", CASES)
def test_a_signal_anywhere_that_it_serves_keeps_its_sum(case):
    """Blocks may cost 2% of SNR^2, the distance from the centre 4%, and the columns under 1%."""
    among, start = region(**CASES[case])
    points = around(start, 12.0, 2000)
    points = points[max(groups(points, served(start.phase, among)), key=len)]
    furthest = np.argmax(start.phase.hertz(points - points.mean(axis=0)))
    data = Signal(source(among, start.coordinates.doppler(points[furthest]), SNR2))
    values = TrackTable.over(data, start.phase, among, points)(points)
    some = np.append(np.argsort(-values)[:6], np.arange(6))
    exact = plain(data, among, start, points[some])
    assert some[0] == furthest
    assert np.ptp(exact) > SNR2 / 5
    assert values[some] == pytest.approx(exact, abs=0.07 * SNR2)


@pytest.mark.parametrize("case", ["single SFTs", "one detector", "longer segments"])
def test_noise_has_the_degrees_of_freedom_that_it_states(case):
    among, start = region(**CASES[case])
    points = around(start, 12.0, 500)
    table = TrackTable.over(GaussianNoise(2), start.phase, among, points)
    wave = start.coordinates.doppler(table.centre)
    assert table.freedom == targeted(GaussianNoise(2), among, wave).freedom.sum()
    assert table(points).mean() == pytest.approx(table.freedom, abs=Z * (2 * table.freedom) ** 0.5)
    other = table.with_freedom(table.freedom + 500)
    assert other(points) - other.freedom == pytest.approx(table(points) - table.freedom, abs=0.1)


def test_groups_hold_every_point_once_and_within_reach():
    points, form = np.random.default_rng(0).normal(size=(3000, 3)), np.diag([1.0, 0.3, 0.0])
    parts = list(groups(points, form))
    assert sorted(np.concatenate(parts)) == list(range(3000))
    assert 4 < len(parts) < 100
    for part in parts:
        assert (np.square(points[part] - points[part].mean(axis=0)) @ form.diagonal()).max() <= 1


def test_it_suits_only_segments_much_shorter_than_an_orbit_that_is_searched():
    among, start = region()
    assert suits(start.phase, among)
    fixed = Uncertainty(space(0), 0.5).around(among, start.coordinates.base)
    assert not suits(fixed.phase, among)
    for among, start in (region(length=DAY), region(length=8192, period=DAY)):
        assert not suits(start.phase, among)
