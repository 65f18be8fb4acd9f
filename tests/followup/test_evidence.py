"""What stands beside a verdict: known lines, spectra and off-source p-values."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from mcfollowup.campaign.messages import off_source_sentence
from mcfollowup.errors import OutOfReach
from mcfollowup.followup.diagnostics.known_lines import lines_crossed
from mcfollowup.followup.diagnostics.off_source import off_source, positions, rank
from mcfollowup.followup.method import Candidate
from mcfollowup.observation.pair import ObservationPair
from mcfollowup.sfts.protocol import Sum
from mcfollowup.signals.disturbances import Line, Lines
from mcfollowup.signals.injection import Signal
from mcfollowup.signals.noise import GaussianNoise
from mcfollowup.signals.track import track
from tests.support.builders import ALPHA, DAY, START, doppler, observation, source
from tests.support.judging import row_of
from tests.support.studies.lines import off_source_in_noise, uniformity
from tests.support.studies.verdicts import setup_of

DATA = observation(20, segments=20, duty=0.8)
POINT = doppler(DATA, delta=1.0, frequency=100.0, f1dot=-3e-9)
SWEPT = track(DATA, POINT).frequency
BIN = 1 / DATA.sft_duration


def listed(*frequencies):
    fields = [("low", float), ("high", float), ("comment", "S8")]
    return np.array([(f, f, str(k)) for k, f in enumerate(frequencies)], fields)


def test_lines_are_flagged_within_a_bin_of_what_each_detector_sweeps():
    low, middle, high = np.quantile(SWEPT, [0, 0.5, 1])
    known = listed(low - 2 * BIN, low - BIN / 2, middle, high + BIN / 2, high + 2 * BIN)
    flags = lines_crossed({"L1": known, "V1": known}, [DATA], POINT)
    assert [(flag["detector"], flag["comment"]) for flag in flags] == [("L1", k) for k in "123"]
    ends = [DATA.window(START + day * DAY, 2 * DAY) for day in (0, 18)]
    assert [flag["comment"] for flag in lines_crossed({"L1": known}, ends, POINT)] == ["1", "3"]


def test_a_survivor_shows_the_line_that_was_cleared_from_its_track():
    frequency = float(np.quantile(SWEPT, 0.95))
    line = Lines((Line(detector="H1", frequency=frequency, amplitude=1e-23),))
    data = Sum(Sum(GaussianNoise(4), line), Signal(source(DATA, POINT, 600)))
    ladder = replace(setup_of({}).method, known_lines={"H1": listed(frequency)}, off_source=3)
    row = row_of(
        ladder, data, ObservationPair(DATA, DATA.window(START, 20 * DAY)), Candidate(POINT)
    )
    assert row["verdict"] == "confirmed"
    assert row["left_out"] > 0
    assert row["log10_bsgl"] > 0
    assert json.loads(row["known_lines"])[0]["low"] == frequency
    assert (row["off_source_count"], row["off_source_p"]) == (3, 1 / 4)

    spectra = json.loads(row["spectra"])
    h1, l1 = (spectra["detectors"][name]["spectrum"] for name in ("H1", "L1"))
    peak = int(np.argmax(h1))
    assert spectra["frequency"][peak] < frequency < spectra["frequency"][peak + 1]
    assert h1[peak] > 100 * max(l1)


def test_off_source_p_values_are_uniform_in_noise():
    short = {"observation.segments": 10}
    values = off_source_in_noise(12, 3, 7, selected=True, settings=short)
    assert uniformity(values, np.random.default_rng(1)) > ALPHA


@settings(max_examples=10)
@given(alpha=st.floats(0, 6.28), delta=st.floats(-1.57, 1.57))
def test_off_source_tracks_stay_in_the_candidates_bins(alpha, delta):
    point = replace(POINT, alpha=alpha, delta=delta)
    for place in positions(DATA, point, 5, np.random.default_rng(1)):
        apart = track(DATA, place).frequency - track(DATA, point).frequency
        assert abs(apart.mean()) > 0.2 * BIN
        assert np.abs(apart).max() < 5 * BIN


def test_a_counted_p_value_has_the_exact_binomial_interval():
    found = rank(90.5, np.arange(1.0, 101.0), np.random.default_rng(1))
    assert (found.p, found.extrapolated) == (11 / 101, False)
    assert (found.low, found.high) == pytest.approx(stats.binomtest(10, 100).proportion_ci())


def test_an_extrapolated_p_value_says_so_and_covers_the_true_tail():
    law, rng, count = stats.gumbel_r(25, 4), np.random.default_rng(2), 100
    found = [rank(law.isf(1e-6), law.rvs(300, rng), rng) for _ in range(count)]
    assert all(one.extrapolated and "extrapolated" in off_source_sentence(one) for one in found)
    covered = sum(one.low <= 1e-6 <= one.high for one in found)
    assert stats.binomtest(covered, count, 0.95, alternative="less").pvalue > ALPHA


def test_positions_beyond_the_band_are_left_out_of_the_count():
    def search(place):
        if place.frequency > POINT.frequency:
            raise OutOfReach("beyond the band")
        return place.frequency

    found = off_source(search, DATA, POINT, 40)
    assert 0 < len(found.values) < 40
    assert found.values.max() < POINT.frequency
