"""Simulating, writing and opening data, and handing them to a follow-up."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mcfollowup
from mcfollowup import InputError
from mcfollowup.campaign.follow_up import FollowUp
from mcfollowup.job.file import as_job
from mcfollowup.sfts import band
from tests.support.notebook import AMPLITUDES, JOB, KEYS, ORBIT, WAVE, around, without
from tests.support.programs import lal_program

SOURCE = WAVE | AMPLITUDES


def test_data_describe_themselves(data):
    assert isinstance(data, mcfollowup.Data)
    for text in (repr(data), data._repr_html_()):
        for words in ("H1 (", "L1 (", "days from GPS 12381", "99.8", "e-23 /sqrt(Hz)", "ERFA"):
            assert words in text
    assert data.sqrt_sx("0.1 kHz") == pytest.approx(KEYS["sqrt_sx"], rel=0.05, abs=0)
    with pytest.raises(InputError, match="give a frequency"):
        data.sqrt_sx(None)


def test_a_files_name_stays_text_in_a_notebook(pattern, tmp_path):
    folder = shutil.copytree(Path(pattern).parent, tmp_path / "<b>[1]")
    assert "&lt;b&gt;" in mcfollowup.open_sfts(folder.iterdir())._repr_html_()


def test_the_seed_decides_the_noise(simulated):
    table = around(WAVE, 5, frequency=0.01)
    same, other = (mcfollowup.simulate(JOB, pd.DataFrame([SOURCE]), seed) for seed in (1, 2))
    np.testing.assert_allclose(same.two_f(table), simulated.two_f(table), atol=1e-3)
    assert abs(other.two_f(table) - simulated.two_f(table)).max() > 1


def test_sources_have_the_mean_two_f_that_the_job_asks_for():
    job = JOB | {"population": {"frequency": [50, 60], "mean_two_f": 30}}
    data = mcfollowup.simulate(job, sources=3, noise=False)
    # Without noise, 2F lacks its 4 a segment, and the 1% of the power that is beyond the kernel.
    np.testing.assert_allclose(data.two_f(data.sources, "1 d") / 3, 26, rtol=0.03)


@pytest.mark.parametrize(
    ("job", "sources", "message"),
    [
        (JOB | {"population": {"mean_two_f": 9}}, SOURCE, "population.mean_two_f is unused"),
        (JOB | {"population": {"frequency": 9}}, SOURCE, "population.frequency is unused"),
        (JOB | {"population": {"frequency": 9}}, None, "give sources=1"),
        ({"observation": JOB["observation"] | {"detectors": "H1"}}, None, "sqrt_sx.L1 is unused"),
    ],
)
def test_a_simulation_names_the_keys_that_it_leaves(notices, job, sources, message):
    mcfollowup.simulate(job, sources)
    assert [message in sentence for sentence in notices] == [True]


@pytest.mark.parametrize(
    ("job", "sources", "message"),
    [
        (JOB, WAVE, "give each one's h0"),
        (JOB, without(SOURCE, "ref_time"), "reference time"),
        (JOB, SOURCE | {"h0": [1e-24] * 2, "psi": [0] * 3}, "do not broadcast"),
        (JOB, SOURCE | {"frequency": np.nan}, "NaN"),
        (JOB, SOURCE | {"f1dot": -1e-2}, "leaves the range"),
        (JOB, SOURCE | {"frequency": np.linspace(50, 60, 10_001)}, "from 0 to 10,000"),
        (JOB | {"sweep": {"observation.segments": [2, 3]}}, None, "one set of data"),
    ],
)
def test_bad_simulations(job, sources, message):
    with pytest.raises(InputError, match=message):
        mcfollowup.simulate(job, sources)


def test_written_files_hold_the_same_data(simulated, pattern, tmp_path):
    table = around(WAVE, 30, frequency=0.01)
    opened = mcfollowup.open_sfts(pattern, KEYS["sqrt_sx"])
    np.testing.assert_allclose(opened.two_f(table), simulated.two_f(table), rtol=2e-3, atol=0.05)
    again = mcfollowup.open_sfts(opened.write_sfts(tmp_path, (99.95, 100.05)), KEYS["sqrt_sx"])
    assert again.band == pytest.approx((99.95, 100.05))
    np.testing.assert_allclose(again.two_f(table), opened.two_f(table), atol=1e-3)


@pytest.mark.parametrize("orbit", [{}, ORBIT], ids=["isolated", "binary"])
def test_lalpulsar_finds_the_source_in_written_files(tmp_path, ephemeris_files, orbit):
    pytest.importorskip("lalpulsar")
    job = {"observation": JOB["observation"] | {"ephemeris": "DE405"}}
    data = mcfollowup.simulate(job, SOURCE | orbit)
    data.write_sfts(tmp_path)
    names = ("orbitasini", "orbitPeriod", "orbitTp", "orbitEcc", "orbitArgp")
    options = dict(zip(names, orbit.values(), strict=False))
    options |= {"Alpha": 1, "Delta": 0.5, "Freq": 100, "f1dot": -1e-9, "refTime": WAVE["ref_time"]}
    options |= dict(zip(("ephemEarth", "ephemSun"), ephemeris_files, strict=True))
    options |= {"DataFiles": "*.sft", "assumeSqrtSX": "1e-23,2e-23", "outputFstat": "found"}
    lal_program("ComputeFstatistic_v2", tmp_path, **options)
    theirs = np.loadtxt(tmp_path / "found", comments="%")[6]
    assert data.two_f(WAVE | orbit)[0] == pytest.approx(theirs, rel=0.03)


@pytest.mark.parametrize(
    ("band", "message"),
    [(None, "give band="), ((101, 100), "backwards"), ((10, 5000), "over the limit")],
)
def test_bad_bands_to_write(tmp_path, band, message):
    pytest.importorskip("lalpulsar")
    with pytest.raises(InputError, match=message):
        mcfollowup.simulate(JOB).write_sfts(tmp_path, band)
    assert not list(tmp_path.iterdir())


def test_only_the_band_in_use_is_read_and_only_once(simulated, tmp_path, monkeypatch):
    pytest.importorskip("lalpulsar")
    paths, load, loaded = simulated.write_sfts(tmp_path, (98.5, 101.5)), band.band_in_blocks, []
    monkeypatch.setattr(band, "band_in_blocks", lambda *a: loaded.append(a[2] - a[1]) or load(*a))
    data = mcfollowup.open_sfts(paths)
    assert not loaded
    data.two_f(WAVE)
    assert 0 < sum(loaded) < 0.3 * 1800
    loaded.clear()
    data.two_f(WAVE | {"alpha": 4}, "1 d")
    assert not loaded


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sqrt_sx": 5e-24}, r"H1 have a noise floor of .*e-2[34] .* but 5e-24 is given"),
        ({"sqrt_sx": 1e-46}, "^open_sfts: sqrt_sx: 1e-46 looks like a PSD"),
        ({"sqrt_sx": {"H1": 1e-23}}, "L1 has no noise floor; give one"),
        ({"ephemeris": "DE999"}, "^open_sfts: ephemeris: unknown"),
        ({"sfts": "nothing/*.sft"}, "No file matches"),
        ({"sfts": []}, "give a glob"),
        ({"sfts": __file__}, "not an SFT file"),
    ],
)
def test_bad_ways_to_open(pattern, options, message):
    with pytest.raises(InputError, match=message):
        mcfollowup.open_sfts(**({"sfts": pattern} | options))


def test_a_floor_for_an_absent_detector_is_named(pattern, notices):
    mcfollowup.open_sfts(pattern, KEYS["sqrt_sx"] | {"V1": 1e-23})
    assert ["V1 is unused" in sentence for sentence in notices] == [True]


def test_a_follow_up_takes_the_data_and_their_toplist(data):
    job = as_job({"observation.segment_duration": "1 d", "followup.method": "ladder"})
    toplist = data.search(WAVE | {"frequency": (99.999, 100.001)}, "1 d", top=1)
    work = FollowUp.from_files(job, sfts=data, candidates=toplist)
    assert not [sentence for sentence in work.warnings if "we measure" in sentence]
    row = work.run(0, 0)
    assert row["verdict"] == "confirmed"
    assert row["two_f"] == pytest.approx(data.two_f(WAVE)[0], abs=25)
