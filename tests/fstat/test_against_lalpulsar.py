"""Each side is tested alone: our search on LALPulsar's SFTs, and its search on ours."""

from dataclasses import replace

import numpy as np
import pytest

from mcfollowup.formats.sfts import scan_sfts, write_sfts
from mcfollowup.fstat.targeted import targeted
from mcfollowup.job.setup import Setup
from mcfollowup.observation.detectors import NAMES
from mcfollowup.observation.pair import ObservationPair
from mcfollowup.sfts.archive import Archive
from mcfollowup.sfts.protocol import Sum, read_bins
from mcfollowup.signals.injection import Signal
from mcfollowup.signals.noise import GaussianNoise
from mcfollowup.signals.track import snr2_per_sft
from tests.support.builders import doppler, observation, paper_job, source
from tests.support.programs import lal_program

lalpulsar = pytest.importorskip("lalpulsar")
peer = pytest.importorskip("tests.support.peer")

CASES = [
    (50, ("H1",), 1.45, 0.0),
    (50, ("G1", "K1"), 5.0, -np.pi / 2),
    (185, ("H1", "L1"), 1.45, 0.0),
    (185, ("H1", "L1", "V1"), 0.0, np.pi / 2),
    (1400, ("L1",), 3.0, np.pi / 2),
    (1400, ("H1", "L1", "V1"), 4.2, 0.0),
    (1400, ("K1", "V1"), 2.2, -0.6),
]


def floors_of(data):
    return {name: data.only([name]).sqrt_sx(185)[0] for name in sorted(data.detectors)}


def band_of(data, wave, margin=0.02):
    low, high = peer.covering_band(data, wave.doppler)
    return low - margin, high + margin


def made_by_lalpulsar(folder, data, wave, ephemeris_files, margin=0.02):
    point, floors = wave.doppler, floors_of(data)
    for name in floors:
        np.savetxt(folder / f"{name}.txt", data.only([name]).starts, "%d")
    low, high = band_of(data, wave, margin)
    lal_program(
        "Makefakedata_v5",
        folder,
        IFOs=",".join(floors),
        sqrtSX=",".join(map(str, floors.values())),
        timestampsFiles=",".join(f"{name}.txt" for name in floors),
        fmin=low,
        Band=high - low,
        outSFTdir=".",
        randSeed=11,
        injectionSources=(
            f"{{Alpha={point.alpha};Delta={point.delta};Freq={point.frequency};f1dot={point.f1dot};"
            f"f2dot={point.f2dot};refTime={point.ref_time};h0={wave.h0};cosi={wave.cosi};"
            f"psi={wave.psi};phi0={wave.phi0}}}"
        ),
        ephemEarth=ephemeris_files[0],
        ephemSun=ephemeris_files[1],
    )
    archive = Archive(scan_sfts(f"{folder}/*.sft"), estimate=False)
    return archive.around(ObservationPair(data, data), point)[0]


def made_by_us(folder, data, wave):
    sfts = Sum(GaussianNoise(11), Signal(wave))
    low, high = (round(hertz * 1800) for hertz in band_of(data, wave))
    for name, floor in floors_of(data).items():
        part = data.only([name])
        bins = read_bins(sfts, part, low, high - low) * floor * np.sqrt(1800 / 2)
        write_sfts(folder, name, part.starts, 1800, low, bins)
    return sfts


def compare(data, wave, ours, theirs_on):
    """The rms relative difference in 2F over templates on the peak and its flanks."""
    point, rng = wave.doppler, np.random.default_rng(1)
    catalogue = lalpulsar.SFTdataFind(f"{theirs_on}/*.sft", None)
    band = peer.covering_band(data, point)
    prepared = peer.fstat_input(catalogue, band, 0, list(floors_of(data).values()))
    templates = [
        replace(
            point, frequency=point.frequency + df / data.span, f1dot=point.f1dot + d1 / data.span**2
        )
        for df, d1 in rng.uniform([-0.5, -1], [0.5, 1], (12, 2))
    ]
    theirs = np.array([peer.two_f_row(prepared, template)[0] for template in templates])
    ratios = [targeted(ours, data, template).total for template in templates] / theirs
    assert theirs.max() > 0.6 * snr2_per_sft(data, wave).sum()
    return np.sqrt(np.mean((ratios - 1) ** 2))


def both_ways(folder, data, wave, ephemeris_files):
    (folder / "lal").mkdir()
    theirs = made_by_lalpulsar(folder / "lal", data, wave, ephemeris_files)
    ours = made_by_us(folder / "ours", data, wave)
    return compare(data, wave, theirs, folder / "lal"), compare(data, wave, ours, folder / "ours")


@pytest.mark.parametrize(("frequency", "detectors", "alpha", "delta"), CASES)
def test_two_f_agrees_both_ways(tmp_path, ephemeris_files, frequency, detectors, alpha, delta):
    data = observation(10, detectors, floors=[1e-23, 1.5e-23, 3e-23][: len(detectors)])
    point = doppler(data, alpha=alpha, delta=delta, frequency=frequency, f2dot=1e-18)
    assert max(both_ways(tmp_path, data, source(data, point, 400), ephemeris_files)) < 0.02


def real_times(**keys):
    settings = {"observation__start": None, "observation__segments": None} | keys
    zoom = Setup.of(paper_job(**settings)).observations.follow_up
    return zoom.window(zoom.start, min(zoom.span, 40 * 86400))


def test_two_f_agrees_on_the_s4_timestamps(tmp_path, ephemeris_files, public_data):
    files = {d: str(public_data / "timestamps" / f"ts-inject-S4_{d}.txt") for d in ("H1", "L1")}
    data = real_times(observation__timestamps=files)
    assert len(data) == 520 + 435
    wave = source(data, doppler(data, delta=0.5), 400)
    assert max(both_ways(tmp_path, data, wave, ephemeris_files)) < 0.02


def test_two_f_agrees_on_o3a_with_three_unequal_detectors(tmp_path, ephemeris_files, public_data):
    floors = {"H1": 4.5e-24, "L1": 4e-24, "V1": 1.1e-23}
    data = real_times(
        observation__detectors=list(floors),
        observation__sqrt_sx=floors,
        observation__science_segments={
            d: str(public_data / "segments" / f"o3a_{d}_times.dat") for d in floors
        },
    )
    assert {NAMES[i] for i in data.detector} == set(floors)
    wave = source(data, doppler(data, delta=-0.7), 400)
    assert max(both_ways(tmp_path, data, wave, ephemeris_files)) < 0.02


@pytest.mark.parametrize(("frequency", "detectors", "alpha", "delta"), CASES)
def test_expected_snr_agrees(tmp_path, ephemeris_files, frequency, detectors, alpha, delta):
    data = observation(10, detectors, duty=0.7, floors=[1e-23, 1.5e-23, 3e-23][: len(detectors)])
    wave = source(data, doppler(data, alpha=alpha, delta=delta, frequency=frequency), 400)
    for name in detectors:
        np.savetxt(tmp_path / f"{name}.txt", data.only([name]).starts, "%d")
    done = lal_program(
        "PredictFstat",
        tmp_path,
        IFOs=",".join(detectors),
        assumeSqrtSX=",".join(map(str, floors_of(data).values())),
        timestampsFiles=",".join(f"{name}.txt" for name in detectors),
        Alpha=alpha,
        Delta=delta,
        h0=wave.h0,
        cosi=wave.cosi,
        psi=wave.psi,
        ephemEarth=ephemeris_files[0],
        ephemSun=ephemeris_files[1],
    )
    assert float(done.stdout.split()[-1]) - 4 == pytest.approx(400, rel=0.01)


def test_the_signal_has_lalpulsars_phase_and_polarisation(tmp_path, ephemeris_files):
    """2F is blind to phi0 and psi, so the bins themselves are compared."""
    data = observation(2)
    wave = source(data, doppler(data, frequency=50.0, delta=0.4), 1e8)
    # LALPulsar samples its time series at the width of the band, so a narrow one bends far bins.
    theirs = made_by_lalpulsar(tmp_path, data, wave, ephemeris_files, margin=1)
    x, y = (read_bins(sfts, data, 89980, 40) for sfts in (theirs, Signal(wave)))
    assert np.linalg.norm(x - y) < 0.02 * np.linalg.norm(x)
