"""Which entries of a toplist have one cause, so that only the loudest need be followed up.

Distance cannot tell: a peak's ridges run across the sky, and a second signal may lie on a sideband
of the first. So distance only proposes, and the data decide. The loudest entry leads a cluster,
and its waveform, or the line behind it, is taken out of the data. Entries of which nothing is left
join it. The entry of which most is left leads the next cluster, and so on.

A wide toplist is taken in stretches of rising frequency, so that each band is read once.
"""

import heapq
import math
from collections.abc import Callable
from contextlib import suppress
from functools import cache, lru_cache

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
from mcfollowup.followup.clustering.entries import BandLoader, Entries
from mcfollowup.fstat.points.batch import Points
from mcfollowup.observation.observation import Observation
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.signals.source import Doppler
from mcfollowup.space.metric import phase_mismatch

# The peak that a follow-up would climb from a wave.
ToPeak = Callable[[SFTs, Observation, Doppler], Doppler]

_STRETCH, _STRETCH_OF_ALL = 1024, 1e7  # bins of each SFT, and of all, that are clustered together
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
    points: Points,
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
    leaders, toplist = np.arange(len(points)), Entries(points, observation, load)
    kinds = np.zeros(len(points)) if kinds is None else kinds
    snr2 = (mean_two_f - 4) * observation.segment_count
    for band in (band for band in toplist.bands() if len(band) > 1):
        _, kind, counts = np.unique(kinds[band], return_inverse=True, return_counts=True)
        snr2[band[np.bincount(kind, np.isnan(snr2[band]))[kind] > 0]] = np.nan
        if len(some := band[counts[kind] > 1]):
            _sweep(toplist, some, kinds, snr2, climb, leaders)
    shared = np.flatnonzero(np.bincount(leaders) > 1)
    for leader in shared[np.argsort(-snr2[shared], kind="stable")][:_CONTESTED].tolist():
        members = np.flatnonzero(leaders == leader)
        with suppress(OutOfReach):
            leaders[members] = _highest_peak(toplist, leader, members, snr2, climb)
    return leaders


def _sweep(
    toplist: Entries, band: Array, kinds: Array, snr2: Array, climb: ToPeak, leaders: Array
) -> None:
    """Fill in the `leaders` of a band's entries, which are in order of frequency.

    A stretch is clustered along with every entry whose track reaches into it. Clusters that are led
    from beyond it are then undone, and gathered again with the next.
    """
    low, high = toplist.low[band], toplist.high[band]
    width = max(
        min(_STRETCH, _STRETCH_OF_ALL / len(toplist.observation)), 4 * np.median(high - low)
    )
    clusters: dict[float, _Clusters] = {}
    start, taken, entries = 0, 0, band[:0]
    while taken < len(band):
        inside = np.searchsorted(low, edge := low[start] + width)
        stop = max(taken, int(np.searchsorted(low, high[start:inside].max(), side="right")))
        entries, start, taken = np.append(entries, band[taken:stop]), int(inside), stop
        for k in entries[np.isnan(snr2[entries])].tolist():
            snr2[k] = fit.snr2 if (fit := toplist.fit(k)) else -math.inf
        entries = entries[np.argsort(kinds[entries], kind="stable")]
        for some in np.split(entries, np.flatnonzero(np.diff(kinds[entries])) + 1):
            if len(some):
                if (kind := kinds[some[0]]) not in clusters:
                    clusters[kind] = _Clusters(toplist, snr2, climb)
                leaders[some] = clusters[kind].gather(some)
        entries = entries[toplist.low[leaders[entries]] >= edge]
        lowest = toplist.low[entries].min(initial=edge)
        clusters = {kind: own for kind, own in clusters.items() if own.keep(lowest, edge)}


def _highest_peak(toplist: Entries, leader: int, members: Array, snr2: Array, climb: ToPeak) -> int:
    """The member that climbs highest. A search's grid may favour a side peak over the true one."""
    contenders, waves = [leader], toplist.wave
    for k in members[np.argsort(-snr2[members], kind="stable")][:_LOOKED_AT].tolist():
        if len(contenders) > _CONTENDERS or snr2[k] < (1 - _GRID_LOSS) * snr2[leader]:
            break
        if all(
            phase_mismatch(toplist.observation, waves(j), waves(k)) > _APART for j in contenders
        ):
            contenders.append(k)
    if len(contenders) == 1:
        return leader
    peaks = [fit_wave(*toplist.data(k), climb(*toplist.data(k), waves(k))).snr2 for k in contenders]
    return contenders[int(np.argmax(peaks))] if max(peaks) > (1 + _SAME_PEAK) * peaks[0] else leader


class _Clusters:
    """The leaders so far, and the cause behind each."""

    def __init__(self, toplist: Entries, snr2: Array, climb: ToPeak) -> None:
        self._toplist, self._snr2, self._climb = toplist, snr2, climb
        self._leaders = np.empty(0, int)
        self._peaks: dict[int, Doppler] = {}  # of the loud leaders
        self._lines: dict[int, float] = {}  # of those that are lines, in Hz
        self._noise = cache(self._level)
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
                if not (removal := self._removal_from(group, k, fit)):
                    continue
                left = removal.remainder(fit)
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

    def keep(self, low: float, edge: float) -> bool:
        """Forget the leaders whose tracks end below `low` or start from `edge`. Are any left?"""
        toplist, leaders = self._toplist, self._leaders
        self._leaders = leaders[(toplist.high[leaders] >= low) & (toplist.low[leaders] < edge)]
        kept = set(self._leaders.tolist())
        self._peaks = {k: peak for k, peak in self._peaks.items() if k in kept}
        self._lines = {k: line for k, line in self._lines.items() if k in kept}
        self._cause.cache_clear()
        self._removal.cache_clear()
        return bool(kept)

    def _lead(self, k: int) -> int:
        toplist = self._toplist
        with suppress(OutOfReach):  # Then it leads no other.
            if self._snr2[k] > self._noise(_LOUD):
                data, observation = toplist.data(k)
                fit = fit_wave(data, observation, toplist.wave(k))
                self._peaks[k] = toplist.wave(k)
                if line := line_behind(data, observation, fit):
                    self._lines[k] = line
                else:
                    self._peaks[k] = self._climb(data, observation, toplist.wave(k))
        self._leaders = np.append(self._leaders, k)
        return k

    def _proposals(self, k: int) -> list[tuple[int, ...]]:
        """The leaders likeliest to cause an entry: the loud ones together, the others singly."""
        toplist, leaders = self._toplist, self._leaders
        low, high = toplist.low[k], toplist.high[k]
        leaders = leaders[(toplist.low[leaders] <= high) & (low <= toplist.high[leaders])]
        if not (len(leaders) or self._lines):
            return []
        closeness = toplist.closeness(k, leaders)
        guess = closeness * np.maximum(self._snr2[leaders], 1)
        likely = (closeness > _CLOSE) | (guess > _CLOSE * max(self._snr2[k], 1))
        duration = toplist.observation.sft_duration
        chosen = [j for j, line in self._lines.items() if low <= line * duration <= high]
        ranked = leaders[likely][np.argsort(-guess[likely], kind="stable")][:_PROPOSED].tolist()
        chosen = [j for j in dict.fromkeys(chosen[:_PROPOSED] + ranked) if self._cause(j)]
        loud = tuple(sorted(j for j in chosen if j in self._peaks))
        return [loud] * bool(loud) + [(j,) for j in chosen if j not in loud]

    def _fit_cause(self, k: int, beside: int | None = None) -> Fit | None:
        """In the leader's own data, or in those of the entry `beside` it."""
        with suppress(OutOfReach):
            data, observation = self._toplist.data(k if beside is None else beside)
            if k in self._lines:
                return fit_line(data, observation, self._lines[k])
            return fit_wave(data, observation, self._peaks.get(k, self._toplist.wave(k)))
        return None

    def _causes(self, group: tuple[int, ...]) -> list[Fit]:
        return [cause for cause in map(self._cause, group) if cause]

    def _remove(self, group: tuple[int, ...]) -> Removal:
        return Removal((causes := self._causes(group))[0].observation, causes)

    def _removal_from(self, group: tuple[int, ...], k: int, fit: Fit) -> Removal | None:
        """Causes that have other SFTs than entry `k`, as at a band's edge, are fitted again."""
        own = fit.observation
        if all(
            cause.observation.geometry is own.geometry
            or np.array_equal(cause.observation.keys, own.keys)
            for cause in self._causes(group)
        ):
            return self._removal(group)
        again = [cause for j in group if (cause := self._fit_cause(j, k))]
        return Removal(own, again) if len(again) == len(group) else None

    def _explained(self, group: tuple[int, ...], fit: Fit, left: Remainder) -> bool:
        in_skirts = max(cause.snr2 for cause in self._causes(group)) > 2 * fit.snr2
        nothing, taken = self._noise(_NOTHING_MUCH if in_skirts else _NOTHING), fit.snr2 - left.snr2
        related = left.overlap > _NEAR or taken > max(left.snr2, nothing / 2)
        return related and left.snr2 < max(nothing, _LEFTOVER * taken)

    def _level(self, probability: float) -> float:
        freedom = 4 * self._toplist.observation.segment_count
        return float(chdtri(freedom, probability)) - freedom
