"""Data selection: the SNR^2 that each stretch of the data holds for a candidate."""

import math
from bisect import bisect_left
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.observation.antenna import antenna_patterns
from mcfollowup.observation.observation import Observation
from mcfollowup.signals.source import Doppler

_ZONES = 12  # parts of the run, each of which offers its shortest window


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
    sfts, snr2
        (slots + 1,) the SFTs, and the candidate's expected SNR^2, before each slot.
    """

    data: Observation
    sfts: Array
    snr2: Array

    @property
    def slots(self) -> int:
        return len(self.snr2) - 1

    @property
    def centred(self) -> Placement:
        return Placement(self.slots / 2, 0.5)

    def first(self, placement: Placement, length: int) -> int:
        """The window's first slot. A window that meets an end of the data grows the other way."""
        wanted = math.floor(placement.anchor - placement.share * length)
        return max(0, min(wanted, self.slots - length))

    def snr2_in(self, placement: Placement, length: int) -> float:
        first = self.first(placement, length)
        return float(self.snr2[first + length] - self.snr2[first])

    def shortest(self, placement: Placement, snr2: float) -> int:
        """The fewest slots that hold some data and this SNR^2; one too many if none do."""

        def enough(length: int) -> bool:
            first = self.first(placement, length)
            last = first + length
            return gathered(last) - gathered(first) >= snr2 and count(last) > count(first)

        gathered, count = self.snr2.item, self.sfts.item
        return bisect_left(range(self.slots + 1), True, key=enough)

    def window(self, placement: Placement, length: int) -> Observation:
        slot = self.data.sft_duration
        return self.data.window(
            self.data.start + slot * self.first(placement, length), slot * length
        )

    def promising(self, snr2: float) -> list[Placement]:
        """In each part of the run, where the window that holds this SNR^2 is shortest."""
        ends = np.searchsorted(self.snr2, self.snr2[:-1] + snr2)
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
        return Timeline(data, sfts, rate * data.sft_duration * np.arange(len(sfts)))
    response = _response(data, candidate)
    found = response if found_in.geometry is data.geometry else _response(found_in, candidate)
    scale = (mean_two_f - 4) * found_in.segment_count / found.sum()
    return Timeline(data, sfts, scale * np.append(0, np.cumsum(response))[sfts])


@lru_cache(maxsize=4)
def _sfts_before(data: Observation) -> Array:
    slots = math.ceil(data.span / data.sft_duration - 1e-9)
    return np.searchsorted(
        data.geometry.time, data.start + data.sft_duration * np.arange(slots + 1)
    )


def _response(data: Observation, candidate: Doppler) -> Array:
    patterns = antenna_patterns(data.geometry, candidate.alpha, candidate.delta)
    patterns *= data.amplitude_weights(candidate.frequency)
    patterns *= patterns
    return (patterns[0] + patterns[1]) / data.mean_floor(candidate.frequency) ** 2
