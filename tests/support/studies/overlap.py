"""Noise in SFTs that overlap in time."""

from unittest import mock

import numpy as np
from scipy import stats

from mcfollowup.campaign.follow_up import FollowUp
from mcfollowup.formats.sfts import load_band, scan_sfts, write_sfts
from mcfollowup.job.file import as_job
from tests.support.builders import ALPHA, DAY, START
from tests.support.programs import lal_program

LENGTH, P_FA = 1800, 0.01
CASES = {  # for each set of files: its first start, and the step between starts
    "Overlap by a half": [(0, 900)],
    "Overlap by a third": [(0, 1200)],
    "Two sets, 700 s apart": [(0, LENGTH), (700, LENGTH)],
}
METHODS = {
    "ladder": {"method": "ladder"},
    "Method 1": {"mismatch": 0.1, "lattice": "anstar", "region": "ellipsoid"},
}


def make_sfts(folder, sets, days, seed):
    """A glob of H1 and L1 noise, with a folder for each set."""
    starts = [START + np.arange(first, days * DAY - LENGTH + 1, step) for first, step in sets]
    np.savetxt(folder / "times", np.sort(np.concatenate(starts)), "%d 0")
    noise = {"IFOs": "H1,L1", "sqrtSX": "1e-23,1e-23", "randSeed": seed, "fmin": 99.85, "Band": 0.3}
    lal_program("Makefakedata_v5", folder, timestampsFiles="times,times", outSFTdir=".", **noise)
    files = scan_sfts(f"{folder}/*.sft")
    for name, bins in load_band(files, files.first_bin, files.stop_bin).items():
        for k, mine in enumerate(starts):
            rows = np.searchsorted(files.starts[name], mine)
            write_sfts(folder / f"set{k}", name, mine, LENGTH, files.first_bin, bins[rows])
    return f"{folder}/set*/*.sft"


def confirmed(sfts, followup, days, count, seed):
    """How many of `count` candidates at random places are confirmed."""
    rng = np.random.default_rng(seed)
    candidates = {
        "alpha": rng.uniform(0, 2 * np.pi, count),
        "delta": np.arcsin(rng.uniform(-1, 1, count)),
        "frequency": rng.uniform(99.92, 100.08, count),
        "f1dot": -1e-10,
        "ref_time": START + days * DAY / 2,
    }
    keys = {"observation": {"segment_duration": "1 d"}, "followup": followup | {"p_fa": P_FA}}
    work = FollowUp.from_files(as_job(keys), sfts=sfts, candidates=candidates)
    return sum(work.run(0, k)["verdict"] == "confirmed" for k in range(count))


def keeping_all_sfts():
    """The control: what happens if overlaps are let through."""
    return mock.patch("mcfollowup.observation.times.disjoint", lambda starts, duration: starts)


def too_many(found, count):
    return stats.binomtest(found, count, P_FA, alternative="greater").pvalue < ALPHA
