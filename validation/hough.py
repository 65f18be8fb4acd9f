"""The ladder on the candidates of a Hough search: `python -m validation.hough`.

`tests/support/studies/hough.py` has the search. Signals at its threshold are followed up by today's
code and by release e6393c7, which takes about 5 s for each. The noise candidates are the loudest
peaks of a search of the very data in which they are followed up.
"""

import argparse
import json
import math
import sys
from pathlib import Path

import pandas as pd
from scipy import stats

from benchmarks.release import BASELINE, run_with
from tests.support.studies import hough as case
from validation.verdicts import check

ALPHA = 1e-3  # the chance that a correct false-alarm rate fails


def signals(commit, count, kept=None):
    """The rows of the first `count` seeds. The JSON file `kept` saves them for the next time."""
    rows = json.loads(kept.read_text()) if kept and kept.exists() else []
    if len(rows) < count:
        rows += run_with(commit, case.__file__, "signals", len(rows) + 1, count + 1)["rows"]
    if kept:
        kept.write_text(json.dumps(rows))
    return pd.DataFrame(rows[:count])


def signals_hold(now, then):
    found, before = ((rows.verdict == "confirmed") for rows in (now, then))
    print(f"Signals: {now.verdict.value_counts().to_dict()}, in {now.seconds.mean():.2f} s each")
    print(f"At {BASELINE}: {then.verdict.value_counts().to_dict()}, {then.seconds.mean():.2f} s")
    print(f"{sum(found & ~before)} are confirmed only now, and {sum(before & ~found)} only then")
    error = math.sqrt(before.sum() * (1 - before.mean()))
    return check(found.sum() >= before.sum() - error, f"no fewer are confirmed, within {error:.1f}")


def noise_holds(rows):
    print(f"Noise of mean 2F {rows.mean_two_f.mean():.2f}: {rows.verdict.value_counts().to_dict()}")
    print("p-values below 0.5, 0.1, 0.01:", [sum(rows.p_value < p) for p in (0.5, 0.1, 0.01)])
    alarms = stats.binomtest(sum(rows.verdict == "confirmed"), len(rows), case.P_FA, "greater")
    return check(alarms.pvalue > ALPHA, f"no more are confirmed than p_fa = {case.P_FA} allows")


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--signals", type=int, default=300)
    parser.add_argument("--noise", type=int, default=300)
    parser.add_argument("--seed", type=int, default=2, help="of the noise candidates")
    parser.add_argument("--keep", type=Path, help="a JSON file for the release's rows")
    options, held = parser.parse_args(arguments), []
    if count := options.signals:
        held.append(signals_hold(signals(None, count), signals(BASELINE, count, options.keep)))
    if options.noise:
        held.append(noise_holds(case.followed_noise(options.noise, options.seed)))
    return int(not all(held))


if __name__ == "__main__":
    sys.exit(main())
