"""Data that remember the bins along one track, for a second template that lies close to it."""

from dataclasses import dataclass, field

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.observation.observation import Observation
from mcfollowup.sfts.protocol import SFTs, read_planes

_MOST_MOVED = 0.25  # the share of the SFTs beyond which all are read again


@dataclass(frozen=True, eq=False)
class Recall:
    """The bins of `data`, unchanged. Those last read in `observation` through `planes` are kept.

    A trial demodulates at its source and then at its candidate, which needs the same bins in all
    but a few SFTs. Use it from one thread; only `add_to` may be shared.
    """

    data: SFTs
    observation: Observation
    _kept: list[Array] = field(default_factory=list, compare=False, repr=False)

    def __reduce__(self) -> tuple[type, tuple[SFTs, Observation]]:
        return Recall, (self.data, self.observation)

    def add_to(self, out: Array, observation: Observation, first_bin: Array) -> None:
        self.data.add_to(out, observation, first_bin)

    def planes(self, observation: Observation, first_bin: Array, count: int) -> Array:
        """What `read_planes` gives. The next call may overwrite it."""
        if observation is not self.observation:
            return read_planes(self.data, observation, first_bin, count)
        if self._kept and self._kept[1].shape[1] == count:
            moved = np.flatnonzero(self._kept[0] != first_bin)
            if len(moved) <= _MOST_MOVED * len(observation):
                if len(moved):
                    some = observation.take(moved), first_bin[moved]
                    self._kept[1][:, :, moved] = read_planes(self.data, *some, count)
                self._kept[0] = first_bin
                return self._kept[1]
        self._kept[:] = first_bin, read_planes(self.data, observation, first_bin, count)
        return self._kept[1]
