"""A source in a binary goes everywhere that an isolated one does."""

import json

import numpy as np
import pytest

import mcfollowup
from mcfollowup.campaign.follow_up import FollowUp
from mcfollowup.campaign.replay import export_sfts, lalpulsar_command
from mcfollowup.campaign.simulation import Campaign
from mcfollowup.campaign.trial import run_trial
from mcfollowup.job.file import as_job
from mcfollowup.job.setup import Setup
from tests.support.builders import DAY, ROOT, START, reaches, trials
from tests.support.programs import shell
from tests.support.studies import binaries

pytestmark = pytest.mark.filterwarnings("ignore::mcfollowup.errors.InputWarning")

DATA = {"detectors": "H1 L1", "start": START, "sqrt_sx": 1e-23}
DATA |= {"segments": 12, "segment_duration": DAY}
WAVE = {"alpha": 1.0, "delta": 0.9, "frequency": 100.0, "f1dot": 0.0, "ref_time": START + 6 * DAY}
ORBIT = {"asini": 0.4, "period": 4.0 * DAY, "tp": START + 6.2 * DAY, "ecc": 0.0, "argp": 0.0}
ECCENTRIC = ORBIT | {"ecc": 0.3, "argp": 1.0}


def job(ecc=0.0, **followup):
    orbits = {"asini": [0.2, 0.4], "period": ["4 d", "6 d"], "ecc": ecc}
    sources = {"frequency": 100, "spindowns": 0, "mean_two_f": 30, "binary": orbits}
    return as_job(
        {"observation": DATA, "population": sources, "followup": {"spindowns": 0} | followup}
    )


def simulated(orbit):
    return mcfollowup.simulate({"observation": DATA, "population.mean_two_f": 30}, WAVE | orbit)


def followed(data, candidates, **followup):
    keys = {"observation.segment_duration": DAY, "followup": {"spindowns": 0} | followup}
    return FollowUp.from_files(as_job(keys), sfts=data, candidates=candidates).run(0, 0)


@pytest.mark.parametrize(
    ("ecc", "keys"), [(0, {"metric": "analytic"}), (0.3, {"method": 2, "mismatch": 0.2})]
)
def test_a_zoom_reaches_its_rates(ecc, keys):
    assert reaches(trials(job(ecc, **keys), 15))


@pytest.mark.parametrize("method", [1, "ladder"])
def test_a_plan_searches_the_orbit_that_is_not_known(method):
    def templates(**keys):
        plans = mcfollowup.plan(job(0.3, method=method, **keys), two_f=12)
        return plans.table.templates.iloc[-1]

    assert templates() > templates(orbit=["asini", "tasc"]) > templates(orbit=[])


@pytest.mark.parametrize("orbit", [ORBIT, ECCENTRIC])
def test_a_search_finds_the_orbit(orbit):
    data, wave = simulated(orbit), WAVE | orbit
    ranges = {"frequency": (99.99997, 100.00005), "asini": (0.39, 0.42)}
    ranges |= {"tp": (orbit["tp"] - 900, orbit["tp"] + 500)}
    top = data.search(wave | ranges, DAY, mismatch=0.1, top=1, workers=1, progress=False)
    assert top.two_f[0] > 0.88 * data.two_f(wave, DAY)[0] > 200
    assert top.asini[0] == pytest.approx(orbit["asini"], abs=0.003)
    assert data.two_f(wave | {"asini": 0.0}, DAY)[0] < 100


def test_a_zoom_follows_a_displaced_candidate():
    row = followed(simulated(ORBIT), WAVE | ORBIT | {"asini": 0.402}, directed=True)
    assert row["verdict"] == "confirmed"
    assert row["refined_asini"] == pytest.approx(0.4, abs=0.001)


@pytest.mark.parametrize("file", ["source.cff", "source.par"])
def test_a_files_orbit_is_injected(tmp_path, file):
    (tmp_path / "source.cff").write_text(
        f"[TS0]\nAlpha=1\nDelta=0.9\nFreq=100\nrefTime={START}\norbitasini=0.4\n"
        f"orbitPeriod={4 * DAY}\norbitTp={START}\norbitEcc=0.3\norbitArgp=1\n"
    )
    (tmp_path / "source.par").write_text(
        "RAJ 04:00:00\nDECJ 50:00:00\nF0 50\nPEPOCH 58580\n"
        "BINARY BT\nA1 0.4\nPB 4\nT0 58580\nECC 0.3\nOM 57\n"
    )
    sources = {"sources": str(tmp_path / file), "mean_two_f": 30}
    rows = trials(as_job({"observation": DATA, "population": sources}), 3)
    assert rows[["asini", "period", "ecc"]].to_numpy() == pytest.approx(
        np.tile([0.4, 4 * DAY, 0.3], (3, 1))
    )
    assert rows.mean_two_f.mean() == pytest.approx(30, abs=6)  # 3.4 standard errors


def test_lalpulsar_finds_a_replayed_trials_two_f(tmp_path, ephemeris_files):
    setup = Setup.of(job(0.3, method=2, mismatch=0.2))
    trial = run_trial(setup, 0, 0)
    printed = shell(lalpulsar_command(trial, export_sfts(setup, trial, tmp_path)), tmp_path).stdout
    (line,) = (line for line in printed.splitlines() if line.startswith(("99.", "100.")))
    assert float(line.split()[-1]) == pytest.approx(trial.row["loudest_signal"], rel=0.025)


@pytest.mark.parametrize(
    ("case", "count"), [("long orbits", 4), ("short orbits", 3), ("eccentric", 2)]
)
def test_the_ladder_confirms_and_measures(case, count):
    rows = binaries.trials(binaries.job_of(case), count)
    found = binaries.recovered(rows)
    assert len(found) >= count - 1  # At a rate of 0.99, two of four are lost once in 1700 runs.
    assert (binaries.residuals(found)[["asini", "period", "tp"]].abs() < 4).all(axis=None)
    assert not binaries.too_many_alarms(rows.verdict_noise)


def test_the_ladder_rejects_a_searchs_loudest_noise():
    rows = binaries.loudest_noise(binaries.job_of("long orbits", segments=20), 4)
    assert (rows.mean_two_f > 5).all()
    assert (rows.verdict == "rejected").sum() >= 3


@pytest.mark.parametrize(
    ("keys", "searched"),
    [
        ({"orbit": ["tasc"]}, {"tp"}),
        ({"uncertainty": {"period": 0, "ecc": 0, "asini": 0.003}}, {"asini", "tp"}),
        ({"uncertainty": {"frequency": 0, "tasc": 0, "ecc": 0}}, {"asini", "period"}),
        ({"orbit": []}, set()),
    ],
)
def test_the_ladder_leaves_what_is_known(keys, searched):
    given = WAVE | ECCENTRIC
    row = followed(simulated(ECCENTRIC), given, method="ladder", directed=True, **keys)
    assert row["verdict"] == "confirmed"
    for name in searched:
        assert 0 < abs(row[name] - given[name]) < 4 * row[f"sigma_{name}"]
    for name in {"asini", "period", "ecc", "argp"} - searched:
        assert row[name] == pytest.approx(given[name], rel=1e-12)


def test_the_shipped_job_follows_up_scorpius_x1():
    row = Campaign.from_job(mcfollowup.load_job(ROOT / "jobs" / "scox1.yaml")).run(0, 0)
    assert row["verdict"] == "confirmed"
    assert json.loads(row["stages"])[-1]["segments"] == 1
    assert (row["best_alpha"], row["best_delta"]) == (row["alpha"], row["delta"])
    assert abs(row["best_asini"] - row["asini"]) < 4 * row["sigma_asini"] < 2e-3
