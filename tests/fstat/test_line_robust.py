"""The line-robust statistic, and the cells that it and the vetoes are made of."""

import numpy as np
import pytest

from mcfollowup.errors import InputError
from mcfollowup.fstat.cells import along, cells
from mcfollowup.fstat.line_robust import line_robust, log10_bsgl
from mcfollowup.fstat.reference import plain_two_f
from mcfollowup.sfts.protocol import Sum
from mcfollowup.signals.disturbances import Line, Lines
from mcfollowup.signals.injection import Signal
from mcfollowup.signals.noise import GaussianNoise
from mcfollowup.signals.track import track
from tests.support.builders import doppler, observation, source

DATA = observation(6, ("H1", "L1", "V1"), segments=6, duty=0.6, floors=[1e-23, 1e-23, 3e-23])
POINT = doppler(DATA, delta=1.3, frequency=30.0)
SIGNAL = Sum(GaussianNoise(1), Signal(source(DATA, POINT, 400)))


def test_it_agrees_with_lalpulsar():
    lalpulsar = pytest.importorskip("lalpulsar")
    rng = np.random.default_rng(1)
    for _ in range(300):
        count, segments = int(rng.integers(2, 4)), int(rng.integers(1, 200))
        alone = 4 * segments + 10 ** rng.uniform(0, 3.5, count)
        two_f, odds = alone.sum() * rng.uniform(0.3, 1), 10 ** rng.uniform(-3, 1, count)
        transition = 2 * segments + rng.uniform(0, 100)
        padded = [np.pad(values, (0, 10 - count)).astype(np.float32) for values in (odds, alone)]
        setup = lalpulsar.CreateBSGLSetup(count, transition, padded[0], True, segments)
        theirs = lalpulsar.ComputeBSGL(two_f, padded[1], setup)
        assert log10_bsgl(two_f, alone, transition, odds) == pytest.approx(theirs, abs=1e-3)


def test_cells_hold_the_plain_two_f_of_each_detector_and_of_all():
    found = cells(along(SIGNAL, DATA, POINT), DATA, POINT)
    np.testing.assert_allclose(found.two_f[-1], plain_two_f(SIGNAL, DATA, POINT), rtol=1e-3)
    for name, two_f in zip(DATA.detectors, found.two_f, strict=False):
        alone = DATA.only([name])
        np.testing.assert_allclose(two_f[alone.filled], plain_two_f(SIGNAL, alone, POINT), 1e-3)
        assert not two_f[~alone.filled].any()


def test_it_favours_a_signal_and_not_a_line():
    frequency = float(track(DATA, POINT).frequency.mean())
    line = Lines((Line(detector="H1", frequency=frequency, amplitude=3e-24),))
    assert line_robust(SIGNAL, DATA, POINT) > 10
    assert line_robust(GaussianNoise(1), DATA, POINT) < 0
    assert line_robust(Sum(GaussianNoise(1), line), DATA, POINT) < -10


@pytest.mark.parametrize(
    "options", [{"transition": -1}, {"line_odds": {"K1": 1}}, {"line_odds": {"H1": np.nan}}]
)
def test_bad_priors_are_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        line_robust(SIGNAL, DATA, POINT, **options)
