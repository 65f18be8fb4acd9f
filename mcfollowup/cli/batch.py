"""`mcfollowup submit`, `status` and `cancel`"""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from mcfollowup.cli import options
from mcfollowup.cli.output import show_forecast
from mcfollowup.errors import InputError

_RESUME = "To resume, repeat the command that started it."
Target = Annotated[
    Path | None,
    typer.Argument(
        metavar="[FILE]", help="A results file or its job; by default the one run in this folder."
    ),
]


def submit(
    job_file: options.JobFile,
    candidates: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Follow up this toplist, table or results file."),
    ] = None,
    sfts: options.Sfts = None,
    ref_time: options.RefTime = None,
    output: options.Output = None,
    trials: options.Trials = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    settings: options.Settings = None,
    cluster: options.ClusterFile = None,
    profile: options.ProfileName = None,
    dry_run: options.DryRun = False,
) -> None:
    """Queue a campaign, or a follow-up of --candidates, as a batch job, so that you can log out."""
    campaign = {"trials": trials, "seed": seed}
    follow_up = {"candidates": candidates, "sfts": sfts, "ref-time": ref_time}
    for name, value in (campaign if candidates else follow_up).items():
        if value is not None and candidates:
            raise InputError(f"--{name} is for a campaign, not for --candidates; leave one out")
        if value is not None:
            raise InputError(f"--{name} is for a follow-up; give its --candidates FILE too")

    from mcfollowup.campaign.defaults import as_written
    from mcfollowup.campaign.follow_up import FollowUp
    from mcfollowup.campaign.simulation import Campaign
    from mcfollowup.campaign.work import Work
    from mcfollowup.execution.batch import submission
    from mcfollowup.execution.batch.queues import Queue
    from mcfollowup.execution.batch.scripts import driver_files
    from mcfollowup.execution.compiling import announcing
    from mcfollowup.execution.profiles import Batch, load_profile
    from mcfollowup.store import default_output

    job = options.job_from_options(job_file, settings, trials, seed)
    where = load_profile(cluster, profile)
    if not isinstance(where, Batch):
        raise InputError(
            "submit needs the profile of a batch system, as in --profile slurm; anywhere else, "
            "use `mcfollowup run` or `mcfollowup follow-up`"
        )
    work: Work
    if candidates:
        with announcing():
            work = FollowUp.from_files(job, sfts=sfts, candidates=candidates, ref_time=ref_time)
    else:
        work = Campaign.from_job(job)
    output = (output or default_output(job.name)).expanduser()
    work = as_written(work, output)
    given = {"output": output, **campaign, **follow_up, "workers": workers}
    given |= {"cluster": cluster, "profile": profile}
    arguments = [f"--{name}={value}" for name, value in given.items() if value is not None]
    arguments += [f"--set={setting}" for setting in settings or []]
    queue = Queue.of(where.kind, output)
    command = "follow-up" if candidates else "run"
    files = driver_files(where, queue, [command, *arguments, "--", str(job_file)])
    if dry_run:
        show_forecast(work, output, where, workers, driver=files)
        return
    print(submission.submit(work.header(), output, queue, files))
    print(f"Follow it with: mcfollowup status {shlex.quote(str(output))}")


def status(file: Target = None, output: options.Output = None) -> None:
    """Show a run's driver, its jobs, its progress and the running estimate."""
    from mcfollowup.execution.batch.queues import Queue
    from mcfollowup.execution.batch.submission import activity
    from mcfollowup.report.results import load

    output = output or _results_file(file)
    active, lines = activity(output)
    results = load(output)
    done, left = (int(results.summary[name].sum()) for name in ("trials", "trials_missing"))
    state = "in progress" if active else "stopped" if left or results.errors else "finished"
    print(f"{output}: {state}, {done} of {done + left} done", *lines, sep="\n")
    if state == "stopped":
        queue = Queue.recorded(output)
        if queue and (log := queue.log_tails(queue.name("driver"), count=2)):
            print(log)
        print(_RESUME)
    print(f"\n{results}")


def cancel(file: Target = None, output: options.Output = None) -> None:
    """Stop a run's driver and remove its worker jobs. Finished trials are kept."""
    from mcfollowup.execution.batch import submission
    from mcfollowup.store.files import beside

    output = output or _results_file(file)
    if not any(path.exists() for path in (output, beside(output, "jobs"), beside(output, "parts"))):
        raise InputError(f"{output}: there is no such results file; check the path")
    if done := submission.cancel(output):
        print(*done, _RESUME, sep="\n")
    else:
        print(f"{output}: nothing is running or queued for it.")


def _results_file(file: Path | None) -> Path:
    from mcfollowup.store import default_output

    if file is not None:
        is_job = file.suffix.lower() in (".yaml", ".yml")
        return default_output(options.job_from_options(file, None).name) if is_job else file
    folders = [*Path().glob("*.jobs"), *Path().glob("*.parts")]
    found = sorted({Path(f.stem) for f in folders if Path(f.stem).is_file()} or Path().glob("*.h5"))
    if len(found) != 1:
        choice = f"one of {', '.join(map(str, found))}" if found else "as in paper.h5"
        raise InputError(f"name the results file, {choice}")
    return found[0]
