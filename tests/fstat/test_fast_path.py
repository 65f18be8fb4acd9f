"""The grid search against the plain float64 definition."""

from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from mcfollowup.fstat.reference import plain_two_f
from mcfollowup.fstat.rows.tiles import evaluate
from mcfollowup.fstat.targeted import targeted
from mcfollowup.search import loudest
from mcfollowup.search.loudest import search_grid
from mcfollowup.search.refinement import refine
from mcfollowup.sfts.protocol import Sum
from mcfollowup.signals.injection import Signal
from mcfollowup.signals.noise import GaussianNoise
from mcfollowup.space.ellipsoid import mismatch_ellipsoid
from mcfollowup.space.grid import Rows, lay_grid
from mcfollowup.space.metric import analytic_coherent_metric, numerical_metric
from tests.support.builders import DAY, doppler, observation, source, space


@cache
def year(duty):
    return observation(365, segments=350, duty=duty, floors=[1e-23, 2e-23])


def assert_close(fast, plain):
    assert fast == pytest.approx(plain, rel=0.005, abs=0.02)


def assert_rows_match(sfts, data, rows, rng):
    """Both ends of the first and the last row, and templates at random."""
    two_f, lowest = evaluate(sfts, data, rows), rows.first.min()
    assert np.isfinite(two_f).sum() == rows.count
    places = [(i, k) for i in (0, len(rows) - 1) for k in (rows.first[i], rows.stop[i] - 1)]
    places += [
        (i, rng.integers(rows.first[i], rows.stop[i])) for i in rng.integers(len(rows), size=4)
    ]
    for i, k in places:
        assert_close(two_f[i, k - lowest], plain_two_f(sfts, data, rows.template(i, k)).sum())


@settings(max_examples=25)
@example(2000, 365, 1.0, 0.3, 0.0, 3, False, 0.7, 1)
@example(2000, 200, 0.7, 0.3, 1.2, 1, True, 1.0, 2)
@example(20, 1, 1.0, 1.0, 1.57, 1, False, 1.0, 3)
@given(
    frequency=st.floats(20, 2000),
    days=st.sampled_from([0.3, 1, 5, 30, 90, 365]),
    duty=st.sampled_from([1.0, 0.7]),
    snr2=st.floats(0.3, 30),
    delta=st.floats(-np.pi / 2, np.pi / 2),
    spindowns=st.integers(0, 3),
    analytic=st.booleans(),
    place=st.floats(0, 1),
    seed=st.integers(0, 1000),
)
def test_the_corners_of_a_box(frequency, days, duty, snr2, delta, spindowns, analytic, place, seed):
    """Small clusters of rows at the far corners share tiles, as they do in a whole search."""
    rng, run = np.random.default_rng(seed), year(duty)
    window = run.window(run.start + place * (run.span - days * DAY), days * DAY)
    if not len(window):
        return
    point = doppler(run, alpha=rng.uniform(0, 6.28), delta=delta, frequency=frequency)
    sfts = Sum(GaussianNoise(seed), Signal(source(window, point, 100)))
    around = mismatch_ellipsoid(
        run, point, 1 / snr2, analytic=analytic, space=space(spindowns=spindowns)
    )
    if analytic:
        metric = analytic_coherent_metric(window.span, space(spindowns))
    else:
        metric = numerical_metric(window, point, space=space(spindowns=spindowns))
    grid = lay_grid(around, metric, 0.01)

    corners = np.vstack([np.zeros(len(metric)), rng.choice([-1.0, 1.0], (2, len(metric)))])
    inside = np.repeat(corners, 6, axis=0) * rng.uniform(0.8, 1, (18, len(metric)))
    alpha, delta, spins = grid.chart.physical(inside[:, 1:] @ grid.edges[:, 1:].T)
    ends = np.full(18, grid.row_length // 2)
    rows = Rows(
        alpha=alpha,
        delta=delta,
        spins=spins,
        first=-ends,
        stop=ends + 1,
        step=grid.step,
        ref_time=point.ref_time,
    )
    assert_rows_match(sfts, window, rows, rng)


@pytest.mark.parametrize("sft", [60, 1800, 7200])
@pytest.mark.parametrize(("days", "segments", "duty"), [(12, 12, 1.0), (12, 24, 0.4), (6, 1, 0.7)])
def test_stackslide_grids_with_ragged_rows(days, segments, duty, sft):
    data = observation(days, segments=segments, duty=duty, sft=sft)
    point = doppler(data, frequency=60.0, delta=-0.4)
    sfts = Sum(GaussianNoise(3), Signal(source(data, point, 200)))
    around, metric = mismatch_ellipsoid(data, point, 2.0), numerical_metric(data, point)
    grid = lay_grid(around, metric, 0.3, lattice="anstar", region="ellipsoid")
    assert_rows_match(sfts, data, next(grid.rows()), np.random.default_rng(1))
    assert_close(targeted(sfts, data, point).two_f, plain_two_f(sfts, data, point))


def small_search(lattice="cubic", region="box", mismatch=0.3):
    data = observation(4)
    point = doppler(data)
    around, metric = mismatch_ellipsoid(data, point, 1.0), numerical_metric(data, point)
    noise = GaussianNoise(5)
    datasets = [Sum(noise, Signal(source(data, point, 60))), noise]
    return datasets, data, lay_grid(around, metric, mismatch, lattice=lattice, region=region)


@pytest.mark.parametrize(("lattice", "region"), [("cubic", "box"), ("anstar", "ellipsoid")])
def test_the_loudest_is_the_maximum_over_every_template(lattice, region):
    datasets, data, grid = small_search(lattice, region)
    templates = [
        rows.template(i, k)
        for rows in grid.rows()
        for i in range(len(rows))
        for k in range(rows.first[i], rows.stop[i])
    ]
    for sfts, found in zip(datasets, search_grid(datasets, data, grid), strict=True):
        plain = [plain_two_f(sfts, data, template)[0] for template in templates]
        assert found.templates == grid.count == len(set(templates))
        assert_close(found.two_f, max(plain))
        assert_close(plain[templates.index(found.template)], max(plain))


def test_a_search_in_parts_finds_the_same(monkeypatch):
    search = small_search(mismatch=0.005)
    whole = search_grid(*search)
    monkeypatch.setattr(loudest, "_PART", 1e6)
    shared = []
    with ThreadPoolExecutor(2) as pool:
        parts = search_grid(*search, lambda f, parts: pool.map(f, shared.extend(parts) or parts))
    assert len(shared) > 2
    assert parts == whole


@pytest.mark.parametrize("directed", [False, True])
def test_refinement_climbs_to_the_signal(directed):
    data = observation(40, segments=40)
    point, rng = doppler(data, delta=-0.7), np.random.default_rng(1)
    signal = Signal(source(data, point, 2000))
    found = mismatch_ellipsoid(data, point, 0.5, space=space(directed=directed)).draw(rng)
    best, measured = refine(signal, data, found, 0.5, space=space(directed=directed), summed=True)
    peak = targeted(signal, data, point).total
    assert targeted(signal, data, found).total < 0.95 * peak
    assert measured.total == pytest.approx(peak, rel=2e-3)
    assert ((best.alpha, best.delta) == (point.alpha, point.delta)) == directed
