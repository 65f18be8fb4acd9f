"""Which trials are left, in what batches, and when a point has enough."""

import math
from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcfollowup.analysis.criteria import above_threshold, injected
from mcfollowup.analysis.intervals import stopping_trial
from mcfollowup.analysis.stopping import LIMIT_INPUTS, has_limits, has_stopped, kept_trials
from mcfollowup.analysis.summary import SUMMARY_INPUTS
from mcfollowup.followup.outcome import Status
from mcfollowup.store.header import Header
from mcfollowup.store.table import Table

LARGEST_BATCH = 2000
_UNKNOWN = 2  # In `PointState.outcomes`, beside 0 for missed and 1 for detected.


@dataclass(frozen=True)
class TrialBatch:
    """Trials of one point that one task runs."""

    point: int
    trials: Sequence[int]  # a range, or a tuple

    def __contains__(self, trial: tuple[int, int]) -> bool:
        return trial[0] == self.point and trial[1] in self.trials


@dataclass
class PointState:
    """What is done and what is left at one point."""

    todo: deque[Sequence[int]]
    left: int  # To do or in flight.
    done: int = 0
    signals: int = 0  # Those of `done` that hold one.
    detected: int = 0
    batch_size: int = 1
    stopped: bool = False
    outcomes: bytearray = field(default_factory=bytearray)  # By trial; kept only for `stop`.
    judged: int = 0
    rows: list[Table] = field(default_factory=list)  # Of a band of limits, likewise.


class Schedule:
    """Hands out the trials that `saved` lacks, or that raised, point by point in trial order.

    Of a toplist's cluster only the leader is handed out. The others are `waiting` for its row.
    An `order` of all the trials replaces that of their numbers.
    """

    def __init__(
        self,
        header: Header,
        saved: Table,
        shard: tuple[int, int] = (1, 1),
        order: NDArray[Any] | None = None,
    ) -> None:
        self._header = header
        self._half_width = header.half_width if shard[1] == 1 else None
        self.verdicts: Counter[str] = Counter()
        self.errors = 0
        self.point = 0  # The latest that rows came in for.
        self.points: list[PointState] = []
        self.left = 0  # Trials to do or in flight, at most.
        self.done = 0  # Trials finished, in this run or before.
        self.ended = 0  # Points with nothing left.
        self._next = 0  # No earlier point has trials to hand out.
        self.waiting: set[int] = set()
        wanted = range(shard[0] - 1, header.trials, shard[1])
        self._bands = has_limits(header)
        names = SUMMARY_INPUTS + LIMIT_INPUTS * (self._bands and self._half_width is not None)
        columns = {name: saved[name] for name in set(names) if name in saved}
        edges = np.searchsorted(columns["point"], np.arange(len(header.points) + 1))
        for point in range(len(header.points)):
            span = slice(edges[point], edges[point + 1])
            good = columns["status"][span] != Status.ERROR.value
            rows = {name: values[span][good] for name, values in columns.items()}
            todo: Sequence[Sequence[int]] = missing(wanted, rows["trial"])
            left = sum(map(len, todo))
            if left and (leaders := header.arrays.get("clusters")) is not None:
                lacking = np.concatenate(todo)
                waits = (leaders[lacking] != lacking) & np.isin(leaders[lacking], lacking)
                self.waiting = set(lacking[waits].tolist())
                todo = missing(wanted, np.union1d(rows["trial"], lacking[waits]))
            if todo and order is not None:
                queue = order[np.isin(order, np.concatenate(todo))].tolist()
                todo = [
                    tuple(queue[k : k + LARGEST_BATCH]) for k in range(0, len(queue), LARGEST_BATCH)
                ]
            self.points.append(PointState(deque(todo), left))
            self.left, self.ended = self.left + left, self.ended + (not left)
            self._count(self.points[-1], rows)

    @property
    def to_run(self) -> int:
        """Those of `left` that take a worker's time."""
        return self.left - len(self.waiting)

    @property
    def all_handed_out(self) -> bool:
        """Whether nothing is left but what is in flight."""
        while self._next < len(self.points) and not self.points[self._next].todo:
            self._next += 1
        return self._next == len(self.points)

    def take(self, slots: int, size: int | None = None) -> TrialBatch | None:
        """The next batch. Near the end, batches shrink so that `slots` workers finish together."""
        if self.all_handed_out:
            return None
        point, state = self._next, self.points[self._next]
        if self._bands and not state.done:  # Neighbouring bands cost alike.
            state.batch_size = self.points[self.point].batch_size
        size = size or min(state.batch_size, math.ceil(self.to_run / (4 * slots)))
        trials = state.todo.popleft()
        self.give_back(TrialBatch(point, trials[size:]))
        return TrialBatch(point, trials[:size])

    def give_back(self, batch: TrialBatch) -> None:
        """Put trials that did not run at the front of their point."""
        if batch.trials and not self.points[batch.point].stopped:
            self.points[batch.point].todo.appendleft(batch.trials)
            self._next = min(self._next, batch.point)

    def record(self, batch: TrialBatch, rows: Table, fraction: float) -> None:
        """Count a batch's rows, which took this `fraction` of the time that a batch should."""
        state, count = self.points[batch.point], len(rows["trial"])
        self.point = batch.point
        self.give_back(TrialBatch(batch.point, batch.trials[count:]))
        self._finish(state, count)
        state.batch_size = max(1, min(round(count / max(fraction, 1 / 8)), LARGEST_BATCH))
        self._count(state, rows)

    def record_members(self, rows: Table) -> None:
        """Count the rows of candidates that were `waiting`."""
        self.waiting.difference_update(rows["trial"].tolist())
        self._finish(self.points[0], len(rows["trial"]))
        self._count(self.points[0], rows)

    def _finish(self, state: PointState, count: int) -> None:
        state.left, self.left = state.left - count, self.left - count
        self.ended += bool(count and not state.left)

    def _stop(self, state: PointState) -> None:
        self._finish(state, state.left)
        state.stopped, state.outcomes, state.rows = True, bytearray(), []
        state.todo.clear()

    def _judge_band(self, state: PointState, rows: Table) -> None:
        """Stop a band whose limit is known well enough. Only unfinished bands keep their rows."""
        state.rows = [*state.rows, rows] if state.left else []
        if not state.rows:
            return
        joined = {n: np.concatenate([part[n] for part in state.rows]) for n in LIMIT_INPUTS}
        order = np.argsort(joined["trial"])
        state.rows = [joined := {name: values[order] for name, values in joined.items()}]
        judged, state.judged = state.judged, int(np.sum(joined["trial"] == np.arange(len(order))))
        if (
            kept_trials(self._header, joined, judged)
            if judged
            else has_stopped(self._header, joined)
        ):
            self._stop(state)

    def _count(self, state: PointState, rows: Table) -> None:
        trials = rows["trial"]
        state.done, self.done = state.done + len(trials), self.done + len(trials)
        self.errors += int(np.sum(rows["status"] == Status.ERROR.value))
        if self._header.kind == "follow-up":
            self.verdicts.update(filter(None, rows["verdict"]))
            return
        detected = above_threshold(rows)
        state.signals += int(injected(rows).sum())
        state.detected += int(detected.sum())
        if self._half_width is None or not len(trials):
            return
        if self._bands:
            self._judge_band(state, rows)
            return
        state.outcomes += bytes([_UNKNOWN]) * (int(trials.max()) + 1 - len(state.outcomes))
        np.frombuffer(state.outcomes, np.uint8)[trials] = detected
        gap = state.outcomes.find(_UNKNOWN, state.judged)
        unbroken = len(state.outcomes) if gap < 0 else gap
        if unbroken > 1.01 * state.judged:  # Judging after every batch would take quadratic time.
            state.judged = unbroken
            if stopping_trial(np.frombuffer(state.outcomes[:unbroken], bool), self._half_width):
                self._stop(state)


def missing(wanted: range, done: NDArray[Any]) -> list[range]:
    """The runs of `wanted` that the sorted trials `done` lack.

    >>> missing(range(10), np.array([0, 1, 4]))
    [range(2, 4), range(5, 10)]
    """
    index, off_step = np.divmod(done - wanted.start, wanted.step)
    index = index[(off_step == 0) & (index >= 0) & (index < len(wanted))]
    edges = np.concatenate([[-1], index, [len(wanted)]])
    return [wanted[edges[i] + 1 : edges[i + 1]] for i in np.flatnonzero(np.diff(edges) > 1)]
