"""`mcfollowup follow-up`."""

from pathlib import Path
from typing import Annotated

import typer

from mcfollowup.cli import options
from mcfollowup.cli.output import show_run


def follow_up(
    job_file: options.JobFile,
    candidates: Annotated[
        Path, typer.Option(metavar="FILE", help="A toplist or a CSV file.", show_default=False)
    ],
    sfts: Annotated[
        str | None, typer.Option(metavar="GLOB", help="The SFT files, in quotes: 'sfts/*.sft'.")
    ] = None,
    ref_time: Annotated[
        float | None,
        typer.Option(metavar="GPS", help="The candidates' reference time, if their file has none."),
    ] = None,
    output: options.Output = None,
    workers: options.Workers = None,
    settings: options.Settings = None,
    cluster: options.ClusterFile = None,
    profile: options.ProfileName = None,
    as_json: options.AsJson = False,
) -> None:
    """Refine and zoom on real candidates in SFT files. The same command resumes."""
    from mcfollowup import api

    results = api.follow_up(
        options.job_from_options(job_file, settings),
        candidates=candidates,
        sfts=sfts,
        ref_time=ref_time,
        output=output,
        workers=workers,
        cluster=cluster,
        profile=profile,
    )
    show_run(results, as_json)
