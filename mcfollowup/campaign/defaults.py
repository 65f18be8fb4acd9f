"""A results file resumes with the defaults that it was written with."""

import json
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from mcfollowup.campaign.follow_up import FollowUp
from mcfollowup.campaign.headers import stored_keys
from mcfollowup.campaign.simulation import Campaign
from mcfollowup.campaign.work import Work
from mcfollowup.errors import InputError
from mcfollowup.job.file import with_settings
from mcfollowup.store.hdf5 import opened
from mcfollowup.store.journal import difference

_BEFORE = {"spindowns": (1, "auto"), "models": (["steady"], "all four")}
"""The ladder's keys whose default changed in release 0.3: the old value, and the new in words."""


def as_written(work: Work, output: Path) -> Work:
    """The work, with the old default of each key that it leaves open, if `output` has that."""
    if not (isinstance(work, Campaign | FollowUp) and output.is_file()):
        return work
    swept = (work.job.sweep or {}).get("followup.method", [work.job.followup.method])
    if "ladder" not in swept:
        return work
    with suppress(InputError), opened(output) as (stored, _, _):
        keys, given = stored_keys(stored)["followup"], work.job.followup.model_fields_set
        kept = [
            key for key, (old, _) in _BEFORE.items() if key not in given and keys.get(key) == old
        ]
        if not kept:
            return work
        job = with_settings(work.job, {f"followup.{key}": _BEFORE[key][0] for key in kept})
        said = [*work.warnings, *map(_sentence, kept)]
        old: Work
        if isinstance(work, Campaign):
            old = Campaign(job, work.inputs, work.points, work.notes, said)
        else:
            old = replace(work, job=job, warnings=said, _header=None, _rows={})
        return work if difference(stored, old.header()) else old
    return work


def _sentence(key: str) -> str:
    old, new = _BEFORE[key]
    return (
        f"followup.{key} stays {json.dumps(old)}, as the results file was written with that; "
        f"choose another output for the ladder's default, {new}"
    )
