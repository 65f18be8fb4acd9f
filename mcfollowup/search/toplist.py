"""From the loudest templates of a bank to a short list of distinct peaks inside its box."""

import math
from dataclasses import dataclass

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.kernels import kernel
from mcfollowup.search.inside import coordinates
from mcfollowup.space.box import Box
from mcfollowup.space.flat import Flat

# These are choices. Larger cells and peaks leave a list more room for weak signals beside a loud
# one, and merge more signals that lie close together.
_CELL = 0.7  # the side of the cells of which a pool keeps one template each, in sqrt(apart)
_PEAK = 4.0  # a peak has nothing louder within this many times `apart`
_SPARE = 24  # more templates than asked for get their exact 2F, which may change their order


@dataclass(frozen=True, eq=False)
class Selection:
    """How a list of `top` templates is chosen from offsets in a box."""

    box: Box
    flat: Flat
    top: int
    apart: float

    def points(self, offsets: Array) -> Array:
        """(m, size) places of (dim, m) offsets, whose squared distances are mismatches."""
        return np.ascontiguousarray((self.flat.root @ coordinates(self.box, self.flat, offsets)).T)

    def choose(self, offsets: Array, spare: int = 0) -> Array:
        """Indices, in order, of the best among (dim, m) offsets that come loudest first.

        Up to half are peaks, so that one loud signal's shoulders cannot fill the list. Next come
        the loudest that are `apart` from each other, and then their loudest neighbours.
        """
        count, points = self.top + spare, self.points(offsets)
        peaks = _keep_apart(points, _PEAK * self.apart, (count + 1) // 2, True)
        chosen = _extend(peaks, _keep_apart(points, self.apart, count, False), count)
        return _extend(chosen, np.arange(min(count + spare, len(points))), count + spare)

    def shortlist(self, offsets: Array) -> Array:
        """`choose` with some to spare, for values that are not yet exact."""
        return self.choose(offsets, _SPARE)


def _extend(chosen: Array, others: Array, count: int) -> Array:
    return np.union1d(chosen, np.setdiff1d(others, chosen)[: count - len(chosen)])


@kernel
def _keep_apart(points: Array, apart: float, count: int, from_all: bool) -> Array:
    """The first `count` points that are `apart` from those kept before, or from all before."""
    kept, used = np.empty(count, np.int64), 0
    for i in range(len(points)):
        alone = True
        for j in range(i if from_all else used):
            other, distance = i - 1 - j if from_all else kept[j], 0.0
            for k in range(points.shape[1]):
                distance += (points[i, k] - points[other, k]) ** 2
            if distance < apart:
                alone = False
                break
        if alone:
            kept[used] = i
            used += 1
            if used == count:
                break
    return kept[:used]


class LoudestPool:
    """The loudest templates so far, in bounded memory. A value up to `floor` cannot enter."""

    def __init__(self, selection: Selection) -> None:
        self.selection, self.floor = selection, -math.inf
        self._certain = selection.top + 2 * _SPARE
        self._size = 2 * self._certain + min(2048 + 32 * selection.top, 1 << 15)
        self._tables: list[Array] = []

    def offer(self, table: Array) -> None:
        """Take (1 + dim, m) values above their offsets."""
        self._tables.append(table)
        if len(self._tables) > 256 or sum(t.shape[1] for t in self._tables) > 2 * self._size:
            self._trim()

    def shortlist(self) -> Array:
        """The columns that deserve their exact 2F, loudest first."""
        table = self._trim()
        return table[:, self.selection.shortlist(table[1:])]

    def _trim(self) -> Array:
        table = np.hstack(self._tables)
        table = table[:, np.argsort(-table[0])]
        if self.selection.apart:  # a fine grid would fill the pool from one peak
            cells = np.floor(self.selection.points(table[1:]) / _CELL / self.selection.apart**0.5)
            labels = cells.astype(np.int64) @ (np.int64(0x9E3779B1) ** np.arange(cells.shape[1]))
            kept = np.arange(len(labels)) < self._certain
            kept[np.unique(labels, return_index=True)[1]] = True
            table = table[:, kept]
        if table.shape[1] > self._size:
            table = table[:, : self._size]
            self.floor = float(table[0, -1])
        self._tables = [table]
        return table
