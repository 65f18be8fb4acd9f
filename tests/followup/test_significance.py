import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from mcfollowup.followup.ladder.significance import CoherenceTest, too_loud_for_noise
from tests.support.builders import ALPHA


def test_p_values_are_uniform_in_noise_that_was_selected_for_its_sum():
    noise = np.random.default_rng(1).normal(size=(100_000, 20, 4))
    sums = np.sum(noise**2, axis=(1, 2))
    loudest = np.argsort(sums)[-500:]
    coherent = np.sum(noise[loudest].sum(axis=1) ** 2, axis=1) / 20
    p = [
        CoherenceTest(freedom=4, trials=1, total=total, total_freedom=80).p_value(two_f)
        for total, two_f in zip(sums[loudest], coherent, strict=True)
    ]
    assert stats.kstest(-np.log1p(-np.array(p)), "uniform").pvalue > ALPHA
    assert stats.kstest(coherent, "chi2", (4,)).pvalue < ALPHA  # the plain test would be unfair


@given(
    segments=st.integers(1, 500),
    trials=st.floats(1, 1e12),
    p_fa=st.floats(1e-6, 0.3),
    reused=st.booleans(),
    level=st.floats(1, 1.5),
)
def test_the_threshold_has_the_p_value_that_was_asked_for(segments, trials, p_fa, reused, level):
    total = 4.0 * segments + 300 if reused else None
    test = CoherenceTest(
        freedom=4, trials=trials, total=total, total_freedom=4 * segments, level=level
    )
    assert test.p_value(test.threshold(p_fa)) == pytest.approx(p_fa, rel=1e-4)


def test_an_error_in_the_noise_floor_cancels():
    right, wrong = (
        CoherenceTest(freedom=4, trials=1e6, total=300 * scale, total_freedom=160).p_value(
            70 * scale
        )
        for scale in (1, 1.7)
    )
    assert 0 < right < 0.5
    assert wrong == pytest.approx(right)


def test_what_a_large_search_finds_in_noise_is_not_too_loud():
    assert not too_loud_for_noise(stats.chi2.isf(1e-17, 820), 820)
    assert too_loud_for_noise(stats.chi2.isf(1e-22, 820), 820)
