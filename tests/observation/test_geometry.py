import numpy as np
import pytest

from mcfollowup.observation.antenna import TURN, antenna_patterns, sky_frame
from mcfollowup.observation.detectors import DETECTORS, NAMES
from mcfollowup.observation.geometry import EARTH_ROTATION, locate, orbit_derivatives
from tests.support.builders import START

lal = pytest.importorskip("lal")
lalpulsar = pytest.importorskip("lalpulsar")
peer = pytest.importorskip("tests.support.peer")

TIMES = START + np.linspace(0, 3.15e7, 150).round()


def at(name, time=TIMES):
    return locate(time, np.full(len(time), NAMES.index(name)))


@pytest.mark.parametrize("name", NAMES)
def test_sites_and_arms_are_lals(name):
    theirs = lal.cached_detector_by_prefix[name]
    assert DETECTORS[name].position * lal.C_SI == pytest.approx(theirs.location, abs=0.1)
    assert DETECTORS[name].tensor == pytest.approx(theirs.response, abs=2e-6)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(("alpha", "delta"), [(1.45, 0), (0, np.pi / 2), (4, -0.8), (0.2, 0.09)])
def test_delays_and_patterns_agree_with_lalpulsar(name, alpha, delta):
    stamps = lalpulsar.CreateTimestampVector(len(TIMES))
    stamps.data = [lal.LIGOTimeGPS(time) for time in TIMES]
    detector = lal.cached_detector_by_prefix[name]
    states = lalpulsar.GetDetectorStates(stamps, detector, peer.ephemerides(), 0)
    sky = lal.SkyPosition()
    sky.longitude, sky.latitude, sky.system = alpha, delta, lal.COORDINATESYSTEM_EQUATORIAL
    ssb = lalpulsar.GetSSBtimes(states, sky, lal.LIGOTimeGPS(START), lalpulsar.SSBPREC_RELATIVISTIC)
    patterns = lalpulsar.ComputeAMCoeffs(states, sky)

    geometry, direction = at(name), sky_frame(alpha, delta)[0]
    # ERFA's orbit stays within 23 microseconds of DE405.
    assert geometry.delay(direction) == pytest.approx(ssb.DeltaT.data - (TIMES - START), abs=3e-5)
    assert geometry.rate(direction) == pytest.approx(ssb.Tdot.data, abs=2e-10)
    # LAL's patterns leave out precession since 2000: a quarter of a degree.
    theirs = np.array([patterns.a.data, patterns.b.data])
    assert antenna_patterns(geometry, alpha, delta) == pytest.approx(theirs, abs=0.015)


def test_rates_are_the_derivatives():
    before, now, after = (at("L1", TIMES + step) for step in (-20, 0, 20))
    assert (after.position - before.position) / 40 == pytest.approx(now.velocity, abs=1e-11)
    assert (after.velocity - before.velocity) / 40 == pytest.approx(now.acceleration, abs=1e-14)
    turning = (after.tensor - before.tensor) / 40 / EARTH_ROTATION
    assert turning == pytest.approx(TURN @ now.tensor, abs=5e-3)


def test_the_orbits_derivatives_predict_it():
    step = 86400.0
    taylor = step ** np.arange(5) / [1, 1, 2, 6, 24] @ orbit_derivatives(START)
    assert taylor == pytest.approx(orbit_derivatives(START + step)[0], abs=2e-7)
