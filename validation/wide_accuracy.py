"""What the wide path loses of signals, and finds in noise: `python -m validation.wide_accuracy`.

The exit status is 1 if the mean loss exceeds the mismatch, or the noise differs by path.
"""

import argparse
import sys

from tests.support.studies.wide_accuracy import noise, signals


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=200, help="signals; half as many noises")
    count = parser.parse_args(arguments).trials
    if count < 8:
        parser.error(f"--trials is {count}; give at least 8")
    return int(not all([signals(count), noise(count // 2)]))


if __name__ == "__main__":
    sys.exit(main())
