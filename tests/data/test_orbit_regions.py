"""What a search's region fixes stays fixed."""

import pytest

import mcfollowup
from tests.support.builders import DAY, START

WAVE = {"alpha": 1.0, "delta": 0.3, "frequency": 100.0, "f1dot": 0.0, "ref_time": START}
WAVE |= {"asini": 0.05, "period": 20000.0, "tp": START - 30 * DAY, "ecc": 0.2, "argp": 1.0}
RANGES = {"ecc": (0.1, 0.3), "argp": (0.8, 1.2), "period": (19999, 20001)}


@pytest.mark.filterwarnings("ignore::mcfollowup.InputWarning")
@pytest.mark.parametrize("name", RANGES)
def test_a_range_in_one_orbital_parameter_moves_no_other(name):
    times = {"start": START, "segments": 2, "segment_duration": "6 h", "sft_duration": 300}
    job = {"observation": times | {"detectors": "H1", "sqrt_sx": 1e-23}}
    data = mcfollowup.simulate(job, sources=WAVE | {"h0": 3e-24, "cosi": 1, "psi": 0, "phi0": 0})
    found = data.search(WAVE | {name: RANGES[name]}, mismatch=0.05, top=5, progress=False)
    assert found[name].nunique() > 1
    assert found[name].between(*RANGES[name]).all()
    for fixed in {"asini", "period", "tp", "ecc", "argp"} - {name}:
        assert found[fixed].tolist() == pytest.approx([WAVE[fixed]] * len(found), abs=1e-6, rel=0)
