"""The Hough search that the benchmark and the validation share, and a script that follows it up.

300 days of H1 and L1 without gaps, in SFTs of 1800 s and segments of 8192 s, near 200 Hz. The
script uses only what every release has, so that `benchmarks.release` can run it with any of them:

    hough.py signals FIRST STOP
    hough.py listed SFT_PATTERN CANDIDATES_CSV
"""

import json
import math
import resource
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import mcfollowup
from mcfollowup.campaign.follow_up import FollowUp
from mcfollowup.job.file import as_job

SEGMENT, SEGMENTS, FREQUENCY, THRESHOLD = 8192, 3164, 200.0, 4.25
WIDTHS = {"frequency": 3.7e-4, "f1dot": 1.2e-11, "sky": 0.03}
FOLLOWUP = {"method": "ladder", "uncertainty": WIDTHS}
OBSERVATION = {"detectors": "H1 L1", "start": 1238166018, "sqrt_sx": 1e-23}
OBSERVATION |= {"segments": SEGMENTS, "segment_duration": SEGMENT}
MIDDLE = OBSERVATION["start"] + SEGMENTS * SEGMENT // 2
POPULATION = {"frequency": FREQUENCY, "f1dot": [-1e-9, 0], "sky": "isotropic"}
POPULATION |= {"mean_two_f": THRESHOLD}
JOB = {"observation": OBSERVATION, "population": POPULATION, "followup": FOLLOWUP}
FROM_FILES = {"observation": {"segment_duration": SEGMENT}, "followup": FOLLOWUP}
SPACING, TOP, P_FA = 0.025, 10, 0.01  # Hz between noise candidates, and the peaks that a band lists
KEPT = ("verdict", "mean_two_f", "two_f", "p_value", "stages", "ref_time")
KEPT += ("frequency", "f1dot", "alpha", "delta")


def signal(seed, job=JOB):
    """Data with one source, and a candidate anywhere within the half-widths of it."""
    data, rng = mcfollowup.simulate(job, sources=1, seed=seed), np.random.default_rng(seed)
    wave = data.sources.iloc[0]
    candidate = {k: wave[k] + WIDTHS[k] * rng.uniform(-1, 1) for k in ("frequency", "f1dot")}
    alpha, delta = wave["alpha"], wave["delta"]
    east = np.array([-math.sin(alpha), math.cos(alpha), 0])
    here = np.array([east[1] * math.cos(delta), -east[0] * math.cos(delta), math.sin(delta)])
    away, turn = WIDTHS["sky"] * math.sqrt(rng.random()), rng.uniform(0, math.tau)
    x, y, z = here + away * (math.cos(turn) * east + math.sin(turn) * np.cross(here, east))
    candidate |= {"alpha": math.atan2(y, x) % math.tau, "delta": math.atan2(z, math.hypot(x, y))}
    return data, candidate | {"ref_time": wave["ref_time"]}


def follow(job, sfts, candidates):
    """Each candidate's row, with its CPU `seconds` and their `forecast`."""
    work = FollowUp.from_files(as_job(job), sfts=sfts, candidates=candidates)
    forecast, rows = work.estimate(0)[0] - work.preparation / len(work.candidates), []
    for k in range(len(work.candidates)):
        begin = time.process_time()
        row = work.run(0, k)
        times = {"seconds": time.process_time() - begin, "forecast": forecast}
        rows.append({name: row.get(name) for name in KEPT} | times)
    return rows


def signals(first, stop):
    """The rows of the signals with these seeds, each in its own noise."""
    return [follow(JOB, *signal(seed))[0] for seed in range(int(first), int(stop))]


def listed(pattern, candidates):
    """The rows of candidates in SFT files, after one signal that loads the kernels."""
    signals(0, 1)
    return follow(FROM_FILES, pattern, candidates)


def loudest_noise(data, count, seed, top=1):
    """What a search lists: the `top` peaks of about a million templates in each band."""
    rng, found = np.random.default_rng(seed), []
    for low in FREQUENCY + SPACING * np.arange(count):
        alpha, delta = rng.uniform(0, 6), np.arcsin(rng.uniform(-0.9, 0.9))
        region = {"alpha": (alpha, alpha + 0.1), "delta": (delta, delta + 0.1)}
        region |= {"frequency": (low, low + 0.02), "f1dot": (-3e-10, 0), "ref_time": MIDDLE}
        alone = {"apart": 25 * (top > 1), "workers": 1, "progress": False}
        found.append(data.search(region, SEGMENT, 0.8, top, **alone))
    return pd.concat(found, ignore_index=True)


def followed_noise(count, seed):
    """The rows of a search's loudest peaks, followed up in the very same data."""
    data = mcfollowup.simulate({"observation": OBSERVATION}, seed=seed)
    candidates = loudest_noise(data, math.ceil(count / TOP), seed, TOP)[:count]
    job = FROM_FILES | {"followup": FOLLOWUP | {"cluster": False, "p_fa": P_FA}}
    return pd.DataFrame(follow(job, data, candidates))


def peak_bytes():
    """`measure.process_bytes`, which a release cannot import."""
    if (status := Path("/proc/self/status")).exists():
        return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


if __name__ == "__main__":
    warnings.simplefilter("ignore", mcfollowup.InputWarning)  # of the keys that only trials use
    found = {"signals": signals, "listed": listed}[sys.argv[1]](*sys.argv[2:])
    print(json.dumps({"rows": found, "bytes": peak_bytes()}))
