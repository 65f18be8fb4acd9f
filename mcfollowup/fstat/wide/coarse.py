"""The coarse templates of each segment, and where each row finds its 2F among them.

One segment resolves far less than the sum does. So in each segment the rows fall into a few cells,
and the mean of a cell's rows stands for them all, slid along the frequency axis.
"""

import math
from dataclasses import dataclass

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.kernels import index, kernel
from mcfollowup.observation.observation import Observation
from mcfollowup.signals.source import SPINS
from mcfollowup.space.box import SKY
from mcfollowup.space.flat import Flat
from mcfollowup.space.grid import Rows


@dataclass(frozen=True, eq=False, kw_only=True)
class Coarse:
    """The C cells of m rows in N segments.

    Attributes
    ----------
    flat
        About a central row, at the middle of the band.
    segment
        (C,) each cell's segment, in order.
    spins, turn
        (C, 4) its spins at column 0, and (C, 3) its direction less the origin's.
    cell, slide
        (m, N) each row's cell, and the cell's column that stands for the row's column 0.
    drift
        The most that a slide changes for each Hz of the band, in Hz.
    """

    flat: Flat
    segment: Array
    spins: Array
    turn: Array
    cell: Array
    slide: Array
    drift: float


def place(observation: Observation, rows: Rows) -> tuple[Flat, Array]:
    """Flat coordinates about the rows' middle, and the rows in them (size, m) at column 0."""
    middle = (rows.first.min() + rows.stop.max() - 1) / 2
    off_centre = [np.abs(v - v.mean()) / (np.ptp(v) or 1) for v in (rows.alpha, rows.delta)]
    origin = rows.template(int(np.argmin(sum(off_centre))), middle)
    orders = [0] + [k for k in (1, 2, 3) if np.ptp(rows.spins[k])]
    sky = SKY if np.ptp(rows.alpha) or np.ptp(rows.delta) else ()
    flat = Flat(observation, origin, (*(SPINS[k] for k in orders), *sky))
    offsets = (rows.spins - origin.spins[:, None])[orders]
    return flat, flat.coordinates(offsets, rows.alpha, rows.delta, np.array(origin.frequency))


def lay_coarse(flat: Flat, points: Array, step: float, mismatch: float) -> Coarse:
    """Gather rows at `points` into cells, whose centres are a mean `mismatch` from their rows."""
    segments, count = flat.observation.segment_count, points.shape[1]
    # Principal axes of the rows' spread, as each segment's metric measures it.
    centred = points - points.mean(axis=1, keepdims=True)
    scale = np.where((spread := centred.std(axis=1)) > 0, spread, 1)
    values, vectors = np.linalg.eigh((centred @ centred.T) / count / scale / scale[:, None])
    root = scale[:, None] * vectors * np.sqrt(np.maximum(values, 0))
    variances, turns = np.linalg.eigh(root.T @ flat.coarse_metrics @ root)
    variances = np.maximum(variances, 1e-30)
    axes = (root @ turns).mT @ flat.coarse_metrics / np.sqrt(variances)[:, :, None]

    cell, slide = np.empty((2, segments, count), np.int32)
    centres, lowest, drift = [], [], 0.0
    used, slides = 0, np.ascontiguousarray(flat.slides)
    for k in range(segments):
        given = points, axes[k], variances[k], slides[k], flat.inner, step, mismatch
        own, low, slid = _gather(*given, used, cell[k], slide[k])
        centres.append(own)
        lowest.append(low)
        used, drift = used + len(own), max(drift, slid)

    means, origin = np.concatenate(centres), flat.origin
    spins = np.tile(origin.spins, (used, 1))
    for k, name in enumerate(flat.names[1 : flat.inner], 1):
        spins[:, SPINS.index(name)] += means[:, k]
    spins[:, 0] += np.concatenate(lowest)
    return Coarse(
        flat=flat,
        segment=np.repeat(np.arange(segments), [len(own) for own in centres]),
        spins=spins,
        turn=np.ascontiguousarray(means[:, flat.inner :]) if flat.has_sky else np.zeros((used, 3)),
        cell=cell.T,
        slide=slide.T,
        drift=drift / origin.frequency,
    )


@kernel
def _gather(
    points: Array,
    axes: Array,
    variances: Array,
    slides: Array,
    inner: int,
    step: float,
    mismatch: float,
    used: int,
    cell: Array,
    slide: Array,
) -> tuple[Array, Array, float]:
    """One segment's cell centres, each one's lowest frequency, and the sky's largest slide."""
    size, count = points.shape
    cells = _number(_label(points, axes, variances, mismatch), cell)
    centres, members = np.zeros((cells, size)), np.zeros(cells)
    for i in range(count):
        members[index(cell[i])] += 1
        for k in range(1, size):
            centres[index(cell[i]), k] += points[k, i]
    for c in range(cells):
        for k in range(size):
            centres[c, k] /= members[c]

    frequency, lowest, drift = np.empty(count), np.full(cells, np.inf), 0.0
    for i in range(count):
        c, by_spins, by_sky = index(cell[i]), 0.0, 0.0
        for k in range(inner):
            by_spins += slides[k] * (points[k, i] - centres[c, k])
        for k in range(inner, size):
            by_sky += slides[k] * (points[k, i] - centres[c, k])
        frequency[i], drift = by_spins + by_sky, max(drift, abs(by_sky))
        lowest[c] = min(lowest[c], frequency[i])
    for i in range(count):
        slide[i] = (frequency[i] - lowest[index(cell[i])]) / step + 0.5
        cell[i] += used
    return centres, lowest, drift


@kernel
def _label(points: Array, axes: Array, variances: Array, mismatch: float) -> Array:
    """(m,) a label for each row's cell. Axes come narrowest first, and pass on what they spare."""
    size, count = points.shape
    if mismatch == 0:
        return np.arange(count)
    labels, along = np.zeros(count, np.int64), np.empty(count)
    for d in range(size):
        share = mismatch / (size - d)
        if variances[d] <= share:
            mismatch -= variances[d]
            continue
        along[:] = 0
        for k in range(1, size):
            for i in range(count):
                along[i] += axes[d, k] * points[k, i]
        low = high = along[0]
        for i in range(count):
            low, high = min(low, along[i]), max(high, along[i])
        pieces = math.ceil((high - low) / math.sqrt(12 * share))
        width = (high - low) / pieces * (1 + 1e-9)
        mismatch -= width**2 / 12
        for i in range(count):
            labels[i] = labels[i] * pieces + np.int64((along[i] - low) / width)
    return labels


@kernel
def _number(labels: Array, cell: Array) -> int:
    """Number the distinct labels in `cell`, through a hash table; return how many there are."""
    slots = 2
    while slots < 2 * len(labels):
        slots *= 2
    holder, cells = np.full(slots, -1, np.int32), 0
    for i in range(len(labels)):
        slot = (labels[i] * 0x9E3779B97F4A7C1 >> 32) & (slots - 1)
        while holder[slot] >= 0 and labels[holder[slot]] != labels[i]:
            slot = (slot + 1) & (slots - 1)
        if holder[slot] < 0:
            holder[slot], cell[i] = i, cells
            cells += 1
        else:
            cell[i] = cell[holder[slot]]
    return cells
