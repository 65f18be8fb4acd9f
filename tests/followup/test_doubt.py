"""`rejected` means that it faded as noise does, and what is in doubt says so."""

from dataclasses import replace

import pytest
from scipy import stats

import mcfollowup
from mcfollowup.campaign.messages import message
from mcfollowup.campaign.trial import set_trial
from mcfollowup.followup.diagnostics.findings import Diagnostics
from mcfollowup.followup.outcome import Verdict
from tests.support.builders import ALPHA, START
from tests.support.studies.selected_noise import excess_p, loudest_noise
from tests.support.studies.verdicts import setup_of, verdicts

pytestmark = pytest.mark.filterwarnings("ignore::mcfollowup.InputWarning")
TEN = {"observation.segments": 10, "observation.segment_duration": "1 d"}


@pytest.fixture(scope="module")
def weak():
    """Signals of SNR^2 50 in ten segments."""
    return verdicts(TEN | {"population.mean_two_f": 9}, 60, 3).verdict


def test_signals_in_few_segments_are_left_in_doubt_and_not_rejected(weak):
    assert (weak == "inconclusive").sum() > 10
    assert (weak == "rejected").sum() <= stats.binom.isf(ALPHA, len(weak), 0.05)


def test_the_plan_gives_the_share_that_is_confirmed(weak):
    job = setup_of(TEN | {"population.mean_two_f": 9}).job
    expected = (plans := mcfollowup.plan(job, two_f=9)).to_json()["plans"][0]["probability"]
    assert f"only about {expected:.0%} of signals" in " ".join(str(plans).split())
    low, high = stats.binomtest((weak == "confirmed").sum(), len(weak)).proportion_ci(1 - ALPHA)
    assert low < expected < high


def test_the_size_of_the_search_decides_where_the_segments_are_few():
    four = TEN | {"observation.segments": 4, "population.mean_two_f": 4 + 90 / 4}
    unknown, known = (verdicts(four | {"search.templates": n}, 30, 3) for n in (None, 1e6))
    assert (known.verdict == "confirmed").sum() > (unknown.verdict == "confirmed").sum() + 8


@pytest.mark.slow
def test_p_values_of_selected_noise_are_honest_and_not_all_near_one():
    found = loudest_noise({"observation.segments": 12}, 100, seed=3).p_value
    assert excess_p(found) > ALPHA
    assert (found < 0.5).sum() > stats.binom.isf(ALPHA, 100, 1 / 180)


def test_off_source_searches_that_are_as_loud_overturn_a_confirmation():
    setup = setup_of({"observation.start": START, "population.mean_two_f": 12})
    ladder, (_, inquiry) = replace(setup.method, off_source=6), set_trial(setup, 0, 0)
    found = ladder.diagnose(outcome := ladder.run(inquiry), inquiry)
    assert ladder.review(outcome, found).verdict is Verdict.CONFIRMED
    as_loud = Diagnostics(off_source=replace(found.off_source, p=0.5, low=0.2))
    assert (doubted := ladder.review(outcome, as_loud)).verdict is Verdict.INCONCLUSIVE
    assert "elsewhere on the sky" in message(doubted, None)
