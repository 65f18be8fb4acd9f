"""SFT files that are replaced during a run spoil no row for good."""

# ruff: noqa: F811

import shutil
from pathlib import Path

import pytest

import mcfollowup
from mcfollowup.campaign.follow_up import FollowUp
from tests.support.in_process import cli, client  # noqa: F401

pytest.importorskip("lalpulsar")

START = 1238166018
DATA = {"detectors": "H1 L1", "start": START, "segments": 4, "segment_duration": "1 d"}
WAVE = {"alpha": 1, "delta": 0.5, "frequency": 100, "f1dot": 0, "ref_time": START}


@pytest.mark.filterwarnings("ignore::mcfollowup.errors.InputWarning")
def test_the_rows_fail_naming_the_file_and_a_rerun_confirms_them(cli, monkeypatch):
    job = {"observation": DATA | {"sqrt_sx": 1e-23}}
    for folder, h0 in (("sfts", 2e-24), ("noise", 1e-28)):
        data = mcfollowup.simulate(job, WAVE | {"h0": h0, "cosi": 1})
        name = data.write_sfts(folder, band=(99.5, 100.5))[0].name
    shutil.copytree("sfts", "kept")
    Path("job.yaml").write_text("observation: {segment_duration: 1 d}\nfollowup: {method: ladder}")
    Path("one.csv").write_text(f"{','.join(WAVE)}\n{','.join(map(str, WAVE.values()))}")
    line, run = "follow-up job.yaml --sfts 'sfts/*.sft' --candidates one.csv", FollowUp.run

    def replace_then_run(*arguments, **options):
        shutil.copytree("noise", "sfts", dirs_exist_ok=True)
        return run(*arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(FollowUp, "run", replace_then_run)
        failed = cli(line, status=1)
    assert f"{name} is missing, or has changed" in failed.rows.message[0]
    shutil.copytree("kept", "sfts", dirs_exist_ok=True)
    assert cli(line).rows.verdict[0] == "confirmed"
