"""An observation: which SFTs exist, how noisy each is, and how they fall into segments."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.errors import InputError, OutOfReach
from mcfollowup.observation.detectors import NAMES
from mcfollowup.observation.geometry import Ephemeris, Geometry, locate


@dataclass(frozen=True, eq=False, kw_only=True)
class Observation:
    """The n SFTs of all detectors, in time order. Build one with `observe`.

    An SFT belongs to the segment or window that holds its midpoint.

    Attributes
    ----------
    detector
        (n,) indices into `detectors.NAMES`.
    segments
        (N, 2) GPS start and end of the StackSlide segments. Some may be empty.
    floor
        (n,) each SFT's noise floor, sqrt(Sx); a factor on its detector's curve where there is one.
    curves
        (m, 2) frequency and amplitude spectral density, by detector name.
    geometry
        At the SFTs' midpoints.
    """

    detector: Array
    sft_duration: float
    segments: Array
    floor: Array
    curves: Mapping[str, Array]
    geometry: Geometry

    def __len__(self) -> int:
        return len(self.detector)

    @cached_property
    def starts(self) -> Array:
        """(n,) GPS start times of the SFTs."""
        return self.geometry.time - self.sft_duration / 2

    @cached_property
    def keys(self) -> Array:
        """(n,) rising integers that name the SFTs, alike in every observation that holds them."""
        return sft_keys(self.geometry.time, self.detector)

    @cached_property
    def detectors(self) -> tuple[str, ...]:
        """The detectors that have data."""
        return tuple(NAMES[i] for i in np.unique(self.detector))

    @cached_property
    def start(self) -> float:
        """GPS start of the first segment that holds data."""
        return float(self._extent[0, 0])

    @cached_property
    def span(self) -> float:
        """From `start` to the end of the last segment that holds data."""
        return float(self._extent[-1, 1]) - self.start

    @property
    def _extent(self) -> Array:
        return self.segments[self.filled] if len(self.segments) > 1 else self.segments

    @property
    def middle(self) -> float:
        return self.start + self.span / 2

    @cached_property
    def _bounds(self) -> Array:
        return np.searchsorted(self.geometry.time, self.segments)

    @cached_property
    def filled(self) -> Array:
        """(N,) which segments hold data."""
        return self._bounds[:, 1] > self._bounds[:, 0]

    @cached_property
    def edges(self) -> Array:
        """Index of the first SFT of each segment that holds data, and then n."""
        return np.append(self._bounds[self.filled, 0], len(self))

    @property
    def segment_count(self) -> int:
        """The number of segments that hold data."""
        return len(self.edges) - 1

    @cached_property
    def longest_segment(self) -> float:
        """The longest coherence time, in seconds."""
        return float(np.diff(self.segments).max())

    def segment_sums(self, values: Array) -> Array:
        """Sum (..., n) values over each segment that holds data."""
        return np.add.reduceat(values, self.edges[:-1], axis=-1)

    def sqrt_sx(self, frequency: float) -> Array:
        """(n,) each SFT's noise floor at this frequency."""
        return self.floor * self._levels(frequency)[self.detector] if self.curves else self.floor

    def _levels(self, frequency: float) -> Array:
        """Each detector's curve at this frequency, in the order of `NAMES`; 1 without one."""
        level = np.ones(len(NAMES))
        for name, curve in self.curves.items():
            low, high = curve[0, 0], curve[-1, 0]
            if not low <= frequency <= high:
                raise OutOfReach(
                    f"{frequency:g} Hz lies outside the noise curve of {name} ({low:g} to "
                    f"{high:g} Hz); choose a frequency inside it, or give a wider curve"
                )
            level[NAMES.index(name)] = np.interp(frequency, curve[:, 0], curve[:, 1])
        return level

    def tensor_moments(self, frequency: float) -> Array:
        """(6, 6) the products of the components of `Geometry.tensor`, over Sx and summed."""
        if not self.curves:
            return self._moments[0]
        return np.tensordot(self._levels(frequency) ** -2, self._moments, 1)

    @cached_property
    def _moments(self) -> Array:
        """(1, 6, 6) with the floors alone, or with curves one for each of `NAMES`."""
        tensor, apart = self.geometry.tensor / self.floor, range(len(NAMES) if self.curves else 0)
        parts = [tensor[:, self.detector == d] for d in apart] or [tensor]
        return np.array([part @ part.T for part in parts])

    def amplitude_weights(self, frequency: float) -> Array:
        """(n,) square roots of the noise weights 1/Sx, scaled to a mean square of 1."""
        return self._weighting(frequency)[0]

    def mean_floor(self, frequency: float) -> float:
        """The root of the harmonic mean of Sx over the SFTs: the floor where the weight is 1."""
        return self._weighting(frequency)[1]

    def _weighting(self, frequency: float) -> tuple[Array, float]:
        return _weigh(self.sqrt_sx(frequency)) if self.curves else self._flat_weighting

    @cached_property
    def _flat_weighting(self) -> tuple[Array, float]:
        return _weigh(self.floor)

    def window(self, start: float, duration: float) -> "Observation":
        """The data of one stretch of time, as one coherent segment."""
        segments = np.array([[start, start + duration]])
        return self.take(slice(*np.searchsorted(self.geometry.time, segments[0])), segments)

    def only(self, detectors: Iterable[str]) -> "Observation":
        """The data of some of the detectors."""
        wanted = np.isin(self.detector, [NAMES.index(name) for name in detectors])
        return self.take(np.flatnonzero(wanted))

    def take(self, which: slice | Array, segments: Array | None = None) -> "Observation":
        """Some of the SFTs, in the same segments or in others that hold them all."""
        return replace(
            self,
            detector=self.detector[which],
            segments=self.segments if segments is None else segments,
            floor=self.floor[which],
            geometry=self.geometry.take(which),
        )


def sft_keys(midpoints: Array, detector: Array | int) -> Array:
    """One integer for each SFT, in the order of GPS time and then of detector."""
    return np.rint(midpoints * 2**20).astype(np.int64) * 64 + detector


def _weigh(floor: Array) -> tuple[Array, float]:
    inverse = 1 / floor
    mean = float(inverse @ inverse / len(floor)) ** -0.5
    return inverse * mean, mean


def observe(
    starts: Mapping[str, Array],
    *,
    sft_duration: float,
    segments: Array,
    sqrt_sx: Mapping[str, float | Array],
    curves: Mapping[str, Array] | None = None,
    ephemeris: Ephemeris | None = None,
) -> Observation:
    """Build an observation from each detector's SFT start times and noise floors.

    `sqrt_sx` holds one value for a detector, or one for each of its SFTs. `segments` (N, 2) are in
    order and do not overlap. SFTs outside every segment are left out. Without an `ephemeris`,
    the Earth's orbit is ERFA's.

    >>> from mcfollowup.observation.times import fill, tile
    >>> segments = tile(1238166018, 90000, 4)
    >>> times = fill(segments, 1800)
    >>> starts, floors = {"H1": times, "L1": times}, {"H1": 1e-23, "L1": 2e-23}
    >>> len(observe(starts, sft_duration=1800, segments=segments, sqrt_sx=floors))
    400
    """
    time = np.concatenate(list(starts.values())) + sft_duration / 2
    detector = np.concatenate([np.full(len(t), NAMES.index(d)) for d, t in starts.items()])
    floor = np.concatenate([np.broadcast_to(sqrt_sx[d], len(t)) for d, t in starts.items()])
    order = np.lexsort((detector, time))
    order = order[np.searchsorted(segments.ravel(), time[order], side="right") % 2 == 1]
    if not len(order):
        raise InputError(
            f"no SFT lies between GPS {segments[0, 0]:.0f} and {segments[-1, 1]:.0f}; "
            "check the start and the segments against the times of the data"
        )
    return Observation(
        detector=detector[order],
        sft_duration=float(sft_duration),
        segments=segments,
        floor=floor[order].astype(float),
        curves=dict(curves or {}),
        geometry=locate(time[order], detector[order], ephemeris),
    )
