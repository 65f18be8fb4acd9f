"""A survivor's posterior, from the ladder through the results file to a notebook."""

import json

import numpy as np
import pytest

import mcfollowup
from mcfollowup import InputError
from mcfollowup.analysis.posteriors import quantiles
from mcfollowup.campaign.simulation import Campaign
from mcfollowup.report import plots
from mcfollowup.report.export import as_csv
from tests.analysis import synthetic
from tests.report.test_real_rows import WAVE, follow_up
from tests.report.test_report import axis
from tests.support.builders import ROOT
from tests.support.studies.verdicts import setup_of

pytestmark = pytest.mark.filterwarnings("ignore::mcfollowup.InputWarning")


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """A signal, an entry of its cluster, and some noise."""
    listed = [WAVE | {"frequency": 100.05 + offset} for offset in (0, 1e-6, 0.1, 0.15, 0.25)]
    return follow_up(tmp_path_factory.mktemp("posterior") / "a.h5", listed, 4e-25)


def test_the_samples_come_back_with_the_rows_own_figures(results):
    posterior, row = results.posterior(0), results.trials.iloc[0]
    assert posterior.log_bayes_factor == row.log_bayes_factor > 100
    assert (posterior.modes, posterior.sky_area) == (row.modes, row.sky_area)
    for name in ("frequency", "f1dot", "alpha", "delta", "h0"):
        values, sigma = posterior.samples[name], row[f"sigma_{name}"]
        assert values.std() == pytest.approx(sigma, rel=0.2, abs=0)
        assert abs(values.median() - row[name]) < sigma


def test_an_entry_of_a_cluster_has_its_leaders(results):
    assert results.posterior(1).samples.equals(results.posterior(0).samples)


def test_a_candidate_without_one_says_why(results):
    with pytest.raises(InputError, match="is rejected"):
        results.posterior(results.trials.query("verdict == 'rejected'").trial.iloc[0])
    with pytest.raises(InputError, match="no finished candidate 9"):
        results.posterior(9)


def test_files_without_samples_say_so():
    with pytest.raises(InputError, match="a campaign keeps no samples"):
        mcfollowup.load(ROOT / "results" / "ladder.h5").posterior(0)
    with pytest.raises(InputError, match="holds no posteriors"):
        mcfollowup.load(ROOT / "tests/campaign/release_0_2/follow-up.h5").posterior(0)


def test_exports_leave_the_samples_out(results):
    for text in (as_csv(results), json.dumps(results.to_json())):
        assert "log_bayes_factor" in text
        assert "h0_prior" not in text


def test_priors_that_exclude_the_signal_lose_no_verdict(tmp_path):
    row = follow_up(tmp_path / "a.h5", [WAVE], 4e-24, priors={"h0": [0, 1e-28]}).trials.iloc[0]
    assert row.verdict == "confirmed"
    assert "posterior: " in row.message


def test_a_campaign_keeps_quantiles_for_its_pp_plot(tmp_path):
    job = setup_of({"trials": 4, "observation.segments": 10, "population.mean_two_f": 30}).job
    trials = synthetic.computed(tmp_path / "a.h5", Campaign.from_job(job)).trials
    assert "posterior" not in trials
    assert (found := quantiles(trials)).shape == (4, 8)
    assert np.all((found >= 0) & (found <= 1))
    assert len(plots.posterior_coverage(axis(), trials).lines) == 8
