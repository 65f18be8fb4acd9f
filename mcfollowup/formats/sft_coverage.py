"""Which bins each SFT of a set holds, once the files' bands are joined."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcfollowup.arrays import Array

_ROOM = 2**32  # above any bin, so that one integer sorts by SFT and then by bin


@dataclass(frozen=True, eq=False)
class Patch:
    """An unbroken band, from `first` up to `stop`, and the rising numbers of the SFTs with it."""

    first: int
    stop: int
    sfts: Array


@dataclass(frozen=True, eq=False)
class Coverage:
    """The unbroken bands of SFTs 0 to n - 1, sorted by SFT and then by bin.

    >>> held = Coverage.join(*np.array([(0, 10, 20), (0, 15, 30), (0, 50, 60), (1, 10, 30)]).T)[0]
    >>> [(patch.first, patch.stop, patch.sfts.tolist()) for patch in held.patches]
    [(10, 30, [0, 1]), (50, 60, [0])]
    >>> held.holds(np.array([0, 1]), 50, 55).tolist()
    [True, False]
    """

    sft: Array
    first: Array
    stop: Array

    @classmethod
    def join(cls, sft: Array, first: Array, stop: Array) -> tuple["Coverage", Array]:
        """Join pieces that adjoin or overlap. Also gives (k, 2) indices of those that overlap."""
        order = np.lexsort((first, sft))
        low, high = (sft[order].astype(np.int64) * _ROOM + end[order] for end in (first, stop))
        reach = np.maximum.accumulate(high)
        furthest = np.maximum.accumulate(np.where(high == reach, np.arange(len(high)), 0))
        again = np.flatnonzero(low[1:] < reach[:-1])
        opens = np.append(True, low[1:] > reach[:-1])
        joined = cls(low[opens] // _ROOM, low[opens] % _ROOM, reach[np.roll(opens, -1)] % _ROOM)
        return joined, order[np.column_stack([furthest[again], again + 1])]

    @cached_property
    def patches(self) -> list[Patch]:
        """In order of frequency."""
        order = np.lexsort((self.sft, self.stop, self.first))
        cuts = np.flatnonzero(np.diff(self.first[order]) | np.diff(self.stop[order])) + 1
        return [
            Patch(int(self.first[some[0]]), int(self.stop[some[0]]), self.sft[some])
            for some in np.split(order, cuts)
        ]

    @cached_property
    def count(self) -> int:
        return int(self.sft[-1]) + 1

    @cached_property
    def ragged(self) -> bool:
        """Whether the SFTs differ in the bins that they hold."""
        return any(len(patch.sfts) < self.count for patch in self.patches)

    @cached_property
    def in_common(self) -> bool:
        """Whether some bin is in every SFT."""
        order = np.argsort(np.append(self.stop, self.first), kind="stable")
        return bool(np.cumsum(np.repeat([-1, 1], len(self.sft))[order]).max() == self.count)

    @cached_property
    def _ends(self) -> Array:
        return np.array([(patch.first, patch.stop) for patch in self.patches]).T

    @cached_property
    def _keys(self) -> Array:
        return self.sft * _ROOM + self.first

    def within(self, low: int, stop: int) -> list[Patch]:
        """The patches that have any of these bins."""
        found = np.flatnonzero((self._ends[0] < stop) & (low < self._ends[1]))
        return [self.patches[k] for k in found]

    def nearest(self, centre: float) -> Patch:
        """The patch that has this bin furthest inside it, or else the closest."""
        return self.patches[np.maximum(self._ends[0] - centre, centre - self._ends[1]).argmin()]

    def holds(self, sfts: Array, low: Array | int, stop: Array | int) -> Array:
        """(n,) which of these SFTs have all the bins from their `low` up to their `stop`."""
        k = np.searchsorted(self._keys, sfts * _ROOM + low, side="right") - 1
        return (self.sft[k] == sfts) & (self.first[k] <= low) & (stop <= self.stop[k])

    def held(self, low: int, stop: int) -> Array:
        """(n,) how many of these bins each SFT has."""
        found = np.zeros(self.count, int)
        for patch in self.within(low, stop):
            found[patch.sfts] += min(stop, patch.stop) - max(low, patch.first)
        return found
