"""Campaigns on real observing runs: `python -m benchmarks.observing_runs FOLDER`.

FOLDER holds `segments/{o1,o3a}_{H1,L1}_times.dat` (GWOSC) and `asd/o3_{h1,l1}.txt`.
"""

import sys
import tempfile
from pathlib import Path

import mcfollowup
from benchmarks.measure import PAPER

PLANS = {
    "the paper's formula": {"followup.snr_model": "proportional"},
    "actual data, `window: centre`": {},
    "actual data, `window: best`": {"followup.window": "best"},
}


def job_for(folder, run, settings):
    detectors = ("H1", "L1")
    segments = {d: str(folder / "segments" / f"{run}_{d}_times.dat") for d in detectors}
    return mcfollowup.load_job(
        PAPER,
        settings={
            "trials": 2000,
            "observation.start": None,
            "observation.segments": None,
            "observation.science_segments": segments,
            "observation.asd": {d: str(folder / "asd" / f"o3_{d.lower()}.txt") for d in detectors},
            "population.sky": "isotropic",
            "population.mean_two_f": [8, 9],
            "followup.metric": "numerical",
            **settings,
        },
    )


def rate(found):
    return "{p:.3f} ({low:.3f} to {high:.3f})".format(**found)


if __name__ == "__main__":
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
