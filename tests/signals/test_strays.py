"""Strays, and the laws by which a population draws them and its orbits."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from mcfollowup.errors import OutOfReach
from mcfollowup.fstat.targeted import targeted
from mcfollowup.signals.injection import Signal
from mcfollowup.signals.laws import GlitchLaw, OrbitLaw, TransientLaw, WanderingLaw
from mcfollowup.signals.population import Population
from mcfollowup.signals.strays import Glitch, Transient, Wandering, frequency_offsets
from mcfollowup.signals.track import snr2_per_sft
from tests.support.builders import ALPHA, DAY, START, doppler, observation, source


def drawn(data, count=1, seed=1, **laws):
    population, rng = Population(ref_time=data.middle, **laws), np.random.default_rng(seed)
    return [population.scale(population.draw(rng, k), data, rng) for k in range(count)]


@pytest.mark.parametrize("days", [-9, 1, 16])
def test_a_walk_moves_with_the_root_of_time(days):
    time = START + np.array([0.0, days * DAY])
    walks = [Wandering(frequency=1e-6, timescale=4 * DAY, epoch=START, seed=k) for k in range(500)]
    at_epoch, later = np.transpose([frequency_offsets(walk, time, 1.0) for walk in walks])
    assert np.abs(at_epoch).max() < 1e-9
    assert stats.kstest(later / (1e-6 * abs(days / 4) ** 0.5), "norm").pvalue > ALPHA / 3


def test_a_walk_is_smooth_and_the_same_in_any_stretch_of_data():
    walk = Wandering(frequency=1e-5, epoch=START, seed=3)
    time = START + np.arange(-30 * DAY, 30 * DAY, 300.0)
    cycles = walk.cycles(time)
    assert walk.cycles(time[8600:8700]) == pytest.approx(cycles[8600:8700], abs=1e-12)
    hourly = 1e-5 / 24**0.5
    assert np.abs(np.diff(cycles, 2)).max() / 300 < 6 * hourly * 300 / 3600


@pytest.mark.parametrize("decay", [False, True])
@pytest.mark.parametrize("length", [{"share": (0.02, 1)}, {"duration": (3000, 5 * DAY)}])
def test_a_transient_has_the_mean_two_f_that_a_steady_search_measures(length, decay):
    data = observation(8, segments=8, duty=0.6, floors=[1e-23, 2e-23])
    for wave in drawn(data, 5, level=(104, 104), strays=(TransientLaw(decay=decay, **length),)):
        summed = targeted(Signal(wave), data, wave.doppler).total
        assert summed == pytest.approx(0.985 * 8 * 100, rel=0.025)
        assert snr2_per_sft(data, wave).sum() >= 8 * 100


def test_a_share_counts_the_time_with_data():
    data, rng = observation(20, ("H1",), duty=0.5), np.random.default_rng(1)
    places = []
    for _ in range(300):
        gain = TransientLaw(share=(0.2, 0.2)).draw(data, rng).mean_gain(data.starts, 1800)
        assert gain.mean() == pytest.approx(0.2)
        places.append(np.argmax(gain > 0) / len(data) / 0.8)
    assert stats.kstest(places, "uniform").pvalue > ALPHA


def test_a_transient_in_a_gap_has_no_mean_two_f():
    law = TransientLaw(duration=(100, 100), start=(START - 500, START - 500))
    with pytest.raises(OutOfReach, match="gap"):
        drawn(observation(1), strays=(law,))


def test_straying_in_phase_leaves_the_amplitude_alone():
    data = observation(4, segments=4)
    laws = GlitchLaw(frequency=(1e-5, 1e-4)), WanderingLaw(frequency=(1e-6, 1e-6))
    (steady,), (straying,) = drawn(data), drawn(data, strays=laws)
    assert straying.doppler == steady.doppler
    assert straying.h0 == pytest.approx(steady.h0, rel=1e-9, abs=0)
    population = Population(ref_time=0, strays=(*laws, TransientLaw()))
    (wave,) = drawn(data, strays=population.strays)
    assert list(wave.columns()) == [name for name, _, _ in population.columns()]


@pytest.mark.parametrize(
    ("stray", "least"),
    [
        (Glitch(time=START + 2 * DAY, frequency=1e-4, f1dot=-1e-11), 0.75),
        (Glitch(time=START + 8 * DAY, frequency=1e-4), 0.75),
        (Glitch(time=START + 5 * DAY, frequency=5e-6), 0.9),
        (Wandering(frequency=1e-6, epoch=START - 400 * DAY, seed=1), 0.9),
        (Transient(start=START, duration=5 * DAY), 0.45),
    ],
)
def test_a_search_finds_a_stray_near_its_apparent_template(stray, least):
    data = observation(10, segments=10)
    wave = replace(source(data, doppler(data, ref_time=START), 1000), stray=stray)
    assert targeted(Signal(wave), data, wave.apparent(data)).total > least * 1000


def test_orbits_follow_their_laws():
    data = observation(1)
    law = OrbitLaw(asini=(1, 3), period=(DAY, 2 * DAY), ecc=(0, 0.5))
    rng = np.random.default_rng(1)
    waves = [law.draw(doppler(data), rng) for _ in range(1000)]
    uniform = [
        (
            (wave.asini - 1) / 2,
            wave.period / DAY - 1,
            2 * wave.ecc,
            wave.argp / (2 * np.pi),
            (wave.tp - START) / wave.period % 1,
        )
        for wave in waves
    ]
    assert stats.kstest(uniform, "uniform").pvalue.min() > ALPHA / 5
    timed = replace(law, tasc=(data.middle + 99,) * 2).draw(doppler(data), rng)
    assert timed.tasc == pytest.approx(data.middle + 99, abs=1e-5)
