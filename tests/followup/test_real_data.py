"""The ladder on LIGO's O1 data, against what `lalpulsar_ComputeFstatistic_v2` finds there."""

import math
from dataclasses import replace

import pytest

from mcfollowup.campaign.follow_up import FollowUp
from mcfollowup.formats.candidates import read_candidates
from mcfollowup.job.file import load_job
from mcfollowup.job.inputs import Inputs
from mcfollowup.signals.source import Doppler
from tests.support.builders import ROOT, Z
from tests.support.real_sfts import PULSARS, o1_sfts  # noqa: F401

LALPULSAR_TWO_F = 5061.5
LALPULSAR = {"h0": (8.79e-25, 0.16e-25), "cosi": (-0.096, 0.009)}  # each with its error
INJECTED = {"h0": 8.23e-25, "cosi": -0.081, "psi": 0.444}
MIDDLE = 1131744000


def followed(sfts, name, segment_duration, step):
    settings = {"observation.sfts": sfts(name), "observation.segment_duration": segment_duration}
    job = load_job(ROOT / "jobs" / "candidates.yaml", settings=settings)
    truth = Doppler(**PULSARS[name]).at(MIDDLE)
    wave = replace(
        truth,
        frequency=truth.frequency + 1e-6 * step,
        f1dot=1e-13 * step,
        alpha=truth.alpha + 4e-4 * step,
        delta=truth.delta + 8e-4 * step,
    )
    listed = read_candidates(wave.columns() | {"ref_time": MIDDLE})
    return truth, FollowUp(job, Inputs(), listed).run(0, 0)


@pytest.mark.parametrize(("segments", "step"), [("25 h", 1), ("25 h", 4), ("4 h", 5)])
def test_the_hardware_injection_is_confirmed_and_measured(o1_sfts, segments, step):  # noqa: F811
    truth, row = followed(o1_sfts, "PULSAR03", segments, step)
    assert (row["verdict"], row["model"]) == ("confirmed", "steady")
    assert row["two_f"] > 0.97 * LALPULSAR_TWO_F
    for name in ("frequency", "f1dot", "alpha", "delta"):
        assert abs(row[name] - getattr(truth, name)) < Z * row[f"sigma_{name}"]
    for name, (theirs, error) in LALPULSAR.items():
        assert abs(row[name] - INJECTED[name]) < abs(theirs - INJECTED[name]) + error
        assert row[f"sigma_{name}"] == pytest.approx(error, rel=0.2)
    assert abs(math.remainder(row["psi"] - INJECTED["psi"], math.pi / 2)) < Z * row["sigma_psi"]


@pytest.mark.parametrize("segments", ["25 h", "4 h"])
def test_the_empty_sky_is_rejected(o1_sfts, segments):  # noqa: F811
    assert followed(o1_sfts, "PULSAR03A", segments, 1)[1]["verdict"] == "rejected"
