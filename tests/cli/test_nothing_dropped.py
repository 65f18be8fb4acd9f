"""Keys, options and columns take effect or are named, and ordinary spellings are accepted."""

import json
import math
import shutil
from pathlib import Path

import pytest

import mcfollowup
from mcfollowup.campaign.follow_up import FollowUp
from mcfollowup.campaign.plans import ask
from mcfollowup.job.file import as_job
from mcfollowup.job.schema import YEAR
from mcfollowup.report.plan_figure import plan_figure
from tests.support.builders import DAY, PAPER, START, paper_job
from tests.support.programs import lal_program

COLUMNS = "alpha,delta,frequency,f1dot,ref_time"
WAVE = {"alpha": 1, "delta": 0.5, "frequency": 100, "f1dot": -1e-9, "ref_time": 1230000000}
JOB = "observation: {segment_duration: 1 d}\nfollowup: {mismatch: 0.1}"
FOLLOW = "follow-up job.yaml --sfts 'sfts/*.sft' --candidates one.csv"
SMALL = "paper.yaml --set observation.segments=10"


@pytest.fixture(scope="module")
def sfts(tmp_path_factory):
    """Six days of H1 and L1 from LALSuite, with a loud signal."""
    pytest.importorskip("lalpulsar")
    source = "{Alpha=1;Delta=0.5;Freq=100;f1dot=-1e-9;h0=6e-25;cosi=0.8;refTime=1230000000}"
    lal_program(
        "Makefakedata_v5",
        folder := tmp_path_factory.mktemp("sfts"),
        outSFTdir=".",
        IFOs="H1,L1",
        sqrtSX="1e-23,1e-23",
        randSeed=1,
        startTime=START,
        duration=6 * DAY,
        fmin=99.93,
        Band=0.12,
        injectionSources=source,
    )
    return folder


@pytest.fixture
def files(sfts, tmp_path):
    (tmp_path / "sfts").symlink_to(sfts)
    (tmp_path / "job.yaml").write_text(JOB)
    (tmp_path / "one.csv").write_text(f"{COLUMNS}\n1,0.5,100,-1e-9,1230000000\n")


@pytest.fixture(autouse=True)
def paper(tmp_path):
    shutil.copy(PAPER, tmp_path)


def first_row(shown):
    return json.loads(shown.out)["candidates"][0]


@pytest.mark.parametrize(
    ("key", "text"),
    [
        ("science_segments", f"{START} {START + 3 * DAY}"),
        ("timestamps", "\n".join(f"{START + 1800 * k} 0" for k in range(3 * 48))),
    ],
    ids=["science_segments", "timestamps"],
)
def test_detectors_and_times_select_among_the_sfts(cli, files, key, text):
    Path("times.txt").write_text(text + "\n")
    keys = f"--set 'observation.detectors=[H1]' --set observation.{key}=times.txt"
    row = first_row(cli(f"{FOLLOW} {keys} --json"))
    assert (row["segments"], row["verdict"]) == (3, "confirmed")
    assert row["two_f_H1"] == pytest.approx(row["two_f"], rel=0.01)
    assert "two_f_L1" not in row


def test_a_run_names_what_it_ignored_and_what_it_defaulted(cli, files):
    Path("one.csv").write_text(
        "alpha,delta,freq,freq_dot,ref_time,colour,d_sky,name\n1,0.5,100,-1e-9,1230000000,3,0.1,Vela"
    )
    said = cli(f"{FOLLOW} --set trials=5 --set followup.stages=all").words
    assert mcfollowup.load("job.h5").trials.candidate_f1dot[0] == -1e-9
    for named in ("colour", "f2dot, f3dot taken as 0", "(d_sky) are unused", "trials is unused"):
        assert named in said
    assert "followup.stages is unused" in said
    assert all(word in said for word in ("Vela", "confirmed", "frequency", "f1dot", "alpha"))
    assert said.endswith("Wrote job.h5")


@pytest.mark.parametrize("method", [1, 2, "ladder"])
def test_only_the_ladder_uses_half_widths(sfts, method):
    job = as_job({"observation.segment_duration": "1 d", "followup.method": method})
    work = FollowUp.from_files(job, sfts=f"{sfts}/*.sft", candidates=WAVE | {"d_frequency": 1e-5})
    assert ("(d_frequency) are unused" in str(work.warnings)) == (method != "ladder")


def test_a_wrong_reference_time_is_caught_by_the_listed_strength(cli, files):
    Path("one.csv").write_text("alpha,delta,frequency,f1dot,mean_two_f\n1,0.5,100,-1e-9,150\n")
    assert "reference time" not in cli(f"{FOLLOW} --ref-time 1230000000 --dry-run").words
    said = cli(f"{FOLLOW} --ref-time {START} --dry-run").words
    assert "gives a mean 2F of 150 for candidate 0, and we measure" in said
    assert "a wrong reference time is a likely cause" in said


def test_a_dry_run_counts_the_search(sfts):
    def foretold(**keys):
        job = as_job({"observation.segment_duration": "1 d", "followup": keys})
        return FollowUp.from_files(job, sfts=f"{sfts}/*.sft", candidates=WAVE).estimate(0)[0]

    assert foretold(mismatch=3e-5, kappa=30) > 100 * foretold(mismatch=0.1)
    wide = {"frequency": 0.01, "f1dot": 1e-8, "sky": 0.5}
    assert foretold(method="ladder", uncertainty=wide) > 10 * foretold(method="ladder")


def test_sft_files_that_the_shell_expanded(cli, files):
    expanded = " ".join(map(str, sorted(Path("sfts").iterdir())))
    row = first_row(cli(f"follow-up --sfts {expanded} job.yaml --candidates one.csv --json"))
    assert row["two_f_H1"] > 0 < row["two_f_L1"]


def test_ordinary_spellings_in_options(cli):
    assert "Trials: 10000 " in cli(f"run {SMALL} --trials 1e4 --dry-run").words
    options = "--alpha 23:23:27.9 --delta=-05:30:00 --set observation.start=2023-05-24"
    found = json.loads(cli(f"plan {SMALL} --two-f 9 {options} --json").out)["candidate"]
    assert found["alpha"] == pytest.approx(math.radians(350.86625))
    assert found["delta"] == pytest.approx(math.radians(-5.5))
    assert found["ref_time"] == 1368921618 + 5 * 25 * 3600
    said = cli(f"plan {SMALL} --two-f 9 --set population.min_spindown_age=330", status=2).words
    assert "330 seconds" in said
    assert "`330 yr`" in said


def test_plan_follows_the_age_and_the_options(cli):
    line = f"plan {SMALL} --two-f 9 --set 'population.min_spindown_age=330 yr' --json"
    found = json.loads(cli(line).out)["candidate"]
    assert found["f1dot"] == pytest.approx(-185 / (330 * YEAR) / 2, rel=1e-9, abs=0)
    found = json.loads(cli(f"{line} --f1dot -2e-8 --f2dot 1e-18").out)["candidate"]
    assert (found["f1dot"], found["f2dot"]) == (-2e-8, 1e-18)
    assert "n_x" not in cli(f"plan {SMALL} --two-f 9").out


@pytest.mark.parametrize("method", [1, "ladder"])
def test_the_plot_marks_the_strength_that_was_asked_for(method):
    job = paper_job(observation__segments=10, followup__method=method)
    lines = plan_figure(ask(job, [40], {})).axes[0].lines
    assert [40] in [list(line.get_xdata()) for line in lines if line.get_marker() == "o"]


def test_a_command_that_writes_a_file_ends_by_naming_it(cli):
    strong = f"{SMALL} --set population.mean_two_f=40 --set followup.mismatch=0.3"
    for line, path in {
        "init weak": "weak.yaml",
        f"plan {strong} --two-f 9 --plot plan.svg": "plan.svg",
        f"run {strong} --trials 2": "paper.h5",
        "summary paper.h5 --csv rates.csv": "rates.csv",
        "merge paper.h5 -o merged.h5": "merged.h5",
        "replay paper.h5 --trial 0 --plot trial.svg": "trial.svg",
        "report paper.h5": "paper.html",
    }.items():
        assert path in cli(line).out.splitlines()[-1]
        assert Path(path).stat().st_size
