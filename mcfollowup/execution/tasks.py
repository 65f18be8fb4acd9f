"""What runs on a worker: a batch of trials."""

import pickle
import socket
import threading
import time
import traceback
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import cloudpickle
import psutil
from distributed import Worker, WorkerPlugin, get_worker
from threadpoolctl import threadpool_limits

import mcfollowup
from mcfollowup.campaign.rows import Row
from mcfollowup.campaign.work import Work
from mcfollowup.errors import RunError
from mcfollowup.execution.compiling import has_kernels, watching_compiler
from mcfollowup.execution.sharing import Sharing, one_thread
from mcfollowup.followup.outcome import Status
from mcfollowup.store.columns import Column
from mcfollowup.store.table import Table, as_column

_UNPACKING = threading.Lock()
_TYPES: dict[str, Callable[[Any], Any]] = {"float64": float, "int64": int, "str": str}


class Parcel(WorkerPlugin):
    """The work, which Dask hands once to each worker, including those that join later."""

    def __init__(self, work: Work, columns: Sequence[Column]) -> None:
        self.name = f"mcfollowup-{uuid.uuid4().hex}"
        self._first = 0.0
        self._running: dict[tuple[int, int], float] = {}  # When each trial under way began.
        self._packed = cloudpickle.dumps((work, columns))
        self._unpacked: tuple[Work, Sequence[Column]] | None = None
        self._cleanup = ExitStack()

    def setup(self, worker: Worker) -> None:
        """Limit the BLAS pools that the whole process shares, SciPy's among them."""
        import_module("scipy.linalg")
        self._cleanup.enter_context(threadpool_limits(1))
        if worker.lifetime:
            done = threading.Event()
            threading.Thread(target=self._watch, args=(worker, done), daemon=True).start()
            self._cleanup.callback(done.set)

    def _watch(self, worker: Worker, done: threading.Event) -> None:
        """Tell the driver which trials would be cut off by retirement, which Dask does not count.

        With each goes whether it has had the whole of this worker's life.
        """
        born, life = psutil.Process().create_time(), worker.lifetime or 0
        while not done.wait(life / 20):
            old = time.time() - born > 0.85 * life
            for (point, trial), begun in self._running.copy().items():
                whole = old and (begun == self._first or begun - born < life / 4)
                worker.log_event(self.name, ["running", point, trial, worker.address, whole])

    def unpack(self) -> tuple[Work, Sequence[Column]]:
        """The one copy of the work on this worker, which keeps its caches."""
        with _UNPACKING:
            if self._unpacked is None:
                self._unpacked = pickle.loads(self._packed)
                if has_kernels(self._unpacked[0]):
                    tell = partial(get_worker().log_event, self.name, ["compiling"])
                    self._cleanup.enter_context(watching_compiler(tell))
            return self._unpacked

    @contextmanager
    def busy(self, point: int, trial: int) -> Iterator[None]:
        """Count a trial as under way."""
        self._running[point, trial] = now = time.time()
        self._first = self._first or now
        try:
            yield
        finally:
            self._running.pop((point, trial), None)

    def teardown(self, worker: Worker) -> None:
        """Give a user's own workers their threads back."""
        self._cleanup.close()


@dataclass(frozen=True)
class BatchRows:
    """The rows of a batch's first trials: all of them, unless its time ran out."""

    rows: Table
    seconds: float


def run_batch(
    name: str, version: str, point: int, trials: Sequence[int], limit: float
) -> BatchRows | RunError:
    """Run trials of the parcel `name` until they are done or `limit` seconds have passed."""
    if mcfollowup.__version__ != version:
        raise wrong_version(socket.gethostname(), mcfollowup.__version__, version)
    parcel = get_worker().plugins.get(name)
    if not isinstance(parcel, Parcel):
        # Most likely its run has just ended, and raising would only litter the worker's log.
        return RunError(f"the worker on {socket.gethostname()} lost the job; run it again")
    work, columns = parcel.unpack()
    rows, begun = [], time.monotonic()
    with one_thread():
        for trial in trials:
            with parcel.busy(point, trial):
                rows.append(_run_trial(name, work, columns, point, trial))
            if time.monotonic() - begun > limit:
                break
    return BatchRows(tabulate(columns, rows), time.monotonic() - begun)


def wrong_version(worker: str, theirs: str | None, ours: str) -> RunError:
    """The error for a worker whose rows might differ from the driver's."""
    has = f"runs mcfollowup {theirs}" if theirs else "has no mcfollowup"
    return RunError(
        f"the worker on {worker} {has}, and the driver runs {ours}; install the same version "
        "there, or point the profile's `python` or `prologue` at the driver's environment"
    )


def tabulate(columns: Sequence[Column], rows: Sequence[Row]) -> Table:
    """Turn rows into columns, filling in what they leave out."""
    table = {}
    for column in columns:
        other, missing = column.stand_in, column.missing
        values = [row.get(column.name, row[other] if other else missing) for row in rows]
        table[column.name] = as_column(column, values)
    return table


def _run_trial(name: str, work: Work, columns: Sequence[Column], point: int, trial: int) -> Row:
    spread, begun = Sharing(name, point, trial), time.thread_time()
    types = {column.name: _TYPES[column.dtype] for column in columns}
    try:
        row = work.run(point, trial, spread)
        if unknown := row.keys() - types.keys():
            raise KeyError(f"no column {min(unknown)!r} is declared")
        row = {key: types[key](value) for key, value in row.items()}
    except Exception as error:
        where = traceback.extract_tb(error.__traceback__)[-1]
        message = f"{type(error).__name__}: {error}"[:400]
        row = {
            "status": Status.ERROR.value,
            "message": f"{message} ({Path(where.filename).name}:{where.lineno})",
        }
    seconds = time.thread_time() - begun + spread.seconds_elsewhere
    return row | {"point": point, "trial": trial, "cpu_seconds": seconds}
