import pickle

import numpy as np
import pytest
from scipy import stats

import mcfollowup
from mcfollowup.campaign import trial as trial_module
from mcfollowup.campaign.simulation import Campaign
from tests.support.builders import ALPHA, DAY, START, paper_job, reaches, trials
from tests.support.studies import plans

NUMERICAL = {"followup__metric": "numerical"}


def test_the_papers_campaign_agrees_with_an_independent_implementation():
    rows = trials(paper_job(), 1000)
    assert reaches(rows)
    assert plans.agrees(rows)
    assert rows.duration.median() == pytest.approx(5 * DAY, rel=0.15)
    assert stats.kstest(rows.mean_two_f_expected, "uniform", (12, 1)).pvalue > ALPHA
    assert rows.mean_two_f.mean() == pytest.approx(12.5, rel=0.02)
    assert not rows[["candidate_f2dot", "best_f2dot"]].any(axis=None)


@pytest.mark.slow
@pytest.mark.parametrize("kind", plans.KINDS)
def test_each_kind_of_campaign_reaches_its_plan(kind):
    rows = plans.campaign(kind, 300)
    assert (rows.status == "ok").all()
    assert reaches(rows)


@pytest.mark.parametrize("run", ["o3a", "o1"])
def test_a_real_observing_run_reaches_its_plan(public_data, run):
    from tests.support.studies.observing_runs import job_for

    assert reaches(trials(job_for(public_data, run, {}), 400))


def test_the_search_sees_only_the_candidate(monkeypatch):
    """Move the candidate far from the source, and the signal must be lost."""
    setup = Campaign.from_job(paper_job()).setup(0)
    fisher = type(setup.method.strategy).fisher
    calls = []

    def far(strategy, *arguments):
        calls.append(None)
        return fisher(strategy, *arguments).scaled(30 if len(calls) % 2 else 1)

    monkeypatch.setattr(type(setup.method.strategy), "fisher", far)
    rows = [trial_module.run_trial(setup, 0, k).row for k in range(40)]
    assert np.mean([row["loudest_signal"] > row["two_f_threshold"] for row in rows]) < 0.2


def test_both_searches_share_one_noise():
    short = {"observation__segments": 2, "followup__snr2_required": 0.1}
    rows = trials(paper_job(**short, population__h0=0, followup__max_templates=1e5), 40)
    searched = rows[rows.status == "ok"]
    assert len(searched) > 5
    assert (searched.loudest_signal == searched.loudest_noise).all()


def test_trials_that_cannot_be_followed_up_say_why():
    rows = trials(paper_job(population__mean_two_f=4.05, observation__segments=20), 30)
    assert set(rows.status) == {"too_weak", "not_enough_data"}
    assert ((rows.status == "too_weak") == (rows.mean_two_f <= 4)).all()
    assert "loudest_signal" not in rows
    for key, limit in (("max_cost", 1e-3), ("max_templates", 10)):
        row = trials(paper_job(**{f"followup__{key}": limit}), 1).iloc[0]
        assert (row.status, key in row.message) == ("over_budget", True)


def test_a_worker_needs_none_of_the_jobs_files(tmp_path):
    (tmp_path / "on.txt").write_text(
        f"{START} {START + 9 * DAY}\n{START + 10 * DAY} {START + 20 * DAY}"
    )
    (tmp_path / "floor.txt").write_text(f"{START} 1e-23\n{START + 5 * DAY} 2e-23")
    (tmp_path / "sources.csv").write_text(
        f"alpha,delta,frequency,f1dot,ref_time,h0,cosi\n1,0.5,100,-1e-10,{START},1e-24,0.2"
    )
    job = paper_job(
        observation__science_segments=str(tmp_path / "on.txt"),
        observation__sqrt_sx_series=str(tmp_path / "floor.txt"),
        population={"sources": str(tmp_path / "sources.csv")},
    )
    campaign = Campaign.from_job(job)
    sent, row = pickle.dumps(campaign), campaign.run(0, 3)
    for path in tmp_path.iterdir():
        path.unlink()
    assert pickle.loads(sent).run(0, 3) == row
    assert (row["h0"], row["cosi"], row["ref_time"]) == (1e-24, 0.2, START + 450000 * 2)
    assert row["frequency"] == pytest.approx(100 - 1e-10 * 900000, abs=1e-12)
    floors = campaign.header().arrays["observations/0/search/H1/sqrt_sx"]
    assert floors.tolist() == [1e-23] * 240 + [2e-23] * 672


@pytest.mark.parametrize(
    "elsewhere",
    [
        {"followup__window": "best"},
        {"followup__window": "start"},
        {"followup__start": START + 150 * DAY},
        {"followup__span": "30 d"},
    ],
)
def test_off_the_centre_the_numerical_metric_stands_in_and_says_so(elsewhere):
    jobs = paper_job(**elsewhere), paper_job(**elsewhere, **NUMERICAL)
    asked, numerical = map(Campaign.from_job, jobs)
    assert asked.run(0, 0) == numerical.run(0, 0)
    for job, campaign, warned in zip(jobs, (asked, numerical), (True, False), strict=True):
        for source in (campaign.header().notes, mcfollowup.plan(job, two_f=9)[0]):
            assert ("the numerical metric is used" in str(source["warnings"])) == warned


def test_the_estimate_counts_the_trials_that_come_out_weak():
    """At h0 = 0 a few trials measure just enough to plan a search of most of the data."""

    def seconds(**settings):
        return Campaign.from_job(paper_job(**settings)).estimate(0)[0]

    assert seconds(population__h0=0) > 100 * seconds()
    assert seconds(population__h0=0, followup__max_cost=1) < seconds()
