"""What a forecast counts beside the search."""

import pytest

import mcfollowup
from mcfollowup.campaign import estimates
from mcfollowup.campaign.follow_up import FollowUp
from mcfollowup.campaign.simulation import Campaign
from mcfollowup.execution.forecast import forecast
from mcfollowup.execution.profiles import Local
from mcfollowup.followup.ladder.method import Ladder
from mcfollowup.job.file import as_job
from mcfollowup.notices import collecting
from mcfollowup.signals.source import Doppler
from tests.support.builders import START

DATA = {
    "observation.detectors": ["H1", "L1"],
    "observation.start": START,
    "observation.segments": 20,
    "observation.segment_duration": "1 d",
    "observation.sqrt_sx": 1e-23,
}
JOB = DATA | {"followup.method": "ladder", "followup.cluster": False}
WAVE = {"alpha": 1, "delta": 0.5, "frequency": 100, "f1dot": 0, "ref_time": START}


def follow_up(strengths):
    table = WAVE | {"mean_two_f": strengths}
    return FollowUp.from_files(as_job(JOB), sfts=mcfollowup.simulate(DATA), candidates=table)


def test_a_dry_run_plans_each_candidate_once(tmp_path, monkeypatch):
    planned, foresee = [], Ladder.foresee_candidate
    monkeypatch.setattr(Ladder, "foresee_candidate", lambda *a: planned.append(a) or foresee(*a))
    forecast(follow_up([6, 7, 8]), tmp_path / "out.h5", Local(), 1)
    assert len(planned) == 3


@pytest.mark.parametrize(("strengths", "survivors"), [([6, 6, 6], 1), ([6, 30, 40], 2)])
def test_likely_survivors_are_measured(strengths, survivors):
    work = follow_up(strengths)
    seconds, planned = work.foresight
    each = estimates.survivor_seconds(work.setup, work.setup.observations, Doppler(**WAVE))
    assert each > 0
    assert seconds.sum() - sum(one.seconds for one in planned) == pytest.approx(survivors * each)


def test_the_spectra_of_a_fast_spin_down_count():
    setup = follow_up([6]).setup
    slow, fast = (
        estimates.survivor_seconds(setup, setup.observations, Doppler(**WAVE | {"f1dot": f1dot}))
        for f1dot in (0, -2e-6)
    )
    assert fast > 2 * slow


@pytest.mark.parametrize(("mean_two_f", "measured"), [(4.5, False), (14, True)])
def test_a_trial_counts_a_likely_survivors_posterior(monkeypatch, mean_two_f, measured):
    keys = {"population.frequency": 100, "population.mean_two_f": mean_two_f}
    with collecting():
        setup = Campaign.from_job(as_job(JOB | keys)).setup(0)
    before = estimates.trial_seconds(setup)
    monkeypatch.setattr(estimates, "_TRIAL_POSTERIOR", 1e10)
    assert (estimates.trial_seconds(setup) > before) == measured
