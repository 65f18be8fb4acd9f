"""Every long statistical check, one after another: `python -m validation.checks [NAME ...]`.

Each has a quick, seeded version among the tests. Each also runs alone, with options for its size.
"""

import argparse
import subprocess
import sys
from pathlib import Path

CHECKS = (
    "ladder",
    "ladder_noise",
    "hough",
    "false_alarms",
    "few_segments",
    "later_run",
    "real_noise",
    "amplitudes",
    "posteriors",
    "overlap",
    "lines",
    "straying",
    "models",
    "binaries",
    "hough_binary",
    "wide_accuracy",
    "kills",
    "plans",
    "detection",
    "data_reuse",
    "observing_runs",
    "limits",
    "many_bands",
    "outliers",
)
NEED_DATA = ("ladder", "observing_runs", "limits")


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"some of {', '.join(CHECKS)}")
    parser.add_argument("--data", type=Path, help="the folder of public segments/ and asd/")
    options = parser.parse_args(arguments)
    names = options.names or CHECKS
    if unknown := [name for name in names if name not in CHECKS]:
        parser.error(f"there is no check {unknown[0]}; choose from {', '.join(CHECKS)}")
    if {*names} & {*NEED_DATA} and not (options.data and (options.data / "segments").is_dir()):
        parser.error(f"{' and '.join(NEED_DATA)} need --data, a folder that holds segments/")

    missed = []
    for name in names:
        print(f"\n== {name}", flush=True)
        folder = [options.data] if name in NEED_DATA else []
        if subprocess.call([sys.executable, "-m", f"validation.{name}", *folder]):
            missed.append(name)
    print(f"\nMissed: {', '.join(missed)}" if missed else "\nAll hold.")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
