"""Large searches on the workers: their parts are shared out, and kept once they are finished."""

import math
import pickle
import sys
import time
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import cloudpickle
from distributed import KilledWorker, get_client, get_worker, rejoin, secede
from threadpoolctl import threadpool_limits

from mcfollowup.execution.parts import pack, search_digest, unpack

_PAUSE = 0.5  # Seconds of searching between two words with the scheduler.


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit the pools that are set thread by thread: OpenMP's and Numba's."""
    numba = sys.modules.get("numba")
    if numba and hasattr(numba, "set_num_threads") and numba.config.NUMBA_NUM_THREADS > 1:
        numba.set_num_threads(1)
    with threadpool_limits(1):
        yield


def parts_key(name: str, point: int, trial: int) -> list[str]:
    """Where the scheduler holds a trial's finished parts, for whichever worker runs it next."""
    return [name, "parts", f"{point}-{trial}"]


@dataclass(frozen=True)
class _Search:
    """One search of a trial. Its parts are named `NUMBER/DIGEST/INDEX`."""

    name: str
    point: int
    trial: int
    label: str

    def recall(self) -> dict[int, Any]:
        """The results of the parts that earlier workers finished, by index."""
        key = [*parts_key(self.name, self.point, self.trial), self.label]
        lots = get_client().get_metadata(key, {}).values()
        return {int(i): value for lot in lots for i, part in lot.items() for value in unpack(part)}

    def keep(self, values: Mapping[int, Any]) -> None:
        """Hand results to the scheduler, and to the driver for its disk."""
        if lot := {str(i): part for i, value in values.items() if (part := pack(value))}:
            key = [*parts_key(self.name, self.point, self.trial), self.label, min(lot)]
            get_client().set_metadata(key, lot)
            self.tell("parts", {f"{self.label}/{i}": part for i, part in lot.items()})

    def check(self) -> None:
        """Stop once the run has ended, so as not to go on for hours on a user's own workers."""
        if self.name not in get_worker().plugins:
            raise CancelledError("the run has ended")

    def tell(self, kind: str, *news: Any) -> None:
        get_worker().log_event(self.name, [kind, self.point, self.trial, *news])


@dataclass(eq=False)
class Sharing:
    """The `Spread` of one trial, which tells the driver how far each large search is.

    While the other workers have trials of their own, the parts run here. Once the driver has no
    more to hand out, the remaining parts become tasks for all. A search within a part is plain.
    """

    _name: str
    _point: int
    _trial: int
    seconds_elsewhere: float = 0.0  # The CPU time that parts took in other tasks.
    _searches: int = 0
    _inside: bool = False

    def __reduce__(self) -> tuple[Any, ...]:
        return Sharing, (self._name, self._point, self._trial, 0.0, 0, True)

    def __call__(self, function: Callable[[Any], Any], parts: Sequence[Any]) -> Iterator[Any]:
        if self._inside or len(parts) < 2:
            return map(function, parts)
        self._searches += 1
        label = f"{self._searches}/{search_digest(function, parts)}"
        return self._map(_Search(self._name, self._point, self._trial, label), function, parts)

    def _map(
        self, search: _Search, function: Callable[[Any], Any], parts: Sequence[Any]
    ) -> Iterator[Any]:
        known, asked = search.recall(), -math.inf
        fresh: dict[int, Any] = {}
        for i, part in enumerate(parts):
            if i not in known and time.monotonic() - asked > _PAUSE:
                search.check()
                search.keep(fresh)
                search.tell("progress", i + len(known), len(parts))
                fresh, asked = {}, time.monotonic()
                todo = [j for j in range(i, len(parts)) if j not in known]
                if len(todo) > 1 and get_client().get_metadata([self._name, "share"], False):
                    known |= self._share(search, function, parts, todo)
                    asked = math.inf
            if i not in known:
                search.check()
                known[i] = fresh[i] = self._here(function, part)
            if i == len(parts) - 1:  # The caller need not ask again after the last.
                search.keep(fresh)
                search.tell("progress", len(parts), len(parts))
            yield known.pop(i)

    def _here(self, function: Callable[[Any], Any], part: Any) -> Any:
        self._inside = True
        try:
            return function(part)
        finally:
            self._inside = False

    def _share(
        self, search: _Search, function: Callable[[Any], Any], parts: Sequence[Any], todo: list[int]
    ) -> dict[int, Any]:
        """Run parts as tasks. One that Dask gives up on is left out."""
        client, token, values = get_client(), uuid.uuid4().hex, {}
        # A task, unlike scattered data, survives the worker that holds it.
        packed = client.submit(
            bytes, cloudpickle.dumps((search, function)), key=("search", token), priority=2
        )
        futures = {
            i: client.submit(
                _run_part,
                packed,
                i,
                cloudpickle.dumps(parts[i]),
                key=("part", token, i),
                priority=1,
            )
            for i in todo
        }
        secede()  # Frees this worker's one thread for the parts.
        try:
            for done, (i, future) in enumerate(futures.items(), len(parts) - len(todo) + 1):
                with suppress(CancelledError, KilledWorker):
                    values[i], seconds = future.result()
                    self.seconds_elsewhere += seconds
                search.tell("progress", done, len(parts))
        finally:
            for future in futures.values():
                future.release()
            packed.release()
            rejoin()
        return values


def _run_part(packed: bytes, index: int, part: bytes) -> tuple[Any, float]:
    begun = time.thread_time()
    search, function = pickle.loads(packed)
    search.check()
    with one_thread():
        value = function(pickle.loads(part))
    search.keep({index: value})
    return value, time.thread_time() - begun
