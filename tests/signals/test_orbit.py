"""Orbits: Kepler's equation against LALPulsar's, and the coordinates that are searched."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

from mcfollowup.signals.orbit import (
    COORDINATES,
    difference,
    moved,
    orbit_problem,
    phase_slopes,
    turn_in_segment,
)
from mcfollowup.signals.source import ORBIT, Doppler
from mcfollowup.signals.track import Track, orbital_delays
from tests.support.builders import DAY, START, doppler, observation


def random_orbits(count, data):
    rng = np.random.default_rng(5)
    for ecc in [0, 1e-6, 0.59, 0.61, 0.95, *rng.uniform(0, 0.9, count - 5)]:
        period = np.exp(rng.uniform(np.log(7200), np.log(100 * DAY)))
        asini = period * 10 ** rng.uniform(-6, -3)
        tp, argp = START + rng.uniform(-3e7, 3e7), rng.uniform(0, 2 * np.pi)
        yield doppler(data, asini=asini, period=period, tp=tp, ecc=ecc, argp=argp)


def test_the_delay_is_lalpulsars():
    lal, lalpulsar = pytest.importorskip("lal"), pytest.importorskip("lalpulsar")
    for wave in random_orbits(30, observation(1)):
        tau = np.linspace(-1, 1, 151) * wave.period
        times = lalpulsar.SSBtimes()
        times.refTime = lal.LIGOTimeGPS(wave.ref_time)
        times.DeltaT, times.Tdot = (lal.CreateREAL8Vector(len(tau)) for _ in range(2))
        times.DeltaT.data, times.Tdot.data = tau, np.ones(len(tau))
        point = lalpulsar.PulsarDopplerParams()
        point.fkdot, point.tp = np.r_[1e5, np.zeros(6)], lal.LIGOTimeGPS(wave.tp)
        point.asini, point.period = wave.asini, wave.period
        point.ecc, point.argp = wave.ecc, wave.argp
        theirs = lalpulsar.AddBinaryTimes(times, point)
        delay, speed, _ = orbital_delays(wave, tau)
        assert delay == pytest.approx(tau - theirs.DeltaT.data, abs=2e-8)
        assert speed == pytest.approx(1 - theirs.Tdot.data, abs=1e-9)


def test_speed_and_pull_are_the_delays_derivatives():
    for wave in random_orbits(12, observation(1)):
        tau, step = np.linspace(0, 1, 300) * wave.period, 1e-6 * wave.period
        below, here, above = (orbital_delays(wave, tau + k * step) for k in (-1, 0, 1))
        error = (above - below)[:2] / (2 * step) - here[1:]
        assert (np.abs(error).max(axis=1) < 1e-4 * np.abs(here[1:]).max(axis=1)).all()


@pytest.mark.parametrize("name", COORDINATES)
def test_slopes_are_what_moving_does(name):
    data = observation(3)
    for wave in random_orbits(8, data):
        wave = replace(wave, ecc=min(wave.ecc, 0.7))
        slopes = phase_slopes(Track(data.geometry, wave), [name])[:, 0]
        depth = wave.asini * wave.frequency
        step = min(0.05, 1e-3 * depth) / np.abs(slopes[0]).max()
        step = min(step, 1e-3 * {"asini": wave.asini, "kappa": 1, "eta": 1}.get(name, wave.period))
        below, above = (Track(data.geometry, moved(wave, {name: k * step})) for k in (-1, 1))
        measured = np.array([above.cycles - below.cycles, above.frequency - below.frequency])
        error = np.abs(measured / (2 * step) - slopes).max(axis=1)
        assert (error < 0.01 * np.abs(slopes).max(axis=1)).all()


def test_difference_undoes_moved_through_zero_eccentricity():
    offsets = {"asini": 0.1, "period": 3.0, "tasc": -500.0, "kappa": -2e-6, "eta": 1e-6}
    for wave in random_orbits(8, observation(1)):
        assert difference(moved(wave, offsets), wave) == pytest.approx(offsets, rel=1e-6)


def test_a_circular_orbit_depends_on_the_node_alone():
    data = observation(1)
    one = doppler(data, asini=2.0, period=5e4, tp=START)
    other = replace(one, argp=2.0, tp=START + 5e4 * (7 + 1 / np.pi))
    assert other.tasc == pytest.approx(one.tasc, abs=1e-6)
    cycles = [Track(data.geometry, wave).cycles for wave in (one, other)]
    assert np.abs(cycles[0] - cycles[1]).max() < 1e-6


def test_records_of_every_kind_keep_their_orbit():
    data = observation(1)
    waves = [doppler(data), next(random_orbits(5, data))]
    rows = [wave.columns() | {"ref_time": wave.ref_time} for wave in waves]
    table = pd.DataFrame(rows)
    for records in (rows, table.to_records(), [row for _, row in table.iterrows()]):
        assert [Doppler.from_record(record) for record in records] == waves
    assert not set(ORBIT) & set(rows[0])
    assert waves[1].at(START).orbit == pytest.approx(waves[1].orbit)


@pytest.mark.parametrize(
    ("orbit", "words"),
    [
        ((-1, 1e5, 0), "light-seconds"),
        ((np.nan, 1e5, 0), "asini is nan"),
        ((1, 0, 0), "period of 0"),
        ((1, 1e5, 1), "eccentricity"),
        ((1, 1e5, -0.1), "eccentricity"),
        ((1.44, 0.787, 0), "speed of light"),
    ],
)
def test_impossible_orbits_are_named(orbit, words):
    assert words in orbit_problem(*orbit)
    assert orbit_problem(1.44, 68023.7, 0) == orbit_problem(0, 0, 0) == ""


def test_a_short_segment_sees_the_angle_that_the_star_turns_at_periapsis():
    wave = Doppler(alpha=0, delta=0, frequency=100, ref_time=0, asini=1, period=1e6, tp=0, ecc=0.5)
    anomaly = optimize.brentq(lambda e: e - 0.5 * math.sin(e) - math.tau * 500 / 1e6, 0, 1)
    turned = 4 * math.atan(math.sqrt(3) * math.tan(anomaly / 2))
    assert turn_in_segment(wave, 1000) == pytest.approx(turned, rel=1e-3)
    assert turn_in_segment(wave, 86400) == 1


def test_a_period_turns_about_the_node_that_is_named():
    data = observation(20)
    wave = doppler(data, asini=2.0, period=4 * DAY, tp=data.middle + 2.1 * DAY)
    longer = replace(wave, period=wave.period + 1e-3)
    path = Track(data.geometry, wave)
    change = Track(data.geometry, longer).cycles - path.cycles
    assert 1e-3 * phase_slopes(path, ["period"], wave.tp)[0, 0] == pytest.approx(change, abs=1e-6)
    assert 1e-3 * phase_slopes(path, ["period"])[0, 0] != pytest.approx(change, abs=1e-6)
