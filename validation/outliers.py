"""200 candidates in 50 separate bands from 50 Hz to 1.5 kHz, made by LALSuite, in one command.

Run `python -m validation.outliers`. It exits with 1 if a candidate is not searched, or if signals
are lost or noise is confirmed significantly more often than the job allows.
"""

import argparse
import sys
import tempfile
from pathlib import Path

from tests.support.studies.outliers import follow_outliers, judge


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bands", type=int, default=50, help="each has four candidates")
    parser.add_argument("--seed", type=int, default=7)
    parser.add_argument("--keep", type=Path, help="an empty folder in which the files stay")
    options = parser.parse_args(arguments)
    with tempfile.TemporaryDirectory() as folder:
        rows = follow_outliers(options.keep or Path(folder), options.bands, options.seed)
    words, holds = judge(rows)
    print(f"{words}. The rows took {rows.cpu_seconds.sum():.0f} CPU seconds.")
    return int(not holds)


if __name__ == "__main__":
    sys.exit(main())
