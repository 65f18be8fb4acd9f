"""Work with no physics, whose rows, speed and faults the tests choose."""

import json
import os
import time
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from importlib import import_module
from pathlib import Path

import numpy as np
import threadpoolctl
from distributed import WorkerPlugin

from mcfollowup.store import read
from mcfollowup.store.header import Header, Point
from tests.support.columns import TRIAL_COLUMNS, follow_up_columns

ROOT = Path(__file__).resolve().parents[2]
CHEAP_JOB = [ROOT / "jobs" / "paper.yaml", "--set", "observation.segments=12"]
CHEAP_JOB += ["--set", "population.mean_two_f=40"]


@dataclass(frozen=True)
class Toy:
    """Detects with probability `p[point]`. Only `p` and `seed` decide the rows.

    Fields that are not compared are no part of a search's name either.
    """

    trials: int = field(default=50, compare=False)
    p: tuple[float, ...] = (0.9,)
    seed: int = 1
    half_width: float | None = None
    seconds: float = field(default=0.0, compare=False)
    raises: tuple[int, ...] = field(default=(), compare=False)
    crashes: tuple[int, ...] = ()
    parts: int = 0
    slow: tuple[int, ...] = ()  # Trials that take an hour.
    kind: str = "campaign"
    log: Path | None = None  # A folder that gets a file for each process that does something.

    def header(self):
        return Header(
            kind=self.kind,
            name="toy",
            job=f"name: toy\ntrials: {self.trials}\n",
            identity={"seed": str(self.seed), "p": str(self.p)},
            points=tuple(Point(parameters={"p": p}, p_det=0.9, p_fa=0.01) for p in self.p),
            trials=self.trials,
            columns=TRIAL_COLUMNS if self.kind == "campaign" else follow_up_columns(("H1",)),
            half_width=self.half_width,
        )

    @cached_property
    def geometry(self):
        note(self.log, "geometry")

    def run(self, point, trial, spread=map):
        assert self.geometry is None
        note(self.log, f"trial {point} {trial}")
        if trial in self.raises:
            raise ZeroDivisionError(f"no luck in trial {trial}")
        if trial in self.crashes:
            os._exit(1)
        if trial in self.slow:
            hang(self.log)
        if not self.parts:
            time.sleep(self.seconds)
        values = list(spread(partial(_square, self), range(self.parts))) if self.parts else []
        assert values == [part**2 for part in range(self.parts)]
        return self.row(point, trial)

    def row(self, point, trial):
        draw = np.random.default_rng([self.seed, point, trial]).random()
        if self.kind == "follow-up":
            return {"status": "ok", "verdict": "confirmed" if draw < self.p[point] else "rejected"}
        loud = {"loudest_signal": 1 + self.p[point] - draw, "loudest_noise": draw}
        return {"status": "ok", "two_f_threshold": 1.0, **loud}

    def estimate(self, point):
        return self.seconds, 10**8


@dataclass(frozen=True)
class Toplist(Toy):
    """Candidates in clusters, of which `leaders` names each one's own."""

    kind: str = "follow-up"
    leaders: tuple[int, ...] = ()

    def header(self):
        return replace(super().header(), arrays={"clusters": np.array(self.leaders)})

    def row(self, point, trial):
        return super().row(point, self.leaders[trial]) | {"cluster": self.leaders[trial]}

    def members(self, rows):
        return [
            {name: values[i] for name, values in rows.items()} | {"trial": trial}
            for i, leader in enumerate(rows["trial"])
            for trial, its in enumerate(self.leaders)
            if its == leader != trial
        ]


class Compiles(Toy):
    """Calls the kernel `double` of a module `toy_kernel`, and counts its compilations."""

    def run(self, point, trial, spread=map):
        double = import_module("toy_kernel").double
        assert double(trial) == 2 * trial
        return super().run(point, trial, spread) | {"templates": len(double.stats.cache_misses)}


class CountsThreads(Toy):
    def run(self, point, trial, spread=map):
        return super().run(point, trial, spread) | {"templates": most_threads()}


class Mortal(WorkerPlugin):
    """Makes a worker report its trials as one does that will retire."""

    name = "mortal"

    def setup(self, worker):
        worker.lifetime = 1.0

    def teardown(self, worker):
        worker.lifetime = None


def most_threads():
    return max(pool["num_threads"] for pool in threadpoolctl.threadpool_info())


def _square(toy, part):
    note(toy.log, f"part {part}")
    time.sleep(toy.seconds)
    return part**2


def hang(folder):
    """Take an hour, or until the folder has a file `go`."""
    wait_for(lambda: folder and (folder / "go").exists(), 3600)


def note(folder, line):
    if folder:
        with (folder / f"{os.getpid()}.log").open("a") as file:
            print(line, file=file)


def noted(folder, start):
    """The lines that begin with `start`, by process."""
    lines = {
        int(path.stem): [line for line in path.read_text().splitlines() if line.startswith(start)]
        for path in folder.glob("*.log")
    }
    return {pid: found for pid, found in lines.items() if found}


def rows_of(toy, keys=None):
    """The table that `toy` must give, computed with no driver and no store."""
    keys = keys or [(point, trial) for point in range(len(toy.p)) for trial in range(toy.trials)]
    rows = [{"point": p, "trial": k, "cluster": k} | toy.row(p, k) for p, k in keys]
    return {
        c.name: np.array(
            [row.get(c.name, c.missing) for row in rows], object if c.dtype == "str" else c.dtype
        )
        for c in toy.header().columns
    }


def assert_same(path, expected):
    """The file holds the expected table, or that of another file, timing aside."""
    table = read(path).table
    expected = expected if isinstance(expected, dict) else read(expected).table
    assert list(table) == list(expected)
    for name in table.keys() - {"cpu_seconds"}:
        np.testing.assert_array_equal(table[name], expected[name], err_msg=name)


def saved(path):
    """How many rows a running campaign has on disk."""
    return len(read(path).table["trial"]) if path.exists() else 0


def wait_for(condition, seconds=120):
    """Poll until `condition` gives something true, and return that."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
    return value


def script(folder, toy, **options):
    """Write a user's script, with no `__main__` guard, that runs `toy` into toy.h5."""
    arguments = "".join(f", {key}={value}" for key, value in options.items())
    path = folder / "script.py"
    path.write_text(
        f"import sys\nsys.path.insert(0, {json.dumps(str(ROOT))})\n"
        "from pathlib import PosixPath\n"
        "from tests.execution.toy import Toy\n"
        "from mcfollowup.execution.driver import execute\n"
        "from mcfollowup.execution.profiles import *\n"
        f"try:\n    execute({toy!r}, 'toy.h5'{arguments})\n"
        "except KeyboardInterrupt:\n    sys.exit(130)\n"
    )
    return path
