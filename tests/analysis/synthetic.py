"""Results files of known content, drawn from the laws that the plan assumes."""

from dataclasses import replace

import numpy as np
from scipy import stats

from mcfollowup import load, store
from mcfollowup.analysis.summary import summary_table
from mcfollowup.store.header import Header, Point
from tests.support.columns import TRIAL_COLUMNS, follow_up_columns

NOISE_FLOOR = 1e-23
CALIBRATION = {
    "two_f_threshold": 19.3,
    "snr2_required": 28.0,
    "search_trials": 4000,
    "tail_fit": True,
    "duration": 3 * 86400.0,
    "method1_duration": 5 * 86400.0,
}


def header(points=({},), trials=100, **fields):
    plain = Header(
        kind="campaign",
        name="example",
        job="name: example\nseed: 1\n",
        identity={},
        points=[Point(parameters=values, p_det=0.9, p_fa=0.01) for values in points],
        trials=trials,
        columns=TRIAL_COLUMNS,
    )
    return replace(plain, **fields)


def blank(columns, n):
    kinds = {c.name: object if c.dtype == "str" else c.dtype for c in columns}
    return {c.name: np.full(n, c.missing, kinds[c.name]) for c in columns} | {"trial": np.arange(n)}


def trials(n, *, point=0, searched=1.0, depth=30.0, seed=0):
    """Trials whose searches have p_det = 0.9 and p_fa = 0.01; a share `searched` has a search."""
    rng = np.random.default_rng([seed, point])
    table = blank(TRIAL_COLUMNS, n) | {
        "point": np.full(n, point),
        "alpha": rng.uniform(0, 2 * np.pi, n),
        "delta": rng.uniform(-np.pi / 2, np.pi / 2, n),
        "cosi": rng.uniform(-1, 1, n),
        "h0": np.full(n, NOISE_FLOOR / depth),
        "depth": np.full(n, float(depth)),
        "mean_two_f_expected": rng.uniform(12, 13, n),
        "mean_two_f": rng.normal(12.5, 0.5, n),
        "cpu_seconds": np.full(n, 0.005),
    }
    search = {  # The reference values for 1e4 independent templates.
        "templates": np.full(n, 10_000),
        "two_f_threshold": np.full(n, 33.3768),
        "two_f_expected": np.full(n, 4 + 46.4993),
        "loudest_signal": rng.noncentral_chisquare(4, 46.4993, n),
        "loudest_noise": stats.chi2.isf(-np.expm1(np.log(rng.random(n)) / 10_000), 4),
        "duration": 1800.0 * rng.binomial(480, 0.5, n),
        "cost": rng.lognormal(0, 0.3, n),
    }
    ok = rng.random(n) < searched
    table |= {name: np.where(ok, values, table[name]) for name, values in search.items()}
    return table | {"status": np.where(ok, "ok", "not_enough_data").astype(object)}


def joined(*tables):
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}


def saved(path, described, table):
    store.write(path, described, table, summary_table(described, table))
    return load(path)


def computed(path, work):
    """The results of a campaign or a follow-up, run in this process."""
    described = work.header()
    table = blank(described.columns, described.trials * len(described.points))
    for index, (point, trial) in enumerate(np.ndindex(len(described.points), described.trials)):
        for name, value in (work.run(point, trial) | {"point": point, "trial": trial}).items():
            table[name][index] = value
    return saved(path, described, table)


def share_searched(depth):
    return 1 / (1 + (depth / 60) ** 6)


def depth_sweep(path, depths=(15, 25, 35, 45, 60, 80, 120), n=400):
    """Beats noise follows `share_searched`; above threshold levels off at 0.9."""
    parts = [trials(n, point=i, depth=d, searched=share_searched(d)) for i, d in enumerate(depths)]
    return saved(path, header([{"population.depth": d} for d in depths], n), joined(*parts))


def follow_up(path, message="only H1 sees it"):
    """Five candidates: one of each verdict, and one that raised."""
    columns = follow_up_columns(("H1", "L1"))
    nothing = [np.nan] * 2
    table = blank(columns, 5) | {
        "status": np.array(["ok", "ok", "ok", "too_weak", "error"], object),
        "verdict": np.array(["confirmed", "rejected", "vetoed", "infeasible", ""], object),
        "message": np.array(["", "below threshold", message, "too weak", "it broke"], object),
        "candidate_frequency": 185 + np.arange(5.0),
        "two_f": np.array([52.0, 14, 90, *nothing]),
        "two_f_H1": np.array([27.0, 8, 170, *nothing]),
        "two_f_L1": np.array([29.0, 9, 3, *nothing]),
        "two_f_threshold": np.array([28.0, 28, 28, *nothing]),
        "two_f_expected": np.array([44.0, 44, 44, *nothing]),
        "two_f_low": np.array([22.0, 22, 22, *nothing]),
        "two_f_high": np.array([72.0, 72, 72, *nothing]),
        "duration": np.array([4e5, 4e5, 4e5, *nothing]),
        "cpu_seconds": np.ones(5),
    }
    return saved(path, header(trials=5, kind="follow-up", columns=columns), table)
