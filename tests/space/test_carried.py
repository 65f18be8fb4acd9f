"""A region that is carried to another time is the earlier one, wave for wave."""

from dataclasses import replace

import numpy as np
import pytest

from mcfollowup.observation.observation import observe
from mcfollowup.observation.times import fill, tile
from mcfollowup.signals.source import SPINS, Doppler
from mcfollowup.space.balls import Balls
from mcfollowup.space.carried import Carried
from mcfollowup.space.metric import phase_mismatch
from mcfollowup.space.parameters import ParameterSpace
from mcfollowup.space.start import Uncertainty
from tests.support.builders import DAY, START

WAVE = Doppler(alpha=1.0, delta=-0.6, frequency=100, f1dot=-1e-9, ref_time=START)
BINARY = replace(WAVE, asini=1.5, period=68000.0, tp=START + 500)


def run_at(start):
    segments = tile(start, 30 * DAY, 1)
    starts = {"H1": fill(segments, 1800)[::3]}
    return observe(starts, sft_duration=1800, segments=segments, sqrt_sx={"H1": 1.0})


FIRST, LATER = run_at(START), run_at(START + 1130 * DAY)


@pytest.mark.parametrize(
    ("wave", "space"),
    [
        (WAVE, ParameterSpace(spins=SPINS[:3])),
        (BINARY, ParameterSpace(spins=SPINS[:1], orbit=("asini", "period", "tasc"), sky=False)),
    ],
)
def test_its_templates_fill_the_mismatch_of_the_earlier_run(wave, space):
    known = Uncertainty(space, 0.1, bounds={"f2dot": 1e-19})
    region = Carried(space, 0.1, earlier=FIRST, known=known).around(LATER, wave)
    points = replace(region.bank(), counts=np.array([200])).points(0, 1)
    waves = [region.coordinates.doppler(point).at(START) for point in points]
    mismatches = [phase_mismatch(FIRST, wave, other) for other in waves]
    assert 0.085 < max(mismatches) < 0.11
    assert (abs(points - region.phase.origin) < region.limits).all()
    assert np.median([phase_mismatch(LATER, wave, other) for other in waves]) > 10


def test_the_top_of_a_quadratic_is_found_on_the_curved_sky():
    region = Uncertainty(ParameterSpace(), 0.5).around(FIRST, WAVE)
    origin, shape = region.phase.origin, 100 * region.metric
    top = region.coordinates.point(region.draw(np.random.default_rng(1)))
    found = Balls(region.coordinates, shape, origin[None]).top(shape @ (top - origin))
    assert (top - origin) @ shape @ (top - origin) > 10
    assert (top - found) @ shape @ (top - found) < 0.01
