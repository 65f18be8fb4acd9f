"""A progress bar on a terminal, and occasional plain lines anywhere else."""

import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from mcfollowup.analysis.intervals import wilson
from mcfollowup.analysis.stopping import has_limits
from mcfollowup.data.sharing import Bar
from mcfollowup.execution.schedule import Schedule
from mcfollowup.execution.terminal import say, span
from mcfollowup.store.header import Header

Searches = Mapping[tuple[int, int], tuple[int, int]]
"""The large searches under way: parts done and parts in all, by point and trial."""

_MANY_PARTS = 30  # of a few seconds each
_LARGE = (
    "A weak candidate needs a search of minutes or more. followup.max_cost sets a budget, beyond "
    "which a candidate is not followed up."
)


class Progress:
    """Puts the state of a run into words."""

    def __init__(self, header: Header, schedule: Schedule) -> None:
        self._header, self._schedule = header, schedule
        self._before = schedule.done
        self._first: tuple[float, float] | None = None  # Start-up would spoil the rate.
        self._warned = False

    def describe(self, workers: int, searches: Searches) -> tuple[float, str]:
        """The fraction done, and a line of text."""
        schedule, now = self._schedule, time.monotonic()
        total = schedule.done + schedule.left
        done = schedule.done + sum(part / (parts + 1) for part, parts in searches.values())
        words = [f"{schedule.done}/{total} {self._header.noun}s", *self._estimate()]
        if searches:
            part, parts = map(sum, zip(*searches.values(), strict=True))
            words.append(f"search parts {part}/{parts}")
            if not self._warned and any(size >= _MANY_PARTS for _, size in searches.values()):
                self._warned = True
                say(_LARGE)
        if schedule.errors:
            words.append(f"{schedule.errors} raised")
        if schedule.left:
            words.append(f"{workers} worker{'s' * (workers > 1)}" if workers else "no workers yet")
            if self._first is None and done > self._before:
                self._first = (now, done)
            elif self._first and done > self._first[1]:
                rate = (done - self._first[1]) / (now - self._first[0])
                bound = "" if self._header.half_width is None else "at most "
                words.append(f"ETA {bound}{span((total - done) / rate)}")
        return done / max(total, 1), ", ".join(words)

    def _estimate(self) -> list[str]:
        schedule = self._schedule
        if self._header.kind == "follow-up":
            return [f"{count} {verdict}" for verdict, count in sorted(schedule.verdicts.items())]
        state, points = schedule.points[schedule.point], len(schedule.points)
        if has_limits(self._header):
            return [f"{schedule.ended}/{points} bands"]
        if not state.signals:
            return []
        low, high = wilson(state.detected, state.signals)
        where = f" at point {schedule.point}" if points > 1 else ""
        rate = state.detected / state.signals
        return [f"above threshold {rate:.3f} [{low:.3f}, {high:.3f}]{where}"]


@contextmanager
def display(
    header: Header, schedule: Schedule, wanted: bool
) -> Iterator[Callable[[int, Searches], None]]:
    """Yield a function to call often with the number of workers and the searches under way."""
    progress = Progress(header, schedule)
    if not wanted:
        yield lambda workers, searches: None
    elif sys.stderr.isatty():
        with Bar("", wanted, transient=True) as bar:
            yield lambda workers, searches: bar.draw(*progress.describe(workers, searches))
    else:
        begun = time.monotonic()
        due = begun + 5

        def write(workers: int, searches: Searches) -> None:
            nonlocal due
            text, now = progress.describe(workers, searches)[1], time.monotonic()
            if now > due:
                say(text)
                due = now + min(max((now - begun) / 4, 10), 600)

        yield write
