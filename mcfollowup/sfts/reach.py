"""What a set of SFTs can serve, where it has several bands or its SFTs differ in theirs."""

import math

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.errors import OutOfReach
from mcfollowup.formats.sfts import SFTFiles
from mcfollowup.observation import times
from mcfollowup.observation.observation import Observation
from mcfollowup.sfts.simulated import Simulated

_ROOM = 32  # further bins, within which a search may leave its starting region


def reach(files: SFTFiles | Simulated, centre: float) -> tuple[int, int]:
    """The bins, from and up to, that can be held together with this one."""
    if isinstance(files, Simulated) or files.coverage.ragged:
        return files.first_bin, files.stop_bin
    return nearest_band(files, centre)


def nearest_band(files: SFTFiles | Simulated, centre: float) -> tuple[int, int]:
    """The unbroken band, from and up to, that has this bin or is closest to it."""
    if isinstance(files, Simulated):
        return files.first_bin, files.stop_bin
    patch = files.coverage.nearest(centre)
    return patch.first, patch.stop


def band_in_words(files: SFTFiles | Simulated, centre: float) -> str:
    """The `nearest_band`, for a message."""
    several = isinstance(files, SFTFiles) and len(files.coverage.patches) > 1
    low, high = np.array(nearest_band(files, centre)) / files.duration
    return f"the {'nearest ' * several}band of the SFTs ({low:.4f} to {high:.4f} Hz)"


def beyond(files: SFTFiles | Simulated, low: int, stop: int) -> OutOfReach:
    """The error of a search that asks for bins which the files lack."""
    return OutOfReach(
        f"the search reads {low / files.duration:.4f} to {(stop - 1) / files.duration:.4f} Hz, "
        f"outside {band_in_words(files, (low + stop) / 2)}; give SFTs with a wider band"
    )


def covering(
    files: SFTFiles, whole: Observation, numbers: Array, needed: tuple[Array, Array], room: float
) -> Array:
    """(n,) which SFTs serve a track that `needed` the bins from (n,) up to (n,).

    `numbers` are the SFTs' own in the files' `Coverage`. None of those chosen overlap in time. If
    the track passes a band's edge, each also has `room` Hz to both sides, for the search.
    """
    low, stop = needed
    coverage, (first, last) = files.coverage, reach(files, np.median(low))
    kept = coverage.holds(numbers, low, stop) & (first <= low) & (stop <= last)
    held = coverage.held(low.min(), stop.max())[numbers]
    if ((held > 0) & (held < stop.max() - low.min())).any():
        more = _ROOM + math.ceil(room * files.duration)
        kept &= coverage.holds(numbers, low - more, stop + more)
    for detector in () if coverage.in_common else np.unique(whole.detector):  # see `chosen_starts`
        mine = kept & (whole.detector == detector)
        if (np.diff(starts := whole.starts[mine]) < whole.sft_duration).any():
            kept[mine] = np.isin(starts, times.disjoint(starts, whole.sft_duration))
    return kept
