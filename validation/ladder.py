"""What the ladder confirms, and how right its errors are: `python -m validation.ladder FOLDER`.

FOLDER holds `segments/o3a_{H1,L1}_times.dat` (GWOSC). Signals lie anywhere on the sky, and start
from a mismatch of 0.5, with all vetoes on.
"""

import argparse
import sys
from pathlib import Path

from tests.support.studies.ladder import (
    FORTY,
    PAPERS,
    WIDE,
    coverage,
    recovered,
    signals,
)
from validation.verdicts import check

ALPHA = 1e-3  # the chance that correct errors fail the P-P test


def cases(folder):
    """By name: the settings, each trial's mean 2F in turn, and the share to be confirmed."""
    lists = {d: str(folder / "segments" / f"o3a_{d}_times.dat") for d in ("H1", "L1")}
    o3a = PAPERS | {"observation.segments": 175, "observation.science_segments": lists}
    o3a["observation.duty_cycle"] = None
    return {
        "paper 5.5": ([PAPERS], [5.5], 0.985),
        "paper 5": ([PAPERS], [5], 0.95),
        "O3a 6": ([o3a], [6], 0.985),
        "O3a 20": ([o3a], [20], 0.985),
        "forty 8": ([FORTY], [8], 0.985),
        "loud": ([PAPERS, o3a, FORTY], [50, 160, 500, 1600, 5000], 0.995),
        "wide 9": ([WIDE], [9], 0.95),
    }


def report(name, rows, least):
    """Print one case, and say whether it holds."""
    found, seconds = len(recovered(rows)), rows.seconds.median()
    print(f"{name}: {rows.verdict.value_counts().to_dict()}; a median of {seconds:.2f} s")
    holds = check(found >= least * len(rows), f"{found} of {len(rows)} at their own peak ({least})")
    if name.startswith("O3a"):
        print((table := coverage(rows)).round(3).to_string())
        holds &= check(table.loc["p"].min() > ALPHA / table.shape[1], "the errors' coverage")
    if name.startswith("wide"):
        holds &= check(seconds < 2, "a median under 2 s")
    return holds


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--case", choices=cases(Path()), action="append", help="by default all")
    parser.add_argument("--trials", type=int, default=1000, help="in each case")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args(arguments)
    held = [
        report(name, signals(data, strengths, options.trials, options.seed), least)
        for name, (data, strengths, least) in cases(options.folder.resolve()).items()
        if name in (options.case or [name])
    ]
    return int(not all(held))


if __name__ == "__main__":
    sys.exit(main())
