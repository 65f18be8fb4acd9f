"""What the ladder confirms, and how right its errors are: `python -m benchmarks.ladder FOLDER`.

FOLDER holds `segments/o3a_{H1,L1}_times.dat` (GWOSC). Signals lie anywhere on the sky, and start
from a mismatch of 0.5, with all vetoes on.
"""

import argparse
import math
import sys
import time
from pathlib import Path

import pandas as pd
from scipy import stats
from threadpoolctl import threadpool_limits

from benchmarks.verdicts import check, setup_of
from mcfollowup.campaign.columns import trial_fields
from mcfollowup.campaign.record import Record
from mcfollowup.campaign.rows import fill
from mcfollowup.campaign.trial import set_trial

OWN_PEAK = 0.5  # the largest fully coherent mismatch from the injection
ALPHA = 1e-3  # the chance that correct errors fail the P-P test
DOPPLER = ("frequency", "f1dot", "alpha", "delta")
AMPLITUDE = ("h0", "cosi", "psi")

FORTY = {"observation.duty_cycle": 1}
PAPERS = FORTY | {
    "observation.segments": 205,
    "observation.segment_duration": "25 h",
    "population.frequency": 185,
    "population.f1dot": [-2.64e-9, 0],
}
WIDE = FORTY | {"followup.uncertainty": {"frequency": 1e-3, "f1dot": 1e-10, "sky": 0.05}}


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


def signal(setup, trial):
    """A trial without its noise twin. `miss_*` are in units of the stated errors."""
    (scene, inquiry), begin = set_trial(setup, 0, trial), time.process_time()
    record = Record(ref_time=setup.ref_time, scene=scene, outcome=setup.method.run(inquiry))
    row = {"seconds": time.process_time() - begin} | fill(trial_fields(setup), record)
    for name in (name for name in DOPPLER + AMPLITUDE if f"sigma_{name}" in row):
        turn, miss = (
            {"alpha": math.tau, "psi": math.pi / 2}.get(name),
            row[f"best_{name}"] - row[name],
        )
        row[f"miss_{name}"] = (math.remainder(miss, turn) if turn else miss) / row[f"sigma_{name}"]
    return row


def signals(data, strengths, count, seed=1):
    setups = [setup_of(d | {"population.mean_two_f": s}, seed) for d in data for s in strengths]
    with threadpool_limits(1):
        return pd.DataFrame([signal(setups[k % len(setups)], k) for k in range(count)])


def recovered(rows):
    return rows[(rows.verdict == "confirmed") & (rows.best_mismatch < OWN_PEAK)]


def coverage(rows):
    """By parameter: the shares within 1, 2 and 3 errors, and the p-value of a test of them.

    The Doppler parameters must follow the normal law, as a P-P plot asks. The amplitudes' law is
    skewed, so their errors promise only the shares within one and two.
    """
    rows, table = rows[rows.verdict == "confirmed"], {}
    for name in DOPPLER + AMPLITUDE:
        misses = rows[f"miss_{name}"]
        one, two, three = (int((misses.abs() < k).sum()) for k in (1, 2, 3))
        p = stats.kstest(misses, "norm").pvalue
        if name in AMPLITUDE:
            p = 2 * min(
                stats.binomtest(one, len(rows), 0.6827).pvalue,
                stats.binomtest(two, len(rows), 0.9545, alternative="less").pvalue,
            )
        table[name] = [one / len(rows), two / len(rows), three / len(rows), min(p, 1)]
    return pd.DataFrame(table, ["within 1", "within 2", "within 3", "p"])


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
