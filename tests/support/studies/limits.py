"""Campaigns for limits in this process, and the values that they are compared with."""

import math
import re
import sys
from pathlib import Path
from subprocess import run

import numpy as np
import pandas as pd
from scipy import stats

import mcfollowup
from mcfollowup.analysis.criteria import above_threshold
from mcfollowup.analysis.limits import limit_table
from mcfollowup.campaign.simulation import Campaign
from mcfollowup.execution.tasks import tabulate
from mcfollowup.job.file import as_job

START = 1238166018
SHORT = {
    "observation.detectors": "H1 L1",
    "observation.start": START,
    "observation.segments": 8,
    "observation.segment_duration": "12 h",
    "observation.sqrt_sx": 1e-23,
    "search.threshold": 16,
    "search.mismatch": 0.5,
    "limits.bands": {"start": 100, "stop": 100.1},
}
"""Four days of data, in which a trial takes some hundredths of a second."""

NOISES = {
    "clean": {},
    "line": {
        "observation.disturbances": {"frequency": 100.05, "amplitude": 1e-23, "detectors": "H1"}
    },
    "bump": {"observation.bumps": {"frequency": 100.05, "height": 6, "half_width": 4e-3}},
}

LAL_TEST = {
    "observation.detectors": "H1 L1",
    "observation.start": 858459411,
    "observation.segments": 1,
    "observation.segment_duration": 1036800,
    "observation.sqrt_sx": 3e-23,
    "population.sky": {"alpha": 6.12, "delta": 1.02},
    "search": {"threshold": 65, "mismatch": 0},
    "limits": {"bands": {"start": 100, "stop": 100.1}, "confidence": 0.95, "follow_up": False},
}
"""The set-up of LALSuite's own test of ComputeFstatMCUpperLimit, which expects 7.476e-25."""


def network_values():
    """Jobs, each with the depths that an exact calculation for H1 and L1 gives."""
    shared = SHORT | {"search.mismatch": 0}
    twenty = {"observation.segments": 20, "observation.segment_duration": "30 h"}
    twenty |= {"search.loss": 0.1, "limits.confidence": 0.9}
    for p_fa, depth in ((1e-14, 38.35), (1e-12, 40.44), (1e-10, 43.03)):
        yield shared | twenty | {"search.threshold": stats.chi2.isf(p_fa, 80) / 20}, [depth]
    ninety = {"observation.segments": 90, "observation.segment_duration": 12080 * 1800 / 180}
    ninety |= {"search.loss": 0.7, "search.threshold": 6.109}
    yield shared | ninety | {"limits.confidence": [0.85, 0.9, 0.95]}, [44.65, 42.36, 39.74]


def trials_of(job, count):
    """A job's header, and the first `count` rows of each of its points."""
    work = Campaign.from_job(as_job(job))
    rows = [
        work.run(point, trial) | {"point": point, "trial": trial}
        for point in range(len(work.points))
        for trial in range(count)
    ]
    return work.header(), pd.DataFrame(tabulate(work.header().columns, rows))


def limits_of(job, count):
    return limit_table(*trials_of(job, count))


def found_at(job, h0, count):
    """How many fresh isotropic sources of this h0 pass, in a campaign that knows of no limits."""
    keys = as_job(job).limits
    plain = {key: value for key, value in job.items() if not key.startswith("limits")}
    plain = {"population.sky": "isotropic", "followup.method": "ladder"} | plain
    plain |= {"population.frequency": [keys.bands.start, keys.bands.stop], "population.h0": h0}
    rows = trials_of(plain | {"seed": job.get("seed", 1) + 10**6}, count)[1]
    return int(above_threshold(rows).sum())


def lalpulsar_limit(job, folder, trials=20_000):
    """What ComputeFstatMCUpperLimit gives in simulated SFTs of the job, and those SFTs' glob."""
    from solar_system_ephemerides.paths import body_ephemeris_path

    keys, sfts = as_job(job), f"{folder}/*.sft"
    bands, sky = keys.limits.bands, keys.population.sky
    data = {key: value for key, value in job.items() if key.startswith("observation")}
    band = bands.start - 0.2, bands.stop + 0.2
    mcfollowup.simulate(data, seed=5).write_sfts(folder, band=band)
    options = {"alpha": sky.alpha, "delta": sky.delta, "freq": bands.start, "sft-patt": sfts}
    options |= {"freq-band": bands.stop - bands.start, "loudest-2F": keys.search.threshold}
    options |= {"false-dism": 1 - keys.limits.confidence[0], "init-MC-tri": trials}
    options |= {f"ephem-{b}": body_ephemeris_path(b, "DE405") for b in ("earth", "sun")}
    program = Path(sys.executable).with_name("lalpulsar_ComputeFstatMCUpperLimit")
    flags = [f"--{key}={value}" for key, value in options.items()]
    printed = run([program, *flags], capture_output=True, text=True, check=True).stdout
    return float(re.findall(r"\bh0=(\S+)", printed)[-1]), sfts


def standard_error(limits):
    """Of ln h0, as the intervals state it."""
    return np.log(limits["h0_high"] / limits["h0_low"]) / (2 * stats.norm.isf(0.025))


def binomial_sigmas(count, n, p):
    return (count - n * p) / math.sqrt(n * p * (1 - p))
