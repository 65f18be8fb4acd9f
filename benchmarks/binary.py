"""A Hough search's binary, against release e6393c7: `python -m benchmarks.binary`.

The search has 180 days of H1 and L1 in segments of one 1024 s SFT. The candidate is at 100 Hz, in
an orbit of 25 days and 20 light-seconds, and known to two steps of the search's grid in frequency,
sky and orbit. The release takes about five minutes for each row; `--alone` leaves it out.
"""

import argparse
import json
import math
import sys
from functools import partial

from benchmarks import binary_case, measure
from benchmarks.mcmc import FORECAST, MEMORY
from benchmarks.release import BASELINE, run_with
from tests.support.studies.hough_binary import job_of

CASES = {
    "signal": ("A signal of a Hough search for binaries, at mean 2F 4.2", "confirmed"),
    "noise": ("A noise candidate of a Hough search for binaries", "rejected"),
}


def candidate(case, alone=False):
    run = binary_case.__file__, json.dumps(job_of()), case
    ours, (label, verdict) = run_with(None, *run), CASES[case]
    share = ours["forecast"] / ours["seconds"]
    print(
        f"({case}: {ours['verdict']}; forecast over time {share:.2f})", file=sys.stderr, flush=True
    )
    holds = (
        ours["verdict"] == verdict and ours["bytes"] < MEMORY and 1 / FORECAST < share < FORECAST
    )
    theirs = math.nan if alone else run_with(BASELINE, *run)["seconds"]
    return f"{label}, {ours['bytes'] / 1e6:.0f} MB", ours["seconds"], theirs, BASELINE, holds


def rows(cases=CASES):
    """(must reach, aim, function) for each row of the table."""
    return [(10, 50, partial(candidate, case)) for case in cases]


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", choices=CASES, help="by default both")
    parser.add_argument("--alone", action="store_true", help="check only memory and the forecast")
    options = parser.parse_args(arguments)
    cases = [options.case] if options.case else CASES
    if not options.alone:
        return int(not measure.speed_table(rows(cases)))
    found = [candidate(case, alone=True) for case in cases]
    for label, seconds, *_ in found:
        print(f"{label}: {seconds:.3g} s")
    return int(not all(row[-1] for row in found))


if __name__ == "__main__":
    sys.exit(main())
