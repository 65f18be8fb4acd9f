"""Signals up the ladder: how many are confirmed, and whether their errors cover."""

import math
import time

import pandas as pd
from scipy import stats
from threadpoolctl import threadpool_limits

from mcfollowup.campaign.columns import trial_fields
from mcfollowup.campaign.record import Record
from mcfollowup.campaign.rows import fill
from mcfollowup.campaign.trial import set_trial
from tests.support.studies.verdicts import setup_of

OWN_PEAK = 0.5  # the largest fully coherent mismatch from the injection
DOPPLER = ("frequency", "f1dot", "f2dot", "alpha", "delta", "asini", "period", "tp")
AMPLITUDE = ("h0", "cosi", "psi")

FORTY = {"observation.duty_cycle": 1}
PAPERS = FORTY | {
    "observation.segments": 205,
    "observation.segment_duration": "25 h",
    "population.frequency": 185,
    "population.f1dot": [-2.64e-9, 0],
}
WIDE = FORTY | {"followup.uncertainty": {"frequency": 1e-3, "f1dot": 1e-10, "sky": 0.05}}


def signal(setup, trial):
    """A trial without its noise twin. `miss_*` are in units of the stated errors."""
    (scene, inquiry), begin = set_trial(setup, 0, trial), time.process_time()
    record = Record(ref_time=setup.ref_time, scene=scene, outcome=setup.method.run(inquiry))
    return with_misses({"seconds": time.process_time() - begin} | fill(trial_fields(setup), record))


def with_misses(row):
    for name in (name for name in DOPPLER + AMPLITUDE if f"sigma_{name}" in row):
        turn = {"alpha": math.tau, "psi": math.pi / 2}.get(name)
        miss = row[f"best_{name}"] - row[name]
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
    for name in (name for name in DOPPLER + AMPLITUDE if f"miss_{name}" in rows):
        misses = rows[f"miss_{name}"].dropna()
        one, two, three = (int((misses.abs() < k).sum()) for k in (1, 2, 3))
        p = stats.kstest(misses, "norm").pvalue
        if name in AMPLITUDE:
            p = 2 * min(
                stats.binomtest(one, len(misses), 0.6827).pvalue,
                stats.binomtest(two, len(misses), 0.9545, alternative="less").pvalue,
            )
        table[name] = [one / len(misses), two / len(misses), three / len(misses), min(p, 1)]
    return pd.DataFrame(table, ["within 1", "within 2", "within 3", "p"])
