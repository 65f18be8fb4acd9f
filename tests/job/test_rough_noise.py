"""Simulated bumps, levels, calibration errors and braking, against their own definitions."""

import numpy as np
import pytest
from scipy import stats

import mcfollowup
from mcfollowup.campaign.simulation import Campaign
from mcfollowup.campaign.trial import set_trial
from mcfollowup.job.rough_noise import draw_gains
from tests.support.builders import ALPHA, ROOT, START
from tests.support.studies.verdicts import setup_of

pytestmark = pytest.mark.filterwarnings("ignore::mcfollowup.InputWarning")
DATA = {"detectors": "H1", "start": START, "segments": 20, "segment_duration": "1 d"}
WAVE = {"alpha": 1.0, "delta": 0.3, "frequency": 100.0, "f1dot": 0.0, "ref_time": START}
SIGMAS = stats.norm.isf(ALPHA / 20)


def power(folder, **keys):
    """Frequencies, and (SFTs, bins) of power over the job's floor, as LALPulsar reads them."""
    lalpulsar = pytest.importorskip("lalpulsar")
    job = {"observation": DATA | {"sqrt_sx": 1e-23} | keys}
    data = mcfollowup.simulate(
        job, sources=WAVE | {"h0": 0, "cosi": 0, "psi": 0, "phi0": 0}, seed=1
    )
    data.write_sfts(folder, band=(99.9, 100.1))
    sfts = lalpulsar.LoadSFTs(lalpulsar.SFTdataFind(f"{folder}/*.sft", None), -1, -1)
    bins = np.array([sft.data.data.astype(complex) for sft in sfts.data])
    return sfts.data[0].f0 + np.arange(bins.shape[1]) / 1800, np.abs(bins) ** 2 / (900 * 1e-46)


def test_a_bump_is_a_lorentzian_of_its_height_and_width(tmp_path):
    bump = {"frequency": 100, "height": 6, "half_width": 4e-3}
    frequency, found = power(tmp_path, bumps=[bump])
    shape = 1 + 5 / (1 + ((frequency - 100) / 4e-3) ** 2)
    pulls = (found.mean(axis=0) / shape - 1) * np.sqrt(len(found))
    assert stats.chi2.sf(pulls @ pulls, len(pulls)) > ALPHA


def test_levels_scatter_and_a_share_of_sfts_is_loud(tmp_path):
    _, found = power(tmp_path, level_scatter=0.2, loud_sfts={"share": 0.1, "factor": 30})
    levels = np.log(found.mean(axis=1)) / 2
    loud = levels > np.log(30) / 2
    assert stats.binomtest(loud.sum(), len(loud), 0.1).pvalue > ALPHA
    scatter = np.hypot(0.2, 0.5 / np.sqrt(found.shape[1]))
    assert stats.kstest((levels - loud * np.log(30)) / scatter, "norm").pvalue > ALPHA


def test_a_calibration_error_scales_and_turns_the_signal():
    source = WAVE | {"h0": 1e-22, "cosi": 0.5, "psi": 0.2, "phi0": 3.0}
    keys = DATA | {"sqrt_sx": 1e-23, "calibration_error": {"amplitude": 0.1, "phase": "10 deg"}}
    found = [
        mcfollowup.simulate({"observation": keys}, sources=source, seed=seed).amplitudes(WAVE)
        for seed in range(30)
    ]
    gains = [np.log(one["h0"] / 1e-22) / 0.1 for one in found]
    turns = [(one["phi0"] - 3) / np.radians(10) for one in found]
    for values in (gains, turns):
        assert ALPHA < stats.chi2.sf(np.sum(np.square(values)), 30) < 1 - ALPHA


def test_each_detector_has_its_own_error():
    job = setup_of({"observation.calibration_error": {"phase": 0.1}}).job
    gains = draw_gains(job, np.random.default_rng(0))
    assert np.abs(gains) == pytest.approx(1)
    assert len(set(gains)) == len(gains)


def test_a_braking_index_gives_the_higher_spindowns():
    keys = {"population.braking_index": [2, 7], "population.f1dot": -1e-8}
    setup = setup_of(keys | {"population.min_spindown_age": None})
    for trial in range(5):
        scene, _ = set_trial(setup, 0, trial)
        wave, n = scene.source.doppler, scene.braking_index
        assert 2 <= n <= 7
        rate = wave.f1dot / wave.frequency
        assert wave.f2dot == pytest.approx(n * wave.frequency * rate**2, rel=1e-9, abs=0)
        third = n * (2 * n - 1) * wave.frequency * rate**3
        assert wave.f3dot == pytest.approx(third, rel=1e-9, abs=0)


def test_the_shipped_job_confirms_its_signals_and_not_its_noise():
    work = Campaign.from_job(mcfollowup.load_job(ROOT / "jobs" / "rough.yaml"))
    rows = [work.run(0, trial) for trial in range(10)]
    few = stats.binom.isf(ALPHA, len(rows), 0.02)
    assert sum(row["verdict"] != "confirmed" for row in rows) <= few
    assert sum(row["verdict_noise"] == "confirmed" for row in rows) <= few
    assert np.median([row["noise_level"] for row in rows]) > 1.1
