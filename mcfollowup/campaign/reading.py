"""The CPU time that the workers of a follow-up will spend on reading SFT files."""

import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.campaign.toplist import middle_frequencies
from mcfollowup.errors import OutOfReach
from mcfollowup.formats.sfts import SFTFiles, band_in_blocks
from mcfollowup.fstat import cost
from mcfollowup.job.setup import Setup
from mcfollowup.sfts.archive import Archive
from mcfollowup.sfts.band import MEDIAN_WINDOW, bins_at_once, bins_to_read
from mcfollowup.sfts.reach import reach
from mcfollowup.signals.source import Doppler

_BESIDE = 64  # bins on each side of a track, for its noise floor and to fill whole chunks
_COPYING, _WHITENING = 3.0, 40.0  # one bin of one SFT, in the nanoseconds of `fstat.cost`


@dataclass(frozen=True)
class Reading:
    """The `seconds` of one pass over a band's files, and how many candidates each pass serves."""

    seconds: float
    served: Array

    def on(self, workers: int) -> float:
        """Workers take neighbouring candidates, so each of them reads the band that those share."""
        return self.seconds * float(np.minimum(self.served, workers).sum())


def foresee_reading(setup: Setup, candidates: Array) -> Reading:
    """One band is read and timed, as the file system sets the cost of opening a file."""
    archive, pair = setup.archive, setup.observations
    if archive is None or not isinstance(files := archive.files, SFTFiles):
        return Reading(0.0, np.empty(0))
    centres = middle_frequencies(candidates, pair.search) * files.duration
    order = np.argsort(centres)
    centres = centres[order]
    for k in order[(len(order) * np.array([0.5, 0.25, 0.75, 0, 0.99])).astype(int)]:
        with suppress(OutOfReach):
            low, stop = archive.check(pair, Doppler.from_record(candidates[k]))
            break
    else:
        return Reading(0.0, np.empty(0))
    width, (seconds, beyond) = stop - low + 2 * _BESIDE, _one_pass(archive, low, stop)
    # A pass serves the candidates up to the first whose track leaves what it read.
    following = np.searchsorted(centres, centres + max(beyond, _BESIDE)).tolist()
    starts = [0]
    while starts[-1] < len(centres):
        starts.append(max(following[starts[-1]], starts[-1] + 1))
    bins = (width + np.minimum(np.diff(centres), width).sum()) * files.coverage.count
    return Reading(seconds + _preparing(archive, bins) / (len(starts) - 1), np.diff(starts))


def loading_seconds(setup: Setup, wave: Doppler) -> float:
    """Reading and whitening the band of one wave, if it is in files."""
    if (archive := setup.archive) is None or not isinstance(files := archive.files, SFTFiles):
        return 0.0
    low, stop = archive.check(setup.observations, wave)
    bins = (stop - low + 2 * _BESIDE) * files.coverage.count
    return _one_pass(archive, low, stop)[0] + _preparing(archive, bins)


def _one_pass(archive: Archive, low: int, stop: int) -> tuple[float, int]:
    """The seconds to read a track's bins, and how many more that brings. One piece is timed."""
    files = archive.files
    assert isinstance(files, SFTFiles)
    margin, ends = _BESIDE + archive.estimate * MEDIAN_WINDOW // 2, reach(files, low)
    needed = max(low - margin, ends[0]), min(stop + margin, ends[1])
    piece = min(needed[1], needed[0] + bins_at_once(files.coverage.count, archive.estimate))
    (first, last), timed = bins_to_read(files, *needed), bins_to_read(files, needed[0], piece)
    begun = time.thread_time()
    deque(band_in_blocks(files, *timed), maxlen=0)
    seconds = (time.thread_time() - begun) * (last - first) / (timed[1] - timed[0])
    return seconds, last - stop - margin


def _preparing(archive: Archive, bins: float) -> float:
    return cost.seconds(bins * (_COPYING + archive.estimate * _WHITENING))
