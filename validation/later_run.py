"""Survivors in a run three years later: `python -m validation.later_run`.

It fails if the counts show that over 1 - p_det of the lasting sources are rejected, that over p_fa
of those that are gone are confirmed, or that over p_fa of the loud ones among these stay.
"""

import argparse
import sys

import pandas as pd
from scipy import stats

from tests.support.studies.later_run import LOUD, local_client, three_years_on
from validation.verdicts import check


def at_most(found, share, what):
    """Whether so many are no surprise (p > 0.01) at this share."""
    holds = stats.binom.sf(found.sum() - 1, len(found), share) > 0.01
    return check(holds, f"{found.sum()} of {len(found)} {what}; at most {share:.0%} should be")


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sources", type=int, default=300, help="that last, and that are gone")
    parser.add_argument("--seed", type=int, default=2026)
    options = parser.parse_args(arguments)
    with local_client() as client:
        last, gone = three_years_on(options.sources, options.seed, client, both=True)
    print("In the first run:", last.before.value_counts().to_dict())
    for name, rows in (("lasting", last), ("gone", gone)):
        strengths = pd.cut(rows.snr2, [0, 100, 200, LOUD, float("inf")]).rename(f"SNR^2, {name}")
        print(pd.crosstab(strengths, rows.verdict), f"{rows.cpu_seconds.mean():.2f} s each\n")
    found = last[last.verdict == "confirmed"]
    print(
        "2F over its prediction:", (found.two_f / found.two_f_predicted).quantile([0.05, 0.5, 0.95])
    )
    print(f"Of {len(found)} confirmed, {found.two_f_joint.count()} have a joint fit.")
    print("Within two errors:", (found.filter(like="pull_").abs() < 2).sum().to_dict(), "\n")
    held = [
        at_most(last.verdict == "rejected", 0.01, "that last are rejected"),
        at_most(gone.verdict == "confirmed", 0.01, "that are gone are confirmed"),
        at_most(gone.verdict[gone.snr2 > LOUD] != "rejected", 0.01, "loud and gone are kept"),
    ]
    return int(not all(held))


if __name__ == "__main__":
    sys.exit(main())
