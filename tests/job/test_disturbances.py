"""`observation.disturbances`: what its keys draw, what they refuse, and the SFT files."""

import numpy as np
import pytest

import mcfollowup
from mcfollowup.errors import InputError
from mcfollowup.job.disturbances import draw_disturbances
from tests.support.builders import DAY, START
from tests.support.studies.verdicts import setup_of


def drawn(**keys):
    setup = setup_of({"observation.disturbances": [{"amplitude": 1e-24} | keys]})
    return draw_disturbances(setup.job, setup.observations.search, np.random.default_rng(1)).lines


def test_a_comb_has_its_teeth_in_the_named_detectors():
    lines = drawn(frequency=50, spacing=0.25, teeth=3, detectors="L1")
    assert sorted((line.frequency, line.detector) for line in lines) == [
        (frequency, "L1") for frequency in (49.75, 50, 50.25)
    ]


def test_detectors_share_a_line_but_for_its_phase():
    h1, l1 = drawn(frequency=[50, 51], amplitude=[1e-25, 1e-23], wander=1e-6, duty_cycle=0.5)
    assert 50 < h1.frequency == l1.frequency < 51
    assert 1e-25 < h1.amplitude == l1.amplitude < 1e-23
    assert h1.band == l1.band != (h1.frequency, h1.frequency)
    assert 0 < np.diff(h1.on).sum() == np.diff(l1.on).sum() < 40 * DAY
    assert h1.phase != l1.phase


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"teeth": 3}, "give spacing"),
        ({"mean_on": "1 d"}, "give duty_cycle"),
        ({"amplitude": [0, 1e-24]}, "above 0"),
        ({"detectors": "V1"}, "V1 has no data"),
        ({"spacing": 1, "teeth": 10**6}, "teeth"),
    ],
)
def test_a_bad_disturbance_is_refused_with_its_cause(keys, cause):
    with pytest.raises(InputError, match=cause):
        drawn(frequency=50, **keys)


def test_lines_are_written_to_sft_files(tmp_path):
    pytest.importorskip("lalpulsar")
    line = {"frequency": 50, "amplitude": 1e-23, "detectors": "H1"}
    keys = {"start": START, "segments": 1, "segment_duration": DAY, "sqrt_sx": 1e-23}
    data = mcfollowup.simulate(
        {"observation": keys | {"detectors": ["H1", "L1"], "disturbances": [line]}}
    )
    data.write_sfts(tmp_path)
    pole = {"alpha": 4.712, "delta": 1.162, "frequency": 50, "ref_time": START}
    pole |= {"f1dot": 0, "f2dot": 0, "f3dot": 0}
    before = data.two_f_by_detector(pole)
    after = mcfollowup.open_sfts(tmp_path / "*.sft", sqrt_sx=1e-23).two_f_by_detector(pole)
    np.testing.assert_allclose(after, before, rtol=1e-3)
    assert after.two_f_H1[0] > 100 * after.two_f_L1[0]
