"""The frequency that is measured piece by piece follows what was injected."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from mcfollowup.followup.diagnostics.drift import drift
from mcfollowup.sfts.protocol import Sum
from mcfollowup.signals.injection import Signal
from mcfollowup.signals.noise import GaussianNoise
from mcfollowup.signals.strays import Glitch
from tests.support import builders


@pytest.mark.parametrize(("segments", "duty"), [(40, 1), (80, 0.7), (2, 1)])
def test_a_glitch_is_a_step_of_its_size_with_honest_errors(segments, duty):
    data = builders.observation(40, segments=segments, duty=duty)
    wave, glitch = builders.doppler(data), Glitch(time=data.middle, frequency=3e-6)
    signal = Signal(replace(builders.source(data, wave, 1e4), stray=glitch))
    time, offset, sigma = map(np.array, drift(Sum(GaussianNoise(1), signal), data, wave).values())
    pulls = (offset - glitch.frequency * (time > glitch.time)) / sigma
    assert len(pulls) >= 10
    assert np.median(sigma) < glitch.frequency / 2
    assert 1e-4 < stats.chi2.sf(np.sum(pulls**2), len(pulls)) < 1 - 1e-4


def test_noise_is_given_no_frequency():
    data = builders.observation(40, segments=40)
    found = drift(GaussianNoise(2), data, builders.doppler(data))
    assert len(found["time"]) <= stats.binom.isf(1e-4, 40, 49e-4)
