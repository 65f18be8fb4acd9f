"""The ladder on a Hough search's binaries: `python -m validation.hough_binary`.

Each candidate is anywhere within two steps of the search's grid, in 180 days of 1024 s segments.
Signals must be confirmed as often as the plan says. Noise must keep to its p-values, both as it
comes and where a search has picked it for its sum.
"""

import argparse
import sys
import time

from threadpoolctl import threadpool_limits

from tests.support.studies.binaries import P_FA
from tests.support.studies.hough_binary import job_of, noise, signals, too_few, too_many

LEVELS = (P_FA, 0.1, 0.3)  # of the p-value; the higher ones have power in a small sample
PICKED = 7.0  # standard deviations, the loudest of about 1e12 templates


def check_signals(mean_two_f, count, seed):
    begin = time.process_time()
    confirmed, chances = signals(job_of(mean_two_f=mean_two_f, seed=seed), count)
    print(f"Mean 2F {mean_two_f}: {confirmed.sum():.0f} of {count} confirmed at their own peak;")
    print(
        f"  the plan says {chances.mean():.3f}; {(time.process_time() - begin) / count:.2f} s each"
    )
    return [f"too few of mean 2F {mean_two_f} are confirmed"] * int(too_few(confirmed, chances))


def check_noise(sigmas, count, seed):
    begin = time.process_time()
    confirmed, p_values = noise(job_of(seed=seed), count, sigmas)
    below = ", ".join(f"{(p_values <= level).sum()} under {level}" for level in LEVELS)
    print(f"Noise raised by {sigmas:g} sigma: {confirmed.sum():.0f} of {count} confirmed;")
    print(f"  p-values: {below}; {(time.process_time() - begin) / count:.2f} s each")
    missed = any(too_many(p_values <= level, level) for level in LEVELS)
    return [f"noise raised by {sigmas:g} sigma has too low p-values"] * missed


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=36, help="in each case")
    parser.add_argument("--seed", type=int, default=11)
    options = parser.parse_args(arguments)
    count, seed = options.trials, options.seed
    with threadpool_limits(1):
        misses = check_signals(4.2, count, seed) + check_signals(4.14, count, seed + 1)
        misses += check_noise(0, count, seed + 2) + check_noise(PICKED, count, seed + 3)
    for miss in misses:
        print(f"MISSED {miss}")
    return int(bool(misses))


if __name__ == "__main__":
    sys.exit(main())
