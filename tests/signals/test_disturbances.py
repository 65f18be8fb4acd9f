"""Simulated lines, against Fourier transforms of their strain."""

import numpy as np
import pytest

from mcfollowup.sfts.protocol import read_bins
from mcfollowup.signals.disturbances import REACH, Line, Lines, Wander
from tests.support.builders import DAY, START, Z, observation

DATA = observation(2, duty=0.8, floors=[1e-23, 2e-23])
RATE = 16  # samples a second


def transformed(strain, first_bin, count):
    """L1's bins in units of its noise, from the strain as a function of the time since START."""
    time = DATA.only(["L1"]).starts[:, None] - START + np.arange(1800 * RATE) / RATE
    bins = np.fft.rfft(strain(time))[:, first_bin : first_bin + count] / RATE
    return bins / (2e-23 * np.sqrt(1800 / 2))


@pytest.mark.parametrize("frequency", [3.0, 3.0 + 1 / 3600, 3.00071234])
def test_a_steady_line_is_the_transform_of_a_cosine(frequency):
    line = Line(detector="L1", frequency=frequency, amplitude=1e-23, phase=0.7, epoch=START)
    ours = read_bins(Lines((line,)), DATA, 5390, 24)
    theirs = transformed(lambda t: 1e-23 * np.cos(2 * np.pi * frequency * t + 0.7), 5390, 24)
    np.testing.assert_allclose(ours[DATA.detector == 1], theirs, atol=1e-3 * abs(theirs).max())
    assert not ours[DATA.detector == 0].any()


def test_a_wandering_line_that_comes_and_goes():
    wander = Wander.draw(START, START + 2 * DAY, 3e-5, np.random.default_rng(1))
    on = START + DAY * np.array([[0.2, 0.7], [1.1, 1.9]])
    line = Line(detector="L1", frequency=3.0, amplitude=1e-23, epoch=START, wander=wander, on=on)
    seconds = np.arange(2 * DAY + 1.0)
    cycles = np.cumsum(np.interp(START + seconds, wander.times, wander.offsets))

    def strain(time):
        middle = START + time.mean(axis=1, keepdims=True)
        present = ((on[:, 0] < middle) & (middle < on[:, 1])).any(axis=1, keepdims=True)
        return 1e-23 * present * np.cos(2 * np.pi * (3 * time + np.interp(time, seconds, cycles)))

    theirs = transformed(strain, 5390, 24)
    ours = read_bins(Lines((line,)), DATA.only(["L1"]), 5390, 24)
    assert np.ptp(cycles) > 0.5
    np.testing.assert_allclose(ours, theirs, atol=0.02 * abs(theirs).max())


def test_a_walk_moves_by_its_rate_in_a_day():
    wander = Wander.draw(0, 2000 * DAY, 1e-5, np.random.default_rng(2))
    steps = np.diff(wander.at(DAY * np.arange(2001.0))[0])
    assert steps.std() == pytest.approx(1e-5, rel=Z / np.sqrt(2 * len(steps)))


def test_a_bin_does_not_depend_on_how_it_is_asked_for():
    lines = Lines(tuple(Line(detector="H1", frequency=f, amplitude=1e-22) for f in (3.0001, 3.7)))
    whole = read_bins(lines, DATA, 5400, 2 * REACH)
    for first in (0, REACH - 5, REACH + 5):
        part = read_bins(lines, DATA.take(slice(7, 30)), 5400 + first, 10)
        np.testing.assert_array_equal(part, whole[7:30, first : first + 10])
