"""Keep the workers fed with a bounded number of batches, and collect their rows."""

import asyncio
import itertools
import math
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import Any

import numpy as np
from distributed import Client, Future, KilledWorker

from mcfollowup import __version__
from mcfollowup.campaign.work import Work
from mcfollowup.errors import InputError, RunError
from mcfollowup.execution.long_trials import LongTrials
from mcfollowup.execution.schedule import Schedule, TrialBatch
from mcfollowup.execution.tasks import BatchRows, Parcel, run_batch, tabulate, wrong_version
from mcfollowup.execution.terminal import say
from mcfollowup.followup.outcome import Status
from mcfollowup.store.checkpoint import CheckpointFolder, TrialId
from mcfollowup.store.header import Header
from mcfollowup.store.table import Table

BATCH_SECONDS = 0.5
TASKS_PER_SECOND = 50  # With many workers, batches grow to hold the driver near this rate.
_WORTH_A_WORKER = 10.0  # CPU seconds of remaining work.
_DEATHS = 12  # Batches in a row that killed their workers, after which the run gives up.


@contextmanager
def dispatching(
    client: Client,
    work: Work,
    header: Header,
    schedule: Schedule,
    batch_size: int | None,
    saved: CheckpointFolder,
) -> Iterator["Dispatcher"]:
    """Send the work to the workers, and leave nothing of it behind on them."""
    parcel = Parcel(work, header.columns)
    dispatcher = Dispatcher(client, parcel.name, work, header, schedule, batch_size, saved)
    try:
        for worker, version in client.run(_installed_version()).items():
            if version != __version__:
                raise wrong_version(worker, version, __version__)
        client.register_plugin(parcel)
        client.subscribe_topic(parcel.name, dispatcher.hear)
    except (OSError, ImportError) as error:
        raise _failure(error) from error
    try:
        yield dispatcher
    finally:
        with suppress(RunError, InputError):  # The run's own end is the news.
            dispatcher.read_news()
        dispatcher.drop(list(dispatcher.flying))
        if client.status == "running":
            with suppress(OSError, ValueError, TimeoutError):
                client.unsubscribe_topic(parcel.name)
                client.sync(dispatcher.searches.clear, callback_timeout=2)
                client.sync(client.unregister_worker_plugin, parcel.name, callback_timeout=2)


def _installed_version() -> Any:
    def version() -> str | None:  # A closure travels whole, so it runs where we are not installed.
        try:
            import mcfollowup
        except ImportError:
            return None
        return mcfollowup.__version__

    return version


def _failure(error: BaseException) -> RunError:
    if isinstance(error, RunError):
        return error
    if isinstance(error, CancelledError | asyncio.CancelledError | OSError):
        return RunError("the Dask scheduler went away, or cancelled the work; check that it runs")
    return RunError(
        f"Dask could not run the work ({type(error).__name__}: {error}); the scheduler and the "
        "workers need the driver's Python environment"
    )


class Dispatcher:
    """The batches in flight."""

    def __init__(
        self,
        client: Client,
        name: str,
        work: Work,
        header: Header,
        schedule: Schedule,
        size: int | None,
        saved: CheckpointFolder,
    ) -> None:
        self._client, self._name, self._header = client, name, header
        self._work = work
        self._schedule, self._size = schedule, size
        self.flying: dict[TrialBatch, Future] = {}
        self.searches = LongTrials(client, name, saved)
        self.compiling = False
        self.slots = 0
        self._trial_seconds: float | None = None
        self._landed: SimpleQueue[tuple[TrialBatch, BatchRows | BaseException]] = SimpleQueue()
        self._notes: SimpleQueue[list[Any]] = SimpleQueue()
        self._numbers = itertools.count()
        self._suspects: list[TrialBatch] = []  # Single trials whose workers died.
        self._alone: TrialBatch | None = None
        self._deaths = self._finished = self._too_long = 0
        self._hopeless: list[TrialId] = []
        self._sharing = False

    @property
    def _batch_seconds(self) -> float:
        return max(BATCH_SECONDS, self.slots / TASKS_PER_SECOND)

    def hear(self, event: tuple[float, list[Any]]) -> None:
        """Take a worker's news, on Dask's thread."""
        self._notes.put(event[1])

    def read_news(self) -> None:
        """Act on what the workers have said, which saves the finished parts of their searches."""
        while not self._notes.empty():
            kind, *news = self._notes.get()
            if kind == "compiling":
                self.compiling = True
            elif self._batch_of(trial := (news[0], news[1])):
                self.searches.note(kind, trial, news[2:])

    def _batch_of(self, trial: TrialId) -> TrialBatch | None:
        return next((batch for batch in self.flying if trial in batch), None)

    def count_slots(self) -> None:
        """Ask the scheduler how many trials can run at once."""
        try:
            if self._client.status != "running":
                raise OSError("the connection is closed")
            threads = self._client.nthreads()
            self.slots = sum(threads.values())
        except OSError as error:
            raise _failure(error) from error
        self.read_news()
        self._hopeless += self.searches.hopeless(threads)

    def useful_workers(self) -> int:
        """How many workers the remaining work could keep busy for a while."""
        if self._trial_seconds is None:
            first = next(i for i, state in enumerate(self._schedule.points) if state.left)
            share = self._schedule.to_run / self._schedule.left  # The estimate is a mean of all.
            self._trial_seconds = self._work.estimate(first)[0] / share
        left = self._schedule.to_run
        trials = min(left, math.ceil(left * self._trial_seconds / _WORTH_A_WORKER))
        return max(1, trials, sum(parts - done for done, parts in self.searches.progress.values()))

    def feed(self) -> None:
        """Submit batches until each worker has one to run and one waiting."""
        stopped = [batch for batch in self.flying if self._schedule.points[batch.point].stopped]
        self.drop(stopped)
        if self._suspects and not self.flying:
            self._alone = self._suspects.pop()
            self._submit(self._alone)
        slots = max(self.slots, 1)
        while (
            len(self.flying) < 2 * slots and not self._suspects and self._alone not in self.flying
        ):
            if not (batch := self._schedule.take(slots, self._size)):
                break
            self._submit(batch)

    def _submit(self, batch: TrialBatch) -> None:
        # Before the last batches start, let large searches know that workers will be idle.
        if not self._sharing and self._schedule.all_handed_out:
            self._sharing = True
            self._client.set_metadata([self._name, "share"], True)
        self.searches.restore(batch)
        limit = math.inf if self._size else 4 * self._batch_seconds
        arguments = (self._name, __version__, batch.point, batch.trials, limit)
        future = self._client.submit(run_batch, *arguments, key=(self._name, next(self._numbers)))

        async def fetch() -> None:
            try:
                self._landed.put((batch, await future))
            except BaseException as error:
                self._landed.put((batch, error))
            future.release()

        loop: Any = self._client.loop
        loop.add_callback(fetch)
        self.flying[batch] = future

    def drop(self, batches: list[TrialBatch]) -> None:
        """Stop waiting for these batches, and let Dask forget them.

        Rows that are on their way are left to arrive. A client fetches several results in one
        request, so cancelling the fetch of one would cancel the others, and every later one too.
        """
        for batch in batches:
            if not (future := self.flying.pop(batch)).done():
                future.release()
            self.searches.landed(batch)

    def collect(self, timeout: float) -> Table | None:
        """Wait for a batch to end, and return its rows."""
        self.read_news()
        while self._hopeless:
            if batch := self._batch_of(trial := self._hopeless.pop()):
                return self._after_retirements(batch, trial[1])
        try:
            batch, outcome = self._landed.get(timeout=timeout)
        except Empty:
            return None
        if batch not in self.flying:
            return None
        self.read_news()
        self.drop([batch])
        if self._schedule.points[batch.point].stopped:
            return None
        if isinstance(outcome, KilledWorker):
            return self._after_deaths(batch)
        if isinstance(outcome, BaseException):
            raise _failure(outcome) from outcome
        self._deaths = 0
        rows = outcome.rows
        self._trial_seconds = max(rows["cpu_seconds"].mean(), outcome.seconds / len(rows["trial"]))
        self._finished += len(rows["trial"])
        return self._record(batch, rows, outcome.seconds / self._batch_seconds)

    def _record(self, batch: TrialBatch, rows: Table, fraction: float) -> Table:
        """Count finished rows, and add those of the candidates that they stand for."""
        self._schedule.record(batch, rows, fraction)
        self.searches.finished(batch.point, rows)
        if not (waiting := self._schedule.waiting):
            return rows
        found = self._work.members(rows)  # type: ignore[attr-defined]
        members = tabulate(self._header.columns, [row for row in found if row["trial"] in waiting])
        self._schedule.record_members(members)
        return {name: np.concatenate([rows[name], members[name]]) for name in rows}

    def _blame(self, batch: TrialBatch, message: str) -> Table:
        """Record a batch of one trial as an error, which a resumed run tries again."""
        row = {"point": batch.point, "trial": batch.trials[0], "status": Status.ERROR.value}
        return self._record(batch, tabulate(self._header.columns, [row | {"message": message}]), 1)

    def _after_retirements(self, batch: TrialBatch, trial: int) -> Table:
        """Give up a trial that no worker lives to finish, and the run if most are like it."""
        message = (
            f"{self._header.noun} {trial} takes longer than a worker lives; raise the profile's "
            "`walltime`, or the lifetime of your own workers"
        )
        self._too_long += 1
        if self._too_long > self._finished + self.searches.advancing(but=(batch.point, trial)):
            raise RunError(message)
        if self._too_long == 1:
            say(f"warning: {message}. It is recorded as an error, and the rest go on.")
        self.drop([batch])
        at = batch.trials.index(trial)
        for others in (batch.trials[at + 1 :], batch.trials[:at]):
            self._schedule.give_back(TrialBatch(batch.point, others))
        return self._blame(TrialBatch(batch.point, batch.trials[at : at + 1]), message)

    def _after_deaths(self, batch: TrialBatch) -> Table | None:
        """Narrow down a batch that Dask gave up on. Only a trial that dies alone is to blame."""
        if self.searches.advanced(batch):  # Evictions, most likely, and it will get there.
            self._schedule.give_back(batch)
            return None
        advice = (
            "it may have run out of memory or time; give each worker more `memory` or `walltime`"
        )
        if batch == self._alone:
            return self._blame(batch, f"its worker died every time: {advice}")
        self._deaths += 1
        if self._deaths >= _DEATHS:
            raise RunError(f"every worker that starts a trial dies: {advice}")
        if len(batch.trials) == 1:
            self._suspects.append(batch)
        else:
            for i in reversed(range(len(batch.trials))):
                self._schedule.give_back(TrialBatch(batch.point, batch.trials[i : i + 1]))
        return None
