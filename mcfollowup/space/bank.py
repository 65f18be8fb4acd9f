"""Template banks over a box: plain rectangular grids in the physical parameters.

Correlated parameters need no sheared lattice. Take a signal's outermost parameter to its nearest
grid value, let the inner ones make up for that as far as they can, and go on inwards. Each step
costs only what the inner parameters cannot undo, so the spacings are those of a cubic lattice. In
return the inner grids reach beyond the box by the most that they may have to make up.

The sky is curved, so a wide box is cut into patches, each spaced for its worst place.
"""

import math
from dataclasses import dataclass, replace
from itertools import pairwise, product

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.observation.antenna import sky_frame
from mcfollowup.observation.observation import Observation
from mcfollowup.signals import orbit
from mcfollowup.space.box import SKY, Box
from mcfollowup.space.flat import Flat
from mcfollowup.space.grid import Rows

_PATCH = 0.4  # radians along a patch's side, at most
_STIFFNESS = 2e-3  # of the mismatch, the price of a move by one half-width; it bounds the margins
_SLACK = 0.15  # of a cell that an outer axis may overstretch; the inner ones pay for it


@dataclass(frozen=True, eq=False, kw_only=True)
class Patch:
    """The templates at offsets `first + k steps` from the box's centre, for 0 <= k < `counts`.

    The arrays are (dim,), along the box's names. `flat` holds the metrics of the whole box.
    """

    box: Box
    flat: Flat
    first: Array
    steps: Array
    counts: tuple[int, ...]

    @property
    def count(self) -> int:
        return math.prod(self.counts)

    def piece(self, shape: tuple[int, ...], number: int) -> "Patch":
        """One of the pieces of at most this `shape`, which are numbered along the first axis."""
        skipped, counts = [], []
        for count, size in zip(self.counts, shape, strict=True):
            number, place = divmod(number, -(-count // size))
            skipped.append(float(place * size))
            counts.append(min(size, count - place * size))
        return replace(self, first=self.first + self.steps * skipped, counts=tuple(counts))

    def offsets(self, row: Array, column: Array | int) -> Array:
        """(dim, m) the offsets of the templates in these columns of these `rows()`."""
        places = np.array(np.unravel_index(row, (1, *self.counts[1:]), order="F"))
        places[0] = column
        return self.first[:, None] + self.steps[:, None] * places

    def rows(self) -> Rows:
        """All templates at once, so call it on pieces."""
        count = math.prod(self.counts[1:])
        alpha, delta, spins, orbits = self.box.physical(self.offsets(np.arange(count), 0))
        return Rows(
            alpha=alpha,
            delta=delta,
            spins=spins,
            first=np.zeros(count, int),
            stop=np.full(count, self.counts[0]),
            step=float(self.steps[0]),
            ref_time=self.box.centre.ref_time,
            orbit=orbits,
        )


def lay_bank(observation: Observation, box: Box, mismatch: float) -> list[Patch]:
    """Cover a box, so that no point in it is further than `mismatch` from a template."""
    top = np.zeros(len(box.names))
    top[0] = box.limits[1, 0]
    places = [top]
    for k, name in enumerate(box.names):  # an orbit's metric changes across the box
        if name in orbit.SEARCHABLE:
            places += [top + np.eye(len(top))[k] * end for end in box.limits[:, k]]
    if "asini" in box.names:
        for place in places[1:]:
            place[box.names.index("asini")] = box.half_widths["asini"]
    flats = [Flat(observation, box.point(place), box.names) for place in places]

    ranges = []
    for name, (low, high) in zip(box.names, box.limits.T, strict=True):
        cuts = max(math.ceil((high - low) / _PATCH), 1) if name in SKY else 1
        ranges.append(pairwise(np.linspace(low, high, cuts + 1)))
    return [_cover(box, flats, np.array(limits).T, mismatch) for limits in product(*ranges)]


def _cover(box: Box, flats: list[Flat], limits: Array, mismatch: float) -> Patch:
    """Lay one patch, with whichever sky angle outermost needs the fewer templates."""
    dim, inner = len(box.names), flats[0].inner
    middle, half = limits.mean(axis=0), np.maximum(np.diff(limits, axis=0)[0] / 2, 1e-60)
    probes = [np.linspace(-1, 1, 5) if name in SKY else [0] for name in box.names]
    alpha, delta, *_ = box.physical((middle + half * np.array(list(product(*probes)))).T)
    local = [_local_metrics(flat, alpha, delta, half, mismatch) for flat in flats]
    metrics, bends = (np.concatenate(parts) for parts in zip(*local, strict=True))

    orders = [list(range(dim))] + [[*range(inner), dim - 1, dim - 2]] * (dim - inner == 2)
    options = []
    for order in orders:
        turned = metrics[:, order][:, :, order], np.abs(bends).max(axis=0)[:, order]
        reach, sizes = _space(*turned, half[order], mismatch)
        options.append((reach[order], tuple(sizes[k] for k in order)))  # a swap undoes itself
    reach, counts = min(options, key=lambda option: math.prod(option[1]))
    steps = 2 * reach / np.array(counts, float)
    first = middle - reach + steps / 2
    if counts[0] == 1:  # a step is still needed, as the segments' resolution
        first[0], steps[0] = middle[0], math.sqrt(mismatch / flats[0].metric[0, 0])
    return Patch(box=box, flat=flats[0], first=first, steps=steps, counts=counts)


def _local_metrics(
    flat: Flat, alpha: Array, delta: Array, half: Array, mismatch: float
) -> tuple[Array, Array]:
    """(m, dim, dim) metrics at m places, and (m, inner, dim) how the sky's curvature pulls.

    A move of x along a sky angle also moves the direction by x^2 / 2 times its second derivative.
    The inner parameters undo part of that, at `bends` x^2 / 2. What remains limits x, and is
    charged to the metric. This is what sets the spacing across the ecliptic.
    """
    inner, dim = flat.inner, len(flat.names)
    whole = flat.metric.copy()
    whole[:inner, :inner] += np.diag(_STIFFNESS * mismatch / half[:inner] ** 2)
    jacobian = flat.jacobian(alpha, delta)
    metrics, bends = jacobian.mT @ whole @ jacobian, np.zeros((len(alpha), inner, dim))
    if flat.has_sky:
        scale = whole.diagonal()[:inner, None] ** -0.5
        block = whole[:inner, :inner] * scale * scale.T + 1e-13 * np.eye(inner)
        undo = scale * np.linalg.solve(block, scale * whole[:inner, inner:])
        left = whole[inner:, inner:] - whole[inner:, :inner] @ undo
        direction = sky_frame(alpha, delta)[0].T
        for k in range(inner, dim):
            second = direction * [1, 1, flat.names[k] == "delta"]
            size = np.abs(np.sum(second @ left * second, axis=1))
            metrics[:, k, k] += np.sqrt(mismatch / dim * size) / 2 + 1e-12
            bends[:, :, k] = second @ undo.T
    return metrics, bends


def _space(metrics: Array, bends: Array, half: Array, mismatch: float) -> tuple[Array, list[int]]:
    """Share the mismatch among the axes: each one's half-width with margins, and its count."""
    scale = np.einsum("pii->pi", metrics) ** -0.5
    unit = metrics * scale[:, None] * scale[:, :, None] + 1e-13 * np.eye(len(half))
    upper = np.linalg.cholesky(unit).mT
    diagonal = np.einsum("pii->pi", upper)
    lengths = (diagonal / scale).max(axis=0)
    # How far a residual of one unit along each axis moves the targets of the inner ones.
    pulls = np.abs(np.linalg.inv(upper) * scale[:, :, None] * (diagonal / scale)[:, None])
    pulls = np.triu(pulls.max(axis=0), 1)

    dim, narrow = len(half), np.zeros(len(half))
    for _ in range(2):  # the second pass knows which axes need less than their share
        reach, cells, counts, left = half.copy(), np.zeros(dim), [1] * dim, mismatch
        for k in reversed(range(dim)):
            reach[k] += pulls[k] @ cells
            if k < len(bends):
                reach[k] += bends[k] @ (reach - half + cells) ** 2 / 2
            reserved = min(narrow[:k].sum(), left / 2)
            share = (left - reserved) / (1 + np.count_nonzero(narrow[:k] == 0))
            slack = _SLACK if share < 0.6 * (left - reserved) else 0
            counts[k] = max(math.ceil(reach[k] * lengths[k] / math.sqrt(share) - slack), 1)
            cells[k] = reach[k] / counts[k]
            left -= (cells[k] * lengths[k]) ** 2
        used = (cells * lengths) ** 2
        narrow = np.where(
            (np.array(counts) == 1) & (used < mismatch / dim), used + 1e-9 * mismatch, 0
        )
    return reach, counts
