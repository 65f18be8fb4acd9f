"""Campaigns on real observing runs: `python -m validation.observing_runs FOLDER`.

FOLDER holds `segments/{o1,o3a}_{H1,L1}_times.dat` (GWOSC) and `asd/o3_{h1,l1}.txt`. It fails if a
plan from the actual data misses `p_det` or `p_fa`; the paper's formula is there for comparison.
"""

import sys
import tempfile
from pathlib import Path

import mcfollowup
from tests.support.builders import reaches
from tests.support.studies.observing_runs import job_for

PLANS = {
    "the paper's formula": {"followup.snr_model": "proportional"},
    "actual data, `window: centre`": {},
    "actual data, `window: best`": {"followup.window": "best"},
}


def rate(found):
    return "{p:.3f} ({low:.3f} to {high:.3f})".format(**found)


if __name__ == "__main__":
    held = True
    print("| Run | Plan | Above threshold | False alarm | Median T | Median cost |")
    print("|---|---|---|---|---|---|")
    for run in ("o3a", "o1"):
        for label, settings in PLANS.items():
            with tempfile.TemporaryDirectory() as scratch:
                job = job_for(Path(sys.argv[1]).resolve(), run, settings)
                results = mcfollowup.run(job, output=Path(scratch) / "run.h5", progress=False)
            point, rows = results.to_json()["points"][0], results.trials
            cells = [
                run.capitalize(),
                label,
                rate(point["above_threshold"]),
                rate(point["false_alarm"]),
            ]
            cells += [f"{rows.duration.median() / 86400:.1f} d", f"{rows.cost.median():.2g} s"]
            print("|", " | ".join(cells), "|", flush=True)
            held &= reaches(rows) or "followup.snr_model" in settings
    sys.exit(not held)
