"""Campaigns on 40 days of data, run in this process."""

import zlib

import pandas as pd
import scipy.linalg  # noqa: F401  (loads the BLAS that the kernels call, so that it can be limited)
from threadpoolctl import threadpool_limits

from mcfollowup.campaign.columns import trial_fields
from mcfollowup.campaign.record import Record
from mcfollowup.campaign.rows import fill
from mcfollowup.campaign.trial import run_trial, set_trial
from mcfollowup.job.file import as_job
from mcfollowup.job.setup import Setup

START, DAY = 1238166018, 86400
FORTY_DAYS = {
    "observation.detectors": ["H1", "L1"],
    "observation.start": START,
    "observation.segments": 40,
    "observation.segment_duration": DAY,
    "observation.duty_cycle": 0.8,
    "observation.sqrt_sx": 1e-23,
    "population.frequency": [95, 105],
    "population.f1dot": [-1.5e-9, 0],
    "population.sky": "isotropic",
    "population.mean_two_f": 12,
    "followup.method": "ladder",
}


def setup_of(settings, seed=1):
    """The 40 days with these settings. Each choice of them has its own random numbers."""
    own = {"seed": zlib.crc32(repr((settings, seed)).encode())}
    return Setup.of(as_job(FORTY_DAYS | own | settings))


def trials(settings, count, seed=1):
    setup = setup_of(settings, seed)
    with threadpool_limits(1):
        rows = pd.DataFrame([run_trial(setup, 0, k).row for k in range(count)])
    return rows.assign(veto=rows.get("veto", pd.Series("", rows.index)).fillna(""))


def verdict(setup, trial):
    """A trial's verdict, without its noise twin and its measurement, which do not bear on it."""
    scene, inquiry = set_trial(setup, 0, trial)
    record = Record(ref_time=setup.ref_time, scene=scene, outcome=setup.method.decide(inquiry))
    return {"veto": ""} | fill(trial_fields(setup), record) | {"stages": len(record.outcome.rungs)}


def verdicts(settings, count, seed=1):
    setup = setup_of(settings, seed)
    with threadpool_limits(1):
        return pd.DataFrame([verdict(setup, k) for k in range(count)])
