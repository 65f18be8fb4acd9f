"""200 candidates in 50 separate bands from 50 Hz to 1.5 kHz, made by LALSuite, in one command.

A second command takes the survivors to a run three years later.

Run `python -m validation.outliers`. It exits with 1 if a candidate is not searched, or if signals
are lost or noise is confirmed significantly more often than the job allows.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from tests.support.studies.outliers import follow_later, follow_outliers, judge, judge_later


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bands", type=int, default=50, help="each has four candidates")
    parser.add_argument("--days", type=int, default=40, help="in each run")
    parser.add_argument("--seed", type=int, default=7)
    parser.add_argument("--keep", type=Path, help="an empty folder in which the files stay")
    options = parser.parse_args(arguments)
    with tempfile.TemporaryDirectory() as name:
        folder = options.keep or Path(name)
        first = follow_outliers(folder, options.bands, options.seed, options.days, later=True)
        second = follow_later(folder, first)
    held = []
    for rows, (words, holds) in ((first, judge(first)), (second, judge_later(second))):
        print(f"{words}. The rows took {rows.cpu_seconds.sum():.0f} CPU seconds.")
        held.append(holds)
    return int(not all(held))


if __name__ == "__main__":
    sys.exit(main())
