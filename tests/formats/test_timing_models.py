"""A timing model's terms are judged by their effect over the data; the phase is PINT's."""

import re
from pathlib import Path

import numpy as np
import pytest

from mcfollowup.errors import InputError
from mcfollowup.formats.candidates import read_candidates
from mcfollowup.formats.sources import read_sources
from mcfollowup.formats.timing.effects import TOLERANCE
from mcfollowup.job.file import build_job
from mcfollowup.job.inputs import Inputs
from mcfollowup.job.observing import build_observations
from mcfollowup.signals.source import Doppler
from mcfollowup.signals.track import orbital_delays
from tests.formats.pint.make import DAYS, FIRST_MJD, MODELS

HERE = Path(__file__).parent
START = (FIRST_MJD - 44244) * 86400 - 51.184
PAR = "RAJ 04:10:20.5\nDECJ -20:15:30.5\nF0 300\nPEPOCH 58000\nUNITS TDB\n"
ORBIT = "BINARY DD\nPB 0.3\nA1 2\nT0 58000\nECC 0.6\nOM 30\n"


def days(count):
    return lambda: (START, START + count * 86400)


def misfit(path, name):
    """The wave, and the rms of its phase less twice PINT's rotation, in cycles."""
    wave = Doppler.from_record(read_candidates(path, span=days(DAYS))[0])
    seconds, turns = np.loadtxt(HERE / "pint" / f"{name}.txt", unpack=True)
    tau = (START - wave.ref_time) + seconds.astype(np.longdouble)
    if wave.binary:
        tau -= orbital_delays(wave, tau.astype(float))[0]
    f0, f1, f2, f3 = wave.spins
    cycles = tau * (f0 + tau * (f1 / 2 + tau * (f2 / 6 + tau * f3 / 24))) - 2 * turns
    return wave, float(np.std((cycles - cycles[0] + 0.5) % 1))


@pytest.mark.parametrize("name", MODELS)
def test_the_phase_is_pints_over_100_days(notices, name):
    wave, rms = misfit(HERE / "pint" / f"{name}.par", name)
    stated = float(re.search(r"at most (\S+) cycles", notices[0])[1])
    assert rms < TOLERANCE
    assert rms < 1.05 * stated  # which is printed with two digits
    place = (HERE / "pint" / f"{name}.txt").read_text().split()[1:3]
    assert (wave.alpha, wave.delta) == pytest.approx(list(map(float, place)), abs=1e-10)


@pytest.mark.parametrize(
    ("name", "key"),
    [
        *(("bt", key) for key in ("OMDOT", "GAMMA")),
        *(("dd", key) for key in ("OMDOT", "GAMMA")),
        ("dd_round", "OMDOT"),
        ("ell1", "PBDOT"),
        ("ell1_spider", "FB"),
        *(("glitching", key) for key in ("F4", "GLF0D", "WAVE2")),
    ],
)
def test_the_comparison_fails_without_a_term(write, name, key):
    text = (HERE / "pint" / f"{name}.par").read_text()
    assert misfit(write(re.sub(rf"(?m)^{key}(?!0).*", "", text)), name)[1] > TOLERANCE


def test_small_terms_are_named_with_their_size(notices):
    (found,) = read_sources(HERE / "files" / "timing-model.par", span=days(100))
    assert found[["frequency", "asini", "period"]].tolist() == (100, 1, 432000)
    assert "modelled: PMRA PMDEC; not used, as too small to matter: PX, M2 SINI" in notices[0]
    assert "not used: RNAMP, RNIDX" in notices[1]


def test_terms_of_zero_change_nothing_and_need_no_data(write, notices):
    plain = read_sources(write(PAR + ORBIT))
    found = read_sources(write(PAR + ORBIT + "A1DOT2 0.0\nPMRA 0\nNEW_KEY 0"), span=pytest.fail)
    assert found.tobytes() == plain.tobytes()
    assert "not used: NEW_KEY, A1DOT2, PMRA" in notices[-1]


def test_the_same_term_is_modelled_in_short_data_and_refused_in_long(write):
    path = write(PAR + ORBIT + "OMDOT 0.05")
    assert read_sources(path, span=days(1))["argp"] > np.radians(30.01)
    with pytest.raises(InputError, match="OMDOT by"):
        read_sources(path, span=days(100))


def test_all_that_is_refused_is_in_one_message(write):
    extra = "OMDOT 4\nGLEP_1 58650\nGLF0_1 1e-5\nPB_2 300\nC21 1e-25\nCOSIOT 1\nPX 1"
    with pytest.raises(InputError) as error:
        read_candidates(write(PAR + ORBIT + extra), span=days(100))
    for words in ("OMDOT by", "GLEP_1 by", "PB_2 (a second orbit)", "C21, COSIOT (COSIOTA?)"):
        assert words in str(error.value)
    assert "PX" not in str(error.value)


def test_an_earlier_glitch_changes_the_spins_and_the_phase(write):
    path = write(PAR + "PHI0 0\nGLEP_1 58500\nGLF0_1 1e-6\nGLPH_1 0.1")
    (found,) = read_sources(path, span=days(100))
    since = found["ref_time"] - (START - 100 * 86400)
    assert found["frequency"] == pytest.approx(600 + 2e-6, abs=1e-12)
    cycles = 600 * (since + 500 * 86400) + 2e-6 * since + 0.2
    assert np.exp(1j * found["phi0"]) == pytest.approx(np.exp(2j * np.pi * (cycles % 1)), abs=2e-3)


def test_a_job_reads_its_pulsar_for_its_own_data_and_keeps_it(write, tmp_path):
    path, inputs = write(PAR + "GLEP_1 58700\nGLF0_1 1e-6", "star.par"), Inputs()
    keys = {"detectors": "H1", "segments": 2, "segment_duration": "1 d", "sqrt_sx": 1e-23}
    jobs = [
        build_job({}, {"observation": keys | {"start": start}}, "job", tmp_path)
        for start in (START, START + 200 * 86400)
    ]
    for job in jobs:
        inputs.note_span(job, build_observations(job, inputs).whole)
    for _ in ("from the file", "from what was kept"):
        found = [inputs.read(job, "population.sources", path.name)["frequency"][0] for job in jobs]
        assert found == pytest.approx([600, 600 + 2e-6], abs=1e-12)
        path.unlink(missing_ok=True)


def test_a_missing_time_scale_says_what_others_take(write, notices):
    read_sources(write(PAR.replace("UNITS TDB", "")))
    assert "LALSuite and CWInPy take TCB, which raises the frequency by 9.3e-06 Hz" in notices[0]
    assert "moves the epochs by -19.9 s" in notices[0]
