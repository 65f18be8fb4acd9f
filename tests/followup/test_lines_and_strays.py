"""Quick versions of validation/lines.py and validation/straying.py, through the whole ladder."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mcfollowup import load_job
from mcfollowup.campaign.simulation import Campaign
from tests.support.builders import ALPHA, DAY, ROOT, START
from tests.support.studies import lines, straying
from tests.support.studies.verdicts import setup_of, trials, verdict, verdicts

SEED = 7


def assert_rare(events, rate):
    assert (
        stats.binomtest(int(sum(events)), len(events), rate, alternative="greater").pvalue > ALPHA
    )


def test_disturbances_of_every_kind_are_rarely_confirmed():
    rows = pd.concat(
        lines.on_disturbances(kind, place, 1, SEED, [100])
        for kind in lines.KINDS
        for place in lines.PLACES
    )
    assert_rare(rows.verdict == "confirmed", 0.01)


def test_without_vetoes_a_steady_line_at_the_pole_would_survive():
    line = {"observation.disturbances": [{"frequency": 30, "amplitude": 1e-24}]}
    line["observation.start_at_disturbance"] = True
    assert set(verdicts(line, 2).verdict) == {"vetoed"}
    assert set(verdicts(line | {"followup.vetoes": []}, 2).verdict) <= {"confirmed", "inconclusive"}


def test_awkward_signals_are_rarely_stopped():
    rows = pd.concat(verdicts(settings, 1, SEED) for settings in lines.SIGNALS.values())
    assert_rare(rows.veto != "", 0.005)
    assert_rare(rows.verdict != "confirmed", 0.01)


def test_a_signal_that_crosses_a_loud_line_is_confirmed_and_the_line_is_not():
    rows = lines.crossing_a_line("steady", ["H1", "L1"], 1e-23, 4, SEED)
    assert_rare(rows.verdict != "confirmed", 0.1)
    assert_rare(rows.verdict_noise == "confirmed", 0.01)
    assert rows.left_out.max() > 0


def test_loud_signals_that_stray_survive():
    choices = straying.GLITCHES + straying.TRANSIENTS + straying.WALKS
    rows = pd.concat(verdicts(straying.LOUD | choice, 1, SEED) for choice in choices)
    assert_rare(~rows.verdict.isin(["confirmed", "inconclusive"]), 0.05)


def test_a_fading_signal_is_not_confirmed_by_its_tail():
    fading = {"start": START, "duration": "14 d", "decay": True}
    settings = {"population.transient": fading, "population.mean_two_f": 200}
    assert set(verdicts(settings | straying.STEADY_ONLY, 2, SEED).verdict) == {"inconclusive"}
    assert set(verdicts(settings, 2, SEED).model) == {"transient"}


@pytest.mark.parametrize(
    ("stray", "days"),
    [
        ({"population.transient": {"start": START + 10 * DAY, "duration": "8 d"}}, (10, 18)),
        ({"population.glitch": {"time": START + 28 * DAY, "frequency": 3e-4}}, (0, 28)),
        ({"population.glitch": {"time": START + 12 * DAY, "frequency": 4e-6}}, (12, 40)),
    ],
)
def test_a_row_says_where_and_for_how_long_a_signal_held(stray, days):
    settings = stray | straying.STEADY_ONLY | {"population.mean_two_f": 100}
    row = trials(settings, 1, SEED).iloc[0]
    assert row.verdict == verdict(setup_of(settings, SEED), 0)["verdict"] == "inconclusive"
    found = (np.array([row.stretch_start, row.stretch_end]) - START) / DAY
    np.testing.assert_allclose(found, days, atol=2)
    assert row.longest_coherence / DAY == pytest.approx(days[1] - days[0], abs=3)
    assert row.stretch_share > 0.5


def test_the_shipped_job_has_signals_and_every_kind_of_disturbance():
    campaign = Campaign.from_job(load_job(ROOT / "jobs" / "lines.yaml"))
    assert campaign.run(0, 0)["origin"] == "signal"
    rows = pd.DataFrame([campaign.run(1, trial) for trial in range(4)])
    assert rows.disturbance.tolist() == ["steady", "comb", "wandering", "intermittent"]
    assert set(rows.origin) == {"disturbance"}
    assert_rare(rows.verdict == "confirmed", 0.01)
