"""Which entries of a toplist have one cause, so that only the loudest need be followed up.

Distance cannot tell: a peak's ridges run across the sky, and a second signal may lie on a sideband
of the first. So distance only proposes, and the data decide. The loudest entry leads a cluster,
and its waveform, or the line behind it, is taken out of the data. Entries of which nothing is left
join it. The entry of which most is left leads the next cluster, and so on.
"""

import heapq
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache

import numpy as np
from scipy.special import chdtri

from mcfollowup.arrays import Array
from mcfollowup.errors import OutOfReach
from mcfollowup.followup.clustering.causes import (
    Fit,
    Remainder,
    Removal,
    fit_line,
    fit_wave,
    line_behind,
)
from mcfollowup.observation.geometry import EARTH_ROTATION
from mcfollowup.observation.observation import Observation
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.signals.source import Doppler
from mcfollowup.signals.track import Track
from mcfollowup.space.metric import phase_mismatch

# The data within `BLOCK` SFT bins of a wave's track, and the observation with its noise there.
BandLoader = Callable[[Doppler], tuple[SFTs, Observation]]
# The peak that a follow-up would climb from a wave.
ToPeak = Callable[[SFTs, Observation, Doppler], Doppler]

BLOCK = 64
_SAMPLED = 32  # segments in which tracks are compared, to propose causes
_PROPOSED = 4  # leaders that are put to the data, for each entry
_CLOSE = 0.4  # the guess of an overlap from which a leader is proposed
_NEAR = 0.1  # the overlap from which an entry with nothing of its own counts as a neighbour
_LEFTOVER = 0.1  # of the SNR^2 that causes explain, which a fit to them may miss
_CONTESTED = 8  # the loudest clusters, in which other members may take the lead:
_CONTENDERS, _LOOKED_AT = 3, 20  # so many, among the loudest few,
_GRID_LOSS, _APART = 0.2, 2.0  # that lack at most this share of the SNR^2, at this mismatch
_SAME_PEAK = 0.02  # of the SNR^2, by which two climbs of one peak may differ
# Levels of SNR^2, by the probability that noise exceeds them at one template:
_NOTHING = 2e-3  # what counts as nothing beside an entry of like strength,
_NOTHING_MUCH = 1e-6  # and in the wide skirts of one that is twice as loud;
_LOUD = 1e-9  # what is worth an exact fit, as a signal or a line.


def find_leaders(
    waves: Sequence[Doppler],
    mean_two_f: Array,
    observation: Observation,
    load: BandLoader,
    climb: ToPeak,
    kinds: Array | None = None,
) -> Array:
    """(m,) for each entry, the index of the one that leads its cluster, which may be its own.

    Parameters
    ----------
    mean_two_f
        (m,) as the toplist gives it. Where one is NaN, entries are ranked by what is measured here.
    kinds
        (m,) labels. Entries of different kinds stay apart.
    """
    leaders, toplist = np.arange(len(waves)), _Toplist(waves, observation, load)
    kinds = np.zeros(len(waves)) if kinds is None else kinds
    snr2 = (mean_two_f - 4) * observation.segment_count
    for band in toplist.bands():
        for some in (band[kinds[band] == kind] for kind in np.unique(kinds[band])):
            if len(some) > 1:
                if np.isnan(snr2[some]).any():
                    snr2[some] = [fit.snr2 if (fit := toplist.fit(k)) else -math.inf for k in some]
                leaders[some] = _Clusters(toplist, snr2, climb).gather(some)
    shared = np.flatnonzero(np.bincount(leaders) > 1)
    for leader in shared[np.argsort(-snr2[shared], kind="stable")][:_CONTESTED].tolist():
        members = np.flatnonzero(leaders == leader)
        with suppress(OutOfReach):
            leaders[members] = _highest_peak(toplist, leader, members, snr2, climb)
    return leaders


def _highest_peak(
    toplist: "_Toplist", leader: int, members: Array, snr2: Array, climb: ToPeak
) -> int:
    """The member that climbs highest. A search's grid may favour a side peak over the true one."""
    contenders, waves = [leader], toplist.waves
    for k in members[np.argsort(-snr2[members], kind="stable")][:_LOOKED_AT].tolist():
        if len(contenders) > _CONTENDERS or snr2[k] < (1 - _GRID_LOSS) * snr2[leader]:
            break
        if all(
            phase_mismatch(toplist.observation, waves[j], waves[k]) > _APART for j in contenders
        ):
            contenders.append(k)
    if len(contenders) == 1:
        return leader
    peaks = [fit_wave(*toplist.data(k), climb(*toplist.data(k), waves[k])).snr2 for k in contenders]
    return contenders[int(np.argmax(peaks))] if max(peaks) > (1 + _SAME_PEAK) * peaks[0] else leader


class _Toplist:
    """The entries' tracks in outline, and their fits on request."""

    def __init__(
        self, waves: Sequence[Doppler], observation: Observation, load: BandLoader
    ) -> None:
        self.waves, self.observation, self._load = waves, observation, load
        self._blocks: dict[tuple[float, ...], tuple[SFTs, Observation]] = {}
        edges = observation.edges
        chosen = np.unique(np.linspace(0, len(edges) - 2, _SAMPLED).round().astype(int))
        ends = observation.geometry.take(np.append(edges[chosen], edges[chosen + 1] - 1))
        self._cycles = np.empty((len(waves), len(chosen)))  # across each sampled segment
        bins = np.empty((len(waves), 2))
        for k, wave in enumerate(waves):
            path = Track(ends, wave)
            self._cycles[k] = path.cycles[len(chosen) :] - path.cycles[: len(chosen)]
            bins[k] = path.frequency.min(), path.frequency.max()
        self.low, self.high = (bins * observation.sft_duration + [-2, 2]).T
        # The antenna pattern puts sidebands two cycles a day to each side of a track.
        self._reach = 0.5 + np.diff(ends.time.reshape(2, -1), axis=0)[0] * EARTH_ROTATION / np.pi

    def bands(self) -> list[Array]:
        """The entries in order of frequency, cut wherever no track reaches across."""
        order = np.argsort(self.low, kind="stable")
        apart = self.low[order][1:] > np.maximum.accumulate(self.high[order])[:-1]
        return np.split(order, np.flatnonzero(apart) + 1)

    def closeness(self, k: int, others: Array) -> Array:
        """A generous guess of the overlap of entry `k` with each of the others."""
        beyond = np.maximum(np.abs(self._cycles[others] - self._cycles[k]) - self._reach, 0)
        return np.mean(1 / (1 + beyond * beyond), axis=1)

    def data(self, k: int) -> tuple[SFTs, Observation]:
        """Entries of nearly the same band share their data."""
        key = self.low[k] // (BLOCK / 2), self.high[k] // (BLOCK / 2)
        block = self._blocks.pop(key, None) or self._load(self.waves[k])
        self._blocks = dict(list(self._blocks.items())[-7:]) | {key: block}
        return block

    def fit(self, k: int) -> Fit | None:
        with suppress(OutOfReach):  # Then it stands alone, and its own row says why.
            return fit_wave(*self.data(k), self.waves[k])
        return None


class _Clusters:
    """The leaders so far, and the cause behind each."""

    def __init__(self, toplist: _Toplist, snr2: Array, climb: ToPeak) -> None:
        self._toplist, self._snr2, self._climb = toplist, snr2, climb
        self._leaders = np.empty(0, int)
        self._peaks: dict[int, Doppler] = {}  # of the loud leaders
        self._lines: dict[int, float] = {}  # of those that are lines, in Hz
        self._cause = lru_cache(maxsize=64)(self._fit_cause)
        self._removal = lru_cache(maxsize=64)(self._remove)

    def gather(self, entries: Array) -> list[int]:
        """Each entry's leader."""
        snr2, found = self._snr2, dict[int, int]()
        queue: list[tuple[float, int, set[tuple[int, ...]]]]
        heapq.heapify(queue := [(-snr2[k], k, set()) for k in entries.tolist()])
        while queue:
            place, k, tried = heapq.heappop(queue)
            groups = [group for group in self._proposals(k) if group not in tried]
            if not groups or not (fit := self._toplist.fit(k)):
                found[k] = self._lead(k)
                continue
            for group in groups:
                left = self._removal(group).remainder(fit)
                if self._explained(group, fit, left):
                    found[k] = max(
                        zip(group, left.shares, strict=True),
                        key=lambda pair: (snr2[pair[0]] >= snr2[k], pair[1]),
                    )[0]
                    break
                if group[0] in self._peaks and 0 < left.snr2 < fit.snr2:
                    place = -snr2[k] * left.snr2 / fit.snr2
            else:
                heapq.heappush(queue, (place, k, tried | set(groups)))
        return [found[k] for k in entries.tolist()]

    def _lead(self, k: int) -> int:
        toplist = self._toplist
        with suppress(OutOfReach):  # Then it leads no other.
            if self._snr2[k] > self._noise(_LOUD):
                data, observation = toplist.data(k)
                fit = fit_wave(data, observation, toplist.waves[k])
                self._peaks[k] = toplist.waves[k]
                if line := line_behind(data, observation, fit):
                    self._lines[k] = line
                else:
                    self._peaks[k] = self._climb(data, observation, toplist.waves[k])
        self._leaders = np.append(self._leaders, k)
        return k

    def _proposals(self, k: int) -> list[tuple[int, ...]]:
        """The leaders likeliest to cause an entry: the loud ones together, the others singly."""
        toplist, leaders = self._toplist, self._leaders
        low, high = toplist.low[k], toplist.high[k]
        leaders = leaders[(toplist.low[leaders] <= high) & (low <= toplist.high[leaders])]
        closeness = toplist.closeness(k, leaders)
        guess = closeness * np.maximum(self._snr2[leaders], 1)
        likely = (closeness > _CLOSE) | (guess > _CLOSE * max(self._snr2[k], 1))
        duration = toplist.observation.sft_duration
        chosen = [j for j, line in self._lines.items() if low <= line * duration <= high]
        ranked = leaders[likely][np.argsort(-guess[likely], kind="stable")][:_PROPOSED].tolist()
        chosen = [j for j in dict.fromkeys(chosen[:_PROPOSED] + ranked) if self._cause(j)]
        loud = tuple(sorted(j for j in chosen if j in self._peaks))
        return [loud] * bool(loud) + [(j,) for j in chosen if j not in loud]

    def _fit_cause(self, k: int) -> Fit | None:
        with suppress(OutOfReach):
            data, observation = self._toplist.data(k)
            if k in self._lines:
                return fit_line(data, observation, self._lines[k])
            return fit_wave(data, observation, self._peaks.get(k, self._toplist.waves[k]))
        return None

    def _causes(self, group: tuple[int, ...]) -> list[Fit]:
        return [cause for cause in map(self._cause, group) if cause]

    def _remove(self, group: tuple[int, ...]) -> Removal:
        return Removal(self._toplist.observation, self._causes(group))

    def _explained(self, group: tuple[int, ...], fit: Fit, left: Remainder) -> bool:
        in_skirts = max(cause.snr2 for cause in self._causes(group)) > 2 * fit.snr2
        nothing, taken = self._noise(_NOTHING_MUCH if in_skirts else _NOTHING), fit.snr2 - left.snr2
        related = left.overlap > _NEAR or taken > max(left.snr2, nothing / 2)
        return related and left.snr2 < max(nothing, _LEFTOVER * taken)

    def _noise(self, probability: float) -> float:
        freedom = 4 * self._toplist.observation.segment_count
        return float(chdtri(freedom, probability)) - freedom
