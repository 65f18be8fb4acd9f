import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from mcfollowup.fstat.targeted import targeted
from mcfollowup.observation.geometry import locate
from mcfollowup.sfts.protocol import read_bins
from mcfollowup.signals import injection
from mcfollowup.signals.injection import Signal
from mcfollowup.signals.population import Population
from mcfollowup.signals.track import Track, expected_mean_two_f, sft_loss, snr2_per_sft
from tests.support.builders import ALPHA, doppler, observation, source


@settings(max_examples=15)
@given(st.floats(20, 2000), st.floats(-1.5, 1.5), st.integers(-30, 10), st.integers(1, 60))
def test_bins_are_the_fourier_transform_of_the_exact_strain(frequency, delta, lowest, count):
    data = observation(0.1)
    wave = source(data, doppler(data, frequency=frequency, delta=delta, f1dot=-2e-8), 1e4)
    first = (Track(data.geometry, wave.doppler).frequency * 1800).astype(int) + lowest
    ours = read_bins(Signal(wave), data, first, count)

    share = (np.arange(4096) + 0.5) / 4096
    for i in (0, len(data) - 1):
        time = data.starts[i] + 1800 * share
        path = Track(locate(time, np.full(len(time), data.detector[i])), wave.doppler)
        strain = wave.amplitudes @ path.antenna * np.exp(2j * np.pi * (path.cycles % 1))
        bins = np.exp(-2j * np.pi * np.outer(first[i] + np.arange(count), share)) @ strain / 4096
        scale = np.sqrt(1800 / 2) / 1e-23
        assert ours[i] == pytest.approx(bins * scale, abs=5e-3 * wave.h0 * scale)


@settings(max_examples=30)
@given(st.floats(20, 2000), st.integers(-400, 400), st.integers(1, 300))
def test_a_bin_is_the_same_in_any_band(frequency, lowest, count):
    """Bands of other widths and places sample the strain at other times."""
    data = observation(0.1)
    wave = source(data, doppler(data, frequency=frequency), 1e4)
    centre = (Track(data.geometry, wave.doppler).frequency * 1800).astype(int)
    wide = read_bins(Signal(wave), data, centre - 400, 2000)
    for first, size in ((lowest, count), (-count // 2, count)):
        bins = read_bins(Signal(wave), data, centre + first, size)
        assert np.abs(bins - wide[:, 400 + first :][:, :size]).max() < 2e-4 * np.abs(wide).max()


def test_a_wave_that_crosses_thousands_of_bins_needs_few_samples(monkeypatch):
    """Its bins at a fixed frequency are those of a plain transform, however far away it is."""
    data = observation(180)
    data = data.take(slice(None, None, 1000))
    wave = source(data, doppler(data, frequency=960, f1dot=-1e-7), 1e4)
    asked, quadrature = [], injection._quadrature
    monkeypatch.setattr(injection, "_quadrature", lambda *a: asked.extend(a) or quadrature(*a))
    low = 960 * 1800 - 2048
    wide, few = (read_bins(Signal(wave), data, low, count) for count in (4096, 16))
    assert 0 < max(asked) < 20
    share, scale = (np.arange(2**15) + 0.5) / 2**15, np.sqrt(1800 / 2) / 1e-23
    for i in (0, 7, len(data) - 1):
        time = data.starts[i] + 1800 * share
        path = Track(locate(time, np.full(len(time), data.detector[i])), wave.doppler)
        strain = wave.amplitudes @ path.antenna * np.exp(2j * np.pi * (path.cycles % 1))
        bins = np.fft.fft(strain * np.exp(-2j * np.pi * low * share))[:4096] / 2**15 * scale
        bins *= np.exp(-1j * np.pi * np.arange(4096) / 2**15)
        assert wide[i] == pytest.approx(bins, rel=0.03, abs=1e-5 * wave.h0 * scale)
        assert few[i] == pytest.approx(bins[:16], rel=0.03, abs=1e-5 * wave.h0 * scale)


@pytest.mark.parametrize(
    ("frequency", "f1dot", "sft"),
    [(185, 0, 1800), (2000, 0, 1800), (100, -2e-7, 1800), (50, 0, 7200)],
)
def test_the_search_loses_what_is_stated(frequency, f1dot, sft):
    data = observation(20, sft=sft)
    wave = source(data, doppler(data, frequency=frequency, f1dot=f1dot), 1e4)
    kept = targeted(Signal(wave), data, wave.doppler).total / snr2_per_sft(data, wave).sum()
    # The kernel's 16 bins leave out 1 / (8 pi^2) of the power.
    assert 1 - kept - 1 / (8 * np.pi**2) == pytest.approx(sft_loss(data, wave.doppler), rel=0.5)


@pytest.mark.parametrize(
    ("sky", "height"), [("isotropic", np.sin), ("uniform-angles", lambda delta: delta / np.pi * 2)]
)
def test_draws_follow_their_laws(sky, height):
    population = Population(ref_time=1e9, frequency=(100, 200), min_spindown_age=1e10, sky=sky)
    rng = np.random.default_rng(1)
    sources = [population.draw(rng, trial) for trial in range(2000)]
    uniform = [
        (
            s.doppler.alpha / (2 * np.pi),
            (height(s.doppler.delta) + 1) / 2,
            s.doppler.frequency / 100 - 1,
            -s.doppler.f1dot * 1e10 / s.doppler.frequency,
            (s.cosi + 1) / 2,
            s.psi / (2 * np.pi),
            s.phi0 / (2 * np.pi),
        )
        for s in sources
    ]
    assert stats.kstest(uniform, "uniform").pvalue.min() > ALPHA / 7


def test_each_strength_sets_the_amplitude():
    data, rng = observation(6, segments=3, floors=[1e-23, 2e-23]), np.random.default_rng(1)

    def scaled(strength, level):
        population = Population(ref_time=data.middle, strength=strength, level=(level, level))
        return population.scale(population.draw(rng, 0), data, rng)

    wave = scaled("mean_two_f", 9)
    assert expected_mean_two_f(data, wave) == pytest.approx(9)
    assert snr2_per_sft(data, wave).sum() == pytest.approx(3 * 5)
    assert scaled("h0", 3e-25).h0 == 3e-25
    assert scaled("depth", 50).h0 == pytest.approx(np.sqrt(1.6) * 1e-23 / 50, rel=1e-12, abs=0)
