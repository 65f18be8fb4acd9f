"""The ladder on sources in binaries: `python -m validation.binaries`.

Signals of mean 2F 8 start from a mismatch of 0.5 in the sky, the frequency and the orbit. It checks
how many are confirmed at their own peak, whether their errors have the right coverage, and whether
`p_fa` holds: in the trials' noise, and for the loudest noise of a search, on the same data.
"""

import argparse
import math
import sys
import time

import pandas as pd
import scipy.linalg  # noqa: F401  (loads the BLAS that the kernels call, so that it can be limited)
from threadpoolctl import threadpool_limits

from tests.support.studies.binaries import (
    ALPHA,
    CASES,
    LEAST_CONFIRMED,
    coverage_p_values,
    job_of,
    loudest_noise,
    recovered,
    residuals,
    too_many_alarms,
    trials,
)


def check(case, count, seed):
    """Print one case's figures, and return its misses."""
    job, begin = job_of(case, seed), time.process_time()
    rows = trials(job, count)
    seconds = (time.process_time() - begin) / count
    found, noise = recovered(rows), loudest_noise(job, math.ceil(count / 3))
    spread, p_values = residuals(found).abs(), coverage_p_values(found)
    print(f"{case}: {len(found)} of {count} confirmed at their own peak, {seconds:.2f} s a trial")
    print(f"  verdicts: {rows.verdict.value_counts().to_dict()}")
    print(f"  lost trials: {rows.index.difference(found.index).tolist()}")
    print(f"  without the signal: {rows.verdict_noise.value_counts().to_dict()}")
    print(f"  a search's loudest noise: {noise.verdict.value_counts().to_dict()}")
    table = {f"within {k} sigma": (spread < k).mean() for k in (1, 2, 3)} | {"p": p_values}
    print(pd.DataFrame(table).T.round(3).to_string(), end="\n\n")
    misses = {
        f"under {LEAST_CONFIRMED} are confirmed": len(found) < LEAST_CONFIRMED * count,
        "the errors' coverage is wrong": not (p_values > ALPHA / len(p_values)).all(),
        "too many false alarms in the trials": too_many_alarms(rows.verdict_noise),
        "too many false alarms after a search": too_many_alarms(noise.verdict),
    }
    return [f"{case}: {miss}" for miss, missed in misses.items() if missed]


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", choices=CASES, help="by default all")
    parser.add_argument("--trials", type=int, default=300, help="in each case")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args(arguments)
    cases = [options.case] if options.case else CASES
    with threadpool_limits(1):
        misses = [miss for case in cases for miss in check(case, options.trials, options.seed)]
    for miss in misses:
        print(f"MISSED {miss}")
    return int(bool(misses))


if __name__ == "__main__":
    sys.exit(main())
