"""Sharing a long call among this machine's cores, with a progress bar."""

import math
import os
import time
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from contextvars import copy_context
from typing import Any

import scipy.linalg  # noqa: F401  (loads the BLAS that the kernels call, so that it can be limited)
from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text
from threadpoolctl import threadpool_limits

from mcfollowup.formats.words import time_span

PATIENCE = 2.0  # seconds before a bar appears
_TRANSIENT = ("transient", "redirect_stdout", "redirect_stderr")


def cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def share(
    function: Callable[[Any], Any], items: Sequence[Any], workers: int | None
) -> Generator[Any, None, None]:
    """`map` over threads, as the kernels release the GIL. An interrupt waits for few items."""
    workers = min(workers or cores(), len(items))
    if workers <= 1:
        yield from map(function, items)
        return
    ahead: deque[Future[Any]] = deque()
    with threadpool_limits(1), ThreadPoolExecutor(workers) as pool:
        try:
            for item in items:
                ahead.append(pool.submit(copy_context().run, function, item))
                if len(ahead) > 2 * workers:
                    yield ahead.popleft().result()
            while ahead:
                yield ahead.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)


class Bar(ExitStack):
    """A progress bar on standard error, or in a notebook, above a line of text.

    A `transient` one is erased at the end, and until then stays below whatever is printed.
    """

    def __init__(self, label: str, wanted: bool, *, transient: bool = False) -> None:
        super().__init__()
        self._label, self._wanted, self._began = label, wanted, time.monotonic()
        self._transient = transient
        self._live: Live | None = None

    def draw(self, done: float, text: str) -> None:
        """Show this share of the work as done."""
        grid = Table.grid()
        grid.add_row(ProgressBar(1, done, width=60))
        grid.add_row(Text(text))
        if self._live is None:
            modes: Any = dict.fromkeys(_TRANSIENT, self._transient)
            self._live = self.enter_context(Live(grid, console=Console(stderr=True), **modes))
        self._live.update(grid)

    def update(self, done: float) -> None:
        """Draw the share done and the time left under the label, once the work has proved long."""
        spent = time.monotonic() - self._began
        if self._live or (self._wanted and 0 < done < 1 and spent >= PATIENCE):
            left = f", ETA {time_span(math.ceil(spent / done - spent))}" * (done < 1)
            self.draw(done, f"{self._label}: {done:.0%}{left}")
