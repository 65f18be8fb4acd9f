"""Known sources: their files, and how near a template must be to be flagged."""

import math
from dataclasses import replace

import numpy as np
import pytest

from mcfollowup.errors import InputError
from mcfollowup.followup.diagnostics.known_sources import NEAR, source_near
from mcfollowup.formats.known_sources import read_known_sources
from mcfollowup.formats.sources import read_sources
from mcfollowup.notices import collecting
from mcfollowup.observation.observation import observe
from mcfollowup.observation.times import fill, tile
from mcfollowup.signals.source import Doppler
from tests.support.builders import DAY, START

WAVE = Doppler(alpha=1, delta=0.5, frequency=100, f1dot=-1e-9, ref_time=START)
PAR = "RAJ 04:10:20.5\nDECJ -20:15:30.5\nF0 300\nPEPOCH 58000\n"


def search(length=DAY):
    segments = tile(START, length, 30)
    starts = {"H1": fill(segments, 1800)}
    return observe(starts, sft_duration=1800, segments=segments, sqrt_sx={"H1": 1e-23})


@pytest.mark.parametrize("length", [1800, DAY])
def test_near_is_the_closed_form_of_a_frequency_offset(length):
    """The mismatch is (pi T df)^2 / 3, at whichever epoch the source is given."""
    edge, known = math.sqrt(3 * NEAR) / (math.pi * length), [("a", WAVE.at(START - 3e8))]
    for share, flag in ((0.98, "a"), (-0.98, "a"), (1.02, None), (1e3, None)):
        template = replace(WAVE, frequency=100 + share * edge)
        assert source_near(known, search(length), [None, template]) == flag


def test_the_nearest_is_named_and_the_frequency_alone_is_not_enough():
    others = [replace(WAVE, alpha=2), replace(WAVE, asini=1, period=DAY, tp=START)]
    assert source_near([("a", wave) for wave in others], search(), [WAVE]) is None
    known = [("a", replace(WAVE, frequency=100 + 1e-5)), ("b", WAVE)]
    assert source_near(known, search(), [WAVE]) == "b"


def test_a_file_a_glob_and_a_folder_are_read(tmp_path):
    (folder := tmp_path / "run[3]").mkdir()
    (folder / "é.par").write_text(PAR)
    (folder / "b.par").write_text(f"{PAR}PSRJ J0410\nUNITS TDB\nBINARY BT\nA1 2\nPB 1\nT0 58000\n")
    with collecting() as said:
        found = read_known_sources(folder / "*.par")
        assert np.array_equal(found, read_known_sources(folder))
    assert said == ["é.par: UNITS is not given, and is taken as TDB; LALSuite takes TCB"]
    assert [name.decode() for name in found["name"]] == ["J0410", "é"]
    assert found[["frequency", "asini"]].tolist() == [(600, 2), (600, 0)]
    assert len(read_known_sources(folder / "b.par")) == 1
    with pytest.raises(InputError, match="No file matches"):
        read_known_sources(tmp_path / "absent" / "*.par")
    (folder / "a.csv").write_text("alpha,delta,frequency\n1,0,100\n")
    with pytest.raises(InputError, match="is no TEMPO file"):
        read_known_sources(folder / "*")


def test_a_pulsar_that_cannot_be_injected_is_still_listed_with_a_warning(tmp_path):
    (path := tmp_path / "a.par").write_text(f"{PAR}UNITS TDB\nGLEP_1 58000\nGLF0D_1 1e-4\nGLTD_1 9")
    with pytest.raises(InputError, match="cannot follow"):
        read_sources(path)
    with collecting() as said:
        assert read_known_sources(path)["frequency"] == pytest.approx(600)
    assert "may go unflagged" in said[0]


def test_each_hardware_injection_is_told_from_the_others(public_data):
    found, data = read_known_sources(public_data / "hwinj"), search()
    known = [(row["name"].decode(), Doppler.from_record(row)) for row in found]
    flags = [source_near(known, data, [wave]) for _, wave in known]
    assert flags == [f"JPULSAR{k:02}" for k in range(18)]
