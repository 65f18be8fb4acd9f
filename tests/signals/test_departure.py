"""Orbits and strays within an SFT, against a plain transform of the exact strain."""

from dataclasses import replace

import numpy as np
import pytest

from mcfollowup.followup.cautions import MAX_SFT_LOSS, sft_length_problem
from mcfollowup.fstat.targeted import targeted
from mcfollowup.observation.geometry import locate
from mcfollowup.sfts.protocol import read_bins
from mcfollowup.signals import injection
from mcfollowup.signals.injection import Signal
from mcfollowup.signals.strays import Glitch, Several, Stray, Transient, Wandering
from mcfollowup.signals.track import Track, sft_loss, snr2_per_sft
from tests.support.builders import DAY, START, doppler, observation, source

SCO_X1 = {"asini": 1.44, "period": 68023.7, "tp": START + 1e4}
TIGHT = {"asini": 0.05, "period": 7200.0, "tp": START + 2500, "ecc": 0.5, "argp": 2.0}
GLITCH = Glitch(time=START + 2400, frequency=4e-3, f1dot=-1e-9)
DECAY = Transient(start=START + 700, duration=1500, decay=True)
KERNEL = 1 - 1 / (8 * np.pi**2)  # the share of the power in the kernel's 16 bins


@pytest.mark.parametrize(
    ("orbit", "stray"),
    [
        (SCO_X1, None),
        (TIGHT, None),
        ({"asini": 1e-3, "period": 685.0, "tp": START}, None),
        ({}, GLITCH),
        ({}, Wandering(frequency=1e-3, epoch=START + 9 * DAY, seed=1)),
        ({}, Transient(start=START + 700, duration=4000)),
        ({}, Transient(start=START + 2000, duration=300)),
        ({}, DECAY),
        (TIGHT, Several((GLITCH, DECAY))),
    ],
)
@pytest.mark.parametrize(("lowest", "count"), [(-8, 17), (-150, 201), (200, 16)])
def test_bins_are_the_fourier_transform_of_the_exact_strain(orbit, stray, lowest, count):
    data = observation(0.09, ("H1",))
    wave = replace(source(data, doppler(data, delta=0.7, **orbit), 1e4), stray=stray)
    first = (Track(data.geometry, wave.doppler).frequency * 1800).astype(int) + lowest
    ours = read_bins(Signal(wave), data, first, count)

    share, stray = (np.arange(2048) + 0.5) / 2048, stray or Stray()
    scale = np.sqrt(1800 / 2) / 1e-23
    for i in range(len(data)):
        time = data.starts[i] + 1800 * share
        path = Track(locate(time, np.full(len(time), data.detector[i])), wave.doppler)
        cycles = path.cycles % 1 + stray.cycles(wave.doppler.ref_time + path.tau)
        strain = wave.amplitudes @ path.antenna * stray.gain(time) * np.exp(2j * np.pi * cycles)
        bins = np.fft.fft(strain * np.exp(-2j * np.pi * first[i] * share))[:count] / 2048
        bins *= np.exp(-1j * np.pi * np.arange(count) / 2048)
        assert ours[i] == pytest.approx(bins * scale, abs=1e-3 * wave.h0 * scale)


def test_bins_do_not_depend_on_how_the_sfts_are_split(monkeypatch):
    data = observation(6, floors=[1e-23, 3e-23])
    wave = replace(source(data, doppler(data, **TIGHT), 1e4), stray=GLITCH)
    whole = read_bins(Signal(wave), data, 185 * 1800 - 60, 120)
    monkeypatch.setattr(injection, "_MAX_DEPARTURES", 1000)
    split = read_bins(Signal(wave), data, 185 * 1800 - 60, 120)
    assert np.abs(split - whole).max() < 3e-4 * np.abs(whole).max()


@pytest.mark.parametrize(
    ("orbit", "sft"), [(SCO_X1, 300), (SCO_X1, 480), (SCO_X1, 900), (TIGHT, 120), (TIGHT, 300)]
)
def test_the_search_loses_what_is_stated(orbit, sft):
    data = observation(4, sft=sft)
    wave = source(data, doppler(data, **orbit), 1e4)
    kept = targeted(Signal(wave), data, wave.doppler).total / 1e4
    assert 1 - kept / KERNEL == pytest.approx(sft_loss(data, wave.doppler), rel=0.1, abs=0.003)


@pytest.mark.parametrize("orbit", [SCO_X1, TIGHT])
def test_the_advised_sft_length_does(orbit):
    data = observation(4)
    problem = sft_length_problem(data, doppler(data, **orbit))
    assert "orbit" in problem
    advised = int(problem.split()[-2])
    short, longer = (observation(4, sft=length) for length in (advised, int(1.15 * advised)))
    wave = source(short, doppler(short, **orbit), 1e4)
    assert not sft_length_problem(short, wave.doppler)
    assert sft_length_problem(longer, wave.doppler)
    kept = targeted(Signal(wave), short, wave.doppler).total / snr2_per_sft(short, wave).sum()
    assert kept / KERNEL > 1 - MAX_SFT_LOSS - 0.005
