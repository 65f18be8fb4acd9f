"""The paper's follow-up on the gaps and noise of real observing runs."""

import mcfollowup
from tests.support.builders import PAPER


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
