"""Limits from the command line: predicted, run, resumed, stopped early, replayed and reported."""

import json
import shlex
import time

import pandas as pd
import pytest
import yaml

import mcfollowup
from mcfollowup.analysis.band_limits import looks
from mcfollowup.cli.main import command
from mcfollowup.job.file import as_job
from tests.support.builders import ROOT
from tests.support.in_process import cli, client  # noqa: F401
from tests.support.programs import shell
from tests.support.slurm import needs_slurm
from tests.support.studies import limits as study

QUICK = study.SHORT | {"search.mismatch": 0, "limits.follow_up": False, "limits.bands.width": 0.05}
NAMES = {"frequency_low", "frequency_high", "confidence", "h0", "depth", "h0_predicted"}
NAMES |= {"ellipticity", "outcome"}


def write(folder, job):
    data = as_job(job).to_data(exclude_unset=True)
    (folder / "job.yaml").write_text(yaml.safe_dump(data))


@pytest.fixture
def read(capsys):
    def run(line):
        with pytest.raises(SystemExit) as ending:
            command(shlex.split(line))
        out, err = capsys.readouterr()
        assert ending.value.code == 0, err
        return out

    return run


def test_limits_are_predicted_run_and_reported(cli, read, tmp_path):  # noqa: F811
    write(tmp_path, study.SHORT | {"trials": 30, "search.threshold": [[100, 100.1, 16]]})
    grown = "--set limits.bands.stop=100.2 --set limits.bands.width=0.1"
    predicted = json.loads(read(f"plan job.yaml --json --plot plan.png {grown}"))["limits"]
    assert "The whole analysis finds 95% of sources" in cli(f"run job.yaml {grown}").said
    found = json.loads(read("summary out.h5 --json --csv out.csv --latex out.tex"))
    assert set(predicted[0]) >= NAMES
    assert set(found["limits"][0]) >= NAMES | {"h0_low", "h0_high"}
    assert [row["h0_predicted"] for row in found["limits"]] == [row["h0"] for row in predicted]
    assert [row["outcome"] for row in found["limits"]] == ["ok"] * 2 + ["no_threshold"] * 2
    assert found["limits"][-1]["h0"] is None
    assert [step["step"] for step in found["funnel"][:3]] == ["data", "threshold", "stage 1"]
    table = pd.read_csv(tmp_path / "out.csv")
    assert table["h0"][0] / found["limits"][0]["h0"] == pytest.approx(1)
    assert (
        "100.1--100.2 & -- & -- & -- & -- & -- & no threshold" in (tmp_path / "out.tex").read_text()
    )
    read("report out.h5")
    assert (tmp_path / "out.html").read_text().count("<img") == 8
    rows = mcfollowup.load("out.h5").trials
    for trial in rows[rows["point"] == 0].drop_duplicates("found")["trial"]:
        assert "gives its stored values" in read(f"replay out.h5 --trial {trial} --plot one.png")


def test_a_finished_file_is_read_again_for_another_star(cli, tmp_path):  # noqa: F811
    write(tmp_path, QUICK | {"trials": 30})
    before = mcfollowup.load(cli("run job.yaml").output).limits
    done = cli("run job.yaml --set 'limits.distance=2 kpc' --set limits.confidence=[0.8,0.9]")
    assert "nothing is left to do" in done.said
    after = mcfollowup.load(done.output).limits
    assert after["confidence"].tolist() == [0.8, 0.9] * 2
    assert after["h0"][1] == before["h0"][0]
    assert after["ellipticity"][1] == pytest.approx(2 * before["ellipticity"][0])


def test_bands_stop_at_the_same_trial_however_they_were_run(cli, read, tmp_path):  # noqa: F811
    write(tmp_path, QUICK | {"trials": 600, "stop.half_width": 0.05})
    whole = mcfollowup.load(cli("run job.yaml").output)
    assert set(whole.summary["trials"]) <= set(looks(599))
    assert whole.to_json()["complete"]
    top = whole.limits.query("confidence == 0.95")
    assert (top["h0_high"] / top["h0"] <= 1.05).all()
    cli("run job.yaml --trials 70", output="parts.h5")
    for line, output in (("run job.yaml", "parts.h5"), ("run job.yaml", "out.h5")):
        pd.testing.assert_frame_equal(
            mcfollowup.load(cli(line, output=output).output).limits, whole.limits
        )


def test_a_sweep_gives_limits_at_each_point(cli, read, tmp_path):  # noqa: F811
    write(tmp_path, QUICK | {"trials": 25, "sweep": {"search.threshold": [12, 30]}})
    limits = mcfollowup.load(cli("run job.yaml").output).limits
    assert limits["search.threshold"].tolist() == [12] * 4 + [30] * 4
    assert limits["h0"][:4].max() < limits["h0"][4:].min()
    read("report out.h5")


@pytest.mark.parametrize("threshold", [None, 16, 1000])
def test_a_sensitivity_says_whether_a_search_stood_before_it(cli, read, tmp_path, threshold):  # noqa: F811
    job = {key: value for key, value in study.SHORT.items() if key.startswith("observation")}
    job |= {"population.frequency": 100, "followup.method": "ladder", "trials": 8}
    job |= {"sweep": {"population.depth": [5, 20, 40, 80]}, "search.threshold": threshold}
    write(tmp_path, job)
    said = cli("run job.yaml").said
    assert ("the follow-up's alone" in said) == (threshold is None)
    steps = json.loads(read("summary out.h5 --json --latex out.tex"))["funnel"]
    assert steps[0]["step"] == ("threshold" if threshold else "stage 1")
    assert steps[-1]["passed"] == mcfollowup.load("out.h5").summary["confirmed"].sum()
    read("report out.h5")


def test_the_shipped_result_is_that_of_the_shipped_job():
    limits = mcfollowup.load(ROOT / "results" / "limits.h5").limits
    predicted = mcfollowup.plan(ROOT / "jobs" / "limits.yaml").limits
    assert (limits["h0_predicted"] / predicted["h0"]).tolist() == pytest.approx([1] * 8, rel=1e-3)


@pytest.mark.slow
@needs_slurm
def test_bands_run_through_submit_on_slurm(tmp_path):
    write(tmp_path, job := study.SHORT | {"trials": 30, "limits.bands.width": 0.04})
    (tmp_path / "cluster.yaml").write_text("slurm: {host: 127.0.0.1, jobs: 1, memory: 1 GB}")
    shell("mcfollowup submit job.yaml --profile slurm -o out.h5", tmp_path)
    try:
        deadline = time.monotonic() + 300
        while "in progress" in shell("mcfollowup status out.h5 | sed -n 1p", tmp_path).stdout:
            assert time.monotonic() < deadline
            time.sleep(15)
    except BaseException:
        shell("mcfollowup cancel out.h5 || true", tmp_path)
        raise
    ratios = mcfollowup.load(tmp_path / "out.h5").limits["h0"] / study.limits_of(job, 30)["h0"]
    assert ratios.tolist() == pytest.approx([1] * 6, rel=1e-3)
