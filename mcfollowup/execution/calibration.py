"""Calibration: rounds of trials that find a threshold and a coherent time, and one that checks."""

import hashlib
import json
import shutil
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from mcfollowup import store
from mcfollowup.analysis.calibration import Tuning, improve
from mcfollowup.campaign.simulation import Campaign
from mcfollowup.errors import InputError, RunError
from mcfollowup.followup.outcome import Status
from mcfollowup.job.file import with_settings
from mcfollowup.job.job import Job
from mcfollowup.job.unused import name_unused, unused_keys
from mcfollowup.notices import collecting
from mcfollowup.store.files import beside

_ROUNDS = (0.25, 0.5, 4.0)  # trials in each round, as multiples of the job's
_FEWEST = 200
_UNCALIBRATED = {
    f"followup.{key}": None for key in ("calibration", "two_f_threshold", "snr2_required")
}

Execute = Callable[[Campaign, Path], None]


def calibrate(job: Job, output: Path, execute: Execute, say: Callable[[str], None]) -> None:
    """Write `job.trials` fresh trials at the calibrated values, and those values, to `output`.

    The rounds lie beside the output until they are no longer needed, so every step resumes.
    """
    if job.sweep:
        raise job.error("sweep", "a calibration holds for one set-up; calibrate each point alone")
    if str(job.followup.method) == "ladder":
        raise job.error(
            "followup.method",
            "the ladder has nothing to calibrate: `calibrate` finds the one threshold and the one "
            "coherent time of Method 1, but the ladder ends on all the data, and sets each stage's "
            "threshold from the candidate itself. `mcfollowup run` on this job measures its "
            "detection and false-alarm rates; or set followup.method: 1",
        )
    if job.followup.method != 1:
        raise job.error("followup.method", "calibration improves on Method 1; set it to 1")
    given, job = job, with_settings(job, _UNCALIBRATED | {"stop": None} | _alone(job))
    plain = Campaign.from_job(job).setup(0)
    with collecting() as warnings:
        name_unused(
            unused_keys(given, "calibrate", plain.observations, orbits=plain.population.has_orbits)
        )
    setup = plain.identity
    made_with = {"seed": job.seed, "trials": job.trials, "setup": setup}
    rounds = beside(output, "rounds")

    if output.exists():
        found = store.read(output).header.notes.get("calibration")
        if not found or any(found[key] != value for key, value in made_with.items()):
            raise InputError(
                f"{output} is not a calibration of this job with this seed and trial count; it is "
                "left as it is, so name another output with -o"
            )
    else:
        if not output.parent.is_dir():
            raise InputError(f"{output}: there is no folder {output.parent}; make it first")
        rounds.mkdir(exist_ok=True)
        found = _search(job, rounds, execute, say) | made_with

    say(f"Verifying on {job.trials} fresh trials.")
    values = {f"followup.{key}": found[key] for key in ("two_f_threshold", "snr2_required")}
    job = with_settings(job, values)
    execute(Campaign.from_job(job, notes={"calibration": found}, warnings=warnings), output)
    shutil.rmtree(rounds, ignore_errors=True)


def _alone(job: Job) -> dict[str, None]:
    """The settings that take the search out of a trial."""
    keys = ("limits", "search.threshold", "search.mismatch", "search.loss")
    return dict.fromkeys(keys) if job.searches else {}


def _search(job: Job, folder: Path, execute: Execute, say: Callable[[str], None]) -> dict[str, Any]:
    """Start from Method 1, and plan each round for what the one before it found."""
    keys, tables = job.followup, []
    estimate: Tuning | None = None
    snr2 = None
    sizes = [max(round(share * job.trials), _FEWEST) for share in _ROUNDS]
    for index, trials in enumerate(sizes, 1):
        seed = int(np.random.SeedSequence([job.seed, index]).generate_state(1, np.uint64)[0])
        snr2 = estimate.snr2_required if estimate else None
        settings = {"trials": trials, "seed": seed, "followup.snr2_required": snr2}
        settings["followup.two_f_threshold"] = estimate.two_f_threshold if estimate else None
        say(f"Calibration round {index} of {len(_ROUNDS)}: {trials} trials.")
        work = Campaign.from_job(with_settings(job, settings))
        identity = json.dumps([trials, work.header().identity], sort_keys=True)
        path = folder / f"{index}-{hashlib.sha256(identity.encode()).hexdigest()[:12]}.h5"
        execute(work, path)
        table = store.read(path).table
        if failed := table["message"][table["status"] == Status.ERROR.value].tolist():
            raise RunError(f"{len(failed)} trials raised ({failed[0]}); run again to retry them")
        tables.append(
            {name: values[table["status"] == Status.OK.value] for name, values in table.items()}
        )
        estimate = improve(table, keys.p_det, keys.p_fa, snr2)

    assert estimate is not None
    assert snr2 is not None
    first, last = tables[0], tables[-1]
    return asdict(estimate) | {
        "search_trials": sum(sizes),
        "duration": float(np.median(last["duration"])) * estimate.snr2_required / snr2,
        "method1_duration": float(np.median(first["duration"])),
        "mean_two_f": [float(last["mean_two_f"].min()), float(last["mean_two_f"].max())],
        "frequency": [0.9 * float(last["frequency"].min()), 1.1 * float(last["frequency"].max())],
    }
