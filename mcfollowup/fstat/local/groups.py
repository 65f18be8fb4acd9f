"""Templates gathered into groups that lie close together, so that each can share one statistic."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.kernels import index, inline, kernel

_SAMPLE = 2000  # of the points, that decide the groups
_NEAR = 0.6  # a point stays with the leader of the one before it, up to this squared distance


@dataclass(frozen=True, eq=False)
class Groups:
    """Every point lies within 1 of one of the (k, size) `leaders`, in the metric `root @ root.T`.

    That holds for a sample of them. A rare point that it missed joins the nearest leader.
    """

    root: Array
    leaders: Array

    @classmethod
    def of(cls, points: Array, root: Array, most: int) -> "Groups":
        """Earlier points lead first. Any that would make more than `most` groups are left far."""
        some = sample(points)
        return cls(root, some[_lead((some - points[0]) @ root, most)])

    @classmethod
    def single(cls, leader: Array) -> "Groups":
        return cls(np.zeros((len(leader), 0)), leader[None])

    def __len__(self) -> int:
        return len(self.leaders)

    def members(self, points: Array) -> Iterator[tuple[Array, Array, Array]]:
        """Each leader that has some of the points, with their indices and the points themselves."""
        if len(self) == 1:
            yield self.leaders[0], np.arange(len(points)), points
            return
        order, counts = _gather(points @ self.root, self.leaders @ self.root)
        for leader, stop, count in zip(self.leaders, np.cumsum(counts), counts, strict=True):
            if count:
                yield leader, (mine := order[stop - count : stop]), some_of(points, mine)


def sample(points: Array, count: int = _SAMPLE) -> Array:
    """About so many of the points, and the first few: a bank begins with its balls' centres."""
    if len(points) <= count:
        return points
    return np.vstack([points[: count // 8], points[:: -(-len(points) // count)]])


def some_of(points: Array, which: Array) -> Array:
    """`points[which]` for rising indices, which NumPy is slow to copy."""
    return points if len(which) == len(points) else points.take(which, axis=0)


@kernel
def _lead(places: Array, most: int) -> Array:
    """(k,) the first of (m, size) places and each that is over 1 from those before; k <= most."""
    leaders, count, last = np.zeros(most, np.int64), 1, 0
    for i in range(len(places)):
        if count == most:
            break
        if _apart(places, i, places, leaders[last]) > 1:
            last = 0
            while last < count and _apart(places, i, places, leaders[last]) > 1:
                last += 1
            if last == count:
                leaders[count], count = i, count + 1
    return leaders[:count]


@kernel
def _gather(places: Array, leaders: Array) -> tuple[Array, Array]:
    """The places in the order of their leaders, and how many each has."""
    label, counts, last = np.empty(len(places), np.int64), np.zeros(len(leaders), np.int64), 0
    for i in range(len(places)):
        least = _apart(places, i, leaders, last)
        for k in range(len(leaders) if least > _NEAR else 0):
            square = _apart(places, i, leaders, k)
            if square < least:
                last, least = k, square
        label[i] = last
        counts[last] += 1
    order, free = np.empty(len(places), np.int64), np.zeros(len(leaders), np.int64)
    for k in range(1, len(leaders)):
        free[k] = free[k - 1] + counts[k - 1]
    for i in range(len(places)):
        order[free[label[i]]] = i
        free[label[i]] += 1
    return order, counts


@inline
def _apart(these: Array, i: int, those: Array, k: int) -> float:
    square = 0.0
    for j in range(these.shape[1]):
        square += (these[index(i), j] - those[index(k), j]) ** 2
    return square
