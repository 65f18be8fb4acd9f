"""Whether the data choose the right model: `python -m validation.models [PART ...]`.

The parts are glitch, transient, wandering, sco-x1, weak, steady and noise; by default all run.
`validation.lines disturbances` counts the lines that pass.
"""

from functools import partial

import pandas as pd
from scipy import stats

from tests.support.builders import ALPHA
from tests.support.studies import strays_fitted as study
from tests.support.studies.lines import SIGNALS
from tests.support.studies.selected_noise import excess_p, loudest_noise, p_values_of_strays
from tests.support.studies.straying import MISCALIBRATED
from tests.support.studies.verdicts import verdicts
from validation.verdicts import check, run_parts


def ends(rows):
    return (
        rows.verdict.mask(rows.verdict == "confirmed", rows.get("model")).value_counts().to_dict()
    )


def covers(pulls, names):
    """Print the shares within one error and two. Those of `names` must not be too low."""
    shares = pd.DataFrame({"one": (pulls.abs() < 1).mean(), "two": (pulls.abs() < 2).mean()})
    print(shares.T.round(3).to_string())
    least = min(study.coverage_p(pulls[name]) for name in names)
    return check(least > ALPHA / len(names), f"the errors of {', '.join(names)} cover")


def kind(name, scale, seed):
    rows = study.fitted(name, round(200 * scale), seed)
    print(f"{name}: {ends(rows)}")
    right = (rows.model == name).mean()
    good = covers(study.pulls(rows, name), study.PARAMETERS[name])
    return good & check(right >= 0.9, f"{right:.1%} are confirmed under the right model")


def sco_x1(scale, seed):
    rows = study.wandering_sco_x1(round(50 * scale), seed)
    print(f"Sco X-1 with a walk: {ends(rows)}")
    good = covers(study.pulls(rows, "wandering", ("frequency", "asini", "period", "h0")), ["h0"])
    return good & check((rows.verdict == "confirmed").mean() >= 0.9, "at least 90% are confirmed")


def weak(scale, seed):
    rows = study.weak_transients(round(50 * scale), seed)
    kept = (rows.verdict != "rejected").mean()
    return check(kept > 0.5, f"three-day transients with a 2F of 67: {ends(rows)}")


def steady(scale, seed):
    groups = {name: verdicts(keys, round(30 * scale), seed) for name, keys in SIGNALS.items()}
    groups["calibration errors"] = verdicts(MISCALIBRATED, round(200 * scale), seed)
    groups["found by a search"] = study.fitted("steady", round(100 * scale), seed)
    for name, rows in groups.items():
        print(f"{name}: {ends(rows)}")
    rows = pd.concat(groups.values())
    share = (rows.model == "steady").mean()
    return check(
        share >= 0.99, f"{share:.1%} of {len(rows)} steady signals are confirmed as steady"
    )


def noise(scale, seed):
    rows = loudest_noise({}, round(300 * scale), seed, more=p_values_of_strays)
    confirmed = int((rows.verdict == "confirmed").sum())
    test = stats.binomtest(confirmed, len(rows), 0.01, alternative="greater")
    good = check(test.pvalue > ALPHA, f"a search's loudest noise: {ends(rows)}")
    for name, values in rows.filter(regex="^p_(?!value)").fillna(1).items():
        below = ", ".join(f"{(values <= p).sum()} below {p}" for p in (0.01, 0.1, 0.5))
        good &= check(excess_p(values) > ALPHA, f"{name}, with all of them fitted: {below}")
    return good


PARTS = {name: partial(kind, name) for name in ("glitch", "transient", "wandering")}
PARTS |= {"sco-x1": sco_x1, "weak": weak, "steady": steady, "noise": noise}

if __name__ == "__main__":
    run_parts(PARTS, __doc__)
