import json
import re
import subprocess
import sys

import h5py
import numpy as np
import pytest
from scipy import stats

import mcfollowup
from mcfollowup.analysis.calibration import noise_threshold
from mcfollowup.campaign.replay import export_sfts, lalpulsar_command, rerun
from tests.support.builders import ALPHA, PAPER, paper_job
from tests.support.programs import shell

pytestmark = pytest.mark.slow

SMALL = "paper.yaml --set observation.segments=30"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("campaign")
    shell(f"mcfollowup init && mcfollowup run {SMALL} --trials 20 --workers 1", folder)
    return folder


def test_init_keeps_the_users_files(tmp_path):
    (tmp_path / "weak.yaml").write_text("mine")
    assert "Kept your weak.yaml" in shell("mcfollowup init weak", tmp_path).stdout
    assert (tmp_path / "weak.yaml").read_text() == "mine"
    assert "choose one of" in shell("mcfollowup init ../x", tmp_path, status=2).stderr


@pytest.mark.parametrize(
    "arguments",
    [
        ["--help"],
        ["summary", "paper.h5"],
        ["plan", "paper.yaml", "--two-f", "9"],
        ["plan", "paper.yaml", "--two-f", "9", "--set", "followup.method=ladder"],
    ],
)
def test_light_commands_load_neither_numba_nor_dask(folder, arguments):
    command = [sys.executable, "-X", "importtime", "-m", "mcfollowup", *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    assert re.search(r"\| +typer$", done.stderr, re.MULTILINE)
    assert not re.search(r"\| +(numba|dask|distributed)$", done.stderr, re.MULTILINE)


def test_plan_gives_both_methods_at_each_strength(folder):
    done = shell("mcfollowup plan paper.yaml --two-f 13 4.2 --delta 30deg --json", folder)
    plans = json.loads(done.stdout)["plans"]
    found = [(plan["two_f"], plan["method"], plan["feasible"]) for plan in plans]
    assert found == [(13, 1, True), (13, 2, True), (4.2, 1, False), (4.2, 2, False)]
    assert {
        "start",
        "duration",
        "sfts",
        "templates",
        "two_f_threshold",
        "snr2_required",
        "cost",
    } < set(plans[0])


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("plan paper.yaml", "--two-f"),
        ("plan paper.yaml --two-f 4", "greater than 4"),
        ("plan paper.yaml --two-f 9 --delta 40", "`40 deg`"),
        ("plan paper.yaml --plot paper.h5", "end the name with"),
        ("run missing.yaml", "missing.yaml"),
        ("replay paper.h5 --trial 20", "from 0 to 19"),
        (f"calibrate {SMALL} -o paper.h5", "left as it is"),
        (f"run {SMALL} --set followup.calibration=paper.h5 -o x.h5", "holds no calibration"),
    ],
)
def test_bad_input_exits_with_2(folder, arguments, expected):
    assert expected in shell(f"mcfollowup {arguments}", folder, status=2).stderr


def test_replay_notices_an_edited_row(folder, tmp_path):
    assert "gives its stored values" in shell("mcfollowup replay paper.h5 --trial 7", folder).stdout
    (tmp_path / "edited.h5").write_bytes((folder / "paper.h5").read_bytes())
    with h5py.File(tmp_path / "edited.h5", "r+") as file:
        file["trials/loudest_noise"][7] *= 1.005
    assert (
        "loudest_noise" in shell("mcfollowup replay edited.h5 --trial 7", tmp_path, status=1).stderr
    )


@pytest.mark.parametrize("trial", range(4))
def test_lalsuite_accepts_replayed_sfts_and_finds_the_loudest_value(folder, tmp_path, trial):
    pytest.importorskip("lalpulsar")
    setup, again, stored = rerun(folder / "paper.h5", trial, 0)
    paths = export_sfts(setup, again, tmp_path / "a b")
    shell("lalpulsar_SFTvalidate 'a b'/*.sft", tmp_path)
    command = lalpulsar_command(again, paths)
    for variant, tolerance in ((command, 0.02), (re.sub(r"--assumeSqrtSX=\S+", "", command), 0.2)):
        line = next(
            x for x in shell(variant, tmp_path).stdout.splitlines() if x[:4] in ("184.", "185.")
        )
        assert float(line.split()[-1]) == pytest.approx(stored["loudest_signal"], rel=tolerance)


def test_a_calibration_is_verified_reused_and_refused_elsewhere(tmp_path):
    output = tmp_path / "calibration.h5"
    settings = {"observation__segments": 40, "trials": 1000, "followup__p_fa": 0.05}
    results = mcfollowup.calibrate(paper_job(**settings), output=output, progress=False)
    found, point = results.header.notes["calibration"], results.to_json()["points"][0]
    assert found["duration"] < 0.8 * found["method1_duration"]
    assert list(tmp_path.iterdir()) == [output]
    again = f"mcfollowup calibrate {PAPER} --set observation.segments=40 --set followup.p_fa=0.05"
    assert shell(f"{again} -o {output.name}", tmp_path).stdout.endswith(f"Wrote {output.name}\n")
    for rate, planned in (("above_threshold", 0.9), ("false_alarm", 0.05)):
        # The calibrated values come from four times as many trials, and add their own error.
        sigma = np.sqrt(planned * (1 - planned) / 1000 * 1.25)
        assert point[rate]["p"] == pytest.approx(planned, abs=stats.norm.isf(ALPHA / 2) * sigma)

    job = paper_job(**settings, followup__calibration=str(output), seed=5)
    inside, _, outside, _ = mcfollowup.plan(job, two_f=[12.5, 7])
    assert inside["two_f_threshold"] == found["two_f_threshold"]
    assert "plain Method 1" in outside["warnings"][0]
    for change in ({"followup__mismatch": 0.1}, {"observation__segments": 41}):
        other = paper_job(**settings | change, followup__calibration=str(output))
        with pytest.raises(mcfollowup.InputError, match="made for another set-up"):
            mcfollowup.run(other, output=tmp_path / "other.h5")


def test_a_fitted_tail_recovers_a_small_false_alarm_probability():
    rng, errors = np.random.default_rng(1), []
    for _ in range(100):
        loudest = stats.chi2.isf(1 - rng.random(4000) ** (1 / 30), 4)
        threshold, fitted = noise_threshold(loudest, 1e-4)
        assert fitted
        errors.append(threshold - stats.chi2.isf(1e-4 / 30, 4))
    # It may err on the high side, by less than a factor of 1.5 in probability.
    assert -3.3 * stats.sem(errors) < np.mean(errors) < 2 * np.log(1.5)
    assert not noise_threshold(loudest, 0.01)[1]
