"""`--dry-run` says what would not be searched, and the run agrees."""

from pathlib import Path

import pytest

import mcfollowup
from tests.support.builders import DAY, PAPER, START
from tests.support.programs import lal_program

FOLLOW = "follow-up job.yaml --sfts 'sfts/*.sft' --candidates list.csv -o out.h5"
NARROW, HUGE = (100, 1e-5, 1e-3), (100, 50, 1)
OUTSIDE, ACROSS_THE_EDGE = (101, 1e-5, 1e-3), (100, 0.1, 1e-3)


@pytest.fixture(scope="module")
def sfts(tmp_path_factory):
    """Four days of noise from 99.93 to 100.05 Hz."""
    pytest.importorskip("lalpulsar")
    folder = tmp_path_factory.mktemp("sfts")
    noise = {"IFOs": "H1", "sqrtSX": "1e-23", "randSeed": 1, "fmin": 99.93, "Band": 0.12}
    lal_program(
        "Makefakedata_v5", folder, outSFTdir=".", startTime=START, duration=4 * DAY, **noise
    )
    return folder


@pytest.fixture
def foretold(cli, sfts, tmp_path):
    (tmp_path / "sfts").symlink_to(sfts)

    def foretold(rows, keys=""):
        """The dry run of candidates, each a frequency and half-widths in frequency and sky."""
        job = f"observation: {{segment_duration: 1 d}}\nfollowup: {{method: ladder, {keys}}}"
        lines = [f"{1 + k / 9},0.5,0,{START},{f},{df},{sky}" for k, (f, df, sky) in enumerate(rows)]
        header = "alpha,delta,f1dot,ref_time,frequency,d_frequency,d_sky"
        Path("job.yaml").write_text(job)
        Path("list.csv").write_text("\n".join([header, *lines, ""]))
        return cli(f"{FOLLOW} --dry-run").words

    return foretold


@pytest.mark.parametrize(
    ("row", "status"), [(HUGE, "over_budget"), (OUTSIDE, "unusable"), (ACROSS_THE_EDGE, "unusable")]
)
def test_nothing_would_be_searched(cli, foretold, row, status):
    said = foretold([row])
    assert "nothing would be searched: " in said
    cli(FOLLOW)
    table = mcfollowup.load("out.h5").trials
    assert table["status"].tolist() == [status]
    (cause,) = (c for c in ("max_templates", "outside the band") if c in table["message"][0])
    assert cause in said


def test_those_that_would_be_stopped_are_counted(foretold):
    assert " would " not in foretold([NARROW])
    said = foretold([NARROW, OUTSIDE, NARROW, ACROSS_THE_EDGE])
    assert "2 of 4 candidates planned would not be searched: " in said


def test_a_long_list_is_judged_by_those_planned(foretold):
    said = foretold([NARROW] * 12, "max_cost: 1e-9, cluster: false")
    assert "nothing would be searched, to judge by the 8 candidates planned: costs" in said


def test_a_campaign_whose_trials_exceed_its_limit(cli):
    line = f"run {PAPER} --dry-run"
    assert " would " not in cli(line).words
    said = cli(f"{line} --set followup.max_templates=1").words
    assert "nothing would be searched, to judge by the 5 trials planned" in said
    assert "followup.max_templates" in said
