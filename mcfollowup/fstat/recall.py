"""Data that remember the bins along one track, for later templates that lie close to it."""

from dataclasses import dataclass, field

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.fstat.reference import TERMS
from mcfollowup.kernels import kernel
from mcfollowup.observation.observation import Observation
from mcfollowup.sfts.protocol import SFTs, read_planes

_MARGIN = 1  # bins that are kept on each side of those first asked for
_KEPT = 2 * (TERMS + _MARGIN)
_MOST_MOVED = 0.25  # the share of the SFTs beyond which all are read again


@dataclass(eq=False)
class Recall:
    """The bins of `data`, unchanged. Those first demodulated in `observation` are kept.

    A trial demodulates at its source. Its candidate's track, which the vetoes follow, and the
    tracks of its coherent search seldom lie a whole bin away, so they find their bins here.
    Use it from one thread; only `add_to` may be shared.
    """

    data: SFTs
    observation: Observation
    _kept: tuple[Array, Array] | None = field(default=None, repr=False)
    _window: tuple[Observation, Array, Array] | None = field(default=None, repr=False)

    def __reduce__(self) -> tuple[type, tuple[SFTs, Observation]]:
        return Recall, (self.data, self.observation)

    def add_to(self, out: Array, observation: Observation, first_bin: Array) -> None:
        self.data.add_to(out, observation, first_bin)

    def planes(
        self, observation: Observation, centre: Array, low: float, high: float
    ) -> tuple[Array, Array] | None:
        """What `planes_around` gives, unless it is as fast to read the bins again."""
        if self._kept is None and observation is self.observation:
            first = _first_kept(centre + low)
            self._kept = read_planes(self.data, observation, first, _KEPT), first
        if (held := self._held(observation)) is None:
            return None
        planes, first = held
        moved = _lacking(first, centre, low, high)
        if len(moved) > _MOST_MOVED * len(first):
            return None
        if len(moved):
            first[moved] = own = _first_kept(centre[moved] + low)
            planes[:, :, moved] = read_planes(self.data, observation.take(moved), own, _KEPT)
        return held

    def _held(self, observation: Observation) -> tuple[Array, Array] | None:
        """The kept planes and first bins, or a copy of those of one stretch of their SFTs."""
        if observation is self.observation or self._kept is None:
            return self._kept
        if self._window is None or self._window[0] is not observation:
            if (which := _stretch(self.observation, observation)) is None:
                return None
            planes, first = self._kept
            self._window = observation, planes[:, :, which].copy(), first[which].copy()
        return self._window[1:]


def forgetting(data: SFTs) -> SFTs:
    """The same bins without any memory, so that threads and other workers may read them."""
    return data.data if isinstance(data, Recall) else data


def planes_around(
    data: SFTs, observation: Observation, centre: Array, low: float = 0.0, high: float = 0.0
) -> tuple[Array, Array]:
    """Planes as from `read_planes`, and their (n,) first bins. The next call may overwrite both.

    They hold all that demodulation needs from `centre + low` to `centre + high`, under a bin on.
    """
    if isinstance(data, Recall) and (held := data.planes(observation, centre, low, high)):
        return held
    first = (centre + low if low else centre).astype(np.int64) - (TERMS - 1)
    return read_planes(data, observation, first, 2 * TERMS + (high > low)), first


def _stretch(whole: Observation, part: Observation) -> slice | None:
    """Where the SFTs of `part` lie in `whole`, if they are a run of them with the same noise."""
    low = int(whole.keys.searchsorted(part.keys[0])) if len(part) else 0
    which = slice(low, low + len(part))
    pairs = (whole.keys[which], part.keys), (whole.floor[which], part.floor)
    same = all(ours.tobytes() == theirs.tobytes() for ours, theirs in pairs)
    return which if same and whole.curves is part.curves else None


def _first_kept(centre: Array) -> Array:
    return centre.astype(np.int64) - (TERMS - 1 + _MARGIN)


@kernel
def _lacking(first: Array, centre: Array, low: float, high: float) -> Array:
    """The SFTs whose kept bins do not reach `TERMS` on each side of these frequencies."""
    lacks, count = np.empty(len(first), np.bool_), 0
    for i in range(len(first)):
        start = first[i] + (TERMS - 1)
        lacks[i] = (centre[i] + low < start) | (centre[i] + high >= start + 2 * _MARGIN + 1)
        count += lacks[i]
    return np.flatnonzero(lacks[: len(lacks) if count else 0])
