"""Two runs, three years apart, in SFTs that mcfollowup did not make."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from distributed import Client

import mcfollowup
from tests.support.fake_sfts import DAY, DOPPLER, SQRT_SX, START, Band, source, times
from tests.support.studies.independent import ladder

DAYS, LATER, BATCH, SPACING = 150, START + 1130 * DAY, 25, 0.012  # and Hz between sources
LOUD = 300  # the SNR^2 in the later run from which a source that is gone must be rejected


def stars(rng, count, fastest=5e-10):
    """Spin-downs from 1e-11 Hz/s up, and braking indices of 2 to 7, at the first run's middle."""
    waves = []
    for frequency in 100 + SPACING * np.arange(count):
        f1dot, n = -1e-11 * (fastest / 1e-11) ** rng.random(), rng.uniform(2, 7)
        spins = {"f1dot": f1dot, "f2dot": n * f1dot**2 / frequency}
        spins["f3dot"] = n * (2 * n - 1) * f1dot**3 / frequency**2
        waves.append(source(rng, frequency, START + DAYS * DAY // 2, **spins))
    return waves


def run_of(start, count, seed, *, floor=1.0, days=DAYS, below=0.06):
    """Noise with gaps, over a band that holds the stars in both runs. `floor` scales all of it.

    Only one SFT in nine is kept, which saves time and leaves a real run's span.
    """
    rng, starts = np.random.default_rng(start), times(days, start, duty_cycle=0.7, seed=start)
    starts = {name: t[rng.random(len(t)) < 0.11] for name, t in starts.items()}
    data = Band(starts, 99.95 - below, below + 0.1 + SPACING * count, seed=seed)
    data.unit *= floor
    return data


def add(data, wave):
    """Add a wave with its own h0, and return its SNR^2 in these data."""
    snr2 = 1e-12 * (wave["h0"] / data.inject(wave, 1e-12)["h0"]) ** 2
    data.inject(wave, snr2)
    return snr2 * (SQRT_SX / data.unit) ** 2 * data.length / 2


def at(wave, time):
    """The same wave at another reference time."""
    spins, step = (
        [wave[k] for k in ("frequency", "f1dot", "f2dot", "f3dot")],
        time - wave["ref_time"],
    )
    series = np.polynomial.Polynomial(np.divide(spins, [1, 1, 2, 6]))
    moved = {
        k: series.deriv(n)(step) for n, k in enumerate(("frequency", "f1dot", "f2dot", "f3dot"))
    }
    return wave | moved | {"ref_time": time}


def beside_truth(rows, waves):
    """A later run's rows with each fitted parameter's miss, in its errors."""
    found = []
    for _, row in rows.iterrows():
        truth = at(waves[row["earlier_trial"]], row["ref_time"])
        names = ("alpha", "delta", "frequency", "f1dot")
        misses = {name: truth[name] - row[name] for name in names}
        misses["alpha"] = (misses["alpha"] + np.pi) % (2 * np.pi) - np.pi
        found.append({f"pull_{name}": misses[name] / row[f"sigma_{name}"] for name in names})
    return rows.join(pd.DataFrame(found, index=rows.index))


def three_years_on(count, seed, client, *, both=False):
    """The later rows of `count` survivors: where the sources last, and where they are gone.

    The first run's SNR^2 is 60 to 1000, and the later floor is 0.7 to 1.4 times as high. With
    `both`, the lasting sources are followed up in both runs' SFTs.
    """
    last, gone, batch = [], [], 0
    while sum(map(len, last)) < count:
        size, batch = min(BATCH, count - sum(map(len, last))), batch + 1
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
            rows = _batch(size, [seed, batch], Path(folder), client, both)
        last.append(rows[0])
        gone.append(rows[1])
    return pd.concat(last, ignore_index=True), pd.concat(gone, ignore_index=True)


def _batch(size, seed, folder, client, both):
    def follow(name, candidates, sfts):
        options = {"output": folder / f"{name}.h5", "client": client, "progress": False}
        return mcfollowup.follow_up(ladder("10 d"), candidates=candidates, sfts=sfts, **options)

    first = run_of(START, size, [*seed, 0])
    rng, pattern = first.rng, f"{folder}/first/*.sft"
    waves = [first.inject(w, 60 * (1000 / 60) ** rng.random()) for w in stars(rng, size)]
    listed = pd.DataFrame(waves)[DOPPLER]
    listed["frequency"] += rng.uniform(-1e-6, 1e-6, size)
    earlier, floor = (
        follow("first", listed, first.write(folder / "first")),
        2 ** rng.uniform(-0.5, 0.5),
    )
    lasting, empty = (run_of(LATER, size, [*seed, k], floor=floor) for k in (1, 2))
    snr2 = np.array([add(lasting, wave) for wave in waves])
    last = follow("last", earlier, [lasting.write(folder / "last"), *[pattern] * both]).trials
    gone = follow("gone", earlier, empty.write(folder / "gone")).trials
    before = earlier.trials.verdict.to_numpy()
    return [
        rows.assign(snr2=snr2[rows.earlier_trial], before=before[rows.earlier_trial])
        for rows in (beside_truth(last, waves), gone)
    ]


def local_client():
    """One worker in this process."""
    options = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    return Client(n_workers=1, threads_per_worker=1, processes=False, **options)
