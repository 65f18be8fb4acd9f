"""What a run would take, for `--dry-run`."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from dask.system import CPU_COUNT

from mcfollowup.campaign.estimates import trial_prospects
from mcfollowup.campaign.follow_up import FollowUp
from mcfollowup.campaign.simulation import Campaign
from mcfollowup.campaign.work import Work
from mcfollowup.execution.batch.fleet import most_jobs
from mcfollowup.execution.batch.queues import Queue
from mcfollowup.execution.batch.scripts import lifetime, worker_files
from mcfollowup.execution.profiles import Batch, Local, Profile
from mcfollowup.execution.terminal import span
from mcfollowup.followup.method import Prospect
from mcfollowup.notices import collecting


def forecast(
    work: Work,
    output: Path,
    profile: Profile,
    workers: int | None,
    shard: tuple[int, int] | None = None,
    driver: Mapping[str, str] | None = None,
) -> str:
    """The batch scripts, with any of a `driver`, and the estimated CPU time, memory and disk."""
    header, (index, shards) = work.header(), shard or (1, 1)
    seconds, memory = zip(*map(work.estimate, range(len(header.points))), strict=True)
    each = len(range(index - 1, header.trials, shards))
    rows, cpu = each * len(header.points), each * float(sum(seconds))
    disk = 8 * rows * len(header.columns) + sum(array.nbytes for array in header.arrays.values())
    lines, cautions, noun = [], [], header.noun
    if isinstance(profile, Batch):
        address = f"{'tls' if profile.tls else 'tcp'}://DRIVER:{profile.port or 'PORT'}"
        with collecting() as found:
            files = worker_files(profile, Queue.of(profile.kind, output), address)
        cautions += [] if driver else found  # Writing the driver's script has named them.
        lines += [f"# {name}\n{text}" for name, text in {**(driver or {}), **files}.items()]
        workers = most_jobs(profile, workers) * profile.cores
        if max(memory) * profile.cores > profile.job_memory:
            cautions.append(f"raise the profile's memory to {_size(max(memory) * profile.cores)}")
        longest = work.longest() if hasattr(work, "longest") else max(seconds)
        if longest > lifetime(profile)[0]:
            cautions.append(
                f"one {noun} takes {span(longest)}; raise the profile's walltime, since only "
                "a large search carries on from one worker to the next"
            )
    elif isinstance(profile, Local):
        workers = workers or profile.workers or CPU_COUNT
    reading = []
    if isinstance(work, FollowUp) and work.reading.seconds:
        seconds_read = work.reading.on((workers or 1) * shards) / shards
        cpu += seconds_read - work.reading.on(1) * each / header.trials
        reading = [f"Reading:   about {span(max(seconds_read, 1))} of that, for the SFT files"]
    cautions[:0] = _obstacles(noun, *_prospects(work))
    bound = "" if header.half_width is None else "at most "
    shared = f", or {span(max(cpu / workers, 1))} on each of {workers} workers" if workers else ""
    lines += [
        f"{noun.capitalize() + 's:':<10} {bound}{rows}",
        f"CPU time:  {bound}about {span(cpu)}{shared}",
        *reading,
        f"Memory:    about {_size(max(memory))} for each worker",
        f"Disk:      up to {_size(disk)} for {output}, and as much again while it runs",
        *(f"Warning:   {caution}" for caution in cautions),
    ]
    return "\n".join(lines)


def _prospects(work: Work) -> tuple[list[Prospect], bool]:
    """What would become of the rows that are planned for, and whether those are all."""
    with collecting():
        if isinstance(work, FollowUp):
            seconds, planned = work.foresight
            return planned, len(planned) == len(seconds)
        if isinstance(work, Campaign) and not work.job.limits:
            setups = map(work.setup, range(len(work.points)))
            return [one for setup in setups for one in trial_prospects(setup)], False
    return [], False


def _obstacles(noun: str, planned: Sequence[Prospect], are_all: bool) -> Iterator[str]:
    """How many of those that were planned for would stop, with an example of each cause."""
    for begun, fate in ((False, "would not be searched"), (True, "would stop at a later stage")):
        stopped = [one.obstacle for one in planned if one.obstacle and one.begun == begun]
        if not stopped:
            continue
        words = f"{len(stopped)} of {len(planned)} {noun}s planned {fate}"
        words += "" if are_all else " (the rest were not planned)"
        if len(stopped) == len(planned) and not begun:
            words = "nothing would be searched"
            words += "" if are_all else f", to judge by the {len(planned)} {noun}s planned"
        causes = {re.sub(r"[-+.e\d]*\d", "", obstacle): obstacle for obstacle in stopped}
        yield f"{words}: {'. Or: '.join(causes.values())}"


def _size(count: float) -> str:
    return f"{count / 1e9:.1f} GB" if count >= 1e9 else f"{max(count / 1e6, 0.1):.1f} MB"
