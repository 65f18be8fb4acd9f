"""`mcfollowup run`, `follow-up` and `calibrate`, which compute a results file."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mcfollowup.cli import options
from mcfollowup.cli.output import show_forecast, show_run
from mcfollowup.errors import InputError

if TYPE_CHECKING:
    from mcfollowup.campaign.work import Work
    from mcfollowup.execution.profiles import Profile

Shard = Annotated[
    str | None,
    typer.Option("--shard", metavar="I/N", help="Run the Ith of N shares, I from 1; see merge."),
]


def run(
    job_file: options.JobFile,
    output: options.Output = None,
    trials: options.Trials = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    settings: options.Settings = None,
    cluster: options.ClusterFile = None,
    profile: options.ProfileName = None,
    shard: Shard = None,
    dry_run: options.DryRun = False,
) -> None:
    """Run a campaign and print its summary. The same command resumes it."""
    share = _parse_shard(shard) if shard is not None else None
    job = options.job_from_options(job_file, settings, trials, seed)

    from mcfollowup.campaign.simulation import Campaign
    from mcfollowup.execution.profiles import load_profile
    from mcfollowup.store import default_output

    where = load_profile(cluster, profile)
    if output is None:
        output = default_output(job.name)
        if share:
            output = output.with_suffix(f".shard-{share[0]}-of-{share[1]}.h5")
    _start(Campaign.from_job(job), output, where, workers, dry_run, shard=share)


def follow_up(
    job_file: options.JobFile,
    candidates: Annotated[
        Path,
        typer.Option(
            metavar="FILE",
            help="A toplist, a CSV file, or an earlier follow-up's results.",
            show_default=False,
        ),
    ],
    sfts: options.Sfts = None,
    ref_time: options.RefTime = None,
    output: options.Output = None,
    workers: options.Workers = None,
    settings: options.Settings = None,
    cluster: options.ClusterFile = None,
    profile: options.ProfileName = None,
    dry_run: options.DryRun = False,
    as_json: options.AsJson = False,
) -> None:
    """Follow up real candidates in SFT files, to a verdict for each. The same command resumes."""
    if dry_run and as_json:
        raise InputError("--json prints the verdicts, and --dry-run reaches none; leave one out")
    job = options.job_from_options(job_file, settings)

    from mcfollowup.campaign.follow_up import FollowUp
    from mcfollowup.execution.compiling import announcing
    from mcfollowup.execution.profiles import load_profile
    from mcfollowup.store import default_output

    where = load_profile(cluster, profile)
    with announcing():
        work = FollowUp.from_files(job, sfts=sfts, candidates=candidates, ref_time=ref_time)
    output = (output or default_output(job.name)).expanduser()
    _start(work, output, where, workers, dry_run, as_json=as_json)


def calibrate(
    job_file: options.JobFile,
    output: options.Output = None,
    trials: options.Trials = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    settings: options.Settings = None,
    cluster: options.ClusterFile = None,
    profile: options.ProfileName = None,
    as_json: options.AsJson = False,
) -> None:
    """Find by simulation the threshold and the coherent time that really give p_fa and p_det."""
    from mcfollowup import api

    job = options.job_from_options(job_file, settings, trials, seed)
    results = api.calibrate(job, output=output, workers=workers, cluster=cluster, profile=profile)
    show_run(results, as_json)


def _start(
    work: "Work",
    output: Path,
    where: "Profile",
    workers: int | None,
    dry_run: bool,
    shard: tuple[int, int] | None = None,
    as_json: bool = False,
) -> None:
    if dry_run:
        from mcfollowup.campaign.defaults import as_written

        show_forecast(as_written(work, output), output, where, workers, shard)
        return

    from mcfollowup.execution.driver import execute
    from mcfollowup.report.results import load

    execute(work, output, profile=where, workers=workers, shard=shard)
    show_run(load(output), as_json)


def _parse_shard(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", text)
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise InputError(f"--shard {text}: write I/N with I from 1 to N, as in --shard 1/3")
    return int(match[1]), int(match[2])
