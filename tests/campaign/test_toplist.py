"""Clusters of the toplists that a search gives."""

import numpy as np
import pandas as pd
import pytest

import mcfollowup
from mcfollowup.campaign.follow_up import FollowUp
from mcfollowup.followup.clustering import leaders
from mcfollowup.followup.clustering.entries import outlines
from mcfollowup.fstat.points.batch import Points
from mcfollowup.job.file import as_job
from mcfollowup.signals.track import Track
from tests.support.builders import DAY, START

DATA = {"detectors": "H1 L1", "start": START, "segments": 10, "segment_duration": "1 d"}
DATA |= {"sqrt_sx": 1e-23}
JOB = {"observation.segment_duration": "1 d", "followup.method": "ladder"}
WAVE = {"alpha": 1.0, "delta": 0.5, "frequency": 100.0, "f1dot": -1e-9, "ref_time": START + 5 * DAY}
LOUD = WAVE | {"h0": 1e-24, "cosi": 0.5, "psi": 0.2, "phi0": 1, "f2dot": 0, "f3dot": 0}
SIDEBAND = 2 / 86164


def simulate(sources=None, **keys):
    return mcfollowup.simulate({"observation": DATA | keys}, sources=sources, seed=2)


def clustered(data, table, **keys):
    return FollowUp.from_files(as_job(JOB | keys), sfts=data, candidates=table)


def loudest(data, count, **region):
    """The loudest of many random templates around `WAVE`, as a search's grid would give them."""
    rng, widths = np.random.default_rng(1), {"frequency": 6e-5, "f1dot": 5e-11} | region
    table = pd.DataFrame(WAVE | {k: WAVE[k] + rng.uniform(-w, w, 600) for k, w in widths.items()})
    table["mean_two_f"] = data.two_f(table, segment_duration="1 d") / 10
    return table.nlargest(count, "mean_two_f", keep="first").reset_index(drop=True)


def test_a_signals_peak_ridges_and_sidebands_are_followed_once():
    table = loudest(data := simulate(LOUD), 100, alpha=0.03, delta=0.1)
    assert np.ptp(table.frequency) > 2 * SIDEBAND
    assert clustered(data, table).leaders.tolist() == [0] * 100


def test_a_second_signal_on_the_sideband_of_the_first_is_its_own_cluster():
    entries = pd.DataFrame(WAVE | {"frequency": 100 + SIDEBAND * np.array([0, 1, -1])})
    assert clustered(simulate(LOUD), entries).leaders.tolist() == [0, 0, 0]
    two = LOUD | {"frequency": [100, 100 + SIDEBAND], "h0": [1e-24, 5e-25], "psi": [0.2, 0.9]}
    assert clustered(simulate(two), entries).leaders.tolist() == [0, 1, 0]


def test_an_entry_on_a_side_peak_gives_up_the_lead():
    table = WAVE | {"frequency": [100 + SIDEBAND, 100], "mean_two_f": [15.8, 15.7]}
    assert clustered(simulate(LOUD | {"h0": 2.6e-25}), table).leaders.tolist() == [1, 1]


def test_unrelated_entries_stay_apart_and_repeats_do_not():
    frequencies = 100.001 + 2e-4 * np.arange(20)
    table = pd.DataFrame(WAVE | {"frequency": [*frequencies, frequencies[3], 2e4 / 3]})
    assert clustered(simulate(LOUD), table).leaders.tolist() == [*range(20), 3, 21]


def test_an_entry_with_half_widths_of_its_own_is_searched_with_them():
    table = WAVE | {"d_frequency": [np.nan, np.nan, 1e-4]}
    assert clustered(simulate(LOUD), table).leaders.tolist() == [0, 0, 2]


def test_a_member_gets_the_same_row_alone_as_from_its_leader():
    table = WAVE | {"frequency": [100, 100 + 2e-6], "name": ["a", "b"]}
    work = clustered(simulate(LOUD), table)
    leader = work.run(0, 0) | {"point": 0, "trial": 0}
    (member,) = work.members({name: np.array([value]) for name, value in leader.items()})
    alone = work.run(0, 1)
    assert {name: member[name] for name in alone} == pytest.approx(alone, nan_ok=True)
    assert (alone["name"], alone["cluster"], alone["verdict"]) == ("b", 0, "confirmed")
    assert clustered(simulate(LOUD), table, **{"followup.cluster": False}).leaders is None


def test_a_cluster_is_whole_wherever_a_wide_toplist_is_cut(monkeypatch):
    """A chain of unrelated entries joins the band, and moves the cuts through the signal."""
    signal = loudest(data := simulate(LOUD), 30, alpha=0.03, delta=0.1)
    monkeypatch.setattr(leaders, "_STRETCH", 1)  # Stretches are then four tracks wide.
    for bins in np.arange(18, 26, 0.5):
        chain = {"frequency": 100 + np.arange(-bins, 30, 2.3) / 1800 + 3e-4, "mean_two_f": 5}
        table = pd.concat([signal, pd.DataFrame(WAVE | chain)], ignore_index=True)
        assert clustered(data, table).leaders[:30].tolist() == [0] * 30


def test_the_outlines_of_many_tracks_are_those_of_each():
    ends = simulate()._supply.observation.geometry.take(np.array([0, 300, 90, 390]))
    columns = WAVE | {"f2dot": 1e-17, "f3dot": 1e-23, "alpha": [1, 4], "asini": [0, 2.0]}
    columns |= {"period": 9e4, "tp": START, "ecc": 0.1, "argp": 1}
    points = Points.of({k: np.broadcast_to(v, 2) for k, v in columns.items()}, START)
    for k, (cycles, frequency) in enumerate(zip(*outlines(points, ends), strict=True)):
        path = Track(ends, points.template(k))
        assert cycles == pytest.approx(path.cycles[2:] - path.cycles[:2], abs=1e-6)
        assert frequency == pytest.approx(path.frequency, abs=1e-11)
