"""The data of the search that finds a candidate, and of its follow-up."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.observation.detectors import NAMES
from mcfollowup.observation.geometry import Geometry
from mcfollowup.observation.observation import Observation


@dataclass(frozen=True, eq=False)
class ObservationPair:
    """The observation that finds candidates, and the data on offer to their follow-up."""

    search: Observation
    follow_up: Observation

    @property
    def detectors(self) -> tuple[str, ...]:
        return tuple(d for d in NAMES if d in self.search.detectors + self.follow_up.detectors)

    @property
    def distinct(self) -> tuple[Observation, ...]:
        """Both observations, or one if they hold the same SFTs."""
        same = self.follow_up.geometry is self.search.geometry
        return (self.search,) if same else (self.search, self.follow_up)

    @cached_property
    def whole(self) -> Observation:
        """The SFTs that either observation has, as one segment."""
        parts = self.distinct
        span = np.array([[min(o.start for o in parts), max(o.start + o.span for o in parts)]])
        if len(parts) == 1:
            return replace(self.search, segments=span)
        which = np.unique(np.concatenate([o.keys for o in parts]), return_index=True)[1]
        states = zip(*(vars(o.geometry).values() for o in parts), strict=True)
        return replace(
            self.search,
            detector=np.concatenate([o.detector for o in parts])[which],
            segments=span,
            floor=np.concatenate([o.floor for o in parts])[which],
            curves={**self.follow_up.curves, **self.search.curves},
            geometry=Geometry(*(np.concatenate(both, -1).take(which, -1) for both in states)),
        )

    def map(self, change: Callable[[Observation], Observation]) -> "ObservationPair":
        """The pair after the same change to each."""
        return ObservationPair(change(self.search), change(self.follow_up))

    def among(self, keys: Array) -> "ObservationPair | None":
        """The SFTs with these `Observation.keys`; None if that leaves either with none.

        A single coherent segment shrinks to the data that are left.
        """
        parts = [o.take(np.flatnonzero(np.isin(o.keys, keys))) for o in self.distinct]
        if not all(map(len, parts)):
            return None
        search, last = parts[0], parts[-1]
        ends = last.starts[0], last.starts[-1] + last.sft_duration
        if len(parts) == 1 and len(search.segments) > 1:
            ends = search.start, search.start + search.span
        follow_up = replace(last, segments=self.follow_up.segments.clip(*ends))
        if len(search.segments) == 1:
            ends = search.starts[0], search.starts[-1] + search.sft_duration
            search = replace(search, segments=search.segments.clip(*ends))
        return ObservationPair(search, follow_up)

    @property
    def count(self) -> int:
        """The SFTs that either observation has."""
        return len(self.whole)

    @property
    def overlap(self) -> bool:
        """Whether the two share an SFT."""
        return self.count < len(self.search) + len(self.follow_up)
