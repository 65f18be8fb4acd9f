"""Trials that run the search, and the limits that they give."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mcfollowup
from mcfollowup import InputError
from mcfollowup.analysis.criteria import above_threshold
from mcfollowup.analysis.funnel import funnel
from mcfollowup.analysis.limits import limit_table
from mcfollowup.campaign.scene import draw_scene
from mcfollowup.campaign.selection import search_of
from mcfollowup.campaign.simulation import Campaign
from mcfollowup.campaign.trial import select, trial_rng
from mcfollowup.job.file import as_job
from mcfollowup.search.local_grid import lay_around
from mcfollowup.sfts import band
from mcfollowup.signals.injection import Signal
from mcfollowup.space.metric import phase_mismatch
from tests.support.studies import limits as study

PLAIN = {key: value for key, value in study.SHORT.items() if not key.startswith("limits")}
PLAIN |= {"population.frequency": 100, "population.mean_two_f": 17, "followup.method": "ladder"}
BINARY = {"population.binary": {"asini": 0.05, "period": "19 h"}, "followup.directed": True}
BINARY |= {"observation.sft_duration": 900, "followup.spindowns": 0, "population.spindowns": 0}
QUICK = study.SHORT | {"search.mismatch": 0, "limits.follow_up": False}


def setup_of(job):
    return Campaign.from_job(as_job(job)).setup(0)


@pytest.mark.parametrize(("job", "depths"), list(study.network_values()))
def test_the_prediction_has_the_network_values(job, depths):
    assert mcfollowup.plan(job).limits["depth"].tolist() == pytest.approx(depths, rel=0.01)


def test_prediction_and_campaign_agree_with_lalsuites_test():
    (limit,) = study.limits_of(study.LAL_TEST, 1500).to_dict("records")
    assert limit["h0_predicted"] / 7.476e-25 == pytest.approx(1, abs=0.01)
    assert limit["h0"] / 7.476e-25 == pytest.approx(1, abs=0.03)


@pytest.mark.slow
def test_sft_files_with_gaps_give_lalsuites_limit(tmp_path):
    pytest.importorskip("lalpulsar")
    job = study.LAL_TEST | {"observation.duty_cycle": 0.6, "observation.segment_duration": "6 d"}
    job |= {"observation.sqrt_sx": {"H1": 1e-23, "L1": 2e-23}}
    theirs, sfts = study.lalpulsar_limit(job, tmp_path)
    real = job | {"observation.sfts": sfts, "observation.sqrt_sx": None}
    (limit,) = study.limits_of(real, 3000).to_dict("records")
    ours = mcfollowup.plan(real).limits["h0"][0], limit["h0_predicted"], limit["h0"]
    assert np.divide(ours, theirs) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("more", [{}, BINARY, {"followup.directed": True}], ids=str)
def test_the_grid_covers_the_source_and_ignores_where_it_is(more):
    """A uniform point of a cell of A_n* lies, on average, at a third to 0.6 of the mismatch."""
    setup = setup_of(PLAIN | more | {"search.mismatch": 0.1})
    search, data, rng = search_of(setup), setup.observations.search, np.random.default_rng(0)
    nearest = []
    for trial in range(100):
        wave = setup.population.draw(rng, trial).doppler
        grid = lay_around(data, wave, search.space, 0.1, rng)
        nearest.append(phase_mismatch(data, wave, grid.phase.coordinates.doppler(grid.points[0])))
    assert min(nearest) > 0
    assert max(nearest) < 0.11
    assert 0.033 < np.mean(nearest) < 0.06


@pytest.mark.parametrize("loss", [None, 0.5])
def test_the_search_loses_what_its_grid_does_or_what_the_job_says(loss):
    setup = setup_of(PLAIN | {"search.loss": loss, "population.mean_two_f": 1e5})
    search, kept = search_of(setup), []
    for trial in range(80):
        scene = draw_scene(setup, trial, rng := trial_rng(setup, 0, trial))
        exact = select(replace(search, mismatch=0, loss=None), scene, rng).strength.mean_two_f
        kept.append(select(search, scene, rng).strength.mean_two_f / exact)
    expected = 1 - loss if loss else np.mean(search.kept(100))
    assert expected < 0.95
    assert np.mean(kept) == pytest.approx(expected, abs=4 * math.sqrt(2) * stats.sem(kept))


def test_the_loudest_template_is_the_loudest_of_the_grid():
    from mcfollowup.fstat.targeted import targeted
    from mcfollowup.search.around import loudest_in

    setup = setup_of(PLAIN)
    for trial in range(5):
        scene = draw_scene(setup, trial, rng := trial_rng(setup, 0, trial))
        data, space = scene.observations.search, search_of(setup).space
        grid = lay_around(data, scene.source.doppler, space, 0.5, rng)
        for bins in (scene.data, Signal(scene.source)):
            waves = map(grid.phase.coordinates.doppler, grid.points)
            most = max(targeted(bins, data, wave).total for wave in waves)
            assert loudest_in(bins, grid)[1].total == pytest.approx(most, rel=0.01)


@pytest.mark.parametrize("more", [{}, BINARY, {"followup.method": 1}], ids=str)
def test_only_what_passes_the_threshold_is_followed_up(more):
    header, rows = study.trials_of(PLAIN | more, 16)
    passed = rows["search_two_f"] > 16
    assert 0 < passed.sum() < 16
    assert rows["loudest_signal"][~passed].isna().all()
    assert not above_threshold(rows)[~passed].any()
    assert above_threshold(rows)[passed].mean() > 0.5
    steps = funnel(header, rows)
    assert steps.iloc[0].tolist() == ["threshold", 16, passed.sum(), 16 - passed.sum()]
    assert steps["entered"][1:].tolist() == steps["passed"][:-1].tolist()
    assert steps["passed"].iloc[-1] == (rows["verdict"] == "confirmed").sum()


def test_a_search_leaves_the_sources_as_they_were():
    without = {key: value for key, value in PLAIN.items() if not key.startswith("search")}
    names = ["alpha", "delta", "cosi", "h0"]
    one, other = (study.trials_of(job, 2)[1] for job in (without | {"search.templates": 9}, PLAIN))
    assert "search_two_f" not in one
    pd.testing.assert_frame_equal(one[names], other[names])


@pytest.mark.parametrize(
    "more",
    [
        {"limits.orientation": "best"},
        {"limits.orientation": "worst", "population.sky": {"alpha": 1, "delta": 0.2}},
        {"observation.duty_cycle": 0.6, "search.loss": 0.4},
    ],
    ids=str,
)
def test_a_campaign_finds_what_was_predicted(more):
    limits = study.limits_of(QUICK | more, 800)
    errors = np.log(limits["h0"] / limits["h0_predicted"])
    assert (errors.abs() < 0.01 + 3.3 * study.standard_error(limits)).all()


def test_the_orientations_come_in_order():
    best, usual, worst = (
        mcfollowup.plan(QUICK | {"limits.orientation": name}).limits["h0"][0]
        for name in ("best", "isotropic", "worst")
    )
    assert best < usual < worst
    assert worst / best == pytest.approx(math.sqrt(8), rel=0.08)


@pytest.mark.slow
@pytest.mark.parametrize("noise", study.NOISES)
def test_fresh_injections_are_found_at_the_quoted_rate(noise):
    job = study.SHORT | study.NOISES[noise] | {"limits.confidence": 0.9}
    (limit,) = study.limits_of(job, 600).to_dict("records")
    found = study.found_at(job, limit["h0"], 600)
    assert abs(study.binomial_sigmas(found, 600, 0.9)) < 3.3 * math.sqrt(2)


def test_bands_without_a_limit_say_why():
    comb = {"frequency": 100.15, "amplitude": 3e-23, "spacing": 2e-3, "teeth": 41}
    job = QUICK | {"observation.disturbances": comb}
    job |= {"limits.bands": {"start": 99.9, "stop": 100.3, "width": 0.1}, "limits.confidence": 0.9}
    job |= {"search.threshold": [[99.9, 100.2, 16], [100.25, 100.3, 16]]}
    limits = study.limits_of(job, 40)
    assert limits["outcome"].tolist() == ["ok", "ok", "disturbed", "no_threshold"]
    assert limits["h0"].isna().tolist() == (limits["message"] != "").tolist()
    assert study.limits_of(QUICK, 5)["outcome"][0] == "too_few_trials"
    assert study.limits_of(QUICK | {"search.threshold": 0}, 30)["outcome"][0] == "threshold_too_low"


def test_a_veto_that_takes_a_share_of_all_sources_leaves_no_limit():
    def north(data, template):
        return "it lies in the north" if template["delta"] > 0.3 else None

    header, rows = study.trials_of(study.SHORT | {"followup.vetoes": [north]}, 80)
    assert limit_table(header, rows)["outcome"].tolist() == ["levels_off"] * 2
    assert funnel(header, rows)["lost"].iloc[-1] == (rows["veto"] != "").sum() > 10


TABLES = {
    "bands.csv": "frequency_low,frequency_high,threshold\n100.05,100.1,20\n100,100.05,16\n",
    "bands.txt": "# our thresholds\n100 100.05 16\n100.05 100.1 20\n",
    "loudest.csv": "freq,mean_two_f\n100.01,16\n100.02,12\n100.1,20\n100.2,99\n",
    "toplist.csv": "alpha,delta,freq,f1dot,sum_two_f\n1,0,100.01,0,128\n1,0,100.05,0,160\n",
}
TWO = QUICK | {"limits.bands": {"start": 100, "stop": 100.1, "width": 0.05}}


@pytest.mark.parametrize("name", TABLES)
def test_a_threshold_comes_from_a_table_or_a_toplist(name, tmp_path):
    (path := tmp_path / name).write_text(TABLES[name])
    header, rows = study.trials_of(TWO | {"search.threshold": path}, 1)
    assert rows["search_threshold"].tolist() == [16, 20]
    path.write_text(TABLES[name].replace("16", "17"))
    other = Campaign.from_job(as_job(TWO | {"search.threshold": path})).header()
    assert other.identity != header.identity
    path.unlink()
    assert Campaign.from_header(header, tmp_path).run(1, 0)["search_threshold"] == 20


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"search.threshold": None}, "search.threshold: a limit says"),
        ({"search.threshold": [[100, 101, 5], [100.5, 102, 5]]}, "overlaps"),
        ({"search.threshold": [[200, 201, 5]]}, "no threshold at 100"),
        ({"search.threshold": "absent.txt"}, "absent.txt"),
        ({"search.threshold": -1}, "no mean 2F"),
        ({"limits.confidence": 95}, "write 95% as 0.95"),
        ({"limits.distance": 3.3}, "3.3 kpc"),
        ({"limits.bands.stop": 50}, "exchange"),
        ({"limits.bands": {"start": 20, "stop": 2000, "width": 1e-3}}, "exceed the limit"),
        ({"sweep": {"population.h0": [1e-24]}}, "sweep another"),
    ],
)
def test_bad_input_is_refused(change, words):
    with pytest.raises(InputError, match=words):
        Campaign.from_job(as_job(QUICK | change))


def test_sources_without_a_threshold_are_refused_before_any_trial():
    with pytest.raises(InputError, match="no threshold at 100 Hz"):
        Campaign.from_job(as_job(PLAIN | {"search.threshold": [[50, 60, 5]]}))


def test_a_worker_reads_only_its_band_and_the_edge_of_the_files_spoils_only_one(
    tmp_path, monkeypatch
):
    pytest.importorskip("lalpulsar")
    data = {key: value for key, value in QUICK.items() if key.startswith("observation")}
    mcfollowup.simulate(data, seed=2).write_sfts(tmp_path, band=(99.5, 102.25))
    job = QUICK | {"observation.sfts": f"{tmp_path}/*.sft", "observation.sqrt_sx": None}
    job |= {"limits.bands": {"start": 100, "stop": 102.5, "width": 0.5}}
    work, read, load = Campaign.from_job(as_job(job)), [], band.band_in_blocks
    monkeypatch.setattr(
        band, "band_in_blocks", lambda *given: read.append(given[1:]) or load(*given)
    )
    for trial in range(20):
        work.run(1, trial)
    assert 100.35 < np.min(read) / 1800 < np.max(read) / 1800 < 101.15
    limits = study.limits_of(job, 25)
    assert limits["outcome"].tolist() == ["ok"] * 8 + ["unusable"] * 2
    ratios = limits["h0_predicted"] / mcfollowup.plan(job).limits["h0"]
    assert ratios[:8].tolist() == pytest.approx([1] * 8, abs=0.03)
