"""Which SFTs a job uses, where files hold them or list their times, and its ephemeris."""

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.errors import InputError
from mcfollowup.formats.ephemeris import ERFA, JPL, read_ephemeris
from mcfollowup.job.inputs import Inputs
from mcfollowup.job.job import Job
from mcfollowup.job.observation_keys import TIME_KEYS
from mcfollowup.notices import collecting, notice
from mcfollowup.observation import times
from mcfollowup.observation.geometry import Ephemeris
from mcfollowup.observation.observation import Observation
from mcfollowup.sfts.simulated import Simulated


def chosen_starts(job: Job, inputs: Inputs, detector: str) -> Array:
    """The start times of a detector's SFTs, within the job's science segments or timestamps."""
    files = inputs.sfts(job)
    assert files is not None
    starts = files.starts[detector]
    key, path = job.observation.choice(TIME_KEYS, detector)
    if key in ("science_segments", "timestamps"):
        listed = inputs.read(job, f"observation.{key}", path)
        if key == "science_segments":
            starts = starts[times.within(starts, files.duration, listed)]
        else:
            starts = starts[times.among(starts, listed)]
        if not len(starts):
            first, last = files.starts[detector][[0, -1]]
            raise job.error(
                f"observation.{key}",
                f"{path} leaves none of the SFTs of {detector}, which start from GPS {first:.0f} "
                f"to {last:.0f}; correct it, or leave {detector} out of observation.detectors",
            )
        if key == "timestamps" and (missing := len(listed) - len(starts)) > 0:
            notice(f"{missing} of the {len(listed)} times in {path} have no SFT of {detector}")
    if not isinstance(files, Simulated) and not files.coverage.in_common:
        return starts  # Bands may have times of their own, so the archive chooses for each wave.
    return independent(starts, files.duration, f"SFTs of {detector}")


def independent(starts: Array, duration: float, what: str, hint: str = "") -> Array:
    """As many of the SFTs as do not overlap. Those that do would count the same noise twice."""
    if (np.diff(starts) >= duration).all():
        return starts
    kept = times.disjoint(starts, duration)
    if len(kept) < len(starts):
        notice(
            f"the {what} overlap: they last {duration:g} s and start as little as "
            f"{np.diff(starts).min():g} s apart. They would share their noise, so {len(kept)} of "
            f"the {len(starts)} are used, which do not overlap{hint}"
        )
    return kept


def ephemeris_name(job: Job, inputs: Inputs) -> str:
    """The job's own choice; else that of the data, if they name one or are searched as real."""
    files = inputs.sfts(job)
    if job.observation.ephemeris is not None:
        return job.observation.ephemeris
    if isinstance(files, Simulated):
        return files.ephemeris
    return (files.ephemeris or JPL) if files and inputs.real else ERFA


def ephemeris_used(job: Job, inputs: Inputs, observation: Observation) -> str:
    """`ephemeris_name`, unless ERFA had to stand in for it."""
    with collecting():
        found = choose_ephemeris(job, inputs, *observation.geometry.time[[0, -1]])
    return found.name if found else ERFA


def choose_ephemeris(job: Job, inputs: Inputs, start: float, end: float) -> Ephemeris | None:
    """The Earth's orbit between these GPS times. None stands for ERFA's."""
    if (name := ephemeris_name(job, inputs)) == ERFA:
        return None
    try:
        return read_ephemeris(name, start, end)
    except InputError as error:
        if job.observation.ephemeris is not None:
            raise job.error("observation.ephemeris", f"{error}; ERFA needs no file") from None
        notice(f"ERFA's ephemeris is used, which differs by up to 23 microseconds: {error}")
        return None
