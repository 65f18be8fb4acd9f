"""Observations, sources and jobs for the tests."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from mcfollowup import load_job
from mcfollowup.campaign.simulation import Campaign
from mcfollowup.observation import times
from mcfollowup.observation.observation import observe
from mcfollowup.signals.source import SPINS, Doppler, Source
from mcfollowup.signals.track import snr2_per_sft
from mcfollowup.space.parameters import ParameterSpace

ROOT = Path(__file__).resolve().parents[2]
PAPER = ROOT / "jobs" / "paper.yaml"
START = 1238166018
DAY = 86400

# Every statistical test rejects a correct result with about this probability.
ALPHA = 1e-3
Z = stats.norm.isf(ALPHA / 2)


def observation(
    days=5, detectors=("H1", "L1"), *, segments=1, duty=1.0, floors=None, sft=1800, seed=0
):
    tiles = times.tile(START, days * DAY / segments, segments)
    rng, starts = np.random.default_rng(seed), {}
    for name in detectors:
        on = tiles
        if duty < 1:
            on = times.random_locks(START, days * DAY, duty_cycle=duty, mean_lock=30000, rng=rng)
        starts[name] = times.fill(on, sft)
    floors = dict(zip(detectors, floors or [1e-23] * len(detectors), strict=True))
    return observe(starts, sft_duration=sft, segments=tiles, sqrt_sx=floors)


def doppler(data, **values):
    paper = {"alpha": 1.45, "delta": 0.0, "frequency": 185.0, "f1dot": -1e-9}
    return Doppler(**({"ref_time": data.middle} | paper | values))


def space(spindowns=1, directed=False, orbit=()):
    return ParameterSpace(spins=SPINS[: spindowns + 1], sky=not directed, orbit=orbit)


def source(data, point, snr2, cosi=0.3, psi=0.4, phi0=1.1):
    """A source with this SNR^2, summed over all the data."""
    unit = Source(doppler=point, h0=1e-23, cosi=cosi, psi=psi, phi0=phi0)
    return unit.with_h0(1e-23 * math.sqrt(snr2 / snr2_per_sft(data, unit).sum()))


def paper_job(**settings):
    """The paper's job; `followup__metric` stands for `followup.metric`."""
    return load_job(PAPER, settings={k.replace("__", "."): v for k, v in settings.items()})


def trials(job, count):
    """A campaign's rows, computed in this process."""
    campaign = Campaign.from_job(job)
    return pd.DataFrame([campaign.run(0, trial) for trial in range(count)])


def reaches(rows, p_det=0.9, p_fa=0.01):
    """Neither too few detections nor too many false alarms, by one-sided binomial tests."""
    detected = int((rows.loudest_signal > rows.two_f_threshold).sum())
    alarms = int((rows.loudest_noise > rows.two_f_threshold).sum())
    too_few = stats.binomtest(detected, len(rows), p_det, alternative="less")
    too_many = stats.binomtest(alarms, len(rows), p_fa, alternative="greater")
    return min(too_few.pvalue, too_many.pvalue) > ALPHA
