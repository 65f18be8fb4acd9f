import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import KDTree

from mcfollowup.space import lattice as lattices
from mcfollowup.space.ellipsoid import mismatch_ellipsoid
from mcfollowup.space.grid import lay_grid
from mcfollowup.space.lattice import cover, thickness
from mcfollowup.space.metric import numerical_metric
from tests.support.builders import DAY, doppler, observation, space

RUN = observation(100, segments=96)


def points_of(lattice):
    points = []
    for bases, first, stop in lattice.rows():
        laid = np.repeat(bases, stop - first, axis=0)
        laid[:, 0] += lattice.spacing * np.concatenate(list(map(np.arange, first, stop)))
        points.append(laid)
    return np.vstack(points)


def in_box(rng, n):
    """Points of the cube [-1, 1]^n, many of them on its faces and corners."""
    return np.clip(rng.uniform(-1.5, 1.5, (1500, n)), -1, 1)


def in_ball(rng, n):
    unit = rng.standard_normal((1500, n))
    return (
        unit
        / np.linalg.norm(unit, axis=1, keepdims=True)
        * np.minimum(rng.uniform(0, 2, (1500, 1)), 1)
    )


@pytest.mark.parametrize("n", range(1, 7))
@pytest.mark.parametrize("kind", ["cubic", "anstar"])
@settings(max_examples=10)
@given(seed=st.integers(0, 10**6), ellipsoid=st.booleans(), shifted=st.booleans())
def test_every_point_is_within_the_mismatch_of_a_template(kind, n, seed, ellipsoid, shifted):
    rng = np.random.default_rng(seed)
    factor = rng.standard_normal((n, n)) * rng.uniform(0.05, 1, (n, 1)) * 6 / n**2
    covariance, mismatch = factor @ factor.T, rng.uniform(0.03, 0.3)
    offset = rng.random(6) if shifted else None
    lattice = cover(kind, covariance, mismatch, ellipsoid=ellipsoid, offset=offset)
    templates = points_of(lattice)
    region = (
        in_ball(rng, n) @ factor.T if ellipsoid else in_box(rng, n) * covariance.diagonal() ** 0.5
    )
    assert KDTree(templates).query(region)[0].max() ** 2 <= mismatch * (1 + 1e-9)
    assert lattice.count == pytest.approx(len(templates), rel=0.02 if len(templates) > 16384 else 0)


@pytest.mark.parametrize("n", range(1, 5))
@pytest.mark.parametrize("shifted", [False, True])
def test_a_small_box_is_listed_as_a_large_one_is_laid(n, shifted, monkeypatch):
    rng = np.random.default_rng(n)
    for _ in range(20):
        offset = rng.random(n) if shifted else None
        lattice = cover("cubic", np.diag(rng.uniform(1e-3, 0.05, n)), 0.01, offset=offset)
        (listed,) = lattice.rows()
        with monkeypatch.context() as patch:
            patch.setattr(lattices, "_FEW", 0)
            (laid,) = lattice.rows()
        assert all(map(np.array_equal, listed, laid))


@settings(max_examples=40)
@given(
    seed=st.integers(0, 10**6),
    kind=st.sampled_from(["cubic", "anstar"]),
    region=st.sampled_from(["box", "ellipsoid"]),
    days=st.floats(0.1, 25),
    spindowns=st.integers(0, 3),
    directed=st.booleans(),
)
def test_a_grid_covers_the_directions_that_it_does_not_search(
    seed, kind, region, days, spindowns, directed
):
    rng, point = np.random.default_rng(seed), doppler(RUN, delta=0.8)
    shape = {"spindowns": spindowns, "directed": directed}
    around = mismatch_ellipsoid(RUN, point, 0.1, space=space(**shape))
    metric = numerical_metric(
        RUN.window(RUN.middle - days * DAY / 2, days * DAY), point, space=space(**shape)
    )
    grid = lay_grid(around, metric, 0.05, lattice=kind, region=region)
    templates = points_of(grid.lattice) @ grid.axes.T
    assert sum(rows.count for rows in grid.rows()) == len(templates)

    offsets = in_ball(rng, len(metric))[:200] @ around.factor.T
    if region == "box":
        offsets = np.vstack([offsets, in_box(rng, len(metric))[:200] @ grid.edges.T])
    values, vectors = np.linalg.eigh(around.factor.T @ metric @ around.factor)
    white = np.linalg.solve(around.factor.T, vectors * np.sqrt(np.abs(values)))
    assert KDTree(templates @ white).query(offsets @ white)[0].max() ** 2 <= 0.05 * (1 + 1e-5)


def test_thicknesses_are_conway_and_sloanes():
    published = [0.5, 0.3849, 0.3494, 0.3578, 0.4036, 0.4937]
    assert [thickness("anstar", n) for n in range(1, 7)] == pytest.approx(published, abs=1e-4)


def test_large_grids_approach_the_counting_formula():
    covariance = np.diag([30.0, 10, 8, 12]) ** 2
    volume = np.prod(2 * covariance.diagonal() ** 0.5) / 0.01**2
    counts = {kind: cover(kind, covariance, 0.01).count for kind in ("cubic", "anstar")}
    for kind, count in counts.items():
        assert count == pytest.approx(thickness(kind, 4) * volume, rel=0.05)
    ratio = thickness("anstar", 4) / thickness("cubic", 4)
    assert counts["anstar"] / counts["cubic"] == pytest.approx(ratio, rel=0.05)
    inside = cover("cubic", covariance, 0.01, ellipsoid=True).count
    assert inside / counts["cubic"] == pytest.approx(np.pi**2 / 32, rel=0.05)


def test_parts_share_out_every_row_once():
    lattice = cover("anstar", np.diag([0.3, 3, 3, 3]) ** 2, 0.01)
    shares = [sum((stop - first).sum() for _, first, stop in lattice.rows(k, 3)) for k in range(3)]
    assert min(shares) > 0
    assert sum(shares) == len(points_of(lattice))
    assert lattice.count == pytest.approx(sum(shares), rel=0.01)
