"""Sources that stray, in SFTs that mcfollowup did not make, from a search to their fits."""

import tempfile
import warnings

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import erf

import mcfollowup
from tests.support.fake_sfts import DAY, START, Band, source, times
from tests.support.studies.independent import SCO_X1, follow, ladder

DAYS, BATCH, SPACING = 40, 10, 0.04  # and sources in one set of files, and the Hz between them
MIDDLE = START + DAYS * DAY // 2
SNR2 = 500, 2000
PARAMETERS = {
    "glitch": ["glitch_time", "glitch_frequency", "glitch_f1dot"],
    "transient": ["transient_start", "transient_duration"],
    "wandering": ["wandering_frequency"],
    "steady": [],
}


def _log_uniform(rng, low, high):
    return low * (high / low) ** rng.random()


def _glitch(rng):
    time, step = START + DAYS * DAY * rng.uniform(0.1, 0.9), _log_uniform(rng, 1e-6, 1e-3)
    steps = time, step, -step * 1e-7 * rng.random()
    return {"glitch": steps}, dict(zip(PARAMETERS["glitch"], steps, strict=True))


def _transient(rng):
    """Half are rectangles. The others decay, and end after three times their duration."""
    length, decay = _log_uniform(rng, 2, DAYS / 2) * DAY, rng.random() < 0.5
    start = START + rng.uniform(0, DAYS * DAY - length)
    duration = max(length / 3, 2 * DAY) if decay else length

    def window(time):
        since = time - start
        on = (since >= 0) & (since < duration * (3 if decay else 1))
        return on * np.exp(-np.maximum(since, 0) * decay / duration)

    truth = {"transient_start": start, "transient_duration": duration, "transient_decay": decay}
    return {"window": window}, truth


def _wandering(rng):
    return {"wander": (size := _log_uniform(rng, 3e-7, 3e-6))}, {"wandering_frequency": size}


KINDS = {
    "glitch": _glitch,
    "transient": _transient,
    "wandering": _wandering,
    "steady": lambda rng: ({}, {}),
}


def made(kind, count, seed, snr2=SNR2):
    """A band with `count` sources, and their truths."""
    data = Band(times(DAYS, duty_cycle=0.8, seed=seed[-1]), 99.9, SPACING * count + 0.16, seed=seed)
    truths = []
    for frequency in 100 + SPACING * np.arange(count):
        wave, (effect, truth) = source(data.rng, frequency, MIDDLE), KINDS[kind](data.rng)
        wave["frequency"] /= data.doppler(wave)  # The tracks lie side by side in the detectors.
        truth["snr2"] = _log_uniform(data.rng, *snr2)
        truths.append(data.inject(wave, truth["snr2"], **effect) | truth)
    return data, truths


def found_by_search(searched, truth):
    """The loudest template of a StackSlide search whose box holds both sides of any glitch."""
    halves = {"frequency": 1.2e-3 if "glitch_time" in truth else 1e-4, "f1dot": 1.5e-10}
    region = {name: (truth[name] - half, truth[name] + half) for name, half in halves.items()}
    low = truth["alpha"] - 0.03 - 2 * np.pi * (truth["alpha"] > 6)
    region["alpha"] = low, low + 0.06
    region["delta"] = tuple(np.clip(truth["delta"] + np.array([-0.03, 0.03]), -1.57, 1.57))
    region["ref_time"] = truth["ref_time"]
    return searched.search(region, "1 d", top=1, workers=1, progress=False).iloc[0]


def fitted(kind, count, seed, snr2=SNR2, **followup):
    """Each source's row, with its truth under `true_`."""
    rows = []
    for k, low in enumerate(range(0, count, BATCH)):
        data, truths = made(kind, min(BATCH, count - low), [seed, list(KINDS).index(kind), k], snr2)
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
            searched = mcfollowup.open_sfts(pattern := data.write(folder))
            candidates = [found_by_search(searched, truth) for truth in truths]
            found = follow(ladder(cluster=False, **followup), pattern, candidates)
        rows.append(found.join(pd.DataFrame(truths).add_prefix("true_")))
    return pd.concat(rows, ignore_index=True)


def pulls(rows, kind, common=("frequency", "f1dot", "alpha", "delta", "h0")):
    """Each fitted parameter's distance from the truth, in errors, where the model is right."""
    right = rows[rows.model == kind]
    names = [*PARAMETERS[kind], *common]
    found = pd.DataFrame({name: right[name] - right[f"true_{name}"] for name in names})
    if "alpha" in found:
        found["alpha"] = (found.alpha + np.pi) % (2 * np.pi) - np.pi
    return found / right[[f"sigma_{name}" for name in names]].to_numpy()


def wandering_sco_x1(count, seed, days=10):
    """Directed candidates near the frequency and orbit that the source has amid the data."""
    rows, middle = [], START + days * DAY // 2
    for k in range(count):
        starts = times(days, length=300)
        data = Band(starts, 99.7, 0.6, seed=[seed, k], length=300, steps=8)
        rng, (effect, truth) = data.rng, _wandering(data.rng)
        wave = source(rng, 100.0, middle, **SCO_X1)
        wave |= {"asini": rng.uniform(1.45, 3.25), "tp": middle + rng.uniform(-3e4, 3e4)}
        truth["snr2"] = _log_uniform(rng, *SNR2)
        truth |= data.inject(wave, truth["snr2"], **effect)
        steps = {"frequency": 3e-6, "asini": 3e-4, "tp": 1.0}
        candidate = wave | {name: wave[name] + rng.uniform(-1, 1) * v for name, v in steps.items()}
        found = follow(ladder("6 h", directed=True, spindowns=0), data, [candidate])
        rows.append(found.join(pd.DataFrame([truth]).add_prefix("true_")))
    return pd.concat(rows, ignore_index=True)


def weak_transients(count, seed, two_f=67.0, days=3):
    """Rectangles with this expected 2F on their window, which a whole search barely sees."""
    rows = []
    for k, low in enumerate(range(0, count, BATCH)):
        size = min(BATCH, count - low)
        data, waves = Band(times(DAYS), 99.9, SPACING * size + 0.16, seed=[seed, k]), []
        for frequency in 100 + SPACING * np.arange(size):
            start = START + data.rng.uniform(0, DAYS - days) * DAY
            wave = source(data.rng, frequency, MIDDLE)
            data.inject(wave, two_f - 4, window=lambda t, a=start: (t >= a) & (t < a + days * DAY))
            waves.append(wave)
        rows.append(follow(ladder(cluster=False), data, waves))
    return pd.concat(rows, ignore_index=True)


def coverage_p(pulls):
    """The chance that correct errors hold the truth as rarely, within one of them or within two."""
    tests = [
        stats.binomtest(int((pulls.abs() < k).sum()), len(pulls), erf(k / 2**0.5), "less")
        for k in (1, 2)
    ]
    return min(1, 2 * min(test.pvalue for test in tests))
