"""What the wide path loses of signals, and finds in noise."""

import math

import numpy as np
from scipy import stats

from mcfollowup.fstat.targeted import targeted
from mcfollowup.search.region import search_box
from mcfollowup.signals.injection import Signal
from mcfollowup.signals.noise import GaussianNoise
from mcfollowup.space.box import Box
from tests.support.builders import ALPHA, doppler, observation, source

MISMATCHES = (0.2, 0.5)
DATA = ((20, 20), (30, 10), (3, 1))  # days and segments


def loss(rng, data, mismatch):
    """One signal without noise, from 50 Hz to 2 kHz, anywhere in a box anywhere on the sky."""
    frequency = rng.uniform(50, 2000)
    place = {"alpha": rng.uniform(0, 2 * np.pi), "delta": np.arcsin(rng.uniform(-1, 1))}
    sky = min(0.075, 15 / frequency)  # as many sky points as 0.15 rad holds at 200 Hz
    widths = {"frequency": 5e-4, "f1dot": 2e-10, "alpha": sky, "delta": sky}
    box = Box(doppler(data, frequency=frequency, **place), widths)
    point = box.draw(rng)
    angles = rng.uniform(-1, 1), rng.uniform(0, np.pi), rng.uniform(0, 2 * np.pi)
    signal = Signal(source(data, point, 1000, *angles))
    found = search_box(signal, data, box, mismatch=mismatch, top=1, path="wide")
    return 1 - found.two_f[0] / targeted(signal, data, point).total


def signals(count, seed=1):
    """Print the losses, and say whether each mean is within its mismatch."""
    rng, met = np.random.default_rng(seed), True
    runs = [
        observation(days, segments=segments, duty=0.7, floors=[1e-23, 1.5e-23])
        for days, segments in DATA
    ]
    for mismatch in MISMATCHES:
        size = count // len(MISMATCHES)
        losses = np.array([loss(rng, runs[k % len(runs)], mismatch) for k in range(size)])
        print(
            f"Mismatch {mismatch}: {size} signals lose {losses.mean():.3f} +- "
            f"{stats.sem(losses):.3f} of their SNR^2, and {losses.max():.3f} at most",
            flush=True,
        )
        met &= losses.mean() <= mismatch
    return met


def noise(count):
    """Print the loudest values of both paths, and say whether they follow one distribution.

    On the same noise, their means must also agree within the standard error of one of them.
    """
    data = observation(8, segments=8, duty=0.7)
    widths = {"frequency": 2e-5, "f1dot": 2e-11, "alpha": 0.04, "delta": 0.02}
    box = Box(doppler(data, alpha=4.0, delta=0.7), widths)

    def loudest(path, keys):
        options = {"mismatch": 0.5, "top": 10, "path": path}
        return np.array([search_box(GaussianNoise(k), data, box, **options).two_f[0] for k in keys])

    exact, wide = loudest("exact", range(count)), loudest("wide", range(2 * count))
    p_value = stats.ks_2samp(exact, wide[count:]).pvalue  # on other noise, to be independent
    same = np.isclose(exact, wide[:count], rtol=1e-4)
    print(
        f"Noise, {count} searches: the loudest 2F is {exact.mean():.2f} (spread {exact.std():.2f}) "
        f"by the exact path and {wide[:count].mean():.2f} ({wide[:count].std():.2f}) by the wide "
        f"one, and the same in {same.sum()}; Kolmogorov-Smirnov p = {p_value:.2f} on other noise"
    )
    return p_value > ALPHA and abs(np.mean(exact - wide[:count])) < exact.std() / math.sqrt(count)
