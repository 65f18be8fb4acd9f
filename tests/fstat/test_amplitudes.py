"""Amplitude estimates: exact without noise, and with errors that cover the truth in noise."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from mcfollowup.fstat.amplitudes import AMPLITUDES, estimate_amplitudes
from mcfollowup.sfts.protocol import Sum
from mcfollowup.signals.injection import Signal
from mcfollowup.signals.noise import GaussianNoise
from tests.support.builders import ALPHA, doppler, observation, source

DATA = observation(3, duty=0.8, floors=[1e-23, 2e-23])


def misses(found, wave):
    """An estimate's errors. A quarter turn of psi with half a turn of phi0 is the same wave."""
    quarters = round((found["psi"] - wave.psi) / (np.pi / 2))
    return {
        "h0": found["h0"] - wave.h0,
        "cosi": found["cosi"] - wave.cosi,
        "psi": found["psi"] - wave.psi - quarters * np.pi / 2,
        "phi0": math.remainder(found["phi0"] - wave.phi0 - quarters * np.pi, 2 * np.pi),
    }


@settings(max_examples=25)
@given(st.floats(-0.6, 0.6), st.floats(0, 6.28), st.floats(0, 6.28), st.floats(-1.5, 1.5))
def test_a_signal_without_noise_is_recovered(cosi, psi, phi0, delta):
    wave = source(DATA, doppler(DATA, delta=delta, frequency=50.0), 1e4, cosi, psi, phi0)
    found = estimate_amplitudes(Signal(wave), DATA, wave.doppler)
    errors = misses(found, wave)
    assert abs(errors.pop("h0")) < 0.01 * wave.h0
    assert max(map(abs, errors.values())) < 0.02
    assert abs(found["psi"]) <= np.pi / 4
    assert 0 <= found["phi0"] <= 2 * np.pi


@pytest.mark.parametrize("snr2", [100, 3000])
def test_the_errors_cover_the_truth_at_any_inclination(snr2):
    rng, pulls = np.random.default_rng(snr2), []
    for key in range(200):
        point = doppler(DATA, delta=math.asin(rng.uniform(-1, 1)))
        wave = source(DATA, point, snr2, *rng.uniform([-1, 0, 0], [1, np.pi, 2 * np.pi]))
        found = estimate_amplitudes(Sum(GaussianNoise(key), Signal(wave)), DATA, point)
        pulls.append([miss / found[f"sigma_{k}"] for k, miss in misses(found, wave).items()])
    for name, pull in zip(AMPLITUDES, np.abs(pulls).T, strict=True):
        assert stats.binomtest(int(sum(pull < 1)), len(pull), 0.6827).pvalue > ALPHA, name
        within_two = stats.binomtest(int(sum(pull < 2)), len(pull), 0.9545, alternative="less")
        assert within_two.pvalue > ALPHA, name


def test_data_that_see_one_polarisation_give_no_estimate():
    found = estimate_amplitudes(GaussianNoise(1), DATA.take(slice(1)), doppler(DATA))
    assert len(found) == 8
    assert np.isnan(list(found.values())).all()
