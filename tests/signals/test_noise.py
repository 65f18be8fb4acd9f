import numpy as np
import pytest
from scipy import stats

from mcfollowup.sfts.protocol import read_bins
from mcfollowup.signals.noise import GaussianNoise, threefry
from tests.support.builders import ALPHA, DAY, START, Z, observation

DATA = observation(100)


@pytest.mark.parametrize(
    ("counter", "key", "expected"),
    [
        ((0, 0), (0, 0), (0x6B200159, 0x99BA4EFE)),
        ((0xFFFFFFFF,) * 2, (0xFFFFFFFF,) * 2, (0x1CB996FC, 0xBB002BE7)),
        ((0x243F6A88, 0x85A308D3), (0x13198A2E, 0x03707344), (0xC4923A9C, 0x483DF7A0)),
    ],
)
def test_threefry_gives_random123s_known_answers(counter, key, expected):
    words = np.zeros(512, np.uint32)
    threefry(words, np.uint32(counter).repeat(256), 1, 0, *np.uint32(key))
    assert tuple(words[::256]) == expected


def test_a_bin_is_the_same_however_it_is_asked_for():
    noise = GaussianNoise(2**63 + 5)
    whole = read_bins(noise, DATA, 333000, 40)
    assert np.array_equal(read_bins(noise, DATA, 333007, 5), whole[:, 7:12])
    part = observation(3, ["L1"]).window(START + DAY, 7 * 1800)
    assert np.array_equal(read_bins(noise, part, 333000, 40), whole[97:111:2])


def test_power_is_exponential_far_into_the_tail():
    levels, counts, total = np.array([1, 4, 8, 11, 14]), 0, 0
    for key in range(10):
        power = np.abs(read_bins(GaussianNoise(key), DATA, 333000, 500)) ** 2
        counts, total = counts + np.array([(power > x).sum() for x in levels]), total + power.size
    for count, level in zip(counts, levels, strict=True):
        assert stats.binomtest(count, total, np.exp(-level)).pvalue > ALPHA / len(levels)


def test_parts_are_normal_and_the_phase_is_uniform():
    bins = read_bins(GaussianNoise(1), DATA, 90000, 50).ravel()
    for part in (bins.real, bins.imag):
        assert stats.kstest(part * np.sqrt(2), "norm").pvalue > ALPHA
    assert stats.kstest(np.angle(bins), "uniform", (-np.pi, 2 * np.pi)).pvalue > ALPHA


def test_bins_sfts_detectors_and_trials_are_independent():
    bins = read_bins(GaussianNoise(7), DATA, 333000, 128).astype(complex)
    pairs = {
        "next bin": (bins[:, 1:], bins[:, :-1]),
        "bin + 64": (bins[:, 64:], bins[:, :64]),
        "next SFT": (bins[2:], bins[:-2]),
        "other detector": (bins[::2], bins[1::2]),
        "next key": (bins, read_bins(GaussianNoise(8), DATA, 333000, 128)),
        "key's high word": (bins, read_bins(GaussianNoise(7 + 2**32), DATA, 333000, 128)),
    }
    bound = stats.norm.isf(ALPHA / (2 * 5 * len(pairs)))
    assert bound > Z
    for name, (x, y) in pairs.items():
        products = np.sqrt(2) * np.array([np.mean(x * y.conj()), np.mean(x * y)])
        powers = np.mean((np.abs(x) ** 2 - 1) * (np.abs(y) ** 2 - 1))
        assert np.abs([*products.real, *products.imag, powers]).max() < bound / x.size**0.5, name
