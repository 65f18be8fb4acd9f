"""The ladder on the loudest noise of a real search: `python -m validation.ladder_noise`.

LALSuite makes 40 days of noise, and `lalpulsar_Weave` searches them. The loudest template of every
2 mHz is followed up on the same SFTs, and its cost is compared with that of a signal as loud.
"""

import argparse
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from threadpoolctl import threadpool_limits

from mcfollowup.campaign.follow_up import FollowUp
from mcfollowup.errors import InputWarning
from mcfollowup.formats.candidates import read_candidates
from mcfollowup.job.file import as_job
from mcfollowup.job.inputs import Inputs
from tests.support.studies.ladder import FORTY, signals
from tests.support.studies.verdicts import DAY, START
from validation.lines_weave import DAYS, FLOOR, lal, weave_setup
from validation.verdicts import check

LOW, SPACING, MARGIN = 100.0, 0.002, 0.15  # Hz
_BIAS, _ALIKE = 0.25, 0.4  # in mean 2F: a search's gain over a signal's own, and what is as loud
P_FA, REJECTED = 0.01, 0.95
ALPHA = 1e-3  # the chance that a correct false-alarm rate fails


def loudest_noise(folder, count, seed):
    """Write the SFTs, and return one candidate from each part of the band."""
    band = count * SPACING
    lal(
        "Makefakedata_v5",
        folder,
        IFOs="H1,L1",
        sqrtSX=f"{FLOOR},{FLOOR}",
        randSeed=seed,
        startTime=START,
        duration=DAYS * DAY,
        fmin=LOW - MARGIN,
        Band=band + 2 * MARGIN,
        outSFTdir=".",
    )
    lal(
        "Weave",
        folder,
        setup_file=weave_setup(folder),
        sft_files="*.sft",
        alpha="1/0.1",
        delta="0.5/0.1",
        freq=f"{LOW}/{band}",
        f1dot="-1e-9,0",
        semi_max_mismatch=0.5,
        coh_max_mismatch=0.2,
        toplist_limit=60 * count,
        output_file="toplist.fits",
    )
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # its unused columns
        toplist = read_candidates(folder / "toplist.fits")
    toplist = toplist[np.argsort(-toplist["mean_two_f"])]
    part = np.clip((toplist["frequency"] - LOW) // SPACING, 0, count - 1)
    return toplist[np.unique(part, return_index=True)[1]]


def followed(folder, candidates):
    job = {"observation.sfts": str(folder / "*.sft"), "observation.segment_duration": DAY}
    work, rows = FollowUp(as_job(job | {"followup.method": "ladder"}), Inputs(), candidates), []
    for k in range(len(candidates)):
        begin = time.process_time()
        rows.append(work.run(0, k) | {"seconds": time.process_time() - begin})
    return pd.DataFrame(rows)


def report(rows, seed):
    """Print the figures, and say whether they hold."""
    count, verdicts, loudness = len(rows), rows.verdict.value_counts(), rows.mean_two_f.median()
    print(f"{count} candidates of median mean 2F {loudness:.2f}: {verdicts.to_dict()}")
    print("p-values below 0.5, 0.1, 0.01:", [(rows.p_value < p).sum() for p in (0.5, 0.1, 0.01)])
    alike = signals([FORTY], [round(float(loudness) - _BIAS, 2)], max(count // 3, 20), seed)
    alike = alike[(alike.mean_two_f - loudness).abs() < _ALIKE]
    for name, each in (("noise", rows), ("signals", alike)):
        print(name, each[["mean_two_f", "templates", "seconds"]].median().round(3).to_dict())
    alarms = stats.binomtest(verdicts.get("confirmed", 0), count, P_FA, alternative="greater")
    return all(
        [
            check(alarms.pvalue > ALPHA, f"no more are confirmed than p_fa = {P_FA} allows"),
            check(verdicts.get("rejected", 0) >= REJECTED * count, f"{REJECTED} are rejected"),
            check("infeasible" not in verdicts, "none is infeasible"),
            check(rows.templates.median() <= alike.templates.median(), "no more templates"),
            check(rows.seconds.median() <= alike.seconds.median(), "no more time"),
        ]
    )


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--candidates", type=int, default=500)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args(arguments)
    with tempfile.TemporaryDirectory() as name, threadpool_limits(1):
        rows = followed(Path(name), loudest_noise(Path(name), options.candidates, options.seed))
    return int(not report(rows, options.seed))


if __name__ == "__main__":
    sys.exit(main())
