"""The ladder from end to end. `validation.ladder` and `.ladder_noise` have the long versions."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from mcfollowup.campaign.scene import draw_scene, find_candidate
from mcfollowup.campaign.trial import run_trial, set_trial
from mcfollowup.followup.method import Candidate, Inquiry
from mcfollowup.fstat.targeted import targeted
from mcfollowup.search.region import search_box
from mcfollowup.signals.noise import GaussianNoise
from mcfollowup.space.box import Box
from tests.support.builders import ALPHA, DAY, START, doppler
from tests.support.judging import row_of
from tests.support.studies import ladder
from tests.support.studies.verdicts import setup_of

ECLIPTIC = {"population.sky": {"alpha": 1.461, "delta": 0.405}}
NOISY_THIRD = {
    "observation.detectors": ["H1", "L1", "V1"],
    "observation.sqrt_sx": {"H1": 1e-23, "L1": 1e-23, "V1": 3e-23},
}


def at_least(found, count, share):
    return stats.binomtest(found, count, share, alternative="less").pvalue > ALPHA


def climbed(setup, *given):
    return setup.method.run(Inquiry(*given))


def scene_of(setup, seed=0):
    scene = draw_scene(setup, 0, rng := np.random.default_rng(seed))
    return scene, find_candidate(setup, scene, rng)[1]


def test_weak_signals_are_confirmed_with_errors_that_cover():
    rows = ladder.signals([{}, ECLIPTIC, NOISY_THIRD], [8.5], 48)
    assert at_least(len(ladder.recovered(rows)), len(rows), 0.985)
    table = ladder.coverage(rows[rows.index % 3 != 1])  # an ecliptic source has a mirror image
    assert table.loc["p"].min() > ALPHA / table.shape[1]


def test_a_loud_signal_is_not_lost_for_being_loud():
    rows = ladder.signals([{}, ECLIPTIC, NOISY_THIRD], [50, 5000], 12)
    assert at_least(len(ladder.recovered(rows)), len(rows), 0.995)


def test_a_wide_region_is_climbed():
    rows = ladder.signals([ladder.WIDE], [10], 2)
    assert len(ladder.recovered(rows)) == 2
    assert all(json.loads(stages)[0]["templates"] > 1e4 for stages in rows.stages)


@pytest.mark.parametrize(
    "settings",
    [
        {"followup.directed": True},
        {
            "followup.spindowns": 2,
            "population.f1dot": None,
            "population.min_spindown_age": "300 yr",
        },
        {"followup.uncertainty": {"frequency": 0, "f1dot": 0, "sky": 0}},
        {"followup.start": START + 40 * DAY, "followup.span": 40 * DAY},
        {"followup.detectors": ["V1", "K1"]},
        {"observation.segments": 1, "population.mean_two_f": 300},
        {"observation.segments": 8, "population.mean_two_f": 40},
    ],
    ids=str,
)
def test_other_regions_and_other_data(settings):
    row = run_trial(setup_of(settings), 0, 0).row
    assert row["verdict"] == "confirmed"
    assert row["best_mismatch"] < ladder.OWN_PEAK
    assert json.loads(row["stages"])[-1]["segments"] == 1
    assert "sigma_f2dot" in row or "followup.spindowns" not in settings
    assert ("sigma_alpha" in row) != bool(
        {"followup.directed", "followup.uncertainty"} & {*settings}
    )


@pytest.mark.parametrize("segments", [3, 20])
def test_the_loudest_noise_of_a_search_is_not_confirmed_on_its_own_data(segments):
    setup, noise, verdicts = setup_of({"observation.segments": segments}), GaussianNoise(3), []
    among = setup.observations.search
    for k in range(20):
        box = Box(doppler(among, frequency=100 + k / 50, delta=0.9), {"frequency": 0.009})
        found = search_box(noise, among, box, mismatch=0.3, top=1).templates[0]
        verdicts.append(climbed(setup, noise, setup.observations, Candidate(found)).verdict)
    assert at_least(len(verdicts) - verdicts.count("confirmed"), len(verdicts), 0.99)
    assert segments == 3 or at_least(verdicts.count("rejected"), len(verdicts), 0.95)


def test_p_values_in_noise_are_not_too_small_on_other_data():
    setup = setup_of({"observation.segments": 8, "followup.detectors": ["V1", "K1"]})
    rungs = [
        climbed(setup, GaussianNoise(k), setup.observations, scene_of(setup, k)[1]).rungs
        for k in range(40)
    ]
    assert at_least(sum(each[-1].p_value > 0.1 for each in rungs), len(rungs), 0.9)


def test_a_trial_and_a_real_candidate_get_the_same_answer():
    setup = setup_of({})
    scene, inquiry = set_trial(setup, 0, 0)
    real = row_of(setup.method, scene.data, scene.observations, inquiry.candidate)
    trial = run_trial(setup, 0, 0)
    for name in ("verdict", "p_value", "stages", "sigma_frequency"):
        assert real[name] == trial.row[name]
    for name in ("frequency", "alpha", "h0"):
        assert real[name] == trial.row[f"best_{name}"]
    last, best = trial.outcome.last.observation, trial.outcome.best
    assert real["two_f"] == pytest.approx(targeted(scene.data, last, best).total, rel=1e-4)
    assert real["two_f"] == pytest.approx(trial.row["loudest_signal"], rel=1e-3)  # the mean phase
    assert real["two_f"] >= targeted(scene.data, last, scene.source.doppler).total
    assert real["share_H1"] + real["share_L1"] == pytest.approx(1)


def test_a_loud_signal_is_found_from_its_daily_sideband():
    setup = setup_of({"population.mean_two_f": 300})
    scene, _ = scene_of(setup)
    wave = scene.source.doppler
    for days in (1, -2):
        beside = replace(wave, frequency=wave.frequency + days / 86164)
        result = climbed(setup, scene.data, scene.observations, Candidate(beside))
        assert result.verdict == "confirmed"
        assert (
            abs(result.best.at(wave.ref_time).frequency - wave.frequency)
            < 5 * result.measurement.errors["frequency"]
        )


def test_a_cluster_is_confirmed_though_its_leader_is_off_the_peak():
    setup = setup_of({"population.mean_two_f": 9})
    scene, near = scene_of(setup)
    off = Candidate(replace(near.doppler, frequency=near.doppler.frequency + 2e-4))
    alone, together = (
        climbed(setup, scene.data, scene.observations, candidate).verdict
        for candidate in (off, replace(off, cluster_members=(near.doppler,)))
    )
    assert (alone, together) == ("rejected", "confirmed")


@pytest.mark.parametrize(("key", "limit"), [("max_cost", 0.01), ("max_templates", 1000)])
def test_a_limit_ends_the_climb_and_is_named(key, limit):
    row = run_trial(setup_of({f"followup.{key}": limit, "population.mean_two_f": 8}), 0, 0).row
    assert (row["verdict"], row["status"]) == ("infeasible", "over_budget")
    assert f"followup.{key}" in row["message"]
