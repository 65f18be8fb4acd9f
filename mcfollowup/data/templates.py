"""2F at a user's templates: sorted by frequency, and evaluated in batches."""

import math
from typing import Any

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.data.sharing import Bar, cores, share
from mcfollowup.data.supply import CELL, Supply, View, drift
from mcfollowup.formats.candidates import read_candidates
from mcfollowup.formats.parsing.cells import GPS_RANGE
from mcfollowup.formats.parsing.frames import Templates, is_path, read_templates
from mcfollowup.formats.parsing.names import SPIN_DOWNS
from mcfollowup.fstat.points.batch import Points, two_f_at, two_f_of
from mcfollowup.observation.observation import Observation
from mcfollowup.signals.source import Doppler

_BATCH = 1024, 5120  # templates: large ones share more work, and small ones fill more threads
_THREADED = 2e6  # templates times SFTs, below which threads do not pay
_NEEDED = {"alpha", "delta", "frequency", "f1dot", "ref_time"}
_BOUNDS = {"alpha": (0, math.tau), "delta": (-math.pi / 2, math.pi / 2), "frequency": (0, 1e5)}
_BOUNDS |= dict.fromkeys(SPIN_DOWNS, (-1, 1)) | {"ref_time": GPS_RANGE}


def read(given: Any, data: Observation | None = None) -> Templates:
    """Templates from a table in memory, or from any file of candidates, for these data."""
    if is_path(given):
        span = None if data is None else lambda: (data.start, data.start + data.span)
        given = read_candidates(given, span=span)
    return read_templates(given)


def plain(given: Any) -> Doppler | None:
    """The wave in a dictionary of floats under our own names, if `read` would have nothing to say.

    A sampler gives one for each call, and would spend a quarter of its time in `read`.
    """
    if type(given) is not dict or not _NEEDED <= given.keys() <= _BOUNDS.keys():
        return None
    for name, value in given.items():
        low, high = _BOUNDS[name]
        if type(value) not in (float, int, np.float64) or not low < value < high:
            return None
    return Doppler(**{name: float(value) for name, value in given.items()})


def evaluate(
    supply: Supply,
    view: View,
    points: Points,
    *,
    workers: int | None = None,
    progress: bool = False,
) -> Array:
    """(m,) 2F at each point, summed over the view's segments."""

    def run(batch: Points) -> Array:
        if supply.uneven(view, wave := batch.template(0)):
            waves = map(batch.template, range(len(batch)))
            return np.array([two_f_of(*supply.near(view, one), one) for one in waves])
        return two_f_at(*supply.near(view, wave), batch, supply.band_at(wave.frequency))

    if len(points) <= 1:
        waves = map(points.template, range(len(points)))
        return np.array([two_f_of(*supply.near(view, wave), wave) for wave in waves])
    order = np.argsort(points.spins[0], kind="stable")
    orbits = () if points.orbit is None else points.orbit[:2]
    fastest = np.argmax(drift(*points.spins[:2], *orbits))
    for extreme in (fastest, *order[[0, -1]]):  # so that a narrow band is refused at once
        supply.near(view, points.template(int(extreme)))
    cells = np.floor(points.spins[0, order] * supply.observation.sft_duration / CELL)
    if len(points) * len(supply.observation) < _THREADED:
        workers = 1
    size = np.clip(len(points) / (workers or cores()), *_BATCH)
    batches = [
        batch
        for cell in np.split(order, np.flatnonzero(np.diff(cells)) + 1)
        for batch in np.array_split(cell, math.ceil(len(cell) / size))
    ]
    two_f, done = np.empty(len(points)), 0
    with Bar(f"2F at {len(points):,} templates", progress) as bar:
        results = share(lambda batch: run(points.take(batch)), batches, workers)
        for batch, values in zip(batches, results, strict=True):
            two_f[batch], done = values, done + len(batch)
            bar.update(done / len(points))
    return two_f
