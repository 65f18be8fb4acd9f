"""Sources that stray, in SFTs that mcfollowup did not make, from a search to their fits."""

import tempfile
import warnings

import numpy as np
import pandas as pd

import mcfollowup
from tests.support.fake_sfts import DAY, START, Band, source, times
from tests.support.studies.independent import follow, ladder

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


def pulls(rows, kind):
    """Each fitted parameter's distance from the truth, in errors, where the model is right."""
    right = rows[rows.model == kind]
    names = [*PARAMETERS[kind], "frequency", "f1dot", "alpha", "delta", "h0"]
    found = pd.DataFrame({name: right[name] - right[f"true_{name}"] for name in names})
    found["alpha"] = (found.alpha + np.pi) % (2 * np.pi) - np.pi
    return found / right[[f"sigma_{name}" for name in names]].to_numpy()
