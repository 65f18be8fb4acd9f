"""A small, seeded `validation.hough`: 300 days in segments of 8192 s, and a wide box."""

import json

import pandas as pd
import pytest
from scipy import stats

from mcfollowup.followup.ladder.constants import FLOOR_ERROR
from mcfollowup.followup.ladder.rules import floor_error
from mcfollowup.fstat.local.demodulated import DemodulatedSFTs
from tests.support.builders import ALPHA, observation
from tests.support.studies import hough as case

pytestmark = pytest.mark.filterwarnings("ignore::mcfollowup.InputWarning")
KEPT = 0.97  # about what release e6393c7 confirms


def test_signals_at_the_threshold_are_confirmed_at_their_own_peak():
    rows = pd.DataFrame(case.signals(1, 7))
    confirmed = rows[rows.verdict == "confirmed"]
    assert len(confirmed) >= stats.binom.ppf(ALPHA, len(rows), KEPT)
    snr2 = (case.THRESHOLD - 4) * case.SEGMENTS
    assert (confirmed.two_f > stats.ncx2.ppf(ALPHA / len(rows), 4, 0.95 * snr2)).all()


def test_the_loudest_noise_is_not_confirmed_and_takes_few_demodulations(monkeypatch):
    made, along = [], DemodulatedSFTs.along
    monkeypatch.setattr(DemodulatedSFTs, "along", lambda *given: made.append(1) or along(*given))
    rows = case.followed_noise(6, seed=3)
    alarms = int(sum(rows.verdict == "confirmed"))
    assert stats.binomtest(alarms, len(rows), case.P_FA, "greater").pvalue > ALPHA
    assert (rows.mean_two_f > 4.15).all()
    assert len(made) <= 2 * sum(len(json.loads(stages)) for stages in rows.stages)


def test_only_a_long_sum_with_data_to_spare_has_a_smaller_floor_error():
    assert floor_error(observation(200, segments=200)) == FLOOR_ERROR
    assert floor_error(observation(100, segments=2400)) == FLOOR_ERROR
    assert floor_error(observation(100, segments=1000)) == pytest.approx(4000**-0.5)
