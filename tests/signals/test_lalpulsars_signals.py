"""Binaries, glitches and transients against `lalpulsar_Makefakedata_v5` and LALPulsar's 2F."""

from dataclasses import replace

import numpy as np
import pytest

from mcfollowup.formats.sfts import scan_sfts, write_sfts
from mcfollowup.fstat.targeted import targeted
from mcfollowup.sfts.band import Recorded, band_of
from mcfollowup.sfts.protocol import Sum, read_bins
from mcfollowup.signals.injection import Signal
from mcfollowup.signals.noise import GaussianNoise
from mcfollowup.signals.orbit import COORDINATES
from mcfollowup.signals.strays import Glitch, Transient
from mcfollowup.signals.track import track
from mcfollowup.space.ellipsoid import mismatch_ellipsoid
from tests.support.builders import DAY, START, doppler, observation, source, space
from tests.support.programs import lal_program

pytestmark = pytest.mark.slow

lalpulsar = pytest.importorskip("lalpulsar")
peer = pytest.importorskip("tests.support.peer")

# LALPulsar samples its time series at the width of the band. A narrow one bends far bins, and a
# transient that starts between two samples is shifted in phase.
WHOLE_HERTZ = (49, 51)


def described(wave, **more):
    """A source in the words of `injectionSources`."""
    point = wave.doppler
    values = {"Alpha": point.alpha, "Delta": point.delta, "Freq": point.frequency}
    values |= {"f1dot": point.f1dot, "refTime": f"{point.ref_time:.9f}"}
    values |= {"h0": wave.h0, "cosi": wave.cosi, "psi": wave.psi, "phi0": wave.phi0}
    if point.binary:
        values |= {"orbitasini": point.asini, "orbitPeriod": point.period, "orbitTp": point.tp}
        values |= {"orbitEcc": point.ecc, "orbitArgp": point.argp}
    return "{" + ";".join(f"{key}={value}" for key, value in (values | more).items()) + "}"


def window(start, duration, shape="rect"):
    return {"transientWindowType": shape, "transientStartTime": start, "transientTau": duration}


def bins_around(data, wave, margin):
    low, high = peer.covering_band(data, wave.doppler)
    return round(low * data.sft_duration) - margin, round(high * data.sft_duration) + margin


def made_by_lalpulsar(folder, data, wave, sources, ephemeris_files, band=None):
    folder.mkdir()
    for name in data.detectors:
        np.savetxt(folder / f"{name}.txt", data.only([name]).starts, "%d")
    low, high = band or np.array(bins_around(data, wave, 100)) / data.sft_duration
    lal_program(
        "Makefakedata_v5",
        folder,
        IFOs=",".join(data.detectors),
        sqrtSX=",".join(["1e-23"] * len(data.detectors)),
        timestampsFiles=",".join(f"{name}.txt" for name in data.detectors),
        Tsft=int(data.sft_duration),
        fmin=low,
        Band=high - low,
        outSFTdir=".",
        randSeed=11,
        injectionSources=",".join(sources),
        ephemEarth=ephemeris_files[0],
        ephemSun=ephemeris_files[1],
    )
    return Recorded(band_of(scan_sfts(f"{folder}/*.sft"), whiten=False), wave.doppler.frequency)


def made_by_us(folder, data, wave):
    sfts, duration = Sum(GaussianNoise(11), Signal(wave)), data.sft_duration
    low, high = bins_around(data, wave, 40)
    for name in data.detectors:
        part = data.only([name])
        bins = read_bins(sfts, part, low, high - low) * 1e-23 * np.sqrt(duration / 2)
        write_sfts(folder, name, part.starts, duration, low, bins)
    return sfts


@pytest.mark.parametrize(
    ("frequency", "asini", "period", "ecc", "sft", "days"),
    [
        (100, 0.06, 7200, 0, 120, 1),
        (100, 0.03, 7200, 0.5, 120, 1),
        (400, 1.44, 68023.7, 0, 240, 2),
        (185, 8, 10 * DAY, 0.2, 900, 10),
        (50, 100, 100 * DAY, 0, 1800, 20),
        (600, 100, 100 * DAY, 0.5, 900, 10),
    ],
)
def test_a_binarys_two_f_agrees_both_ways(
    tmp_path, ephemeris_files, frequency, asini, period, ecc, sft, days
):
    data, rng = observation(days, sft=sft), np.random.default_rng(1)
    orbit = {"asini": asini, "period": period, "tp": START + 9000, "ecc": ecc, "argp": 2.2}
    point = doppler(data, frequency=frequency, delta=-0.3, **orbit)
    wave = source(data, point, 1000)
    around = mismatch_ellipsoid(data, point, 0.3, space=space(directed=True, orbit=COORDINATES))
    templates = [point, *(around.draw(rng) for _ in range(5))]
    sets = {
        "lal": made_by_lalpulsar(tmp_path / "lal", data, wave, [described(wave)], ephemeris_files),
        "ours": made_by_us(tmp_path / "ours", data, wave),
    }
    band = np.array(bins_around(data, wave, 10)) / sft
    for folder, sfts in sets.items():
        catalogue = lalpulsar.SFTdataFind(f"{tmp_path / folder}/*.sft", None)
        prepared = peer.fstat_input(catalogue, band, 0, [1e-23, 1e-23])
        theirs = np.array([peer.two_f_row(prepared, template)[0] for template in templates])
        ours = np.array([targeted(sfts, data, template).total for template in templates])
        assert theirs[0] > 750
        assert ours == pytest.approx(theirs, rel=0.02)


def assert_same_bins(data, wave, theirs):
    """2F is blind to the phase, so the bins themselves are compared, in each SFT."""
    first = (track(data, wave.doppler).frequency * data.sft_duration).astype(int) - 20
    x, y = (read_bins(sfts, data, first, 40) for sfts in (theirs, Signal(wave)))
    assert np.linalg.norm(x - y, axis=1).max() < 0.02 * np.linalg.norm(x, axis=1).max()
    two_f = [targeted(sfts, data, wave.doppler).total for sfts in (theirs, Signal(wave))]
    assert two_f[0] == pytest.approx(two_f[1], rel=0.01)


def loud(data, stray, **orbit):
    point = doppler(data, frequency=50.0, delta=0.4, **orbit)
    return replace(source(data, point, 1e9), stray=stray)


def test_a_binary_has_lalpulsars_bins_even_in_long_sfts(tmp_path, ephemeris_files):
    data = observation(1)
    wave = loud(data, None, asini=0.05, period=7200, tp=START + 700, ecc=0.4, argp=4.0)
    sources = [described(wave)]
    theirs = made_by_lalpulsar(tmp_path / "lal", data, wave, sources, ephemeris_files, WHOLE_HERTZ)
    assert_same_bins(data, wave, theirs)


@pytest.mark.parametrize("shape", ["rect", "exp"])
def test_a_transient_is_lalpulsars(tmp_path, ephemeris_files, shape):
    data, start, duration = observation(2, segments=4), START + 30500, 40000
    wave = loud(data, Transient(start=start, duration=duration, decay=shape == "exp"))
    sources = [described(wave, **window(start, duration, shape))]
    theirs = made_by_lalpulsar(tmp_path / "lal", data, wave, sources, ephemeris_files, WHOLE_HERTZ)
    assert_same_bins(data, wave, theirs)


def test_a_glitch_is_two_transients_joined_in_phase(tmp_path, ephemeris_files):
    data, time = observation(2), START + 60300
    glitch = Glitch(time=time, frequency=2e-4, f1dot=-3e-10)
    wave = loud(data, glitch)
    point, ahead = wave.doppler, wave.doppler.ref_time - time
    later = replace(
        point,
        frequency=point.frequency + glitch.frequency + glitch.f1dot * ahead,
        f1dot=point.f1dot + glitch.f1dot,
    )
    gained = 2 * np.pi * (glitch.frequency * ahead + glitch.f1dot * ahead**2 / 2)
    after = replace(wave, doppler=later, phi0=(wave.phi0 + gained) % (2 * np.pi))
    # LALPulsar's windows run on the detector's clock, and a glitch on the star's.
    seen = round(np.interp(-ahead, track(data, point).tau, data.geometry.time))
    sources = [
        described(wave, **window(START, seen - START)),
        described(after, **window(seen, 2 * DAY)),
    ]
    theirs = made_by_lalpulsar(tmp_path / "lal", data, wave, sources, ephemeris_files, WHOLE_HERTZ)
    assert_same_bins(data, wave, theirs)
