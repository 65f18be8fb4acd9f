"""The columns that a job's rows have."""

from collections.abc import Iterable

from mcfollowup.arrays import Array
from mcfollowup.job.setup import Setup
from mcfollowup.store import columns, line_columns
from mcfollowup.store.columns import Column


def trial_columns(setups: Iterable[Setup]) -> tuple[Column, ...]:
    """Those of a campaign with these points."""
    found = {column.name: column for column in columns.TRIAL_COLUMNS}
    for setup in setups:
        ladder, orbits = setup.procedure.ladder is not None, setup.population.has_orbits
        extra = [Column(*column) for column in setup.population.columns()]
        extra += columns.TRIAL_ORBITS * orbits + columns.LADDER_TRIAL * ladder
        extra += columns.ORBIT_ERRORS * (ladder and orbits)
        extra += line_columns.STRAYING * ladder
        extra += line_columns.DISTURBED * bool(setup.job.observation.disturbances)
        found |= {column.name: column for column in extra}
    return tuple(found.values())


def follow_up_columns(setup: Setup, candidates: Array) -> tuple[Column, ...]:
    """Those of a follow-up of these candidates."""
    detectors, orbits = setup.observations.detectors, "asini" in (candidates.dtype.names or ())
    found = columns.follow_up_columns(detectors) + columns.CANDIDATE_ORBITS * orbits
    found += line_columns.LINES
    if setup.procedure.ladder:
        found += columns.ladder_columns(detectors) + line_columns.STRAYING + line_columns.SURVIVOR
        found += (columns.TASC, *columns.ORBIT_ERRORS) * orbits
    return found
