"""The rows that `test_pinned.py` holds the follow-up to, in `pinned.json`.

After a deliberate change of the ladder, write them anew with `python -m tests.campaign.pinned`, and
read the difference before you commit it.
"""

import json
from pathlib import Path

import mcfollowup
from mcfollowup.campaign.follow_up import FollowUp
from mcfollowup.campaign.simulation import Campaign
from mcfollowup.job.file import as_job
from tests.support.builders import DAY, START

STORED = Path(__file__).with_suffix(".json")
BASE = {
    "observation.detectors": ["H1", "L1"],
    "observation.start": START,
    "observation.segments": 20,
    "observation.segment_duration": "1 d",
    "observation.sqrt_sx": 1e-23,
    "population.frequency": 100,
    "population.f1dot": [-1e-9, 0],
    "population.mean_two_f": 14,
    "followup.method": "ladder",
}
LINE = {"observation.disturbances": [{"amplitude": 1e-23, "detectors": "H1"}]}
ON_LINE = {"observation.start_at_disturbance": True}
LOUD = {"population.mean_two_f": 100}
GLITCH = LOUD | {"population.glitch": {"time": START + 13 * DAY, "frequency": 4e-6}}
BINARY = {
    "observation.segment_duration": "6 h",
    "observation.sft_duration": 300,
    "population.f1dot": 0,
    "population.sky": {"alpha": 4.2757, "delta": -0.273},
    "population.binary": {"period": 68023.9, "asini": 2},
    "followup.directed": True,
    "followup.spindowns": 0,
}
WANDERING = {"frequency": 30, "amplitude": 1e-24, "wander": 1e-5}

# Settings, and how many trials.
TRIALS = {
    "isolated": ({}, 3),
    "weak": ({"population.mean_two_f": 6.5}, 3),
    "few segments": ({"observation.segments": 3, "population.mean_two_f": 28}, 3),
    "other data": ({"followup.start": START + 20 * DAY, "followup.span": "20 d"}, 2),
    "box": ({"followup.uncertainty": {"frequency": 2e-4, "f1dot": 1e-11, "sky": 0.03}}, 1),
    "over budget": ({"followup.max_templates": 1000}, 1),
    "binary": (BINARY, 2),
    "across a line": (LINE, 3),
    "on a line": (
        {"observation.disturbances": [{"frequency": 30, "amplitude": 1e-24}]} | ON_LINE,
        2,
    ),
    "on a wandering line": ({"observation.disturbances": [WANDERING]} | ON_LINE, 2),
    "glitch": (GLITCH, 2),
    "transient": (LOUD | {"population.transient": {"start": START + DAY, "duration": "6 d"}}, 1),
    "zoom": ({"followup.method": 1}, 2),
    "zoom on a line": ({"followup.method": 1} | LINE | ON_LINE, 2),
    "refined zoom": ({"followup.method": 2, "followup.refine": True}, 2),
}
# One simulated source is followed up as a real candidate, and so is noise beside it.
CANDIDATES = {
    "off-source": {"followup.off_source": 3},
    "real binary": BINARY,
    "real across a line": LINE,
    "real glitch": GLITCH | {"followup.off_source": 2},
    "real zoom": {"followup.method": 1},
}


def rows_of(name):
    if name in TRIALS:
        settings, count = TRIALS[name]
        work = Campaign.from_job(as_job(BASE | settings))
    else:
        job, count = as_job(BASE | CANDIDATES[name] | {"followup.cluster": False}), 2
        data = mcfollowup.simulate(job, sources=1)
        table = data.sources.loc[[0, 0], :"h0"].drop(columns="h0")
        table["frequency"] += [1e-6, 0.05]
        work = FollowUp.from_files(job, sfts=data, candidates=table)
    return [work.run(0, trial) for trial in range(count)]


if __name__ == "__main__":
    lines = [
        f"{json.dumps(name)}: [\n" + ",\n".join(map(json.dumps, rows_of(name))) + "\n]"
        for name in TRIALS | CANDIDATES
    ]
    STORED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
