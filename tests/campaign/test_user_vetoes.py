"""A user's own veto, and the declaration of columns."""

import pickle
import sys
from functools import partial

import pytest

import mcfollowup
from mcfollowup import InputError
from mcfollowup.campaign.follow_up import FollowUp
from mcfollowup.campaign.record import Record
from mcfollowup.campaign.rows import field, fill
from mcfollowup.campaign.simulation import Campaign
from mcfollowup.job.file import as_job
from mcfollowup.report.page import report
from tests.campaign.pinned import BASE

MODULE = """
LIMIT = {limit}

def too_fast(data, template):
    return "it spins down too fast" if template["f1dot"] < LIMIT else None

def broken(data, template):
    return 1 / 0
"""


def campaign(vetoes, **settings):
    return Campaign.from_job(as_job(BASE | {"followup.vetoes": vetoes} | settings))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my_vetoes.py").write_text(MODULE.format(limit=-5e-10))
    yield tmp_path
    sys.modules.pop("my_vetoes", None)


def its_two_f(data, template):
    assert data.sources.empty
    return f"{data.two_f(template)[0]}"


@pytest.mark.parametrize("method", ["ladder", 1])
def test_a_veto_sees_the_searched_data_and_the_last_template(method):
    row = campaign([its_two_f], **{"followup.method": method}).run(0, 0)
    assert (row["verdict"], row["veto"].split(":")[1]) == ("vetoed", "its_two_f")
    if method == "ladder":
        assert float(row["message"]) == pytest.approx(row["loudest_signal"], rel=2e-3)


def test_a_veto_sees_a_real_candidates_data():
    job = as_job(BASE | {"followup.vetoes": [its_two_f]})
    data = mcfollowup.simulate(job, sources=1)
    row = FollowUp.from_files(job, sfts=data, candidates=data.sources.loc[:, :"ref_time"]).run(0, 0)
    assert float(row["message"]) == pytest.approx(row["two_f"], rel=2e-3)


def test_a_veto_that_passes_changes_nothing():
    own = campaign(["detector", lambda data, template: None])
    assert pickle.loads(pickle.dumps(own)).run(0, 0) == campaign(["detector"]).run(0, 0)


@pytest.mark.slow
def test_a_campaign_measures_its_loss_on_workers_and_a_report_never_imports_it(folder):
    job = BASE | {"trials": 12, "followup.vetoes": ["detector", "my_vetoes:too_fast"]}
    mcfollowup.run(job, output="out.h5", workers=1, progress=False)
    (folder / "my_vetoes.py").write_text("raise SystemExit('imported')")
    del sys.modules["my_vetoes"]
    results = mcfollowup.load("out.h5")
    assert "my_vetoes:too_fast" in report(results)
    lost = results.vetoes.query("veto == 'my_vetoes:too_fast' and group == 'signals'").iloc[0]
    assert 0 < lost["count"] == (results.trials.best_f1dot < -5e-10).sum() < 12
    assert "my_vetoes" not in sys.modules


@pytest.mark.slow
def test_a_veto_that_raises_makes_its_row_an_error(folder):
    job = BASE | {"trials": 1, "followup.vetoes": "my_vetoes:broken"}
    row = mcfollowup.run(job, output="out.h5", workers=1, progress=False).trials.iloc[0]
    assert row.status == "error"
    assert "my_vetoes:broken raised ZeroDivisionError" in row.message


def test_its_code_and_its_settings_are_part_of_the_jobs_identity(folder):
    def identity(veto):
        return campaign([veto]).header().identity

    def above(limit, data, template):
        return "high" if template["frequency"] > limit else None

    first = identity("my_vetoes:too_fast")
    (folder / "my_vetoes.py").write_text("# a comment\n" + MODULE.format(limit=-5e-10))
    assert identity("my_vetoes:too_fast") == first
    (folder / "my_vetoes.py").write_text(MODULE.format(limit=-6e-10))
    assert identity("my_vetoes:too_fast") != first
    assert identity(partial(above, 1)) == identity(partial(above, 1)) != identity(partial(above, 2))


@pytest.mark.parametrize(
    ("veto", "words"),
    [
        ("dopler", "unknown veto 'dopler'; did you mean.*doppler"),
        ("nowhere:veto", "nowhere:veto cannot be imported.*beside the job"),
        ("my_vetoes:absent", "has no attribute 'absent'"),
        ("my_vetoes:LIMIT", r"must be a function of \(data, template\)"),
        (lambda template: None, r"must be a function of \(data, template\)"),
    ],
)
def test_an_unknown_veto_is_refused_before_any_trial(folder, veto, words):
    with pytest.raises(InputError, match=words):
        campaign([veto])


@pytest.mark.parametrize("answer", [True, False, ""])
def test_an_answer_that_is_no_sentence_is_not_taken_for_a_pass(answer):
    with pytest.raises(Exception, match="return None, or a sentence"):
        campaign([lambda data, template: answer]).run(0, 0)


def test_a_misspelt_path_raises():
    record = Record(ref_time=1.0)
    assert fill(
        [field("a", "s", "ref_time", ""), field("b", "1", "outcome.two_f", "")], record
    ) == {"a": 1.0}
    with pytest.raises(AttributeError, match="ref_tine"):
        fill([field("a", "s", "ref_tine", "")], record)
