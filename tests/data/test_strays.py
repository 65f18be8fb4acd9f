"""`Data.transient_map` and `Data.track`."""

from datetime import timedelta

import numpy as np
import pytest
from matplotlib.figure import Figure

import mcfollowup
from mcfollowup import InputError
from mcfollowup.report import plots
from tests.support.builders import DAY, START
from tests.support.notebook import AMPLITUDES, JOB, KEYS, ORBIT, WAVE


@pytest.mark.parametrize("detectors", [None, "L1"])
def test_the_window_of_all_the_data_has_their_two_f(data, detectors):
    found = data.transient_map(WAVE, detectors=detectors)
    whole = data.two_f(WAVE, detectors=detectors)[0]
    assert found.two_f_map[0, -1] == pytest.approx(whole, rel=1e-4)
    assert found.two_f_map.shape == (len(found.starts), len(found.durations))
    assert found.two_f == found.two_f_map.max()


def test_a_binarys_map():
    data = mcfollowup.simulate(JOB, WAVE | ORBIT | AMPLITUDES, seed=1)
    whole = data.two_f(WAVE | ORBIT)[0]
    assert data.transient_map(WAVE | ORBIT).two_f_map[0, -1] == pytest.approx(whole, rel=1e-4)
    assert whole > 10 * data.transient_map(WAVE).two_f


def test_ranges_and_steps_pick_from_the_whole_map(simulated, notices):
    whole = simulated.transient_map(WAVE, "exp")
    ranges = {"start": whole.starts[[4, 30]], "duration": ("2 h", timedelta(hours=9))}
    part = simulated.transient_map(WAVE, "exp", **ranges, start_step="1 h", duration_step=5000)
    assert part.starts.tolist() == whole.starts[4:31:2].tolist()
    assert part.durations.tolist() == [7200, 12600, 18000, 23400, 28800]
    assert part.two_f_map == pytest.approx(whole.two_f_map[4:31:2, 2:17:3])
    assert "transient_map: duration_step is rounded to whole SFTs, 5400 s" in notices


def test_starts_beyond_the_data_are_cut_with_a_notice(simulated, notices):
    found = simulated.transient_map(WAVE, start=(0, START + 9 * DAY))
    assert START <= found.starts[0] < found.starts[-1] < START + 3 * DAY
    assert any("start is cut to the data" in sentence for sentence in notices)


@pytest.mark.parametrize("given", [{}, {"start": START + DAY, "duration": "1 d"}])
def test_the_plot_shows_the_map_and_marks_its_peak(simulated, given):
    found = simulated.transient_map(WAVE, **given)
    ax = plots.transient_map(Figure().subplots(), found)
    assert np.array_equal(ax.images[0].get_array(), found.two_f_map.T)
    peak = [found.start - found.starts[0], found.duration]
    assert ax.lines[0].get_xydata()[0] * DAY == pytest.approx(peak)


@pytest.mark.parametrize("orbit", [{}, ORBIT])
def test_the_track_finds_a_frequency_that_leaves_the_template(orbit):
    job = {"observation": KEYS | {"segments": 20, "segment_duration": "1 d"}}
    data = mcfollowup.simulate(job, WAVE | orbit | AMPLITUDES, seed=2)
    track = data.track(WAVE | orbit | {"f1dot": -1e-9 + 1e-11}, wander="1 uHz")
    since = track["time"] - WAVE["ref_time"]
    assert len(track) >= 10
    step = 1e-6  # above that of the grid; the template ends 16 of them away
    assert track["frequency"].to_numpy() == pytest.approx(100 - 1e-9 * since, abs=step, rel=0)
    assert track["offset"].to_numpy() == pytest.approx(-1e-11 * since, abs=step)


def test_a_track_says_when_its_band_or_its_segments_do_not_suit(data, notices):
    beside = WAVE | {"frequency": 100 + 8e-6}
    assert len(data.track(beside, segment_duration="1 d", half_width=5e-6)) == 3
    assert "reaches the edge" in notices[-1]
    data.track(WAVE, wander=3e-5, segment_duration="1 d")
    assert "smears the signal" in notices[-1]


@pytest.mark.parametrize(
    ("method", "given", "message"),
    [
        ("transient_map", {"window": "box"}, "unknown window 'box'; use one of rect, exp"),
        ("transient_map", {"start": (0, 2)}, "no SFT starts between GPS 0 and 2; give times"),
        ("transient_map", {"duration": (1, 5)}, "a bare number is in seconds"),
        ("transient_map", {"duration": (2e3, 1e300)}, "100 times the data"),
        ("transient_map", {"duration": ("2 d", "1 d")}, "runs backwards"),
        ("transient_map", {"start_step": 0}, "start_step: should be greater than 0"),
        ("transient_map", {"detectors": "V1"}, "no V1"),
        ("transient_map", {"template": WAVE | {"alpha": [1, 2]}}, "one template, not 2"),
        ("track", {"wander": 0}, "wander: should be greater"),
        ("track", {"wander": float("nan")}, "wander: nan is not a number"),
        ("track", {"wander": 1}, "more than 4,001; check that wander is in Hz"),
        ("track", {"wander": 3e-4, "segment_duration": 1800, "half_width": 0.03}, "SFT bins, more"),
        ("track", {"segment_duration": 1}, "shorter than one SFT"),
    ],
)
def test_bad_input_is_refused_with_its_fix(simulated, method, given, message):
    with pytest.raises(InputError, match=message):
        getattr(simulated, method)(**{"template": WAVE} | given)


def test_a_track_beyond_the_files_is_refused(recorded):
    wave = WAVE | {"frequency": recorded.band[1] - 0.02}
    with pytest.raises(InputError, match=r"outside the band .* smaller half_width"):
        recorded.track(wave, wander=3e-4, segment_duration=1800, half_width=0.03)


def test_what_is_too_large_is_refused_and_the_default_is_not():
    job = {"observation": KEYS | {"detectors": "H1", "segments": 1, "segment_duration": "110 d"}}
    job["observation"]["sqrt_sx"] = 1e-23
    data = mcfollowup.simulate(job, WAVE | AMPLITUDES)
    assert data.transient_map(WAVE).two_f_map.shape == (1760, 1760)
    with pytest.raises(InputError, match="more than 25,000,000 windows; lengthen"):
        data.transient_map(WAVE, start_step=1800, duration_step=1800)
    with pytest.raises(InputError, match="durations are more than 20,000; lengthen"):
        data.transient_map(WAVE, duration=("1 d", "2 yr"), duration_step=1800)
    with pytest.raises(InputError, match="more than 5,000; lengthen segment_duration"):
        data.track(WAVE, segment_duration=1800)
