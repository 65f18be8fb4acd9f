from fractions import Fraction
from math import factorial

import numpy as np
import pytest
from scipy import stats

from mcfollowup.fstat.targeted import targeted
from mcfollowup.observation import times
from mcfollowup.signals.injection import Signal
from mcfollowup.space.chart import Chart
from mcfollowup.space.ellipsoid import mismatch_ellipsoid
from mcfollowup.space.metric import (
    EARTH_RADIUS,
    analytic_coherent_metric,
    analytic_metric,
    inverse_root,
    numerical_metric,
    phase_mismatch,
    refinement_factors,
    sky_templates,
)
from tests.support.builders import ALPHA, DAY, doppler, observation, source, space


def offsets_at(metric, mismatch, count, seed=1):
    """Random offsets, in every direction alike, that all have this mismatch."""
    unit = np.random.default_rng(seed).standard_normal((count, len(metric)))
    unit /= np.linalg.norm(unit, axis=1, keepdims=True)
    return np.sqrt(mismatch) * unit @ inverse_root(metric).T


@pytest.mark.parametrize(("days", "segments", "duty"), [(5, 1, 1), (60, 1, 0.7), (100, 96, 0.7)])
@pytest.mark.parametrize("spindowns", [1, 3])
def test_the_numerical_metric_predicts_the_measured_mismatch(days, segments, duty, spindowns):
    data = observation(days, segments=segments, duty=duty, floors=[1e-23, 2e-23])
    point = doppler(data, delta=-0.6)
    chart = Chart(origin=point, epoch=data.middle, space=space(spindowns=spindowns))
    offsets = offsets_at(numerical_metric(data, point, space=space(spindowns=spindowns)), 0.02, 40)
    templates = [chart.point(offset) for offset in offsets]

    signal = Signal(source(data, point, 1e4))
    peak = targeted(signal, data, point).total
    lost = [1 - targeted(signal, data, template).total / peak for template in templates]
    # The phase metric leaves out the amplitude modulation, which 2F's maximisation can use.
    assert np.mean(lost) == pytest.approx(0.02, rel=0.3)
    assert max(lost) < 0.04


@pytest.mark.parametrize("days", [1, 40, 300])
def test_the_numerical_metric_is_the_variance_of_the_exact_phase(days):
    data = observation(days, duty=0.7, floors=[1e-23, 2e-23])
    point = doppler(data, delta=-0.6, f1dot=-1e-8)
    chart = Chart(origin=point, epoch=data.middle)
    templates = map(chart.point, offsets_at(numerical_metric(data, point), 1e-4, 30))
    assert [phase_mismatch(data, point, t) for t in templates] == pytest.approx(
        [1e-4] * 30, rel=0.02
    )


@pytest.mark.parametrize(("days", "segments"), [(3, 1), (40, 1), (30, 15)])
@pytest.mark.parametrize("spindowns", [1, 2])
def test_the_numerical_metric_is_lalpulsars(days, segments, spindowns):
    lal, lalpulsar = pytest.importorskip("lal"), pytest.importorskip("lalpulsar")
    peer = pytest.importorskip("tests.support.peer")
    data = observation(days, ["H1"], segments=segments)
    # LALPulsar's sky derivatives hold the frequency fixed, which is exact without spin-down.
    point = doppler(data, delta=-0.6, f1dot=0.0)

    params = lalpulsar.DopplerMetricParams()
    names = [*["FREQ", "F1DOT", "F2DOT"][: spindowns + 1], "ALPHA", "DELTA"]
    params.coordSys.dim = len(names)
    params.coordSys.coordIDs[: len(names)] = [
        getattr(lalpulsar, f"DOPPLERCOORD_{n}") for n in names
    ]
    params.detMotionType = lalpulsar.DETMOTION_SPIN | lalpulsar.DETMOTION_ORBIT
    lal.SegListInit(params.segmentList)
    for start, end in data.segments:
        lal.SegListAppend(params.segmentList, lal.SegCreate(*map(lal.LIGOTimeGPS, (start, end)), 0))
    lalpulsar.ParseMultiLALDetector(params.multiIFO, lal.CreateStringVector("H1"))
    params.multiNoiseFloor.length = 0
    params.signalParams.Doppler = peer.doppler_params(point)
    params.projectCoord, params.approxPhase = -1, False
    theirs = np.array(lalpulsar.ComputeDopplerPhaseMetric(params, peer.ephemerides()).g_ij.data)

    offsets = offsets_at(numerical_metric(data, point, space=space(spindowns=spindowns)), 0.1, 100)
    offsets[:, -2] /= np.cos(point.delta)
    assert np.einsum("ni,ij,nj->n", offsets, theirs, offsets) == pytest.approx(0.1, rel=0.02)


@pytest.mark.parametrize("spindowns", [1, 2, 3])
def test_the_analytic_chart_absorbs_the_orbit(spindowns):
    data = observation(4, ["H1"])
    point = doppler(data, delta=0.9, ref_time=data.middle - 30 * DAY)
    chart = Chart(origin=point, epoch=data.middle, analytic=True, space=space(spindowns=spindowns))
    offsets = offsets_at(analytic_coherent_metric(data.span, space(spindowns)), 0.05, 30)
    templates = [chart.point(offset) for offset in offsets]
    # Hanford lies north of the metric's latitude, and four days are not yet many.
    assert [phase_mismatch(data, point, t) for t in templates] == pytest.approx(
        [0.05] * 30, rel=0.4
    )
    assert not np.any([t.spins[spindowns + 1 :] for t in templates])


def test_a_candidate_at_the_rim_of_the_disc_stays_on_the_sky():
    data, rng = observation(50, segments=50), np.random.default_rng(1)
    for delta in (0.0, -1e-3, np.pi / 2):
        around = mismatch_ellipsoid(data, doppler(data, delta=delta), 0.2, analytic=True)
        drawn = np.array([around.draw(rng).delta for _ in range(100)])
        assert np.all((np.abs(drawn - delta) < 0.4) & (drawn * np.copysign(1, delta) > 0))


def test_candidates_are_uniform_in_the_ellipsoid():
    data, rng = observation(20, segments=20), np.random.default_rng(1)
    point = doppler(data)
    around = mismatch_ellipsoid(data, point, 0.1, space=space(spindowns=2, directed=True))
    offsets = np.array([(around.draw(rng).spins - point.spins)[:3] for _ in range(2000)])
    metric = numerical_metric(data, point, space=space(spindowns=2, directed=True))
    radius2 = np.einsum("ni,ij,nj->n", offsets, metric, offsets) / 0.1
    assert stats.kstest(radius2**1.5, "uniform").pvalue > ALPHA


def exact_metric(segments, size):
    """The analytic metric over 4 pi^2 for segments of unit length, in rational arithmetic."""

    def moment(k, low):
        return ((low + 1) ** (k + 1) - low ** (k + 1)) / (k + 1)

    lows = [Fraction(2 * k - segments, 2) for k in range(segments)]
    return [
        [
            sum(moment(i + j, t) - moment(i, t) * moment(j, t) for t in lows)
            / (segments * factorial(i) * factorial(j))
            for j in range(1, size + 1)
        ]
        for i in range(1, size + 1)
    ]


@pytest.mark.parametrize("segments", [1, 2, 3, 10, 205])
@pytest.mark.parametrize("spindowns", [0, 1, 2, 3])
def test_refinement_factors_are_ratios_of_determinants(segments, spindowns):
    def metric(n):
        return analytic_metric(
            times.tile(-n / 2, 1, n), space=space(spindowns=spindowns, directed=True)
        )

    exact = np.array(exact_metric(segments, spindowns + 1), float) * 4 * np.pi**2
    scale = np.sqrt(np.outer(exact.diagonal(), exact.diagonal()))
    assert metric(segments) / scale == pytest.approx(exact / scale, abs=1e-10)
    ratio = np.sqrt(np.linalg.det(metric(segments)) / np.linalg.det(metric(1)))
    assert np.prod(refinement_factors(segments)[: spindowns + 1]) == pytest.approx(ratio, rel=1e-6)


def test_the_sky_count_is_two_discs_of_cubic_templates():
    area = 2 * np.pi * (2 * np.pi * 185 * EARTH_RADIUS) ** 2
    assert sky_templates(185, 0.01) == pytest.approx(0.5 / 0.01 * np.sqrt(0.25) * area)
