"""The orbital metric against the loss that a search measures, and against closed forms."""

from dataclasses import replace

import numpy as np
import pytest

from mcfollowup.fstat.targeted import targeted
from mcfollowup.signals.injection import Signal
from mcfollowup.signals.orbit import COORDINATES
from mcfollowup.space.ellipsoid import mismatch_ellipsoid
from mcfollowup.space.metric import numerical_metric, phase_mismatch
from tests.support.builders import DAY, START, doppler, observation, source, space

CIRCULAR = COORDINATES[:3]


def on_the_rim(around, count):
    sphere = np.random.default_rng(2).standard_normal((count, len(around.factor)))
    sphere /= np.linalg.norm(sphere, axis=1, keepdims=True)
    return sphere @ around.factor.T


@pytest.mark.parametrize(
    ("days", "segments", "sft", "asini", "period", "ecc", "orbit"),
    [
        pytest.param(12, 2, 240, 1.44, 68023.7, 0, CIRCULAR, id="long segments"),
        pytest.param(12, 3, 240, 1.44, 68023.7, 0, COORDINATES, id="long, through ecc 0"),
        pytest.param(6, 1, 120, 0.03, 7200, 0.5, COORDINATES, id="long, eccentric"),
        pytest.param(200, 40, 1800, 15, 40 * DAY, 0, CIRCULAR, id="short segments"),
        pytest.param(200, 40, 1800, 15, 50 * DAY, 0.4, COORDINATES, id="short, eccentric"),
        pytest.param(200, 50, 1800, 50, 100 * DAY, 0.1, ("period", "eta"), id="partly known"),
    ],
)
def test_the_metric_predicts_the_measured_loss(days, segments, sft, asini, period, ecc, orbit):
    data = observation(days, segments=segments, sft=sft, duty=0.9)
    point = doppler(data, delta=-0.3, asini=asini, period=period, tp=START, ecc=ecc, argp=1.0)
    signal = Signal(source(data, point, 1e4))
    # Within days only the Earth's rotation shows the sky, and the amplitudes absorb much of that.
    searched = {"orbit": orbit, "directed": days < 40}
    around = mismatch_ellipsoid(data, point, 0.05, space=space(**searched))
    metric = numerical_metric(data, point, space=space(**searched))
    peak, ratios = targeted(signal, data, point).total, []
    for offset in on_the_rim(around, 12):
        predicted, templates = offset @ metric @ offset, map(around.chart.point, (offset, -offset))
        losses = [
            (
                phase_mismatch(data, point, template),
                1 - targeted(signal, data, template).total / peak,
            )
            for template in templates
        ]
        ratios.append(np.mean(losses, axis=0) / predicted)
    in_phase, in_two_f = np.transpose(ratios)
    assert in_phase == pytest.approx(1, abs=0.03)
    # 2F fits four amplitudes in each segment, which win a little of the loss back.
    assert np.median(in_two_f) == pytest.approx(1, abs=0.15)
    assert in_two_f.max() < 1.2


def test_segments_of_a_day_win_back_as_much_as_for_an_isolated_source():
    """Their amplitudes absorb half of a small shift in frequency, whatever its cause."""
    data = observation(60, segments=60, sft=900)
    point = doppler(data, delta=-0.3, asini=5.0, period=10 * DAY, tp=START)
    ratios = []
    for centre in (point, replace(point, asini=0.0)):
        signal = Signal(source(data, centre, 1e4))
        around = mismatch_ellipsoid(data, centre, 0.05, space=space(orbit=CIRCULAR))
        offsets = on_the_rim(around, 6)
        kept = [targeted(signal, data, around.chart.point(x)).total for x in (*offsets, *-offsets)]
        ratios.append((1 - np.mean(kept) / targeted(signal, data, centre).total) / 0.05)
    assert ratios[0] == pytest.approx(ratios[1], rel=0.1)


@pytest.mark.parametrize(
    ("segments", "asini", "period", "ecc"),
    [(10, 0.5, DAY, 0), (40, 100, 100 * DAY, 0), (40, 100, 100 * DAY, 0.5)],
)
def test_a_wide_region_keeps_its_mismatch(segments, asini, period, ecc):
    """The sky is open by tenths of a radian here, and 40 days hold part of the longer orbit."""
    data, rng = observation(40, segments=segments), np.random.default_rng(1)
    point = doppler(data, alpha=3.0, delta=0.4, asini=asini, period=period, tp=START, ecc=ecc)
    around = mismatch_ellipsoid(
        data, point, 0.5, space=space(orbit=COORDINATES if ecc else CIRCULAR)
    )
    measured = [phase_mismatch(data, point, around.draw(rng)) for _ in range(30)]
    assert 0.3 < np.median(measured) < 0.6
    assert max(measured) < 1.5


def test_long_segments_reach_the_closed_form():
    """With a phase of 2 pi f asini sin(psi) over many orbits, only mean squares are left."""
    data = observation(20, sft=600)
    point = doppler(data, asini=0.5, period=40000.0, tp=data.middle)
    metric = numerical_metric(
        data, point, space=space(spindowns=0, directed=True, orbit=COORDINATES)
    )
    depth, motion = 2 * np.pi * point.frequency * point.asini, 2 * np.pi / point.period
    squares = [
        point.asini**-2,
        (motion * data.span / point.period) ** 2 / 12,
        motion**2,
        0.25,
        0.25,
    ]
    assert metric.diagonal()[1:] == pytest.approx(depth**2 / 2 * np.array(squares), rel=0.02)


def test_short_segments_reach_the_closed_form():
    """Each segment then sees only a shift of frequency, whose mismatch is (pi T df)^2 / 3."""
    data = observation(40, segments=160, sft=600)
    point = doppler(data, asini=0.5, period=10 * DAY, tp=data.middle)
    metric = numerical_metric(
        data, point, space=space(spindowns=0, directed=True, orbit=("asini", "tasc"))
    )
    motion = 2 * np.pi / point.period
    shifts = point.frequency * motion * np.array([1, point.asini * motion])
    assert metric.diagonal()[1:] == pytest.approx((np.pi * DAY / 4 * shifts) ** 2 / 6, rel=0.02)


def test_known_parameters_stay_as_they_are():
    data = observation(10, segments=5)
    point = doppler(data, asini=2.0, period=3 * DAY, tp=START, ecc=0.2, argp=1.0)
    rng = np.random.default_rng(1)
    drawn = mismatch_ellipsoid(data, point, 0.5, space=space(orbit=("asini",))).draw(rng)
    assert drawn.asini != point.asini
    assert drawn.orbit[1:] == pytest.approx(point.orbit[1:], rel=1e-15)
    assert (mismatch_ellipsoid(data, point, 0.5).draw(rng).orbit == point.orbit).all()
    isolated = replace(point, asini=0.0)
    assert len(mismatch_ellipsoid(data, isolated, 0.5, space=space(orbit=COORDINATES)).factor) == 4
