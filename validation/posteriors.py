"""P-P tests of the posteriors: `python -m validation.posteriors`.

In each of five kinds of data, signals are drawn from the priors and followed up. The true value's
quantile in its posterior must be uniform, in every parameter, and seldom in the far tails.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import pandas as pd

from tests.support.studies.posteriors import CASES, holds, outliers, p_values, trials


def check(case, count, seed):
    """Print one case's figures, and return whether it holds."""
    with tempfile.TemporaryDirectory() as folder:
        rows = trials(case, count, seed, Path(folder))
    found = rows.dropna(subset="modes")
    print(
        f"{case}: {len(found)} posteriors of {len(rows)}; {rows.verdict.value_counts().to_dict()}"
    )
    print(f"  with several peaks: {(found.modes > 1).sum()}, and at most {found.modes.max():.0f}")
    print(f"  cautions: {found.cautions.explode().dropna().str[:24].value_counts().to_dict()}")
    spread = found[["seconds", "effective_samples", "sigma_log_bayes_factor"]]
    print(spread.describe().loc[["min", "50%", "mean", "max"]].T.round(3).to_string())
    table = {"p of uniformity": p_values(rows), "p of the tails": outliers(rows)}
    print(pd.DataFrame(table).T.round(4).to_string(), end="\n\n", flush=True)
    return holds(rows)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", choices=CASES, action="append", help="by default all")
    parser.add_argument("--trials", type=int, default=300, help="survivors in each case")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args(arguments)
    missed = [c for c in options.case or CASES if not check(c, options.trials, options.seed)]
    for case in missed:
        print(f"MISSED {case}: the quantiles are not uniform")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
