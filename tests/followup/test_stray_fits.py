"""The ladder's models of sources that stray. Larger samples are in validation/models.py."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from mcfollowup import InputError
from mcfollowup.followup.models.glitch import Jump
from mcfollowup.followup.models.steadying import Steadying
from mcfollowup.followup.models.tracker import PHASES, track_phase
from mcfollowup.fstat.targeted import targeted
from mcfollowup.signals.injection import Signal
from mcfollowup.signals.noise import GaussianNoise
from mcfollowup.signals.strays import Glitch, Transient
from mcfollowup.signals.track import snr2_per_sft
from tests.support import builders
from tests.support.builders import ALPHA, DAY, START, Z
from tests.support.studies.selected_noise import excess_p, loudest_noise, p_values_of_strays
from tests.support.studies.straying import MISCALIBRATED, STEADY_ONLY
from tests.support.studies.verdicts import setup_of, trials, verdicts

pytest.importorskip("lalpulsar")
from tests.support.fake_sfts import Band, source, times
from tests.support.studies import strays_fitted as study
from tests.support.studies.independent import follow, ladder

SEED = 11
FACTORS = [f"log_bayes_factor_{name}" for name in ("steady", "glitch", "transient", "wandering")]
GLITCH = {"population.glitch": {"time": START + 14 * DAY, "frequency": 2e-4, "f1dot": -2e-11}}
TRANSIENT = {"population.transient": {"start": START + 10 * DAY, "duration": "8 d"}}
WALK = {"population.wandering": {"frequency": 2e-6}}
LOUD = {"population.mean_two_f": 40}


def assert_rare(events, rate):
    test = stats.binomtest(int(sum(events)), len(events), rate, alternative="greater")
    assert test.pvalue > ALPHA


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["glitch", "transient", "wandering"])
def test_a_searchs_candidates_are_named_and_their_errors_cover(kind):
    rows = study.fitted(kind, 20, SEED)
    assert_rare(rows.model != kind, 0.1)
    pulls = study.pulls(rows, kind)
    assert min(study.coverage_p(pulls[name]) for name in pulls) > ALPHA / pulls.shape[1]


@pytest.mark.parametrize("kind", ["glitch", "transient", "wandering", "steady"])
def test_the_right_model_has_the_largest_bayes_factor(kind):
    rows = study.fitted(kind, 2, SEED, snr2=(3000, 4000))
    assert rows.model.tolist() == [kind] * 2
    assert (rows[FACTORS].idxmax(axis=1) == f"log_bayes_factor_{kind}").all()
    assert (rows.p_value <= 0.01).all()
    assert (study.pulls(rows, kind).abs() < Z + 1).all(axis=None)  # for 16 values
    assert (abs(rows.two_f - rows.true_snr2) < 0.05 * rows.true_snr2 + 2 * Z * 4000**0.5).all()
    # The posterior integrates the steady model by sampling, and the comparison by Laplace's rule.
    np.testing.assert_allclose(rows.log_bayes_factor, rows[f"log_bayes_factor_{kind}"], atol=2)


def test_a_wandering_sco_x1_is_confirmed_with_its_h0():
    row = study.wandering_sco_x1(1, 3).iloc[0]
    assert row.model == "wandering"
    assert abs(row.h0 - row.true_h0) < Z * row.sigma_h0 < row.h0


def test_a_short_transient_that_is_as_loud_as_noise_in_all_the_data_is_not_rejected():
    rows = study.weak_transients(2, SEED, two_f=120)
    assert rows.model.tolist() == ["transient"] * 2
    assert np.allclose(rows.transient_duration, 3 * DAY, rtol=0.4)


@pytest.mark.parametrize("stray", [GLITCH, TRANSIENT, WALK])
def test_a_binary_may_stray_too(stray):
    binary = {"population.binary": {"asini": 5, "period": "12 d"}, "followup.directed": True}
    (key,) = stray
    assert verdicts(LOUD | binary | stray, 1, SEED).model[0] == key.removeprefix("population.")


def test_a_trial_has_the_truth_beside_the_fit():
    row = trials(LOUD | GLITCH, 1, SEED).iloc[0]
    assert (row.glitch_frequency, row.model, row.verdict_noise) == (2e-4, "glitch", "rejected")
    for name in ("glitch_time", "glitch_frequency", "glitch_f1dot", "frequency", "h0"):
        assert abs(row[f"best_{name}"] - row[name]) < Z * row[f"sigma_{name}"]
    assert json.loads(row.stages)[-1]["model"] == "glitch"


def test_the_other_side_of_a_very_loud_glitch_is_not_taken_for_noise():
    glitch = {"frequency": [1e-5, 3e-4], "time": [START + 4 * DAY, START + 36 * DAY]}
    rows = verdicts({"population.mean_two_f": 1e6, "population.glitch": glitch}, 2)
    assert rows.model.tolist() == ["glitch"] * 2


def test_only_the_listed_models_are_fitted():
    row = verdicts(LOUD | WALK | {"followup.models": "steady transient"}, 1, SEED).iloc[0]
    assert row.verdict == "inconclusive"
    assert set(row.filter(FACTORS).index) == {FACTORS[0], FACTORS[2]}
    assert verdicts(LOUD | GLITCH | STEADY_ONLY, 1, SEED).filter(FACTORS).empty


def test_what_no_one_model_explains_stays_inconclusive():
    glitch = {"population.glitch": {"time": START + 20 * DAY, "frequency": 3e-6}}
    window = {"population.transient": {"start": START + 10 * DAY, "duration": "20 d"}}
    assert (
        verdicts({"population.mean_two_f": 200} | glitch | window, 1, SEED).verdict[0]
        == "inconclusive"
    )


@pytest.mark.parametrize(
    ("given", "cause"), [(["glitch"], "add `steady`"), (["steady", "glich"], "glitch")]
)
def test_a_bad_list_of_models_is_refused(given, cause):
    with pytest.raises(InputError, match=f"followup.models.*{cause}"):
        setup_of({"followup.models": given})


def test_steady_signals_with_calibration_errors_are_called_steady():
    assert_rare(verdicts(MISCALIBRATED, 25, SEED).model != "steady", 0.01)


def test_a_wandering_source_at_the_pole_cannot_be_told_from_a_line():
    """There the Earth's rotation hardly modulates a circularly polarised wave."""
    data = Band(times(20), 99.9, 0.2, seed=SEED)
    wave = source(data.rng, 100.0, START + 10 * DAY, delta=1.56, cosi=1.0)
    data.inject(wave, 2000, wander=2e-6)
    row = follow(ladder(), data, [wave]).iloc[0]
    assert (row.verdict, row.veto) == ("inconclusive", "doppler")
    assert "cannot be told from a line" in row.message
    assert follow(ladder(vetoes=["detector", "persistence"]), data, [wave]).model[0] == "wandering"


@pytest.mark.slow
def test_the_p_values_of_strays_in_a_searchs_loudest_noise_are_not_too_small():
    rows = loudest_noise({}, 40, SEED, band=2e-3, more=p_values_of_strays)
    assert_rare(rows.verdict == "confirmed", 0.01)
    for name in ("glitch", "transient", "wandering"):
        assert excess_p(rows[f"p_{name}"]) > ALPHA / 3


@pytest.mark.parametrize(("effect", "model"), [({"wander": 2e-6}, "wandering"), ({}, None)])
def test_the_narrowest_band_serves_a_walk_and_says_that_it_has_no_room_for_a_glitch(effect, model):
    data = Band(times(20), 99.985, 0.03, seed=SEED)
    wave = source(data.rng, 100.0, START + 10 * DAY, alpha=4.71, delta=1.16)
    data.inject(wave, 2000, **(effect or {"glitch": (START + 12 * DAY, -1.3e-3, 0)}))
    kept = slice(16, -15)  # eleven bins to each side
    data.first, data.frequency = data.first + kept.start, data.frequency[kept]
    data.bins = {name: bins[:, kept] for name, bins in data.bins.items()}
    row = follow(ladder("1 d", {"sqrt_sx": 1e-23}), data, [wave]).iloc[0]
    assert (row.get("model"), row.status) == (model, "ok")
    assert ("too narrow to search every model" in row.message) == (not model)


@pytest.mark.parametrize(
    "stray",
    [
        Glitch(time=START + 3.3 * DAY, frequency=8.1e-4, f1dot=-1e-10),
        Transient(start=START + 2 * DAY, duration=2 * DAY, decay=True),
    ],
)
def test_steadied_data_hold_all_of_the_signal_and_the_same_noise(stray):
    data = builders.observation(10, segments=10)
    wave = builders.doppler(data)
    star, change = replace(builders.source(data, wave, 1e4), stray=stray), Steadying(wave, stray)
    seen = change(data)
    found = targeted(change.clean(Signal(star)), seen.window(seen.start, seen.span), wave).total
    assert found == pytest.approx(snr2_per_sft(data, star).sum(), rel=0.04)
    each = replace(seen, segments=np.unique(seen.starts)[:, None] + [0, seen.sft_duration])
    noise = targeted(change.clean(GaussianNoise(SEED)), each, wave)
    assert abs(noise.total / noise.freedom.sum() - 1) < Z * math.sqrt(2 / noise.freedom.sum())


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.floats(-1, 1), st.floats(-1e-3, 1e-3), st.floats(-1e-9, 1e-9), st.floats(-1e6, 1e6))
def test_a_glitch_at_another_time_leads_to_the_same_wave(phase, frequency, f1dot, later):
    jump, time = Jump(time=0.0, phase=phase, frequency=frequency, f1dot=f1dot), np.array([2e6, 3e6])
    np.testing.assert_allclose(jump.at(later).cycles(time), jump.cycles(time), atol=1e-8)


@pytest.mark.parametrize("seed", range(5))
def test_the_tracker_counts_every_cycle_of_a_loud_walk(seed):
    rng, knots = np.random.default_rng(seed), np.arange(41.0)
    phase = np.append(0, np.cumsum(np.cumsum(rng.normal(0, 1 / PHASES, 40))))
    time = np.arange(0.05, 40, 0.1)
    found = track_phase(10 * np.exp(2j * np.pi * np.interp(time, knots, phase)), time, knots, 1.0)
    assert np.ptp(found - phase) < 3 / PHASES
