"""How often the errors of `Data.amplitudes` cover the truth.

Run `python -m validation.amplitudes`. It exits with 1 if they cover significantly too seldom, or
if one sigma covers significantly too often.
"""

import argparse
import sys

import numpy as np
import pandas as pd
from scipy import stats

import mcfollowup
from tests.support.builders import ALPHA, START

OBSERVATION = {"detectors": "H1 L1", "start": START, "segments": 1, "segment_duration": "5 d"}
OBSERVATION |= {"duty_cycle": 0.7, "sqrt_sx": {"H1": 1e-23, "L1": 1.5e-23}}
NAMES = ["h0", "cosi", "psi", "phi0"]
ONE, TWO = 0.6827, 0.9545


def pulls(two_f, count, seed):
    """(count, 4) the distance of each estimate from the truth, in its standard errors."""
    job = {"observation": OBSERVATION, "population": {"frequency": [50, 800], "mean_two_f": two_f}}
    data = mcfollowup.simulate(job, sources=count, seed=seed)
    found = pd.DataFrame([data.amplitudes(row) for _, row in data.sources.iterrows()])
    miss = found[NAMES] - data.sources[NAMES]
    quarters = np.rint(miss["psi"] / (np.pi / 2))  # each is the same wave as half a turn of phi0
    miss["psi"] -= quarters * np.pi / 2
    miss["phi0"] = (miss["phi0"] - (quarters - 1) * np.pi) % (2 * np.pi) - np.pi
    return np.abs(miss.to_numpy()) / found[[f"sigma_{name}" for name in NAMES]].to_numpy()


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sources", type=int, default=1000, help="of each strength")
    count, missed = parser.parse_args(arguments).sources, False
    print(f"| Expected 2F | {' | '.join(NAMES)} |\n|---|---|---|---|---|")
    for seed, two_f in enumerate((100, 3000), 11):
        found, cells = pulls(two_f, count, seed), []
        for one, two in zip((found < 1).sum(axis=0), (found < 2).sum(axis=0), strict=True):
            missed |= stats.binomtest(one, count, ONE).pvalue < ALPHA
            missed |= stats.binomtest(two, count, TWO, alternative="less").pvalue < ALPHA
            cells.append(f"{one / count:.3f}, {two / count:.3f}")
        print(f"| {two_f} | {' | '.join(cells)} |", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
