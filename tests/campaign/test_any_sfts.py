"""Outliers in SFTs as people keep them: many bands, one file each, or runs that differ."""

import numpy as np
import pandas as pd
import pytest

import mcfollowup
from mcfollowup.campaign.follow_up import FollowUp
from mcfollowup.errors import InputError, InputWarning
from mcfollowup.execution.forecast import forecast
from mcfollowup.execution.profiles import Local
from mcfollowup.execution.results_file import assemble, prepared
from mcfollowup.execution.schedule import Schedule
from mcfollowup.execution.tasks import tabulate
from mcfollowup.formats.sfts import load_band, scan_sfts, write_sfts
from mcfollowup.job.file import as_job
from mcfollowup.report.export import as_csv
from mcfollowup.sfts import band
from tests.support.builders import DAY, START
from tests.support.studies.outliers import follow_outliers, judge

pytest.importorskip("lalpulsar")

DATA = {"detectors": "H1 L1", "start": START, "segments": 6, "segment_duration": "1 d"}
JOB = {"observation.segment_duration": "1 d", "followup.method": "ladder"}
WAVE = {"alpha": 1.0, "delta": 0.5, "frequency": 100.0, "f1dot": -1e-9, "ref_time": START + 3 * DAY}
AMPLITUDES = {"h0": 6e-25, "cosi": 0.5, "psi": 0.2, "phi0": 1, "f2dot": 0, "f3dot": 0}


def simulate(wave=WAVE, **keys):
    job = {"observation": DATA | {"sqrt_sx": 1e-23} | keys}
    return mcfollowup.simulate(job, sources=wave | AMPLITUDES, seed=2)


def work(folder, table=WAVE, **keys):
    return FollowUp.from_files(as_job(JOB | keys), sfts=f"{folder}/**/*.sft", candidates=table)


def same(one, other):
    names = ["sfts", "mean_two_f", "two_f", "frequency"]
    close = [one[n] for n in names] == pytest.approx([other[n] for n in names], rel=1e-6)
    return close and one["verdict"] == other["verdict"]


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    simulate().write_sfts(folder := tmp_path_factory.mktemp("plain"), (99.8, 100.2))
    return folder, work(folder).run(0, 0)


def test_the_row_is_the_same_however_the_files_are_cut(plain, tmp_path, monkeypatch):
    files = scan_sfts(f"{plain[0]}/*.sft")
    bins = load_band(files, first := files.first_bin, files.stop_bin)
    for k, (low, stop) in enumerate([(0, 350), (350, 380), (365, 720)]):  # adjoin, then overlap
        part = bins["H1"][:, low:stop]
        write_sfts(tmp_path / str(k), "H1", files.starts["H1"], 1800, first + low, part)
    for start, row in zip(files.starts["L1"], bins["L1"], strict=True):
        write_sfts(tmp_path / "each", "L1", np.array([start]), 1800, first, row[None])
    simulate().write_sfts(tmp_path / "far", (700, 700.1))
    read, load = [], band.band_in_blocks
    monkeypatch.setattr(
        band, "band_in_blocks", lambda *given: read.append(given[1:]) or load(*given)
    )
    monkeypatch.setattr(band, "_MANY_FILES", 100)
    row = work(tmp_path).run(0, 0)
    assert row["verdict"] == "confirmed"
    assert same(row, plain[1])
    assert "cover" not in row["message"]
    assert len(read) <= 2  # as they stand, for the checks of the noise, and to be whitened


@pytest.mark.parametrize("floor", [None, 1e-23])
def test_a_band_that_one_detector_lacks_is_searched_in_the_other(tmp_path, floor):
    data = simulate(WAVE | {"frequency": [100.0, 300.0]})
    data.write_sfts(tmp_path / "a", (99.8, 100.2))
    data.write_sfts(tmp_path / "b", (299.8, 300.2))[1].unlink()
    table = WAVE | {"frequency": [100.0, 300.0, 200.0], "mean_two_f": 30}
    keys = {"observation.sqrt_sx": floor}
    both, one, none = map(work(tmp_path, table, **keys).run, [0] * 3, range(3))
    assert (both["verdict"], both["sfts"], "cover" in both["message"]) == ("confirmed", 576, False)
    assert "only 288 of the 576 SFTs cover this track" in one["message"]
    assert same(one, work(tmp_path / "b", WAVE | {"frequency": 300.0}, **keys).run(0, 0))
    assert none["verdict"] == "infeasible"
    assert "outside the nearest band of the SFTs" in none["message"]
    opened = mcfollowup.open_sfts(f"{tmp_path}/*/*.sft", floor)
    with pytest.warns(InputWarning, match="only 288 of the 576"):
        found = opened.two_f(WAVE | {"frequency": [100.0, 300.0]})
    alone = data.two_f(WAVE), data.two_f(WAVE | {"frequency": 300.0}, detectors="H1")
    assert found == pytest.approx(np.ravel(alone), rel=0.1)


def test_runs_whose_bands_differ_are_one_set_for_a_source_that_spins_down(tmp_path):
    data = simulate(wave := WAVE | {"f1dot": -1e-7}, segments=60)
    for day in (0, 57):
        middle = 100 - 1e-7 * (day - 1.5) * DAY
        run = data.window(START + day * DAY, START + (day + 3) * DAY)
        run.write_sfts(tmp_path / "apart" / str(day), (middle - 0.15, middle + 0.15))
        run.write_sfts(tmp_path / "wide" / str(day), (99.3, 100.2))
    apart, wide = (mcfollowup.open_sfts(f"{tmp_path}/{n}/*/*", 1e-23) for n in ("apart", "wide"))
    assert apart.two_f(wave) == pytest.approx(wide.two_f(wave), rel=1e-3)
    row, whole = (work(tmp_path / name, wave).run(0, 0) for name in ("apart", "wide"))
    assert row["verdict"] == "confirmed", row["message"]
    assert (row["sfts"], "cover" in row["message"]) == (576, False)
    assert row["two_f"] == pytest.approx(whole["two_f"], rel=0.03)


def test_a_track_that_leaves_the_band_keeps_the_sfts_before_that(tmp_path):
    simulate(wave := WAVE | {"f1dot": -4e-8}, segments=40).write_sfts(tmp_path, (99.93, 100.1))
    made = work(tmp_path, wave | {"frequency": [100, 100 + 1e-6]})
    row = made.run(0, 0)
    assert (row["verdict"], made.leaders.tolist()) == ("confirmed", [0, 0])
    assert f"only {row['sfts']} of the 3840 SFTs cover this track" in row["message"]


def test_bands_may_have_times_of_their_own(plain, tmp_path):
    simulate().write_sfts(tmp_path, (99.8, 100.2))
    simulate(start=START - 600).write_sfts(tmp_path / "other", (200, 200.1))
    row = work(tmp_path, **{"observation.start": START}).run(0, 0)
    assert same(row, plain[1])


def test_a_candidates_own_segments_are_those_of_a_job_with_them(plain):
    table = WAVE | {"segment_duration": ["", "12 h", "43200"]}
    assert work(plain[0], table).leaders.tolist() == [0, 1, 1]
    made = work(plain[0], table, **{"followup.cluster": False})
    own = made.run(0, 1)
    assert (own["segments"], own["candidate_segment_duration"]) == (12, 43200)
    assert same(own, work(plain[0], **{"observation.segment_duration": "12 h"}).run(0, 0))
    assert same(made.run(0, 0), plain[1])
    with pytest.raises(InputError, match=r"candidate 1 .* 12 s, shorter than one SFT"):
        work(plain[0], WAVE | {"segment_duration": [43200, 12]})


def test_other_columns_reach_each_row_and_leave_the_identity(plain):
    table = pd.DataFrame(WAVE | {"frequency": [100, 100 + 1e-6, 50]})
    more = table.assign(CR=[7.5, 6, np.nan], verdict=["=1+1", "", "line"])
    made = work(plain[0], more)
    rows = pd.DataFrame([made.run(0, k) for k in range(3)])
    assert rows["cluster"].tolist() == [0, 0, 2]
    assert rows["candidate_CR"].tolist() == pytest.approx([7.5, 6, np.nan], nan_ok=True)
    assert rows["candidate_verdict"].tolist() == ["=1+1", "", "line"]
    assert rows["verdict"].tolist() == ["confirmed", "confirmed", "infeasible"]
    assert made.header().identity == work(plain[0], table).header().identity
    assert made.order().tolist() == [2, 0, 1]


@pytest.mark.parametrize("kind", ["files", "simulation"])
def test_a_window_is_the_same_data_for_a_shorter_time(plain, kind):
    data = mcfollowup.open_sfts(f"{plain[0]}/*.sft", 1e-23) if kind == "files" else simulate()
    early, late = data.window(end=START + 2 * DAY), data.window(START + 2 * DAY, START + 9 * DAY)
    assert (early.start, early.span, late.span) == (START, 2 * DAY, 4 * DAY)
    assert early.two_f(WAVE) + late.two_f(WAVE, "2 d") == pytest.approx(data.two_f(WAVE, "2 d"))
    made = FollowUp.from_files(as_job(JOB), sfts=late, candidates=WAVE)
    assert (made.run(0, 0)["sfts"], made.run(0, 0)["start"]) == (384, START + 2 * DAY)
    assert len({part.origin.sfts.digest for part in (data, early, late)}) == 3
    with pytest.raises(InputError, match="no SFT lies"):
        data.window(START + DAY, START)


def test_one_command_follows_outliers_in_separate_bands_of_lalsuites(tmp_path):
    words, holds = judge(follow_outliers(tmp_path, bands=4, seed=1))
    assert holds, words


def test_the_forecast_counts_each_band_once_on_each_worker(plain, tmp_path):
    table = WAVE | {"frequency": [100.15, 99.85, 99.851, 99.852]}
    made = work(plain[0], table)
    assert made.reading.served.tolist() == [3, 1]
    assert made.reading.on(2) == pytest.approx(1.5 * made.reading.on(1))
    assert made.reading.seconds > 0
    assert "Reading:   about" in forecast(made, tmp_path / "out.h5", Local(), 1)


def test_candidates_are_handed_out_by_frequency_and_not_twice(plain):
    made = work(plain[0], WAVE | {"frequency": [100.1, 99.9, 100.05, 100, 99.9]})
    saved = {"point": [0], "trial": [2], "status": ["ok"], "verdict": ["rejected"]}
    saved = {name: np.array(values) for name, values in saved.items()}
    schedule = Schedule(made.header(), saved, order=made.order())
    assert (schedule.take(1, 10).trials, schedule.waiting) == ((1, 3, 0), {4})


def test_a_file_resumes_after_a_copied_column_changes_its_type(plain, tmp_path):
    for note in ("=1+1", 2.5):
        header = work(plain[0], WAVE | {"note": note}).header()
        with prepared(tmp_path / "out.h5", header) as (journal, header):
            if note != 2.5:
                row = {"point": 0, "trial": 0, "status": "ok", "verdict": "rejected"}
                journal.add(tabulate(header.columns, [row | {"candidate_note": note}]))
            assemble(journal, header)
    assert "'=1+1" in as_csv(mcfollowup.load(tmp_path / "out.h5"))
