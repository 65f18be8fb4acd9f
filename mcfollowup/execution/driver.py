"""Run work on Dask into a results file, resuming whatever is there."""

import os
import sys
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path

from distributed import Client

from mcfollowup.campaign.defaults import as_written
from mcfollowup.campaign.work import Work
from mcfollowup.errors import InputError, RunError
from mcfollowup.execution import pools
from mcfollowup.execution.batch import fleet
from mcfollowup.execution.batch.queues import require
from mcfollowup.execution.compiling import announce, compile_first
from mcfollowup.execution.dispatch import Dispatcher, dispatching
from mcfollowup.execution.profiles import Batch, Local, Profile, Scheduler
from mcfollowup.execution.progress import display
from mcfollowup.execution.results_file import assemble, prepared
from mcfollowup.execution.schedule import Schedule
from mcfollowup.execution.terminal import deferred_interrupts, say
from mcfollowup.store.checkpoint import CheckpointFolder
from mcfollowup.store.header import Header
from mcfollowup.store.journal import Journal

_TICK = 0.25
_QUICK_ROWS = 100_000  # An interrupted run with more stays in pieces, so as to stop in seconds.


def execute(
    work: Work,
    output: str | os.PathLike[str],
    *,
    client: Client | None = None,
    profile: Profile | None = None,
    workers: int | None = None,
    shard: tuple[int, int] | None = None,
    batch_size: int | None = None,
    progress: bool = True,
) -> None:
    """Compute the rows of `work` that `output` lacks, or that raised before.

    Parameters
    ----------
    client
        A Dask client to use, and to leave running, in place of `profile`.
    profile
        Where to run; by default on this machine.
    workers
        The most workers to start, in place of the profile's number.
    shard
        `(I, N)`: run only every Nth trial, starting with the Ith.
    batch_size
        Trials in one task; by default as many as take about half a second.

    Raises
    ------
    InputError
        If `output` belongs to another job or driver. It is left as it is.
    RunError, KeyboardInterrupt
        Finished rows are kept, and the same call resumes. SIGTERM counts as an interrupt.
    """
    output, profile, shard = Path(output).expanduser(), profile or Local(), shard or (1, 1)
    if sys.platform == "win32":  # Interrupts are handled with SIGHUP and pthread_sigmask.
        raise InputError(
            "mcfollowup cannot run a job on Windows, which lacks the signals that it needs; "
            "use Linux, which Windows offers as WSL"
        )
    _check_arguments(client, profile, workers, shard, batch_size)
    work = as_written(work, output)
    with prepared(output, work.header()) as (journal, header):
        with journal.saved() as saved:
            schedule = Schedule(
                header, saved, shard, work.order() if hasattr(work, "order") else None
            )
        if schedule.left and journal.stored and journal.stored.columns != header.columns:
            assemble(journal, header)  # Readers take only the file's columns from the pieces.
        if progress and schedule.done:
            rest = f"{schedule.left} to go" if schedule.left else "nothing is left to do"
            say(f"{output} has {schedule.done} finished; {rest}.")
        kept = CheckpointFolder(output, header)
        if progress and schedule.left and kept.trials:
            say("Large searches go on from their finished parts.")
        with deferred_interrupts() as check:
            try:
                if schedule.left:
                    if client is None and not isinstance(profile, Scheduler):
                        compile_first(work, header, schedule, check, progress)
                    with _pool(client, profile, workers, output) as pool:
                        flight = dispatching(pool.client, work, header, schedule, batch_size, kept)
                        with flight as dispatcher:
                            _drive(pool, dispatcher, header, schedule, journal, check, progress)
                check()
            except (KeyboardInterrupt, RunError) as error:
                _wind_up(journal, header, schedule, error)
                raise
            if journal.has_pieces:
                assemble(journal, header)
            if not schedule.errors:
                kept.empty()
            check()


def _check_arguments(
    client: object, profile: Profile, workers: int | None, shard: tuple[int, int], size: int | None
) -> None:
    if client is not None and (not isinstance(client, Client) or client.asynchronous):
        raise InputError("client: give a blocking distributed.Client, such as Client(cluster)")
    if client is not None and client.status != "running":
        raise InputError("client: it is closed; give a running one, or none to use this machine")
    for name, value in {"workers": workers, "batch_size": size}.items():
        if value is not None and (not isinstance(value, int) or value < 1):
            raise InputError(f"{name}: must be a whole number of at least 1, not {value!r}")
    if workers and (client is not None or isinstance(profile, Scheduler)):
        raise InputError("workers: a running cluster is used as it is; leave this out")
    if not 1 <= shard[0] <= shard[1]:
        raise InputError(f"shard {shard[0]}/{shard[1]}: I/N needs I from 1 to N")
    if client is None and isinstance(profile, Batch):
        require(profile.kind)


def _pool(
    client: Client | None, profile: Profile, workers: int | None, output: Path
) -> AbstractContextManager[pools.Pool]:
    if client is not None:
        return nullcontext(pools.borrowed(client))
    if isinstance(profile, Batch):
        return fleet.batch_pool(profile, workers, output)
    if isinstance(profile, Scheduler):
        return pools.remote(profile)
    return pools.local(profile, workers)


def _drive(
    pool: pools.Pool,
    dispatcher: Dispatcher,
    header: Header,
    schedule: Schedule,
    journal: Journal,
    check_interrupt: Callable[[], None],
    progress: bool,
) -> None:
    with display(header, schedule, progress) as show:
        due = 0.0
        while schedule.left:
            check_interrupt()
            if time.monotonic() > due:
                dispatcher.count_slots()
                pool.tend(dispatcher.slots, dispatcher.useful_workers)
                show(dispatcher.slots, dispatcher.searches.progress)
                if dispatcher.compiling and progress:
                    announce("on the workers")
                due = time.monotonic() + _TICK
            dispatcher.feed()
            if rows := dispatcher.collect(_TICK):
                journal.add(rows)
            journal.flush(now=bool(dispatcher.searches.spent))
            dispatcher.searches.drop_spent()
        journal.flush(now=True)


def _wind_up(journal: Journal, header: Header, schedule: Schedule, error: BaseException) -> None:
    """Save what there is, and say how to go on."""
    try:
        journal.flush(now=True)
    except RunError:
        if isinstance(error, RunError):  # It already says why nothing can be written.
            return
        raise
    if journal.has_pieces and schedule.done <= _QUICK_ROWS:
        with suppress(RunError):  # The pieces serve as well.
            assemble(journal, header)
    stopped = "Interrupted" if isinstance(error, KeyboardInterrupt) else "Stopped"
    say(
        f"{stopped} with {schedule.done} of {schedule.done + schedule.left} finished and saved in "
        f"{journal.output}. To resume, run the same command again."
    )
