"""Verdicts in noise that is not flat, on SFT files that mcfollowup did not make."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mcfollowup
from mcfollowup import InputWarning
from mcfollowup.campaign.follow_up import FollowUp
from mcfollowup.job.file import as_job
from tests.support.builders import ALPHA, DAY, START

pytest.importorskip("lalpulsar")
from tests.support.fake_sfts import DOPPLER, Band, source, times
from tests.support.studies import independent
from tests.support.studies.independent import follow, ladder

pytestmark = pytest.mark.filterwarnings("ignore::mcfollowup.InputWarning")


def on_bumps(days, count, height, half_width):
    data, centres = (
        Band(times(days, duty_cycle=0.7), 99.9, 1.3, seed=1),
        100 + np.arange(count) / 10,
    )
    data.bumps(centres, height, half_width)
    waves = [source(data.rng, centre, START + 6 * DAY) for centre in centres]
    return data, [wave | {"frequency": wave["frequency"] / data.doppler(wave)} for wave in waves]


def prepared(job, data, waves, folder):
    listed = pd.DataFrame(waves)[DOPPLER]
    work = FollowUp.from_files(as_job(job), sfts=data.write(folder), candidates=listed)
    rows = pd.DataFrame([work.run(0, k) for k in range(len(waves))])
    return rows, " ".join([*work.warnings, *rows.message])


def test_noise_on_a_bump_is_not_confirmed_in_other_data_and_its_level_is_given():
    data, waves = on_bumps(24, 12, height=6, half_width=4e-3)
    rows = follow(ladder(observation={"segments": 12}, start=START + 12 * DAY), data, waves)
    assert (rows.verdict == "confirmed").sum() <= stats.binom.isf(ALPHA, 12, 0.01)
    assert rows.noise_level.median() > 1.5
    assert rows.message.str.contains("departs from the floor").mean() > 0.8


def test_signals_on_bumps_are_confirmed():
    data, waves = on_bumps(30, 12, height=4, half_width=6e-3)
    rows = follow(ladder(), data, [data.inject(wave, 500) for wave in waves])
    assert (rows.verdict != "confirmed").sum() <= stats.binom.isf(ALPHA, 12, 0.01)


@pytest.mark.slow
def test_the_loudest_noise_on_bumps_keeps_to_p_fa():
    for rows in independent.noise_on_bumps(50, seed=7):
        assert (rows.verdict == "confirmed").sum() <= stats.binom.isf(ALPHA, len(rows), 0.01)


def test_zeros_do_not_lower_the_floor_beside_them(tmp_path):
    data = Band(times(10), 99.8, 0.4, seed=1)
    for bins in data.bins.values():
        bins[:, 360:396] = 0
    place = {"alpha": 1.0, "delta": 0.4, "f1dot": 0.0, "ref_time": START}
    waves = [place | {"frequency": 100.029 + 5e-4 * k} for k in range(10)]
    rows, said = prepared(ladder(method=1, max_templates=1e6), data, waves, tmp_path)
    assert rows.mean_two_f.median() < 8  # The refinement's loudest noise is near 7.
    assert "confirmed" not in set(rows.verdict)
    assert "zero" in said


@pytest.mark.parametrize("scale", [0.03, 0])
def test_a_nearly_empty_sft_is_named_and_does_no_harm(scale, tmp_path):
    data = Band(times(10), 99.85, 0.3, seed=1)
    wave = data.inject(source(data.rng, 100.0, START + 5 * DAY), 1500)
    data.bins["H1"][100] *= scale
    rows, said = prepared(ladder(), data, [wave], tmp_path)
    assert rows.verdict[0] == "confirmed"
    assert rows.two_f[0] == pytest.approx(1504, abs=5 * np.sqrt(4 * 1500))
    assert str(START + 100 * 1800) in said


def test_a_signal_is_confirmed_in_the_stretch_where_it_was_on():
    data = Band(times(120), 99.9, 0.2, seed=5)
    wave = source(data.rng, 100.0, START + 35 * DAY)
    data.inject(wave, 600, window=lambda time: time < START + 70 * DAY)
    rows = follow(ladder("5 d", directed=True, start=START, span="70 d"), data, [wave])
    assert rows.verdict[0] == "confirmed"


@pytest.mark.slow
def test_each_source_of_a_toplist_is_one_confirmation_at_its_highest_peak(tmp_path):
    """Near the ecliptic's pole a source has many side peaks. The last two are 0.1 mHz apart."""
    data, pole = Band(times(10), 99.9, 0.4, seed=4), {"alpha": 1.5 * np.pi, "delta": 1.1617}
    places = [100 + 0.02 * k for k in range(8)] + [100.2, 100.2001]
    waves = [data.inject(source(data.rng, f, START + 5 * DAY, **pole), 600) for f in places]
    searched = mcfollowup.open_sfts(pattern := data.write(tmp_path))
    reach, found = {"frequency": 5e-4, "f1dot": 1.5e-10, "alpha": 0.3, "delta": 0.15}, []
    for wave in waves[:-1]:
        region = {name: (wave[name] - 0.8 * w, wave[name] + w) for name, w in reach.items()}
        region["ref_time"] = wave["ref_time"]
        found.append(searched.search(region, "1 d", top=20, workers=1, progress=False))
    rows = follow(ladder(), pattern, pd.concat([*found, pd.DataFrame(waves[-2:])]))
    sources = rows[rows.verdict == "confirmed"].drop_duplicates("cluster")
    assert len(sources) == len(waves)
    at_truth = searched.two_f(pd.DataFrame(waves)[DOPPLER], progress=False)
    assert np.all(np.sort(sources.two_f) > 0.97 * np.sort(at_truth))


def test_one_detector_cannot_tell_a_line_from_a_signal(tmp_path):
    data = Band(times(2, detectors=["H1"]), 99.85, 0.3, seed=1)
    wave = {
        name: value for name, value in source(data.rng, 100.0, START).items() if name in DOPPLER
    }
    with pytest.warns(InputWarning, match="only H1 has data"):
        assert np.isnan(mcfollowup.open_sfts(data.write(tmp_path)).line_robust(wave))
    assert np.isnan(follow(ladder(), data, [wave]).log10_bsgl[0])
