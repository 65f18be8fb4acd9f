"""The jobs and files of each release, against what it gave: see the make.py of its folder."""

import importlib
import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

import mcfollowup
from mcfollowup.campaign.follow_up import FollowUp
from mcfollowup.campaign.replay import differences, rerun
from mcfollowup.campaign.simulation import Campaign
from mcfollowup.cli.replay import replay
from mcfollowup.followup.ladder import rules
from tests.support.builders import ROOT

OLD = Path(__file__).with_name("release_0_1")
NEWER = OLD.with_name("release_0_2")
JOBS = json.loads((OLD / "trials.json").read_text())


@pytest.mark.parametrize("name", JOBS)
def test_a_released_job_gives_its_trials(name, tmp_path):
    (path := tmp_path / "job.yaml").write_text(JOBS[name]["job"])
    if name == "candidates":
        pytest.importorskip("lalpulsar")
        job = mcfollowup.load_job(path, settings={"observation.segment_duration": "4 h"})
        work = FollowUp.from_files(job, sfts=f"{OLD}/*.sft", candidates=OLD / "candidates.csv")
    else:
        work = Campaign.from_job(mcfollowup.load_job(path))
    for old in JOBS[name]["rows"]:
        row = work.run(old["point"], old["trial"])
        assert old.keys() - {"point", "trial", "message"} <= row.keys()
        assert differences(row, old) == []


@pytest.mark.parametrize("path", [OLD / "campaign.h5", ROOT / "results" / "paper.h5"])
def test_a_released_file_replays(path):
    last = mcfollowup.load(path).trials.iloc[-1]
    _, again, stored = rerun(path, last.trial, last.point)
    assert differences(again.row, stored) == []
    assert differences(again.row, stored | {"mean_two_f": 1.005 * last.mean_two_f})


def test_the_papers_first_trials_replay_with_those_on_the_equator():
    results = mcfollowup.load(ROOT / "results" / "paper.h5")
    work, stored = Campaign.from_header(results.header, ROOT), results.trials.iloc[:200]
    assert (stored.best_delta.abs() < 1e-7).any()
    for old in stored.to_dict("records"):
        assert differences(work.run(old["point"], old["trial"]), old) == []


@pytest.mark.parametrize(
    ("module", "name"), [("campaign.job", "Job"), ("analysis.results", "Results")]
)
def test_released_imports_give_the_names_at_the_top(module, name):
    assert getattr(importlib.import_module(f"mcfollowup.{module}"), name) is getattr(
        mcfollowup, name
    )


@pytest.mark.parametrize("path", [NEWER / "campaign.h5", ROOT / "results" / "ladder.h5"])
def test_a_released_ladder_replays_its_sources_and_keeps_its_confirmations(path):
    drawn = ["alpha", "delta", "frequency", "f1dot", "h0", "cosi", "psi", "phi0"]
    drawn += [f"candidate_{name}" for name in drawn[:4]]
    for _, row in mcfollowup.load(path).trials.iloc[[0, -2, -1]].iterrows():
        _, again, stored = rerun(path, row.trial, row.point)
        assert differences(again.row, {name: stored[name] for name in drawn}) == []
        assert again.row["verdict"] == "confirmed" or row.verdict != "confirmed"


def test_replay_shows_both_values_and_names_the_release(monkeypatch, capsys):
    monkeypatch.setattr(rules, "REGION_SHARE", 0.001)
    replay(NEWER / "campaign.h5", trial=0, point=1)
    said = capsys.readouterr().out
    assert f"Release 0.2.0 stored trial 0, and {mcfollowup.__version__} gives other values" in said
    assert re.search(r"templates: stored \d+, replayed \d+", said)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["campaign.h5", "follow-up.h5"])
def test_a_file_of_release_0_2_resumes_with_its_rows_whole(name, tmp_path):
    old, path = mcfollowup.load(NEWER / name), shutil.copy(NEWER / name, tmp_path)
    (job := tmp_path / "job.yaml").write_text(old.header.job.replace("  spindowns: 1\n", ""))
    options = {"output": path, "workers": 1, "progress": False}
    if name == "campaign.h5":
        new = mcfollowup.run(job, **options)
    else:
        files = {"sfts": f"{OLD}/*.sft", "candidates": OLD / "candidates.csv"}
        new = mcfollowup.follow_up(NEWER / "follow-up.yaml", **files, **options)
    assert len(new.trials) == old.header.trials * len(old.header.points) > len(old.trials)
    assert (new.trials.status != "error").all()
    assert "  spindowns: 1\n" in new.header.job
    assert any("spindowns stays 1" in warning for warning in new.warnings)
    assert any('models stays ["steady"]' in warning for warning in new.warnings)
    assert "log_bayes_factor_glitch" not in new.trials
    kept = new.trials.merge(old.trials[["point", "trial"]])[old.trials.columns]
    pd.testing.assert_frame_equal(kept, old.trials, check_categorical=False)
