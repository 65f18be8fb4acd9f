"""The person at the terminal: notes to them, and their interrupts."""

import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

_GRACE = 10.0


def say(text: str) -> None:
    """Write a line to standard error, even a closed one."""
    with suppress(OSError):
        print(text, file=sys.stderr, flush=True)


def span(seconds: float) -> str:
    """A length of time in a handy unit.

    >>> span(42.2), span(4000), span(1e6)
    ('42 s', '67 min', '11.6 d')
    """
    for unit, size, below, digits in (("s", 1, 100, 0), ("min", 60, 100, 0), ("h", 3600, 48, 1)):
        if seconds < size * below:
            return f"{seconds / size:.{digits}f} {unit}"
    return f"{seconds / 86400:.1f} d"


@contextmanager
def deferred_interrupts() -> Iterator[Callable[[], None]]:
    """Note Ctrl-C, SIGTERM and a hang-up, and yield a check that raises `KeyboardInterrupt`.

    So an interrupt never lands in the middle of saving rows or removing jobs. Should those hang,
    another interrupt some seconds later is raised at once.
    """
    noted: list[float] = []

    def note(*_: object) -> None:
        noted.append(time.monotonic())
        if noted[-1] - noted[0] > _GRACE:
            raise KeyboardInterrupt

    def check() -> None:
        if noted:
            raise KeyboardInterrupt

    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:  # Not under nohup.
        numbers.append(signal.SIGHUP)
    on_main_thread = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, note) for number in numbers if on_main_thread}
    try:
        yield check
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
