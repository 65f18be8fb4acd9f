"""Inputs that depend on the data: each detector's lines, and a pulsar during the observation."""

# ruff: noqa: F811

import json
from pathlib import Path

import pytest

import mcfollowup
from mcfollowup.cli.main import command
from mcfollowup.errors import InputError, InputWarning
from tests.support.in_process import cli, client  # noqa: F401

START, MJD = 1238166018, 58574.6258
DATA = {"detectors": "H1 L1", "start": START, "segments": 4, "segment_duration": "1 d"}
JOB = {"observation": DATA | {"sqrt_sx": 1e-23}}
PAR = "RAJ 04:10:20.5\nDECJ -20:15:30.5\nF0 50\nPEPOCH 57000\nUNITS TDB\nH0 2e-24\nCOSIOTA 1\n"
GLITCH = "GLEP_1 {}\nGLF0_1 2e-5\n"


def test_each_detector_has_its_own_lines_from_several_lists(cli):
    pytest.importorskip("lalpulsar")
    Path("star.par").write_text(PAR + GLITCH.format(MJD - 500))
    with pytest.warns(InputWarning):
        data = mcfollowup.simulate(JOB, "star.par")
    data.write_sfts("sfts", band=(99.9, 100.1))
    Path("known.csv").write_text(
        "Detector,Frequency,Width,Comments\nH1,100,0.1,Fan\nL1,100,0.1,Pump"
    )
    Path("unknown.csv").write_text("Frequency [kHz],Width [Hz],Comments\n0.1,0.05,Unidentified")
    Path("job.yaml").write_text(
        "observation: {segment_duration: 1 d}\n"
        "followup: {method: ladder, known_lines: {H1: [known.csv, unknown.csv], L1: known.csv}}"
    )
    line = "follow-up job.yaml --sfts 'sfts/*.sft' --candidates star.par"
    done = cli(line)
    flags = [(flag["detector"], flag["comment"]) for flag in json.loads(done.rows.known_lines[0])]
    assert flags == [("H1", "Fan"), ("H1", "Unidentified"), ("L1", "Pump")]
    assert done.rows.verdict[0] == "confirmed"
    assert done.rows.candidate_frequency[0] == pytest.approx(100 + 4e-5, abs=1e-9)
    cli(line)
    Path("unknown.csv").write_text("Frequency,Comments\n60,Mains")
    assert "known_lines" in cli(line, status=2).said


def test_a_pulsars_glitch_within_the_data_is_injected_and_replays(cli):
    Path("star.par").write_text(PAR + GLITCH.format(MJD + 3))
    job = JOB | {
        "trials": 1,
        "followup": {"method": "ladder"},
        "population": {"sources": "star.par"},
    }
    Path("job.yaml").write_text(str(job))
    (row,) = cli("run job.yaml").rows.itertuples()
    assert row.glitch_frequency == 4e-5
    assert row.glitch_time == pytest.approx(START + 3 * 86400, abs=1)
    assert "glitch of its own" in cli("run job.yaml --set population.glitch.frequency=1e-6", 2).said
    Path("star.par").unlink()
    with pytest.raises(SystemExit) as ending:
        command(["replay", "out.h5", "--trial", "0"])
    assert ending.value.code == 0


@pytest.mark.filterwarnings("ignore::mcfollowup.errors.InputWarning")
def test_no_template_follows_that_glitch(tmp_path):
    (path := tmp_path / "star.par").write_text(PAR + GLITCH.format(MJD + 2))
    data = mcfollowup.simulate(JOB, path)
    assert data.sources["glitch_frequency"].tolist() == [4e-5]
    with pytest.raises(InputError, match=f"over GPS {START} to {START + 4 * 86400}.*GLEP_1 by"):
        data.two_f(path)
