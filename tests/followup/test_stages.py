from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from mcfollowup.errors import InputError, InputWarning
from mcfollowup.followup.ladder.rules import Rules, StageCosts, later_stages
from mcfollowup.followup.method import Candidate
from mcfollowup.observation.pair import ObservationPair
from tests.support.builders import ALPHA, doppler, observation
from tests.support.studies.verdicts import setup_of


@settings(max_examples=15)
@given(segments=st.integers(1, 60), duty=st.floats(0.4, 1), snr2=st.floats(30, 1e5))
def test_stages_join_whole_segments_until_one_is_left(segments, duty, snr2):
    data = observation(segments + 1, segments=segments, duty=duty, sft=7200)
    costs = StageCosts(
        rules=Rules(), snr2=snr2, sfts=len(data), dimensions=4, growing=4, fast=False
    )
    stages = [data, *later_stages(costs, ObservationPair(data, data))]
    assert stages[-1].segment_count == 1
    for shorter, longer in pairwise(stages):
        assert longer.segment_count < shorter.segment_count
        assert set(longer.edges) < set(data.edges)


@pytest.mark.parametrize("snr2", [100, 1000, 1e5])
def test_a_signal_falls_below_a_threshold_no_more_often_than_allowed(snr2):
    rng, count, ladder = np.random.default_rng(2), 4000, Rules(p_det=0.8)
    later = rng.noncentral_chisquare(40, snr2, count)
    first = later + rng.chisquare(120, count)
    lost = sum(
        b < ladder.two_f_min_nested(a, 160, 40, 4, ladder.tail(1))
        for a, b in zip(first, later, strict=True)
    )
    assert stats.binomtest(lost, count, ladder.loss / 2, alternative="greater").pvalue > ALPHA
    assert ladder.two_f_min_nested(160 + snr2, 160, 40, 4, ladder.tail(1)) > 40 + snr2 / 2


def planned_segments(stages):
    setup = setup_of({"followup.stages": stages})
    candidate = Candidate(doppler(setup.observations.search))
    return [stage.segments for stage in setup.method.plan(setup.observations, candidate, 9).stages]


@pytest.mark.parametrize("stages", [["1 d", "4 d", "10 d", "all"], ["4 d", "10 d"], "4 d, 10 d"])
def test_given_stages_lie_between_the_search_and_full_coherence(stages):
    assert planned_segments(stages) == [40, 10, 4, 1]


def test_stages_that_the_data_cannot_have_are_named():
    with pytest.raises(
        InputError, match=r"followup\.stages: 4 s is shorter .* give each .* a unit"
    ):
        planned_segments([4, 10, "all"])
    with pytest.warns(InputWarning, match="stages from 8.64e.06 s on are unused"):
        assert planned_segments(["10 d", "50 d", "100 d"]) == [40, 4, 1]
