"""The transient map and the most likely walk, against LALPulsar, plain sums and the true walk."""

import copy
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

pytest.importorskip("lalpulsar")

import mcfollowup
from mcfollowup.data.supply import View
from mcfollowup.followup.models import transient, wandering
from mcfollowup.fstat.reference import TERMS, plain_two_f
from mcfollowup.signals.source import Doppler
from mcfollowup.signals.track import Track
from tests.support import peer_transients
from tests.support.fake_sfts import DAY, DOPPLER, SQRT_SX, START, Band, source, times
from tests.support.notebook import ORBIT

ON, LENGTH = START + 3 * DAY, 1.5 * DAY
SHAPES = {
    "rect": lambda t: (t >= ON) & (t < ON + LENGTH),
    "exp": lambda t: (t >= ON) * np.exp(-(t - ON) / LENGTH),
}
STARTS, DURATIONS = START + 3600.0 * np.arange(200), 5400.0 * np.arange(4, 100)


def opened(band, wave, folder, view=None):
    """The files' pattern, and the arguments that the models take."""
    pattern, template = band.write(folder), Doppler(**{name: wave[name] for name in DOPPLER})
    supply = mcfollowup.open_sfts(pattern, sqrt_sx=SQRT_SX)._supply
    return pattern, (*supply.near(view or View(), template), template)


@pytest.mark.parametrize("snr2", [0, 400])
@pytest.mark.parametrize("window", transient.WINDOWS)
def test_the_map_and_its_bayes_factor_are_lalpulsars(window, snr2, tmp_path):
    band = Band(times(days=10), 99.95, 0.1, seed=1)
    wave = band.inject(source(band.rng, 100.0, START), snr2, window=SHAPES[window])
    pattern, given = opened(band, wave, tmp_path)
    results = peer_transients.demodulated(pattern, given[2])
    two_f, log_bayes_factor = peer_transients.transient_map(results, window, STARTS, DURATIONS)

    # From its own demodulation, every window agrees. It takes its exponentials from a table.
    sums, tolerance = peer_transients.sums_of(results), {"rect": 0.001, "exp": 0.02}[window]
    same = transient.map_of_sums(sums, START, 1800, window, STARTS, DURATIONS)
    assert same.two_f_map == pytest.approx(two_f, rel=tolerance, abs=tolerance)
    assert same.log_bayes_factor == pytest.approx(log_bayes_factor, rel=0.002)

    # Its 2F is low by the power that the cut Dirichlet kernel lacks: up to 2.5%, between two bins.
    fraction = Track(given[1].geometry, given[2]).frequency * 1800 % 1
    kept = np.mean(np.sum(np.sinc(fraction[:, None] - np.arange(1 - TERMS, TERMS + 1)) ** 2, 1))
    found = transient.transient_map(*given, window, STARTS, DURATIONS)
    assert np.abs(kept * found.two_f_map - two_f).max() < 0.02 * two_f.max()
    f = found.log_bayes_factor - np.log(70)
    assert np.log(70) + kept * f == pytest.approx(log_bayes_factor, rel=0.02)
    if snr2:
        assert (found.start, found.duration) == pytest.approx((ON, LENGTH), abs=0.3 * LENGTH)


@pytest.fixture(scope="module")
def gappy(tmp_path_factory):
    """Data with gaps, whose detectors' SFTs do not start together."""
    starts = times(days=3, duty_cycle=0.5, seed=2)
    band = Band(starts | {"L1": starts["L1"] + 700}, 99.95, 0.1, seed=2)
    wave = band.inject(source(band.rng, 100.0, START), 300)
    return opened(band, wave, tmp_path_factory.mktemp("gappy"))[1]


@pytest.mark.parametrize("stride", [1, 5])
def test_a_rectangle_has_the_two_f_of_its_sfts(gappy, stride):
    data, observation, template = gappy
    starts = observation.starts[0] + 1800.0 * np.arange(0, 140, stride)
    found = transient.transient_map(*gappy, "rect", starts, 1800.0 * np.array([1, 2, 30, 400]))
    expected = np.zeros(found.two_f_map.shape)
    for (m, start), (n, length) in product(enumerate(starts), enumerate(found.durations)):
        if len(part := observation.window(start + 899, length)):
            expected[m, n] = plain_two_f(data, part, template)[0]
    assert (expected == 0).any()
    assert found.two_f_map == pytest.approx(expected, rel=1e-3, abs=1e-3)


def test_a_decay_has_the_two_f_of_its_weighted_sums_across_a_long_gap(gappy):
    sums = transient.slot_sums(*gappy)
    sums = np.vstack([sums, np.zeros((2000, 7)), sums])
    found = transient.map_of_sums(sums, 0, 1, "exp", np.arange(0, 2200, 13), np.array([2, 9, 900]))
    assert (found.two_f_map[20:160, :2] == 0).all()
    for (m, start), (n, tau) in product(enumerate(found.starts), enumerate(found.durations)):
        part = sums[int(start) : int(start + 3 * tau)]
        weight = np.exp(-np.arange(len(part)) / tau)
        (aa, bb, ab), f = weight**2 @ part[:, :3], (weight @ part[:, 3:]).view(complex)
        if aa * bb - ab**2 > 1e-3 * (aa + bb) ** 2:
            two_f = 2 * (f.conj() @ np.linalg.solve([[aa, ab], [ab, bb]], f)).real
            assert found.two_f_map[m, n] == pytest.approx(two_f, rel=1e-5)


@pytest.mark.parametrize("seed", range(10))
def test_viterbi_finds_the_best_of_all_paths(seed):
    rng = np.random.default_rng(seed)
    values, sigmas = rng.exponential(2, (5, 6)), rng.uniform(0.05, 3, 4)
    paths = np.array(list(product(range(6), repeat=5)))
    scores = values[range(5), paths].sum(1) - np.sum((np.diff(paths) / sigmas) ** 2, 1) / 2
    assert wandering.viterbi(values, sigmas).tolist() == paths[scores.argmax()].tolist()


@pytest.mark.parametrize("orbit", [{}, ORBIT])
def test_each_segments_row_is_the_plain_two_f(gappy, orbit):
    data, observation, template = gappy
    segments = START + DAY / 2 * (np.arange(7)[:, None] + np.arange(2))
    observation, template = replace(observation, segments=segments), replace(template, **orbit)
    rows = wandering.segment_rows(data, observation, template, 3e-6, 20)
    for k in (-20, 0, 7):
        plain = plain_two_f(data, observation, replace(template, frequency=100 + 3e-6 * k))
        assert rows[:, 20 + k] == pytest.approx(plain, rel=0.02, abs=0.05)


@pytest.mark.parametrize("wander", [3e-7, 1e-6, 3e-6])
def test_the_track_follows_the_true_walk(wander, tmp_path):
    band = Band(times(days=40, duty_cycle=0.8), 99.95, 0.1, seed=3)
    wave = source(band.rng, 100.0, START + 20 * DAY)
    # `inject` draws the walk first, on these knots.
    ends = np.concatenate(list(band.times.values()))
    knots = np.arange(ends.min() - DAY, ends.max() + DAY, 600.0)
    true = np.cumsum(copy.deepcopy(band.rng).normal(0, wander * (600 / DAY) ** 0.5, len(knots)))
    true -= np.interp(wave["ref_time"], knots, true)
    band.inject(wave, 1000, wander=wander)

    whole = opened(band, wave, tmp_path)[1][1]
    length = wandering.segment_duration_for(whole, wander)
    data, observation, template = opened(band, wave, tmp_path, View(length))[1]
    grid = wandering.frequency_grid(observation, wander)
    walk = wandering.best_walk(data, observation, template, wander, *grid)

    true = np.interp(walk.time, knots, true)
    error = walk.frequency - (100 + wave["f1dot"] * (walk.time - wave["ref_time"]) + true)
    # One segment's Fisher error, the grid's rounding, and the walk's middle against its mean.
    fisher = 3**0.5 / (np.pi * length * (1000 / len(true)) ** 0.5)
    sigma = np.sqrt(fisher**2 + grid[0] ** 2 / 12 + wander**2 * length / DAY / 12)
    assert np.sqrt(np.mean(error**2)) < sigma * (1 + 3 / (2 * len(true)) ** 0.5) < true.std()
    assert walk.two_f.sum() - 4 * len(true) > 1000 - 3 * (4 * 1000 + 8 * len(true)) ** 0.5
