import numpy as np
import pytest
from scipy import stats

from mcfollowup.fstat.reference import plain_two_f
from mcfollowup.fstat.targeted import targeted
from mcfollowup.observation import times
from mcfollowup.observation.observation import observe
from mcfollowup.sfts.protocol import Sum
from mcfollowup.signals.injection import Signal
from mcfollowup.signals.noise import GaussianNoise
from mcfollowup.signals.track import sft_loss
from tests.support.builders import ALPHA, DAY, START, doppler, observation, source

GAPPY = observation(10, ("H1", "L1", "V1"), segments=8, duty=0.7, floors=[1e-23, 2e-23, 4e-23])


def results(data, point, count, signal=None):
    noises = map(GaussianNoise, range(count))
    return [targeted(Sum(noise, signal) if signal else noise, data, point) for noise in noises]


def test_noise_is_chi_square_in_each_segment_and_in_the_sum():
    found = results(GAPPY, doppler(GAPPY), 3000)
    assert stats.kstest(np.ravel([r.two_f for r in found]), "chi2", (4,)).pvalue > ALPHA
    assert stats.kstest([r.total for r in found], "chi2", (4 * 8,)).pvalue > ALPHA


@pytest.mark.parametrize(("data", "snr2"), [(observation(3), 40), (GAPPY, 68)])
def test_a_signal_follows_the_non_central_law(data, snr2):
    wave = source(data, doppler(data, delta=0.6), snr2)
    found = [r.total for r in results(data, wave.doppler, 3000, Signal(wave))]
    kept = 1 - 1 / (8 * np.pi**2) - sft_loss(data, wave.doppler)  # the stated losses
    assert stats.kstest(found, "ncx2", (4 * data.segment_count, kept * snr2)).pvalue > ALPHA


def test_sparse_segments_have_the_right_degrees_of_freedom():
    """One SFT; none; two a sidereal day apart, so nearly singular; one detector; two detectors."""
    offsets = [0, 4 * DAY, 4 * DAY + 86164, *(6 * DAY + 1800 * np.arange(30)), 8 * DAY]
    starts = {"H1": START + np.array(offsets, float), "V1": np.array([START + 8.0 * DAY])}
    segments, floors = times.tile(START, 2 * DAY, 5), {"H1": 1e-23, "V1": 1e-23}
    data = observe(starts, sft_duration=1800, segments=segments, sqrt_sx=floors)
    point = doppler(data, delta=0.3)
    found = results(data, point, 3000)
    assert found[0].freedom.tolist() == [2, 2, 4, 4]
    assert found[0].two_f == pytest.approx(plain_two_f(GaussianNoise(0), data, point), rel=1e-4)
    for two_f, freedom in zip(np.array([r.two_f for r in found]).T, [2, 2, 4, 4], strict=True):
        assert stats.kstest(two_f, "chi2", (freedom,)).pvalue > ALPHA / 4
    assert stats.ttest_1samp([r.mean_two_f for r in found], 4).pvalue > ALPHA
