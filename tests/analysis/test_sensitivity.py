import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

from mcfollowup.analysis.sigmoid import fit_sigmoid
from tests.analysis import synthetic

X = np.linspace(-2, 3, 8)


def known(x):
    return 0.96 * special.expit(2.5 * x)


def sweep(tmp_path, beating_noise, n=1000):
    """A sweep over h0 in which exactly these shares beat the noise, and its curve."""
    parts, points = [], []
    for point, share in enumerate(beating_noise):
        depth = 100 / 1.3**point
        part = synthetic.trials(n, point=point, depth=depth)
        parts.append(part | {"loudest_signal": np.where(np.arange(n) < share * n, 99.0, 1.0)})
        points.append({"population.h0": synthetic.NOISE_FLOOR / depth})
    header = synthetic.header(points, n)
    results = synthetic.saved(tmp_path / "h0.h5", header, synthetic.joined(*parts))
    return results, results.sensitivity[1]


def test_the_fit_recovers_a_known_curve_from_its_expected_counts():
    fit = fit_sigmoid(X, 1e4 * known(X), np.full(8, 1e4))
    assert fit.shape == "logistic"
    assert (fit.middle, fit.slope, fit.plateau) == pytest.approx((0, 2.5, 0.96), abs=1e-3)
    assert fit.crossing(0.9) == pytest.approx(special.logit(0.9 / 0.96) / 2.5, abs=1e-3)
    assert fit.crossing(0.97) == math.inf


def test_the_deviance_is_twice_the_binomial_log_likelihood_ratio():
    count = np.random.default_rng(1).binomial(300, known(X))
    fit = fit_sigmoid(X, count, np.full(8, 300))
    ratio = stats.binom.logpmf(count, 300, count / 300) - stats.binom.logpmf(count, 300, fit(X))
    assert fit.deviance == pytest.approx(2 * ratio.sum())
    assert fit.p_value == pytest.approx(stats.chi2.sf(fit.deviance, 5))


def test_fitted_intervals_cover_and_are_no_wider_than_the_scatter_asks():
    runs, truth = 80, optimize.brentq(lambda x: known(x) - 0.9, -2, 3)
    counts = np.random.default_rng(2).binomial(1000, known(X), (runs, 8))
    fits = [fit_sigmoid(X, count, np.full(8, 1000)) for count in counts]
    crossings = np.array([fit.crossing_interval(0.9) for fit in fits])
    plateaus = np.array([fit.plateau_interval() for fit in fits])
    fewest = stats.binom.ppf(1e-3, runs, 0.95)
    for (low, high), true in ((crossings.T, truth), (plateaus.T, 0.96)):
        assert np.sum((low <= true) & (true <= high)) >= fewest
    scatter = np.std([fit.crossing(0.9) for fit in fits])
    assert np.median(np.diff(crossings)) < 2 * 1.96 * scatter * (1 + 4 / math.sqrt(2 * runs))


def test_randomly_inclined_sources_that_must_pass_a_cut_fit_well():
    rng, x, n = np.random.default_rng(3), np.linspace(-1.3, 0.5, 8), 2000
    cosi = rng.uniform(-1, 1, (8, n))
    amplitude = np.hypot((1 + cosi**2) / 2, cosi) * 2 * rng.lognormal(0, 0.1, (8, n))
    found = (np.exp(x)[:, None] * amplitude > 1) & (rng.random((8, n)) < 0.94)
    fit = fit_sigmoid(x, found.sum(axis=1), np.full(8, n))
    assert (fit.shape, fit.poor) == ("inclination", False)


@settings(max_examples=15)
@given(st.lists(st.integers(0, 30), min_size=3, max_size=6))
def test_any_counts_give_a_fit_no_worse_than_a_flat_line(counts):
    fit = fit_sigmoid(np.arange(len(counts)), counts, np.full(len(counts), 30))
    flat, exact = (
        stats.binom.logpmf(counts, 30, np.divide(k, 30)) for k in (np.mean(counts), counts)
    )
    assert fit.deviance <= 2 * (exact - flat).sum() + 0.01
    low, high = fit.plateau_interval()
    assert 0 <= low <= fit.plateau <= high <= 1


def test_a_depth_sweep_gives_depth_and_h0(tmp_path):
    results = synthetic.depth_sweep(tmp_path / "depth.h5", n=2000)
    above, beats = results.sensitivity
    assert above.levels[1].outcome == "never_reached"
    strongest = results.trials.query("depth <= 25")
    plateau = np.mean(strongest.loudest_signal > strongest.loudest_noise)
    for level in beats.levels:
        truth = 60 * (plateau / level.efficiency - 1) ** (1 / 6)
        error = (level.depth.high - level.depth.low) / (2 * 1.96)
        assert 0 < error < 0.05 * truth
        assert level.depth.value == pytest.approx(truth, abs=4 * error)
        assert level.h0.low * level.depth.high / synthetic.NOISE_FLOOR == pytest.approx(1)
    reported = results.to_json()["sensitivity"][1]
    assert reported["levels"][0]["depth"]["value"] == beats.levels[0].depth.value
    assert f"{beats.levels[0].h0.value:.2e}" in str(results)
    assert "never reached" in str(results)


@pytest.mark.parametrize(
    ("shares", "outcome", "words"),
    [
        ([0, 0.02, 0.15, 0.5], "too_weak", "add stronger signals"),
        ([0, 0, 0, 0], "too_weak", "add stronger signals"),
        ([0.97, 0.99, 1, 1], "too_strong", "add weaker signals"),
        ([1, 1, 1], "too_strong", "add weaker signals"),
        ([0.05, 0.4, 0.75, 0.8, 0.8, 0.8], "never_reached", "levels off below"),
        ([0.1, 0.99], "too_few", "3 or more strengths"),
        ([0, 0.6, 0.3, 0.8, 0.97, 1, 1], "poor_fit", "a poor fit"),
        ([0.1, 0.7, 0.99], "measured", "too few strengths to test the fit"),
    ],
)
def test_a_level_is_given_only_when_the_data_show_it(tmp_path, shares, outcome, words):
    results, curve = sweep(tmp_path, shares)
    assert curve.levels[0].outcome == outcome
    assert (curve.levels[0].h0 is not None) == (outcome in ("measured", "poor_fit"))
    assert words in " ".join(str(results).split())


def test_other_swept_keys_get_a_curve_each(tmp_path):
    cases = [(depth, metric) for depth in (20, 50, 90) for metric in ("analytic", "numerical")]
    points = [{"population.depth": depth, "followup.metric": metric} for depth, metric in cases]
    parts = [synthetic.trials(20, point=i, depth=depth) for i, (depth, _) in enumerate(cases)]
    table = synthetic.joined(*parts[:-1])
    curves = synthetic.saved(tmp_path / "two.h5", synthetic.header(points), table).sensitivity
    assert [(c.parameters["followup.metric"], c.curve["point"].tolist()) for c in curves[::2]] == [
        ("analytic", [4, 2, 0]),
        ("numerical", [3, 1]),
    ]
