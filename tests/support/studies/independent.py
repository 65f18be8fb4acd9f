"""The ladder on SFTs that mcfollowup did not make: bumps in the noise, and exacting signals."""

import tempfile
import warnings

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import mcfollowup
from mcfollowup.campaign.follow_up import FollowUp
from mcfollowup.job.file import as_job
from tests.support.fake_sfts import DAY, DOPPLER, START, Band, source, times
from tests.support.programs import lal_program
from tests.support.studies.ladder import with_misses

SEARCH_DAYS, SPACING, BATCH = 12, 0.08, 25  # and Hz between bumps, and bumps in one set of files
SCO_X1 = {"alpha": 4.27569792, "delta": -0.27297444, "period": 68023.9, "f1dot": 0.0}


def ladder(segment="1 d", observation=None, **followup):
    keys = {"segment_duration": segment} | (observation or {})
    return {"observation": keys, "followup": {"method": "ladder"} | followup}


def follow(job, sfts, candidates):
    """The rows of a follow-up, in this process. `sfts` is a `Band` or a pattern."""
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        pattern = sfts.write(folder) if isinstance(sfts, Band) else sfts
        listed = (
            pd.DataFrame(candidates)
            .reset_index(drop=True)
            .filter([*DOPPLER, "asini", "period", "tp"])
        )
        work = FollowUp.from_files(as_job(job), sfts=pattern, candidates=listed)
        return pd.DataFrame([work.run(0, k) for k in range(len(listed))])


def _bumps(data, count):
    """A wave for each bump, whose track crosses it, and each detector's power in every bin.

    Bumps are 1.5 to 20 times the floor and 1 to 20 mHz wide. Every other one is in H1 alone.
    """
    centres, rng = 100 + SPACING * np.arange(count), data.rng
    heights, widths = np.exp(rng.uniform(np.log([1.5, 1e-3]), np.log([20, 2e-2]), (count, 2))).T
    each = (heights - 1) / (1 + ((data.frequency[:, None] - centres) / (widths / 2)) ** 2)
    waves = [source(rng, centre, START + SEARCH_DAYS * DAY / 2) for centre in centres]
    for wave in waves:
        wave["frequency"] /= data.track("H1", wave)[: 48 * SEARCH_DAYS].mean() / wave["frequency"]
    return waves, {"H1": 1 + each.sum(axis=1), "L1": 1 + each[:, ::2].sum(axis=1)}


def _batches(count, seed, days):
    for k, low in enumerate(range(0, count, BATCH)):
        size = min(BATCH, count - low)
        yield (
            size,
            lambda k=k, size=size: Band(times(days), 99.9, SPACING * size + 0.12, seed=[seed, k]),
        )


def noise_on_bumps(count, seed):
    """The loudest template on each bump, followed up on the same data and on as many later days."""
    same, other = [], []
    for size, band in _batches(count, seed, 2 * SEARCH_DAYS):
        waves, power = _bumps(data := band(), size)
        for name, bins in data.bins.items():
            bins *= np.sqrt(power[name]).astype("f4")
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
            pattern = data.write(f"{folder}/all")
            searched = mcfollowup.open_sfts(data.until(START + SEARCH_DAYS * DAY).write(folder))
            found = [_loudest(searched, _region(wave)) for wave in waves]
            keys = {"segments": SEARCH_DAYS}
            same.append(follow(ladder("1 d", keys, cluster=False), pattern, found))
            later = ladder("1 d", keys, cluster=False, start=START + SEARCH_DAYS * DAY)
            other.append(follow(later, pattern, found))
    return pd.concat(same, ignore_index=True), pd.concat(other, ignore_index=True)


def _region(wave):
    ranges = {
        "frequency": (wave["frequency"] - 4e-3, wave["frequency"] + 4e-3),
        "f1dot": (-2e-10, 0),
    }
    return {name: wave[name] for name in DOPPLER} | ranges


def signals_on_bumps(count, snr2, seed):
    """The same signals in flat noise and on bumps, with this SNR^2 in the noise that they meet."""
    flat, bumpy = [], []
    for size, band in _batches(count, seed, SEARCH_DAYS):
        for rows, with_bumps in ((flat, False), (bumpy, True)):
            waves, power = _bumps(data := band(), size)
            for name, bins in data.bins.items() if with_bumps else ():
                bins *= np.sqrt(power[name]).astype("f4")
            for wave in waves:
                data.inject(wave, snr2, power=power if with_bumps else None)
                wave["frequency"] += data.rng.uniform(-3e-6, 3e-6)
            rows.append(follow(ladder(cluster=False), data, waves))
    return pd.concat(flat, ignore_index=True), pd.concat(bumpy, ignore_index=True)


def _measured(job, sfts, waves, candidates=None):
    """Each row beside its truth, as a trial has it."""
    rows, truth = follow(job, sfts, candidates or waves), pd.DataFrame(waves)
    fitted = [name for name in truth if f"sigma_{name}" in rows]
    rows = rows.rename(columns={name: f"best_{name}" for name in fitted}).assign(**truth[fitted])
    return pd.DataFrame([with_misses(row.dropna().to_dict()) for _, row in rows.iterrows()])


def kilohertz(count, seed):
    """Loud signals at 1.5 to 2 kHz, whose phase bends within an SFT."""
    rows = []
    for k, low in enumerate(range(0, count, 10)):
        first = np.random.default_rng([seed, k]).uniform(1500, 1998)
        data = Band(times(10), first - 0.4, 2.2, seed=[seed, k], steps=48)
        places = first + 0.15 * np.arange(min(10, count - low))
        waves = [source(data.rng, f, START + 5 * DAY) for f in places]
        for wave in waves:  # The tracks lie side by side in the detectors.
            wave["frequency"] /= data.doppler(wave)
        rows.append(_measured(ladder(cluster=False), data, [data.inject(w, 2e4) for w in waves]))
    return pd.concat(rows, ignore_index=True)


def young_stars(count, seed):
    """Stars of braking index 2 to 7, from 300 to 10,000 years old, with the default job.

    A search without f2dot finds each.
    """
    rows = []
    for k, low in enumerate(range(0, count, BATCH)):
        data, waves = Band(times(120, duty_cycle=0.4), 99.8, 1.4, seed=[seed, k]), []
        for frequency in 100 + 0.04 * np.arange(min(BATCH, count - low)):
            rate, n = -1 / (3.156e7 * 300 * 33 ** data.rng.random()), data.rng.uniform(2, 7)
            spins = frequency * rate ** np.arange(1, 4) * [1, n, n * (2 * n - 1)]
            given = dict(zip(("f1dot", "f2dot", "f3dot"), spins, strict=True))
            waves.append(data.inject(source(data.rng, frequency, START + 60 * DAY, **given), 400))
        with tempfile.TemporaryDirectory() as folder:
            searched = mcfollowup.open_sfts(pattern := data.write(folder))
            found = [_loudest(searched, _around(wave)) for wave in waves]
            rows.append(_measured(ladder(cluster=False), pattern, waves, found))
    return pd.concat(rows, ignore_index=True)


def _around(wave, widths=(("frequency", 1e-4), ("f1dot", 2e-11), ("alpha", 0.03), ("delta", 0.03))):
    region = {name: (wave[name] - width, wave[name] + width) for name, width in widths}
    region["alpha"] = tuple(np.subtract(region["alpha"], 2 * np.pi * (wave["alpha"] > 6)))
    return region | {
        "delta": tuple(np.clip(region["delta"], -1.57, 1.57)),
        "ref_time": wave["ref_time"],
    }


def _loudest(searched, region):
    return searched.search(region, "1 d", top=1, workers=1, progress=False).iloc[0]


def sco_x1(count, seed, sft_duration=660, days=6):
    """Loud signals from `lalpulsar_Makefakedata_v5`, in SFTs that lose just under 5% of them."""
    rng, rows, middle = np.random.default_rng(seed), [], START + days * DAY // 2
    for _ in range(count):
        wave = source(rng, rng.uniform(99.9, 100.1), middle, **SCO_X1)
        wave |= {"asini": rng.uniform(1.6, 1.8), "tp": middle + int(rng.uniform(-3e4, 3e4))}
        wave["h0"] = 1.5e-24
        signal = "{Alpha=%(alpha)r;Delta=%(delta)r;Freq=%(frequency)r;refTime=%(ref_time)r;"
        signal += "h0=%(h0)r;cosi=%(cosi)r;psi=%(psi)r;phi0=%(phi0)r;orbitasini=%(asini)r;"
        signal += "orbitPeriod=%(period)r;orbitTp=%(tp)r;orbitEcc=0;orbitArgp=0}"
        with tempfile.TemporaryDirectory() as folder:
            lal_program(
                "Makefakedata_v5",
                folder,
                IFOs="H1,L1",
                sqrtSX="1e-23,1e-23",
                startTime=START,
                duration=days * DAY,
                Tsft=sft_duration,
                fmin=wave["frequency"] - 0.2,
                Band=0.4,
                randSeed=int(rng.integers(1, 2**30)),
                outSFTdir=".",
                injectionSources=signal % wave,
            )
            job = ladder("12 h", directed=True, spindowns=0)
            rows.append(_measured(job, f"{folder}/*.sft", [wave]))
    return pd.concat(rows, ignore_index=True)
