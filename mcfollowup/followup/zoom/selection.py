"""Data selection: the SNR^2 that each stretch of the data holds for a candidate."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache, partial

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.observation.antenna import sky_basis
from mcfollowup.observation.observation import Observation
from mcfollowup.signals.source import Doppler

_ZONES = 12  # parts of the run, each of which offers its shortest window
_NEAR = 512  # slots over which the SNR^2 is summed at first, as most windows are shorter
_SHORT = 2048  # SFTs in a window that is kept for later candidates, at most


@dataclass(frozen=True)
class Placement:
    """A family of nested windows, which keep `share` of their length before the slot `anchor`."""

    anchor: float
    share: float = 0.0


@dataclass(frozen=True, eq=False)
class Timeline:
    """The follow-up's data in slots of one SFT length. A window is a whole number of slots.

    Attributes
    ----------
    sfts
        (slots + 1,) the SFTs before each slot.
    running
        The candidate's expected SNR^2 from a first slot up to each slot, as far as a last one.
    """

    data: Observation
    sfts: Array
    running: Callable[[int, int], Array]
    _kept: dict[tuple[int, int], Array] = field(default_factory=dict, repr=False)

    @property
    def slots(self) -> int:
        return len(self.sfts) - 1

    @property
    def centred(self) -> Placement:
        return Placement(self.slots / 2, 0.5)

    def first(self, placement: Placement, length: int) -> int:
        """The window's first slot. A window that meets an end of the data grows the other way."""
        wanted = math.floor(placement.anchor - placement.share * length)
        return max(0, min(wanted, len(self.sfts) - 1 - length))

    def snr2_in(self, placement: Placement, length: int) -> float:
        low, gathered = self._around(placement, _NEAR if length <= _NEAR else self.slots)
        first = self.first(placement, length) - low
        return float(gathered[first + length] - gathered[first])

    def shortest(self, placement: Placement, snr2: float) -> int:
        """The fewest slots that hold some data and this SNR^2; one too many if none do."""

        def enough(length: int) -> bool:
            first = self.first(placement, length)
            some = count[first + length] > count[first]
            return some and gathered[first + length - low] - gathered[first - low] >= snr2

        count, length = self.sfts.data, 0  # A view of the memory gives Python's numbers, fast.
        for longest in (min(_NEAR, self.slots), self.slots):
            low, gathered = self._around(placement, longest)
            if (length := bisect_left(range(longest + 1), True, length, key=enough)) <= longest:
                break
        return length

    def _around(self, placement: Placement, length: int) -> tuple[int, memoryview]:
        """The first slot of a window, which holds all shorter ones, and `running` from there."""
        length = min(length, self.slots)
        first = self.first(placement, length)
        if (ends := (first, first + length)) not in self._kept:
            self._kept[ends] = self.running(*ends)
        return first, self._kept[ends].data

    def window(self, placement: Placement, length: int) -> Observation:
        first = self.first(placement, length)
        if self.sfts[first + length] - self.sfts[first] <= _SHORT:
            return _short_windows(self.data)(first, length)
        return _window(self.data, first, length)

    def promising(self, snr2: float) -> list[Placement]:
        """In each part of the run, where the window that holds this SNR^2 is shortest."""
        gathered = np.asarray(self._around(Placement(0), self.slots)[1])
        ends = np.searchsorted(gathered, gathered[:-1] + snr2)
        firsts = np.flatnonzero(ends <= self.slots)
        zones = [zone for zone in np.array_split(firsts, _ZONES) if len(zone)]
        best = [int(zone[np.argmin(ends[zone] - zone)]) for zone in zones]
        return [Placement((first + int(ends[first])) / 2, 0.5) for first in best]


def timeline(
    candidate: Doppler,
    mean_two_f: float,
    found_in: Observation,
    data: Observation,
    *,
    proportional: bool = False,
) -> Timeline:
    """Share the candidate's measured SNR^2 out over the follow-up's data.

    An SFT's share is its noise weight times the antenna response at the candidate's sky position,
    averaged over the unknown polarisation. `proportional` gives the paper's eq:36 instead.
    """
    sfts = _sfts_before(data)
    if proportional:
        segment = np.diff(found_in.segments[found_in.filled]).mean()
        rate = (mean_two_f - 4) * len(data.detectors) / (len(found_in.detectors) * segment)
        return Timeline(data, sfts, partial(_evenly, rate * data.sft_duration))
    frequency, on_tensor = candidate.frequency, sky_basis(candidate.alpha, candidate.delta)[1]
    found = np.vdot(on_tensor @ found_in.tensor_moments(frequency), on_tensor)
    on_tensor = on_tensor * math.sqrt((mean_two_f - 4) * found_in.segment_count / found)
    response = on_tensor, data.geometry.tensor, data.sqrt_sx(frequency)
    return Timeline(data, sfts, partial(_by_response, sfts, *response))


def _evenly(per_slot: float, first: int, last: int) -> Array:
    return per_slot * np.arange(last - first + 1)


def _by_response(
    sfts: Array, on_tensor: Array, tensor: Array, floor: Array, first: int, last: int
) -> Array:
    """The running sum of (a^2 + b^2) / Sx, with the candidate's strength in `on_tensor`."""
    which = slice(sfts[first], sfts[last])
    a, b = np.square(on_tensor @ tensor[:, which] / floor[which])
    sums = np.zeros(len(a) + 1)
    (a + b).cumsum(out=sums[1:])
    return sums.take(sfts[first : last + 1] - sfts[first])


def _window(data: Observation, first: int, length: int) -> Observation:
    return data.window(data.start + data.sft_duration * first, data.sft_duration * length)


@lru_cache(maxsize=2)
def _short_windows(data: Observation) -> Callable[[int, int], Observation]:
    """Candidates of like strength ask for the same windows, which keep what they have derived."""
    return lru_cache(512)(partial(_window, data))


@lru_cache(maxsize=4)
def _sfts_before(data: Observation) -> Array:
    slots = math.ceil(data.span / data.sft_duration - 1e-9)
    return np.searchsorted(
        data.geometry.time, data.start + data.sft_duration * np.arange(slots + 1)
    )
