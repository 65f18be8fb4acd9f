"""The functions behind the commands."""

from __future__ import annotations

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mcfollowup.campaign.job import Job
from mcfollowup.campaign.job_file import load_job

if TYPE_CHECKING:
    from distributed import Client

    from mcfollowup.analysis.results import Results

Pathish = str | PathLike[str]


def run(
    job: Job | Pathish,
    *,
    output: Pathish | None = None,
    client: Client | None = None,
    workers: int | None = None,
    progress: bool = True,
) -> Results:
    """Run a campaign, or resume it, and return its results."""
    from mcfollowup.analysis.results import load
    from mcfollowup.campaign.simulation import Campaign
    from mcfollowup.campaign.store import default_output
    from mcfollowup.execution.driver import execute

    job = job if isinstance(job, Job) else load_job(job)
    path = Path(output or default_output(job.name))
    execute(Campaign.from_job(job), path, client=client, workers=workers, progress=progress)
    return load(path)
