"""A ladder's starting region, and the random banks that fill it."""

import numpy as np
import pytest

from mcfollowup.space.balls import COVER, MISMATCH
from mcfollowup.space.metric import phase_mismatch
from mcfollowup.space.parameters import ALL_SKY
from mcfollowup.space.start import Uncertainty
from tests.support.builders import Z, doppler, observation

DATA = observation(30, segments=30, duty=0.8)
PLACES = {"ordinary": (1.0, -0.6), "ecliptic": (1.461, 0.405), "pole": (0.3, 1.57)}


def region(place, **widths):
    alpha, delta = PLACES[place]
    wave = doppler(DATA, alpha=alpha, delta=delta)
    return wave, Uncertainty(ALL_SKY, 0.1, widths).around(DATA, wave)


@pytest.mark.parametrize("place", PLACES)
def test_draws_reach_the_mismatch_and_stay_within_it(place):
    (wave, start), rng = region(place), np.random.default_rng(1)
    losses = [phase_mismatch(DATA, wave, start.draw(rng)) for _ in range(60)]
    assert 0.08 < max(losses) < 0.105


@pytest.mark.parametrize("place", PLACES)
def test_the_first_bank_leaves_few_holes(place):
    (_, start), rng, count = region(place), np.random.default_rng(2), 200
    bank, near = start.fill(), []
    for _ in range(count):
        offsets = bank - start.coordinates.point(start.draw(rng))
        near.append(np.sum(np.einsum("ij,jk,ik->i", offsets, start.metric, offsets) < MISMATCH))
    assert min(near) > 0
    assert np.mean(near) > COVER - Z * np.sqrt(COVER / count)


def test_half_widths_make_a_box_and_zero_holds_a_parameter():
    (wave, start), rng = (
        region("ordinary", frequency=1e-4, f1dot=0, sky=0),
        np.random.default_rng(3),
    )
    draws = [start.draw(rng) for _ in range(100)]
    assert 0.9e-4 < max(abs(draw.frequency - wave.frequency) for draw in draws) <= 1e-4
    assert {(d.f1dot, d.alpha, d.delta) for d in draws} == {(wave.f1dot, wave.alpha, wave.delta)}
