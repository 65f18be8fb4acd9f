import numpy as np
import pytest

from mcfollowup.search import screening
from mcfollowup.search.loudest import search_grid
from mcfollowup.sfts.protocol import Sum
from mcfollowup.signals.injection import Signal
from mcfollowup.signals.noise import GaussianNoise
from mcfollowup.space.ellipsoid import mismatch_ellipsoid
from mcfollowup.space.grid import lay_grid
from mcfollowup.space.metric import numerical_metric
from tests.support.builders import doppler, observation, source


def first_pass(data, point, reach):
    around, metric = mismatch_ellipsoid(data, point, reach), numerical_metric(data, point)
    return lay_grid(around, metric, reach / 12, lattice="anstar", region="ellipsoid")


@pytest.mark.parametrize("snr2", [0, 60, 2000])
def test_a_coarse_grid_is_screened_and_gives_the_template_of_a_full_search(snr2, monkeypatch):
    data, rng = observation(8, segments=16, duty=0.7), np.random.default_rng(snr2)
    point = doppler(data, alpha=4.0, delta=0.7, frequency=600.0)
    signal = Signal(source(data, mismatch_ellipsoid(data, point, 0.5).draw(rng), snr2))
    sfts, grid = Sum(GaussianNoise(snr2), signal), first_pass(data, point, 0.5)
    full = search_grid([sfts], data, grid)[0].template
    monkeypatch.delattr(screening, "search_grid")
    assert screening.loudest_template(sfts, data, grid, 0.5 / 12) == full


def test_a_fine_grid_is_not_screened(monkeypatch):
    data = observation(8, segments=8)
    grid = first_pass(data, doppler(data), 0.001)
    monkeypatch.delattr(screening, "scan")
    full = search_grid([GaussianNoise(1)], data, grid)[0].template
    assert screening.loudest_template(GaussianNoise(1), data, grid, 0.001 / 12) == full
