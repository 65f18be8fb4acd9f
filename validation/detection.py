"""LALPulsar's detection probability on our plans: `python -m validation.detection`.

For each trial of the paper, LALPulsar makes the window's SFTs, with noise of its own and the same
source, and searches the same grid. So only the draws and the plans are ours. It fails if the two
rates differ by more than chance.
"""

import multiprocessing
from functools import cache

import numpy as np
from scipy.stats import fisher_exact

from benchmarks import measure
from benchmarks.speed import window_inputs
from mcfollowup.analysis.intervals import wilson
from mcfollowup.campaign.trial import run_trial
from tests.support import peer
from tests.support.builders import ALPHA
from validation.verdicts import check

TRIALS = 10_000
paper = cache(measure.paper)


def detections(number):
    trial = run_trial(paper(), 0, number)
    prepare, rows = window_inputs(trial, "demodulation")
    theirs = peer.loudest([prepare(source=trial.scene.source, seed=2 * number + 1)], rows)
    return np.array([trial.row["loudest_signal"], theirs]) > trial.row["two_f_threshold"]


if __name__ == "__main__":
    with multiprocessing.get_context("spawn").Pool() as pool:
        counts = np.sum(pool.map(detections, range(TRIALS)), axis=0)
    for name, count in zip(("mcfollowup", "LALPulsar"), counts, strict=True):
        low, high = wilson(count, TRIALS)
        print(f"{name}: {count / TRIALS:.3f} ({low:.3f} to {high:.3f}) above threshold")
    agree = fisher_exact([counts, TRIALS - counts]).pvalue > ALPHA
    raise SystemExit(not check(agree, "the two rates agree"))
