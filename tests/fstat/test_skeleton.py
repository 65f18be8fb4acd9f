"""Fine StackSlide grids through a skeleton, against the definition and the row-by-row path."""

from functools import cache

import numpy as np
import pytest

from mcfollowup.fstat.reference import plain_two_f
from mcfollowup.fstat.rows import skeleton, tiles
from mcfollowup.sfts.protocol import Sum
from mcfollowup.signals.injection import Signal
from mcfollowup.signals.noise import GaussianNoise
from mcfollowup.space.ellipsoid import mismatch_ellipsoid
from mcfollowup.space.grid import lay_grid
from mcfollowup.space.metric import numerical_metric
from tests.support.builders import doppler, observation, source, space


@pytest.fixture
def taken(monkeypatch):
    """How many rows each skeleton stood for."""
    counts, sums_of = [], skeleton.sums_of

    def watched(series, found, *rest):
        counts.append(found.weights.shape[1])
        return sums_of(series, found, *rest)

    monkeypatch.setattr(skeleton, "sums_of", watched)
    return counts


@cache
def half_year(duty):
    return observation(180, segments=120, duty=duty, floors=[1e-23, 2e-23])


def fine_rows(data, point, spindowns=1, directed=False):
    options = {"spindowns": spindowns, "directed": directed}
    around = mismatch_ellipsoid(data, point, 0.3, space=space(**options))
    metric = numerical_metric(data, point, space=space(**options))
    mismatch = 0.008 if directed else 0.012 * spindowns**2
    return next(lay_grid(around, metric, mismatch, lattice="anstar", region="ellipsoid").rows())


@pytest.mark.parametrize(
    ("duty", "place", "options"),
    [
        (1.0, {}, {}),
        (0.7, {"frequency": 1900.0, "alpha": 4.0, "delta": 1.5}, {}),
        (0.7, {"frequency": 60.0, "delta": -0.9}, {"spindowns": 2}),
        (0.7, {}, {"spindowns": 3, "directed": True}),
    ],
)
def test_a_skeleton_gives_every_template_its_plain_value(duty, place, options, taken):
    data, rng = half_year(duty), np.random.default_rng(1)
    point = doppler(data, **place)
    sfts = Sum(GaussianNoise(1), Signal(source(data, point, 500)))
    rows = fine_rows(data, point, **({"spindowns": 1} | options))
    two_f, lowest = tiles.evaluate(sfts, data, rows), rows.first.min()
    assert sum(taken) > 0.9 * len(rows)
    assert np.isfinite(two_f).sum() == rows.count
    for i in (0, len(rows) - 1, *rng.integers(len(rows), size=2)):
        for k in (rows.first[i], rows.stop[i] - 1):
            plain = plain_two_f(sfts, data, rows.template(i, k)).sum()
            assert two_f[i, k - lowest] == pytest.approx(plain, rel=3e-4)


@pytest.mark.parametrize("seed", range(4))
def test_both_paths_agree_wherever_the_grid_lies(seed, monkeypatch, taken):
    """One detector with gaps has segments that are singular, or nearly so."""
    rng = np.random.default_rng(seed)
    data = observation(240, ("H1", "L1")[: 1 + seed % 2], segments=120, duty=0.4, seed=seed)
    alpha = rng.uniform(0, 2 * np.pi)
    delta = np.arctan(0.4335 * np.sin(alpha)) + rng.choice([-1, 1]) * rng.uniform(0.3, 1.1)
    point = doppler(data, alpha=alpha, delta=delta, frequency=rng.uniform(100, 2000))
    sfts, rows = Sum(GaussianNoise(seed), Signal(source(data, point, 300))), fine_rows(data, point)
    chosen = tiles.evaluate(sfts, data, rows)
    assert taken
    monkeypatch.setattr(tiles, "skeleton_room", lambda *_: 0)
    assert chosen == pytest.approx(tiles.evaluate(sfts, data, rows), rel=3e-4)


def test_rows_that_differ_much_in_each_segment_are_evaluated_one_by_one(taken):
    data = observation(16, segments=8)
    tiles.evaluate(GaussianNoise(1), data, fine_rows(data, doppler(data)))
    assert not taken
