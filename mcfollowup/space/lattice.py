"""Hyper-cubic and A_n* lattices over a box or an ellipsoid, in coordinates with a unit metric."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache, partial
from itertools import islice, product
from typing import Literal

import numpy as np

from mcfollowup.arrays import Array

Kind = Literal["cubic", "anstar"]
_CHUNK = 1 << 14  # rows laid at a time; also the most that counting lays
_FEW = 256  # rows of a cubic box that are faster to list than to lay


def thickness(kind: Kind, n: int) -> float:
    """Normalised thickness: templates per unit volume at unit covering radius (eq:23)."""
    if kind == "cubic":
        return n ** (n / 2) / 2**n
    return math.sqrt(n + 1) * (n * (n + 2) / (12 * (n + 1))) ** (n / 2)


@cache
def _unit_cell(kind: Kind, n: int) -> tuple[Array, Array]:
    """An upper-triangular generator of unit covering radius, and its cell's half-widths."""
    if kind == "cubic":
        return np.eye(n) * 2 / math.sqrt(n), np.full(n, 1 / math.sqrt(n))
    # A_n* is the integer lattice in n + 1 dimensions, projected along its diagonal. Its cell is
    # the sum of the segments (e_i - e_j) / (n + 1).
    axes, generator = np.linalg.qr((np.eye(n + 1) - 1 / (n + 1))[:, :n])
    reach = np.abs(axes[:, None] - axes[None]).sum(axis=(0, 1)) / (4 * (n + 1))
    radius = math.sqrt(n * (n + 2) / (12 * (n + 1)))
    return generator * np.sign(np.diag(generator))[:, None] / radius, reach / radius


@dataclass(frozen=True, eq=False)
class Lattice:
    """The points `generator @ k + shift` inside a box and, optionally, an ellipsoid.

    Attributes
    ----------
    limits
        (n,) half-widths of the box.
    shape
        An upper-triangular (n, n) matrix with |shape @ x| <= 1 inside the ellipsoid, or None.
    """

    generator: Array
    shift: Array
    limits: Array
    shape: Array | None

    @property
    def spacing(self) -> float:
        """The step between the points of a row, which runs along the first axis."""
        return float(self.generator[0, 0])

    @cached_property
    def _runs(self) -> list[tuple[int, int]]:
        """Each axis's first index and number of steps, if the points fill a cubic box."""
        if self.shape is not None or np.count_nonzero(self.generator) != len(self.limits):
            return []
        steps = self.generator.diagonal().tolist()
        axes = zip(self.limits.tolist(), self.shift.tolist(), steps, strict=True)
        return [(-int(n := (h + x) // d), int(n + (h - x) // d + 1)) for h, x, d in axes]

    @cached_property
    def count(self) -> int:
        """The number of points: exact for a cubic box or up to 16384 rows, else from a sample."""
        if self._runs:
            return math.prod(count for _, count in self._runs)
        points, weight = self.shift[None], 1.0
        for axis in range(len(self.limits) - 1, 0, -1):
            first, counts = self._span(points, axis)
            total = counts.sum()
            which = np.arange(min(total, _CHUNK))
            if total > _CHUNK:  # one from each of equal strata, placed by the golden ratio
                which = np.floor((which + which * 0.6180339887498949 % 1) * (total / _CHUNK))
                weight *= total / _CHUNK
            points = self._children(points, axis, first, counts, which)
        return round(weight * float(self._span(points, 0)[1].sum()))

    def rows(self, part: int = 0, parts: int = 1) -> Iterator[tuple[Array, Array, Array]]:
        """Yield rows in chunks: (m, n) base points, and each row's `first` and `stop` (m,).

        A row holds its base point moved by `first <= k < stop` spacings along the first axis. Base
        points lie within half a spacing of zero on that axis. Of several `parts`, each takes its
        turn at the chunks, and does not lay the others.
        """
        if self._runs and parts == 1 and 0 < self.count <= _FEW * self._runs[0][1]:
            yield self._box_rows()
            return
        chunks = self._descend(self.shift[None].copy, len(self.limits) - 1)
        for lay in islice(chunks, part, None, parts):
            points = lay()
            points[:, 0] -= self.spacing * np.rint(points[:, 0] / self.spacing)
            first, counts = self._span(points, 0)
            if (kept := counts > 0).any():
                yield points[kept], first[kept].astype(int), (first + counts)[kept].astype(int)

    def _box_rows(self) -> tuple[Array, Array, Array]:
        """All rows of a cubic box, in the order of `_descend`."""
        (first, length), *across = self._runs
        base = round(float(self.shift[0]) / self.spacing)
        points = self.shift + _indices((-base, 1), *across) * self.generator.diagonal()
        firsts = np.full(len(points), first + base)
        return points, firsts, firsts + length

    def _descend(self, lay: Callable[[], Array], axis: int) -> Iterator[Callable[[], Array]]:
        if axis == 0:
            yield lay
            return
        points = lay()
        first, counts = self._span(points, axis)
        total = int(counts.sum())
        for low in range(0, total, _CHUNK):
            which = np.arange(low, min(low + _CHUNK, total))
            children = partial(self._children, points, axis, first, counts, which)
            yield from self._descend(children, axis - 1)

    def _span(self, points: Array, axis: int) -> tuple[Array, Array]:
        """The first index and the number of steps along `axis`, given the later coordinates."""
        low, high = -self.limits[axis], self.limits[axis]
        if self.shape is not None:
            later = points[:, axis + 1 :] @ self.shape[axis:, axis + 1 :].T
            room = np.sqrt(np.maximum(1 - np.sum(later[:, 1:] ** 2, axis=1), 0))
            low = np.maximum(low, (-room - later[:, 0]) / self.shape[axis, axis])
            high = np.minimum(high, (room - later[:, 0]) / self.shape[axis, axis])
        step = self.generator[axis, axis]
        first = np.ceil((low - points[:, axis]) / step)
        return first, np.maximum(np.floor((high - points[:, axis]) / step) - first + 1, 0)

    def _children(
        self, points: Array, axis: int, first: Array, counts: Array, which: Array
    ) -> Array:
        """Of all the steps along `axis` from all the points, those numbered `which`."""
        ends = np.cumsum(counts)
        parent = np.minimum(np.searchsorted(ends, which, side="right"), len(ends) - 1)
        steps = first[parent] + which - (ends - counts)[parent]
        return points[parent] + steps[:, None] * self.generator[:, axis]


@lru_cache(maxsize=64)
def _indices(*runs: tuple[int, int]) -> Array:
    """(m, n) every combination of each axis's (first, count) indices; the last changes slowest."""
    combined = product(*(range(first, first + count) for first, count in runs[::-1]))
    return np.array([indices[::-1] for indices in combined], float)


def cover(
    kind: Kind,
    covariance: Array,
    mismatch: float,
    *,
    ellipsoid: bool = False,
    offset: Array | None = None,
) -> Lattice:
    """Lay a lattice within `mismatch` of every point of an ellipsoid, or of the box that holds it.

    `offset` in the unit cube shifts the lattice by that share of a cell. Without it the lattice is
    centred, a cubic one so that it needs the fewest points.
    """
    n, radius = len(covariance), math.sqrt(mismatch)
    cell, extents = _unit_cell(kind, n)
    generator, reach = radius * cell, [radius * extent for extent in extents.tolist()]
    axes = list(zip(map(math.sqrt, covariance.diagonal().tolist()), reach, strict=True))
    if offset is not None:
        shift = generator @ offset[:n]
    elif kind == "cubic" or n == 1:
        shift = np.array([0.0 if math.ceil(half / step) % 2 else step for half, step in axes])
    else:
        shift = np.zeros(n)

    shape = None
    if ellipsoid and n > 1:
        # For any p > 0 this holds the ellipsoid grown by the covering radius. Take the smallest.
        p = np.geomspace(1e-2, 1e4, 61)[:, None]
        sizes = np.log((1 + 1 / p) * np.linalg.eigvalsh(covariance) + (1 + p) * mismatch)
        best = p[np.argmin(sizes.sum(axis=1)), 0]
        grown = (1 + 1 / best) * covariance + (1 + best) * mismatch * np.eye(n)
        shape = np.linalg.cholesky(np.linalg.inv(grown)).T
    limits = np.array([half + step * (1 - 1e-12) for half, step in axes])
    return Lattice(generator, shift, limits, shape)
