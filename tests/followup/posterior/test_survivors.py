"""Survivors' posteriors: P-P tests, fringes, and what a `Posterior` says of itself."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

from mcfollowup.campaign.trial import set_trial
from mcfollowup.followup.outcome import Verdict
from mcfollowup.followup.posterior import inference
from mcfollowup.followup.posterior.inference import posterior_of, why_no_posterior
from mcfollowup.followup.posterior.region import PriorRegion
from mcfollowup.followup.posterior.result import Posterior
from mcfollowup.space.balls import ball_volume
from mcfollowup.space.start import Uncertainty
from tests.support import builders
from tests.support.builders import Z
from tests.support.studies.posteriors import CASES, holds, p_values, setup_of, trial, trials


@pytest.fixture(scope="module")
def survivor(tmp_path_factory):
    setup, priors = setup_of("ten days", 3, tmp_path_factory.mktemp("survivor"))
    _, inquiry = set_trial(setup, 0, 0)
    climb = setup.method.run(inquiry)
    assert climb.verdict is Verdict.CONFIRMED

    def find(climb=climb, priors=priors, **options):
        known = inquiry.data, inquiry.observations.follow_up, climb, setup.ref_time, priors
        return posterior_of(*known, **options)

    return climb, find


def test_the_quantiles_are_uniform(tmp_path):
    rows = trials("ten days", 40, 2, tmp_path, effective=300)
    assert holds(rows), p_values(rows)


def test_a_wrong_noise_level_fails_that_test(tmp_path, monkeypatch):
    right = inference.Likelihood
    monkeypatch.setattr(inference, "Likelihood", lambda cache, level: right(cache, level / 4))
    assert not holds(trials("ten days", 40, 2, tmp_path, effective=300))


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_the_quantiles_are_uniform_in_each_kind_of_data(case, tmp_path):
    rows = trials(case, 60, 4, tmp_path)
    assert holds(rows), p_values(rows)


def test_errors_cover_the_fringes(tmp_path):
    setup, priors = setup_of("two runs", 3, tmp_path)
    source, climb, posterior, _ = trial(setup, priors, 0)
    best = climb.best.at(setup.ref_time).columns()
    error = posterior.errors(best)["frequency"]
    assert posterior.modes > 2
    assert error > 0.5 / (1290 * builders.DAY)  # half the spacing of the fringes
    assert abs(best["frequency"] - source.doppler.frequency) < Z * error


def test_a_seed_repeats_and_others_agree_within_the_stated_error(survivor):
    found = [survivor[1](seed=seed, effective=300) for seed in (0, *range(12))]
    assert found[0].samples.equals(found[1].samples)
    evidence = np.array([posterior.log_bayes_factor for posterior in found[1:]])
    errors = np.array([posterior.sigma_log_bayes_factor for posterior in found[1:]])
    assert 0.3 < np.std(evidence, ddof=1) / errors.mean() < 1 + Z / math.sqrt(2 * 11)


def test_the_bayes_factor_pays_for_the_regions_size(survivor):
    climb, find = survivor
    small, large = (
        PriorRegion.of_start(
            replace(climb.start, mismatch=mismatch), climb.peak.point, np.random.default_rng(1)
        )
        for mismatch in (1.0, 3.0)
    )
    one, other = (find(replace(climb, start=replace(climb.start, mismatch=m))) for m in (1.0, 3.0))
    paid, error = large.log_volume - small.log_volume, 2 * one.sigma_log_bayes_factor
    assert paid > 1
    assert one.log_bayes_factor - other.log_bayes_factor == pytest.approx(paid, abs=Z * error)


@pytest.mark.parametrize("widths", [{}, {"frequency": 1e-4, "f1dot": 1e-10, "sky": 0.01}])
def test_a_regions_volume_is_that_of_its_closed_form(widths):
    data = builders.observation(10, segments=10)
    space = builders.space(directed=not widths)
    start = Uncertainty(space, 0.5, widths).around(data, builders.doppler(data))
    region = PriorRegion.of_start(start, start.phase.origin, np.random.default_rng(1))
    volume = 2e-4 * 2e-10 * math.pi * 2 * 0.01**2
    if not widths:
        volume = ball_volume(2) / math.sqrt(np.linalg.det(start.whole.shape))
    assert region.log_volume == pytest.approx(math.log(volume), abs=Z * region.volume_error)
    assert region.volume_error < 0.05


def test_a_peak_outside_its_region_widens_the_prior(survivor):
    climb, find = survivor
    narrow = replace(climb.start, mismatch=None, limits=np.array([1e-9, 1e-15, 1e-5, 1e-5, 1e-5]))
    assert "outside the starting region" in find(replace(climb, start=narrow)).cautions[0]


def test_too_few_samples_are_owned_up_to(survivor):
    climb, find = survivor
    h0 = climb.measurement.amplitudes["h0"]
    posterior = find(priors=inference.Priors(h0=(h0, 1.001 * h0)), effective=300)
    assert posterior.effective_samples < 90
    assert "worth only" in posterior.cautions[0]


def test_only_a_coherent_survivor_has_one(survivor):
    climb, find = survivor
    doubted = replace(climb, verdict=Verdict.INCONCLUSIVE)
    assert find(doubted, effective=100).modes >= 1
    for other in (replace(climb, verdict=Verdict.REJECTED), replace(doubted, peak=None)):
        assert find(other) is None
        assert why_no_posterior(other)


def test_it_comes_back_from_storage(survivor):
    posterior = survivor[1](effective=100)
    records, text = posterior.samples.to_records(index=False), json.dumps(posterior.summary())
    again = Posterior.from_stored(records, json.loads(text))
    assert again.samples.equals(posterior.samples)
    assert again.summary() == posterior.summary()
