"""Compile a job's kernels once, before its workers start.

Which kernels a job needs shows only when it runs. So a child process rehearses its first trial,
for a few seconds besides compiling, and throws the row away. It leaves a list of the cache files
that it used, and while those are unchanged, jobs of the same sort need no rehearsal.
"""

import hashlib
import json
import os
import pickle
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from mcfollowup.campaign.work import Work
from mcfollowup.execution.pools import ONE_THREAD
from mcfollowup.execution.schedule import Schedule
from mcfollowup.execution.terminal import say
from mcfollowup.store.header import Header

_COMPILING = "Compiling the search {where}. This can take a minute, and later runs reuse it."
_SAID: set[str] = set()
_PACKAGE = Path(__file__).resolve().parents[1]
_REHEARSAL = 3.0  # CPU seconds in a row with nothing to compile, after which it ends.
_PATIENCE = 600.0
_MOST_TRIALS = 8  # One may end before its last search, when it is over budget or rejected.


def has_kernels(work: Work) -> bool:
    """Whether this is the package's own work, which is also safe to rehearse."""
    return type(work).__module__.startswith("mcfollowup.")


def announce(where: str = "for this machine") -> None:
    """Explain the wait, once."""
    if where not in _SAID:
        _SAID.add(where)
        say(_COMPILING.format(where=where))


def announcing() -> AbstractContextManager[object]:
    """Explain the wait, should this process compile, as it does to cluster a toplist."""
    return watching_compiler(announce)


@contextmanager
def watching_compiler(begun: Callable[[], object]) -> Iterator[list[Any]]:
    """Call `begun` whenever a kernel starts to compile. Yields those that are compiling."""
    from numba.core import event

    stack: list[Any] = []

    class Listener(event.Listener):
        def on_start(self, happened: Any) -> None:
            stack.append(function := happened.data["dispatcher"].py_func)
            if len(stack) == 1 and not str(function.__module__).startswith("numba."):
                begun()

        def on_end(self, happened: Any) -> None:
            del stack[-1:]

    with event.install_listener("numba:compile", Listener()):
        yield stack


def compile_first(
    work: Work, header: Header, schedule: Schedule, check: Callable[[], None], progress: bool
) -> None:
    """Fill the cache unless it is known to be full. Should that fail, the workers compile."""
    if not has_kernels(work) or not (note := _note(header)) or _fresh(note):
        return
    point, todo = next((i, state.todo) for i, state in enumerate(schedule.points) if state.todo)
    code = "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer)\n"
    code += f"from {__name__} import rehearse; rehearse(*pickle.load(sys.stdin.buffer))"
    with suppress(OSError), tempfile.TemporaryFile() as order:
        pickle.dump(sys.path, order)
        pickle.dump((work, point, todo[0][:_MOST_TRIALS], note), order)
        order.seek(0)
        with subprocess.Popen(
            [sys.executable, "-c", code],
            stdin=order,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | ONE_THREAD,
        ) as child:
            try:
                _await(child, check, progress)
            finally:
                child.kill()


def _await(child: subprocess.Popen[bytes], check: Callable[[], None], progress: bool) -> None:
    assert child.stdout
    os.set_blocking(child.stdout.fileno(), False)
    deadline = time.monotonic() + _PATIENCE
    while child.poll() is None and time.monotonic() < deadline:
        time.sleep(0.1)
        check()
        if child.stdout.read() and progress:
            announce()


def rehearse(work: Work, point: int, trials: Sequence[int], note: Path) -> None:
    """In the child: run trials until nothing has needed compiling for a while, and exit."""
    from mcfollowup.kernel_cache import USED

    def run() -> None:
        for trial in trials:
            with suppress(Exception):  # The real trial will report it.
                row = work.run(point, trial, _first_part)
                if row.get("status") == "ok" and row.get("verdict") != "rejected":
                    break

    parent, thread = os.getppid(), threading.Thread(target=run, daemon=True)
    with watching_compiler(lambda: print(flush=True)) as compiling:
        thread.start()
        busy = time.process_time()
        while thread.is_alive() and time.process_time() - busy < _REHEARSAL:
            thread.join(0.1)
            busy = time.process_time() if compiling else busy
            if os.getppid() != parent:
                os._exit(1)
    if any(path.suffix == ".nbc" for path in USED.copy()):
        note.write_text(json.dumps(_stamps(map(str, USED.copy()))))
    os._exit(0)


def _first_part(function: Callable[[Any], Any], parts: Sequence[Any]) -> list[Any]:
    """One part compiles all that the others need."""
    return [function(parts[0])] * len(parts) if len(parts) else []


def _note(header: Header) -> Path | None:
    """The list's place: in the first of Numba's own folders that can be written, if any can."""
    sort = [str(_PACKAGE), sys.version, metadata.version("numba"), header.kind]
    sort += [column.name for column in header.columns]
    name = f"mcfollowup-{hashlib.sha256(repr(sort).encode()).hexdigest()[:16]}.json"
    user = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    folders = [os.environ.get("NUMBA_CACHE_DIR"), _PACKAGE / "__pycache__", Path(user, "numba")]
    for folder in map(Path, filter(None, folders)):
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder / name
    return None


def _fresh(note: Path) -> bool:
    try:
        stamps = json.loads(note.read_bytes())
        return bool(stamps == _stamps(stamps))
    except (OSError, ValueError, TypeError):
        return False


def _stamps(paths: Iterable[str]) -> dict[str, list[int]]:
    return {path: [(stat := Path(path).stat()).st_size, stat.st_mtime_ns] for path in paths}
