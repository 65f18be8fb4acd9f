"""An earlier follow-up's survivors in a later run, on SFTs that mcfollowup did not make."""

import pickle
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mcfollowup
from mcfollowup import InputError
from mcfollowup.campaign.follow_up import FollowUp
from mcfollowup.job.file import as_job
from tests.support.builders import ROOT
from tests.support.in_process import cli, client  # noqa: F401

pytest.importorskip("lalpulsar")
from tests.support.fake_sfts import DAY, DOPPLER, START, Band, source, times
from tests.support.studies.independent import ladder
from tests.support.studies.later_run import (
    LATER,
    LOUD,
    add,
    beside_truth,
    run_of,
    stars,
    three_years_on,
)

JOB = ladder("10 d")
NAMES = ["lasts", "brakes", "gone", "noise", "lasts again"]


class Runs:
    """Three loud stars, one of them gone later; noise; and the first star again.

    The first run's band does not reach where the second star has spun down to.
    """

    def __init__(self, folder, client):  # noqa: F811
        self.folder, self.client, first = folder, client, run_of(START, 4, 1, below=0)
        waves = stars(first.rng, 4, fastest=1e-10)
        waves[1] |= {"f1dot": -1e-9, "f2dot": 6 * 1e-18 / 100}
        self.waves = [first.inject(wave, 700) for wave in waves[:3]]
        listed = pd.DataFrame([*waves, waves[0]])[DOPPLER].assign(name=NAMES)
        self.first = first.write(folder / "first")
        self.results = self.follow("first", listed, self.first, ladder("10 d", spindowns=1))
        self.later, self.snr2 = self.write("later", 0.8, self.waves[:2])
        self.second = self.follow("later", self.results, self.later)

    def write(self, name, floor, waves, start=LATER):
        data = run_of(start, 4, 2, floor=floor, below=0.15)
        snr2 = [add(data, wave) for wave in waves]
        return data.write(self.folder / name), np.array(snr2)

    def follow(self, name, candidates, sfts, job=JOB):
        options = {"output": self.folder / f"{name}.h5", "client": self.client, "progress": False}
        return mcfollowup.follow_up(job, candidates=candidates, sfts=sfts, **options)


@pytest.fixture(scope="module")
def runs(tmp_path_factory, client):  # noqa: F811
    return Runs(tmp_path_factory.mktemp("runs"), client)


def prepared(candidates, sfts, job=JOB, **options):
    return FollowUp.from_files(as_job(job), candidates=candidates, sfts=sfts, **options)


def test_each_surviving_cluster_is_confirmed_or_excluded(runs):
    rows = runs.second.trials
    assert runs.results.trials.verdict.tolist().count("confirmed") == 4
    assert rows.name.tolist() == NAMES[:3]
    assert rows.earlier_trial.tolist() == [0, 1, 2]
    assert rows.verdict.tolist() == ["confirmed", "confirmed", "rejected"]
    assert "these data exclude" in rows.message[2]
    assert f"predicts a coherent 2F of {rows.two_f_predicted[2]:.0f}" in rows.message[2]
    assert beside_truth(rows[:2], runs.waves).filter(like="pull_").abs().max().max() < 4


def test_the_prediction_follows_the_new_noise_floor(runs):
    """The first run knows an SNR^2 of 700 to 8%, and a running median costs some percent."""
    assert runs.second.trials.two_f_predicted[:2].to_numpy() == pytest.approx(runs.snr2, rel=0.3)


def test_a_spin_down_that_a_directed_run_held_at_zero_is_carried(runs):
    listed = {name: runs.waves[1][name] for name in DOPPLER}
    job, own = ladder("2 d", directed=True, spindowns=1), {"segment_duration": 10 * DAY}
    before = runs.follow("directed", listed | own, runs.first, job)
    assert prepared(before, runs.later).earlier.survivors[0].observation.segment_count == 15
    row, before = prepared(before, runs.later).run(0, 0), before.trials.iloc[0]
    assert (before.f2dot, row["verdict"]) == (0, "confirmed")
    assert (row["alpha"], "sigma_alpha" in row) == (listed["alpha"], False)
    drift = runs.waves[1]["f2dot"] * (row["ref_time"] - before.ref_time) ** 2 / 2
    assert row["frequency"] - row["candidate_frequency"] == pytest.approx(drift, rel=0.1)


def test_both_runs_give_one_measurement_and_the_same_test(runs):
    joint = runs.follow("joint", runs.results, [runs.first, runs.later])
    rows, alone, first = joint.trials, runs.second.trials, runs.results.trials
    assert any("are the earlier run's" in said for said in joint.warnings)
    assert rows.verdict.tolist() == alone.verdict.tolist()
    assert rows.two_f[:2].to_numpy() == pytest.approx(alone.two_f[:2], rel=0.02)
    assert rows.two_f_joint[:2].to_numpy() == pytest.approx((alone.two_f + first.two_f)[:2], 0.03)
    assert (rows.sigma_f1dot[:2] < alone.sigma_f1dot[:2] / 3).all()
    assert beside_truth(rows[:2], runs.waves).filter(like="pull_").abs().max().max() < 4
    assert abs(rows.braking_index[1] - 6) < 4 * rows.sigma_braking_index[1] < 1


def test_poor_data_cannot_tell_and_a_third_run_knows_the_first(runs):
    poor = runs.follow("poor", runs.results, runs.write("poor", 8, runs.waves[:2])[0])
    assert set(poor.trials.verdict) == {"inconclusive"}
    assert poor.trials.message.str.startswith("these data cannot tell").all()
    assert not poor.trials.message.str.contains("on others").any()
    with pytest.raises(InputError, match="has no survivors"):
        prepared(poor, runs.later)
    with pytest.raises(InputError, match="these very SFTs"):
        prepared(runs.second, runs.first)


def test_the_command_takes_the_file_and_resumes(runs, cli, tmp_path):  # noqa: F811
    (tmp_path / "job.yaml").write_text("observation: {segment_duration: 10 d}\n")
    line = f"follow-up job.yaml --candidates {runs.results.path} --sfts '{runs.later}'"
    assert "Candidates: 3" in cli(f"{line} --dry-run").said
    shutil.copy(runs.second.path, tmp_path / "out.h5")
    assert cli(line).rows.cpu_seconds.tolist() == runs.second.trials.cpu_seconds.tolist()


def test_a_worker_gets_the_earlier_run(runs):
    work = pickle.loads(pickle.dumps(prepared(runs.results, [runs.first, runs.later])))
    assert work.setup.observations.search.start > LATER - 11 * DAY
    assert work.run(0, 2)["verdict"] == "rejected"


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"job": ladder(method=2)}, "only the ladder takes earlier results"),
        ({"job": ladder(independent=False)}, "followup.independent: "),
        ({"ref_time": START}, "leave --ref-time out"),
        ({"candidates": ROOT / "tests/campaign/release_0_2/campaign.h5"}, "not a follow-up"),
    ],
)
def test_what_cannot_be_meant_is_refused(runs, change, said):
    with pytest.raises(InputError, match=said):
        prepared(**{"candidates": runs.results, "sfts": runs.later} | change)


def test_the_same_sfts_are_refused_and_a_region_is_named_unused(runs):
    with pytest.raises(InputError, match="these very SFTs"):
        prepared(runs.results, runs.first)
    said = prepared(runs.results, runs.later, ladder("10 d", directed=True)).warnings
    assert any(text.startswith("followup.directed is unused") for text in said)


def test_a_file_of_release_0_2_gives_its_survivor_and_its_floor():
    """That file holds only a member's copy of the row, with no covariance and no noise floor."""
    folder = ROOT / "tests/campaign/release_0_2"
    old = mcfollowup.load(folder / "follow-up.h5").trials.iloc[1]
    wave = {name: old[name] for name in (*DOPPLER, "h0", "cosi", "psi", "phi0")}
    keys = {"detectors": "H1 L1", "start": START + 2 * DAY, "segments": 6, "sqrt_sx": 1e-23}
    data = mcfollowup.simulate({"observation": keys | {"segment_duration": "4 h"}}, sources=wave)
    work = prepared(folder / "follow-up.h5", data, ladder("4 h"))
    assert any("no verdict yet for 1 of its 3" in said for said in work.warnings)
    row = work.run(0, 0)
    assert (len(work.candidates), row["verdict"]) == (1, "confirmed")
    assert work.earlier.survivors[0].exposure == pytest.approx(row["exposure"], rel=0.15)


@pytest.mark.slow
def test_a_binarys_node_is_carried_with_the_error_of_its_period(runs):
    wave = {"alpha": 4.28, "delta": -0.27, "frequency": 60.0, "f1dot": 0.0, "ref_time": START}
    wave |= {"asini": 0.05, "period": 68000.0, "tp": START + 1e4}
    keys = {"detectors": "H1 L1", "segments": 10, "segment_duration": "1 d", "sqrt_sx": 1e-23}
    star = wave | {"h0": 6e-25, "cosi": 0.5, "psi": 0.2, "phi0": 1.0}
    first, later = (
        mcfollowup.simulate({"observation": keys | {"start": start}}, sources=star, seed=k)
        for k, start in enumerate((START, START + 300 * DAY))
    )
    before = runs.follow("binary", wave, first, ladder("1 d", directed=True, spindowns=0))
    row = prepared(before, later, ladder("1 d")).run(0, 0)
    assert row["verdict"] == "confirmed"
    assert row["two_f"] == pytest.approx(row["two_f_predicted"], rel=0.3)
    assert abs(row["period"] - wave["period"]) < 4 * row["sigma_period"]


def test_a_table_is_tested_plainly_with_errors_from_the_data(runs):
    """Known points of SNR^2 55 in one segment, which reused data could never confirm."""
    data = Band(times(60, START + 1500 * DAY), 265.3, 0.5, seed=2)
    places = 265.5 + 0.03 * np.arange(4)
    waves = [data.inject(source(data.rng, f, START + 1530 * DAY), 55) for f in places]
    box = {"frequency": 1e-8, "f1dot": 1e-15, "sky": 1e-6}
    listed = pd.DataFrame(waves)[DOPPLER].assign(mean_two_f=500)
    job = ladder("60 d", uncertainty=box, independent=True)
    results = runs.follow("table", listed, data.write(runs.folder / "table"), job)
    rows = results.trials
    assert set(rows.verdict) == {"confirmed"}
    assert "mean 2F of" not in " ".join([*rows.message, *results.warnings])
    for name in ("frequency", "f1dot", "alpha", "delta"):
        assert (rows[f"sigma_{name}"] > 3 * box.get(name, box["sky"])).all()
        assert (abs(rows[name] - listed[name]) < 4 * rows[f"sigma_{name}"]).all()


def test_a_tables_box_gains_the_spin_down_that_three_years_reveal(runs):
    wave, box = runs.waves[1], {"frequency": 1e-6, "f1dot": 1e-13, "sky": 1e-3}
    job = ladder("10 d", uncertainty=box, independent=True)
    row = prepared({name: wave[name] for name in DOPPLER}, runs.later, job).run(0, 0)
    assert row["verdict"] == "confirmed"
    assert row["two_f"] > 0.8 * runs.snr2[1]


@pytest.mark.slow
def test_lasting_sources_stay_and_loud_ones_that_are_gone_are_rejected(client):  # noqa: F811
    last, gone = three_years_on(50, 1, client)
    loud = gone[gone.snr2 > LOUD]
    for wrong in (
        last.verdict == "rejected",
        gone.verdict == "confirmed",
        loud.verdict != "rejected",
    ):
        assert wrong.sum() <= stats.binom.isf(1e-3, len(wrong), 0.01) < len(wrong) / 2
    assert (last.verdict[last.snr2 > LOUD] == "confirmed").mean() > 0.8
