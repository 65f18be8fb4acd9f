"""Sources in binaries on the ladder, and a search's loudest noise among orbits."""

import math
import warnings

import numpy as np
import pandas as pd
import scipy.linalg  # noqa: F401  (loads the BLAS that the kernels call, so that it can be limited)
from scipy import stats

import mcfollowup
from mcfollowup.campaign.follow_up import FollowUp
from mcfollowup.campaign.simulation import Campaign
from mcfollowup.errors import InputWarning
from mcfollowup.job.file import as_job

DAY, START = 86400, 1238166018
CASES = {
    "long orbits": (1800, {"period": [10 * DAY, 20 * DAY], "asini": [1, 5]}),
    "short orbits": (900, {"period": [0.3 * DAY, 0.9 * DAY], "asini": [0.02, 0.04]}),
    "eccentric": (1800, {"period": [10 * DAY, 20 * DAY], "asini": [1, 2], "ecc": [0.1, 0.5]}),
}
"""By name, the SFTs' length and the orbits. Long and short are against the segments of one day."""
LEAST_CONFIRMED, P_FA = 0.97, 0.01
OWN_PEAK = 0.5  # the largest fully coherent mismatch from the injection
ALPHA = 1e-3  # the chance that a correct result fails a test
_PARAMETERS = ("frequency", "alpha", "delta", "asini", "period", "tp", "ecc", "argp")


def job_of(case, seed=1, segments=40):
    sft_duration, orbits = CASES[case]
    data = {"detectors": "H1 L1", "start": START, "sqrt_sx": 1e-23, "sft_duration": sft_duration}
    sources = {"frequency": 100, "spindowns": 0, "sky": "isotropic", "mean_two_f": 8}
    return {
        "seed": seed,
        "observation": data | {"segments": segments, "segment_duration": DAY},
        "population": sources | {"binary": orbits},
        "followup": {"method": "ladder", "spindowns": 0, "search_mismatch": 0.5, "p_fa": P_FA},
    }


def trials(job, count):
    campaign = Campaign.from_job(as_job(job))
    return pd.DataFrame([campaign.run(0, trial) for trial in range(count)])


def recovered(rows):
    """The trials that are confirmed at the signal's own peak."""
    return rows[(rows.verdict == "confirmed") & (rows.best_mismatch < OWN_PEAK)]


def residuals(rows):
    """Each searched parameter's miss, in units of its stated error."""
    turns = {"alpha": math.tau, "argp": math.tau, "tp": rows.period}
    found = {}
    for name in _PARAMETERS:
        if f"sigma_{name}" in rows:
            miss = rows[f"best_{name}"] - rows[name]
            if name in turns:
                miss -= turns[name] * np.rint(miss / turns[name])
            found[name] = miss / rows[f"sigma_{name}"]
    return pd.DataFrame(found)


def coverage_p_values(rows):
    """By parameter, a Kolmogorov-Smirnov test of the residuals against the unit normal law."""
    return residuals(rows).apply(lambda values: stats.kstest(values, "norm").pvalue)


def loudest_noise(job, count):
    """The rows of noise candidates, each the loudest of a search over a band and many orbits."""
    data = mcfollowup.simulate(job | {"population": {}})
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        waves, found = mcfollowup.simulate(job, sources=count).sources, []
        for k, wave in waves.iterrows():
            region = dict(wave[["alpha", "delta", "ref_time", "period", "tp", "ecc", "argp"]])
            step = wave.period / (wave.frequency * DAY * 2 * math.tau)  # of asini, in long orbits
            width = 10 * max(step, 0.2 / wave.frequency)
            region["asini"] = wave.asini - min(width, wave.asini / 2), wave.asini
            region |= {"frequency": (99 + k / 100, 99.009 + k / 100), "f1dot": 0}
            found.append(data.search(region, DAY, top=1, workers=1, progress=False))
        alone = job | {"population": {}, "followup": job["followup"] | {"cluster": False}}
        alone["observation"] = {"segment_duration": DAY}
        candidates = pd.concat(found, ignore_index=True).drop(columns="two_f")
        work = FollowUp.from_files(as_job(alone), sfts=data, candidates=candidates)
    return pd.DataFrame([work.run(0, k) for k in range(count)])


def too_many_alarms(verdicts):
    alarms = int((verdicts == "confirmed").sum())
    return stats.binomtest(alarms, len(verdicts), P_FA, alternative="greater").pvalue < ALPHA
