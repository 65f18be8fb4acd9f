"""A results file resumes with the defaults that it was written with."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from mcfollowup.campaign.follow_up import FollowUp
from mcfollowup.campaign.simulation import Campaign
from mcfollowup.campaign.work import Work
from mcfollowup.errors import InputError
from mcfollowup.formats.parsing.yaml_file import parse_yaml
from mcfollowup.job.file import with_settings
from mcfollowup.store.hdf5 import opened
from mcfollowup.store.journal import difference

_KEPT = (
    "followup.spindowns stays 1, as the results file was written with that; choose another output "
    "for the ladder's default, auto"
)


def as_written(work: Work, output: Path) -> Work:
    """The work, with one spin-down if it leaves that open and `output` holds its rows with one.

    That was the ladder's default before release 0.3.
    """
    if not (isinstance(work, Campaign | FollowUp) and output.is_file()):
        return work
    swept = (work.job.sweep or {}).get("followup.method", [work.job.followup.method])
    if "ladder" not in swept or "spindowns" in work.job.followup.model_fields_set:
        return work
    with suppress(InputError), opened(output) as (stored, _, _):
        if parse_yaml(stored.job, "the stored job").get("followup", {}).get("spindowns") != 1:
            return work
        job, said = with_settings(work.job, {"followup.spindowns": 1}), [*work.warnings, _KEPT]
        old: Work
        if isinstance(work, Campaign):
            old = Campaign(job, work.inputs, work.points, work.notes, said)
        else:
            old = replace(work, job=job, warnings=said, _header=None, _rows={})
        return work if difference(stored, old.header()) else old
    return work
