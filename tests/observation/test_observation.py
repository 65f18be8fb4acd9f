import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcfollowup import InputError
from mcfollowup.observation import times
from mcfollowup.observation.observation import observe
from tests.support.builders import DAY, START, Z, observation


@given(st.lists(st.tuples(st.integers(0, 300), st.integers(1, 60)), min_size=1, max_size=12))
def test_sfts_fill_the_stretches_and_never_overlap(pairs):
    stretches = np.array([(start, start + length) for start, length in pairs], float)
    on = np.zeros(400, bool)
    for start, end in stretches.astype(int):
        on[start:end] = True
    starts = times.fill(stretches, 7).astype(int)
    assert all(on[start : start + 7].all() for start in starts)
    assert (np.diff(starts) >= 7).all()
    runs = "".join("x" if value else " " for value in on).split()
    assert len(starts) == sum(len(run) // 7 for run in runs)


def test_the_duty_cycle_model_has_its_duty_cycle_and_lock_length():
    rng, span = np.random.default_rng(1), 4e8
    locks = times.random_locks(0, span, duty_cycle=0.7, mean_lock=4e4, rng=rng)
    lengths = np.diff(locks)
    assert lengths.mean() == pytest.approx(4e4, rel=Z / np.sqrt(len(locks)))
    assert lengths.sum() / span == pytest.approx(0.7, abs=Z * 0.21 * np.sqrt(2 / len(locks)))
    assert (np.diff(locks.ravel()) >= 0).all()


def test_empty_segments_are_skipped_and_sfts_outside_are_left_out():
    starts = {"H1": START + np.array([0.0, 1800, 2 * DAY, 9 * DAY])}
    data = observe(starts, sft_duration=1800, segments=times.tile(START, DAY, 4), sqrt_sx={"H1": 1})
    assert (len(data), data.segment_count, data.edges.tolist()) == (3, 2, [0, 2, 3])
    assert (data.start, data.span) == (START, 3 * DAY)


def test_windows_and_detectors_keep_each_sfts_floor():
    data = observation(4, ("H1", "V1"), floors=[1e-23, 3e-23])
    part = data.window(START + DAY, DAY).only(["V1"])
    assert (len(part), part.starts[0], set(part.floor)) == (48, START + DAY, {3e-23})
    assert data.mean_floor(100) == pytest.approx(1e-23 * np.sqrt(2 / (1 + 1 / 9)), rel=1e-12, abs=0)


def test_a_curve_is_interpolated_and_not_extrapolated():
    tiles, curve = times.tile(START, DAY, 1), np.array([[100, 1e-23], [200, 3e-23]])
    starts = {"H1": times.fill(tiles, 1800)}
    data = observe(
        starts, sft_duration=1800, segments=tiles, sqrt_sx={"H1": 2}, curves={"H1": curve}
    )
    assert data.sqrt_sx(150) == pytest.approx(4e-23, rel=1e-12, abs=0)
    with pytest.raises(InputError, match="201 Hz lies outside the noise curve of H1"):
        data.sqrt_sx(201)
