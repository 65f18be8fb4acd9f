"""Grid searches over orbits give the plain F-statistic at every template."""

import numpy as np
import pytest

from mcfollowup.fstat.reference import plain_two_f
from mcfollowup.fstat.rows.tiles import evaluate
from mcfollowup.sfts.protocol import Sum
from mcfollowup.signals.injection import Signal
from mcfollowup.signals.noise import GaussianNoise
from mcfollowup.signals.orbit import COORDINATES
from mcfollowup.space.ellipsoid import mismatch_ellipsoid
from mcfollowup.space.grid import lay_grid
from mcfollowup.space.metric import numerical_metric
from tests.support.builders import DAY, START, doppler, observation, source, space


@pytest.mark.parametrize(
    ("segments", "asini", "period", "ecc", "orbit"),
    [
        (1, 1.44, 68023.7, 0, COORDINATES[:3]),
        (24, 1.44, 68023.7, 0, COORDINATES[:3]),
        (4, 0.02, 7200, 0.5, COORDINATES),
        (2, 20, 10 * DAY, 0.3, ("tasc", "eta")),
        (1, 900, 100 * DAY, 0.1, ()),
    ],
)
def test_the_fast_path_is_the_plain_statistic(segments, asini, period, ecc, orbit):
    data = observation(4, segments=segments, duty=0.8, sft=300)
    point = doppler(data, delta=0.5, asini=asini, period=period, tp=START, ecc=ecc, argp=1.0)
    sfts = Sum(GaussianNoise(3), Signal(source(data, point, 300)))
    around = mismatch_ellipsoid(data, point, 1.5, space=space(orbit=orbit))
    metric = numerical_metric(data, around.chart.origin, space=space(orbit=orbit))
    rows = next(lay_grid(around, metric, 0.5, lattice="anstar", region="ellipsoid").rows())
    rows = rows.take(slice(len(rows) // 2, len(rows) // 2 + 150))
    fast = evaluate(sfts, data, rows)
    for row in np.random.default_rng(0).integers(len(rows), size=8):
        for k in (rows.first[row], rows.stop[row] - 1):
            plain = plain_two_f(sfts, data, rows.template(row, k)).sum()
            assert fast[row, k - rows.first.min()] == pytest.approx(plain, abs=0.02 * plain**0.5)
