"""Keep as many worker jobs in a batch system as the remaining work can use.

Dask's `adapt()` replaces a job only when a worker of the same name disconnects, which misses jobs
of several workers and jobs lost before they connect. So the fleet counts jobs in the queue itself.
"""

import ipaddress
import math
import socket
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from distributed import Security
from distributed.utils import get_ip_interface

from mcfollowup.errors import InputError, RunError
from mcfollowup.execution.batch.queues import Listed, Queue
from mcfollowup.execution.batch.scripts import CREDENTIALS, worker_files
from mcfollowup.execution.pools import Pool, own_cluster
from mcfollowup.execution.profiles import Batch
from mcfollowup.execution.terminal import say, span

_FASTEST_POLL, _SLOWEST_POLL = 1.0, 60.0
_FROZEN = 300.0  # Dask's `worker-ttl`.


def most_jobs(profile: Batch, workers: int | None) -> int:
    """The cap on worker jobs."""
    return math.ceil(workers / profile.cores) if workers else profile.jobs


def driver_host(profile: Batch) -> str:
    """The address that the scheduler listens on."""
    try:
        if profile.interface and not profile.host:
            return get_ip_interface(profile.interface)
        return socket.gethostbyname(profile.host or socket.gethostname())
    except ValueError as error:
        raise InputError(f"the profile's interface: {error}") from None
    except OSError as error:
        raise InputError(
            f"{profile.host or socket.gethostname()} has no address ({error.strerror}); set the "
            "profile's `host` or `interface` to one that workers can reach"
        ) from None


@contextmanager
def batch_pool(profile: Batch, workers: int | None, output: Path) -> Iterator[Pool]:
    """A scheduler in this process with workers in batch jobs, none of which outlives it."""
    queue = Queue.of(profile.kind, output)
    security = Security.temporary() if profile.tls else None
    host = driver_host(profile)
    with own_cluster(host, profile.port, security, profile.dashboard, n_workers=0) as client:
        files = worker_files(profile, queue, client.scheduler.address)
        if security:
            files[CREDENTIALS] = security.tls_worker_key + security.tls_worker_cert
        fleet = Fleet(profile, queue, most_jobs(profile, workers), host)
        try:
            queue.write(files)
            queue.clear("worker", 0)  # Those of a driver that was killed.
            say(f"Up to {fleet.most} worker jobs; their scripts and logs are in {queue.folder}.")
            with fleet.running():
                yield Pool(client, fleet.tend)
        finally:
            (queue.folder / CREDENTIALS).unlink(missing_ok=True)


class Fleet:
    """Submits and removes jobs on a thread of its own, since batch commands can be slow."""

    def __init__(self, profile: Batch, queue: Queue, most: int, host: str) -> None:
        self._profile, self._queue, self.most, self._host = profile, queue, most, host
        self._wanted = self._workers = 0
        self._queued = self._failures = 0
        self._running: set[str] = set()
        self._lasting: set[str] = set()  # Jobs seen running twice in a row.
        self._frozen: dict[str, float] = {}  # Since when each suspended job has been so.
        self._held = self._unseen = ""  # The batch system's last words on these two faults.
        self._waits: set[str] = set()  # Its words for the jobs that wait.
        self._all_waiting = self._ever_connected = self._refused = False
        self._begun, self._last_hope = time.time(), time.monotonic()
        self._error: BaseException | None = None
        self._changed, self._stop = threading.Event(), threading.Event()

    @contextmanager
    def running(self) -> Iterator[None]:
        """Mind the queue, and empty it at the end."""
        thread = threading.Thread(target=self._mind, name="fleet", daemon=True)
        thread.start()
        try:
            yield
        finally:
            self._stop.set()
            self._changed.set()
            thread.join()
            try:
                self._queue.clear("worker", 8)
            except RunError as error:
                say(f"warning: {error}. Remove the worker jobs with `mcfollowup cancel`.")

    def tend(self, workers: int, useful: Callable[[], int]) -> None:
        """Take the driver's news, and raise if no worker is to be expected."""
        wanted = min(self.most, math.ceil(useful() / self._profile.cores))
        if wanted > self._wanted or workers < self._workers:
            self._changed.set()
        self._wanted, self._workers = wanted, workers
        if workers:
            self._ever_connected, self._failures = True, 0
        # Once the set-up has proved itself, a long wait in the queue is no fault.
        if workers or (self._ever_connected and self._all_waiting):
            self._last_hope = time.monotonic()
        if self._error:
            raise self._error
        timeout = self._profile.connect_timeout
        if time.monotonic() - self._last_hope > timeout:
            raise self._diagnosis(f"no worker connected within {span(timeout)}")
        # One bad node can end many jobs, so give up only when none lasts.
        if self._failures > 2 * wanted and not self._lasting:
            raise self._diagnosis(f"{self._failures} worker jobs ended before any connected")

    def _mind(self) -> None:
        pause = _FASTEST_POLL
        try:
            self._changed.wait()
            while not self._stop.is_set():
                self._changed.clear()
                pause = _FASTEST_POLL if self._adjust() else min(2 * pause, _SLOWEST_POLL)
                if not self._stop.wait(_FASTEST_POLL) and self._changed.wait(pause - _FASTEST_POLL):
                    pause = _FASTEST_POLL / 2
        except Exception as error:
            self._error = error

    def _adjust(self) -> bool:
        """Bring the queue to the number of jobs wanted. Returns whether to look again soon."""
        try:
            listing = self._queue.listing("worker")
        except RunError as error:  # A busy batch system; ask again later.
            self._all_waiting, self._unseen = False, str(error)
            return False
        self._unseen = ""
        self._queue.forget("worker", listing)
        stuck = self._stuck(listing)
        jobs = {job: listed.state for job, listed in listing.items() if job not in stuck}
        live = [job for job, state in jobs.items() if state != "ending"]
        waiting = [job for job in live if jobs[job] == "waiting"]
        running = set(live) - set(waiting)
        self._lasting, self._running = running & self._running, running
        if not self._workers:
            self._failures += max(self._queued - len(live), 0)
        self._all_waiting = bool(live) and waiting == live
        self._waits = {listing[job].words for job in waiting}
        surplus = waiting[::-1][: max(len(live) - self._wanted, 0)]
        self._queue.cancel(surplus + stuck)
        self._queued = before = len(live) - len(surplus)
        # Counting connected workers too keeps a listing that lags from flooding the queue.
        for _ in range(self._wanted - max(before, math.ceil(self._workers / self._profile.cores))):
            if self._stop.is_set() or not self._submit():
                break
            self._queued += 1
        return self._queued > before and not (stuck and self._workers)

    def _stuck(self, listing: Mapping[str, Listed]) -> list[str]:
        """The jobs that are held, or were suspended for so long that Dask dropped their workers."""
        now = time.monotonic()
        frozen = [job for job, listed in listing.items() if listed.state == "suspended"]
        self._frozen = {job: self._frozen.get(job, now) for job in frozen}
        stuck = [job for job, listed in listing.items() if listed.state == "held"]
        stuck += [job for job, since in self._frozen.items() if now - since > _FROZEN]
        for job in stuck:
            state, words = listing[job].state, listing[job].words
            if not self._held:
                say(f"warning: worker job {job} is {state} ({words}); such jobs are replaced.")
            self._held = f"{state} ({words})"
        return stuck

    def _submit(self) -> bool:
        try:
            self._queue.submit("worker")
        except RunError as error:
            if not self._queued and not self._ever_connected:
                raise RunError(f"{error}\nCheck the profile; --dry-run shows the script.") from None
            if not self._refused:  # Most likely a limit on jobs; those in the queue carry on.
                say(f"warning: going on with {self._queued} worker jobs for now: {error}")
            self._refused = True
            return False
        return True

    def _diagnosis(self, what: str) -> RunError:
        logs = self._queue.log_tails(self._queue.name("worker"), since=self._begun - 60)
        causes = [
            "the prologue fails, or the workers' Python is missing or lacks mcfollowup",
            f"workers cannot reach the driver at {self._host}: set `interface`, `host` or `port`, "
            "or use --shard and merge",
            "the job needs more memory than the profile asks for",
        ]
        if ipaddress.ip_address(self._host).is_loopback:
            causes[1] += " (only this machine can reach that address)"
        if self._all_waiting:
            why = ", ".join(sorted(self._waits))
            causes.insert(0, f"the queue is busy ({why}): raise `connect_timeout`, or ask for less")
        if self._held:
            causes.insert(0, f"the queue had jobs {self._held}: check what the profile asks for")
        if self._unseen:
            causes.insert(0, f"the queue cannot be seen: {self._unseen}")
        logs = logs or f"The jobs wrote no logs in {self._queue.folder}."
        return RunError(
            "\n".join([f"{what}.", logs, "Likely causes:", *(f"- {c}" for c in causes)])
        )
