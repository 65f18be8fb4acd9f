"""How a band is cut into sub-bands, and the lengths of their two Fourier transforms."""

import math
from dataclasses import dataclass

from scipy.fft import next_fast_len, prev_fast_len

from mcfollowup.fstat.cost import sub_band_cost
from mcfollowup.observation.observation import Observation

COARSE_SHARE = 1 / 8
"""Of a search's maximal mismatch, the mean that the segments' coarse grids may add.

A choice: halving it halves that loss, for sqrt(2) more coarse templates in each dimension.
"""

MAX_TRAVEL = 192
"""SFT bins by which the rows that are searched together may differ in frequency."""

_BINS = (16, 18, 20, 24, 28, 32, 36, 40, 48, 56, 64, 72, 80, 96, 112, 128, 160, 192, 256, 320, 384)
_GUARD = 13  # bins of a sub-band that hold only the tails of the Dirichlet kernel
_STRETCH = 0.12  # a sub-band's bins times the relative error of its clock; loses 0.4% on average
_MAX_VALUES = 3e7  # values of 2F held at a time
_MAX_BINS = 1e7  # SFT bins held at a time


@dataclass(frozen=True, kw_only=True)
class Layout:
    """The sizes of one sub-band.

    Attributes
    ----------
    bins
        Bins taken from each SFT, which become as many samples in time.
    length
        Of each segment's FFT.
    width
        Columns of the fine grid.
    nanoseconds
        The predicted time for the 2F of all coarse templates in all sub-bands.
    """

    bins: int
    length: int
    width: int
    nanoseconds: float


def choose_layout(
    observation: Observation, step: float, columns: int, slide: int, cells: float, speed: float
) -> Layout | None:
    """The cheapest layout, or None if these rows must be searched in smaller sets.

    Parameters
    ----------
    step, columns
        The rows' frequency step in Hz, and their length.
    slide
        The most columns by which the rows of one coarse template differ.
    cells
        Coarse templates, summed over the segments.
    speed
        The largest Doppler shift, as a share of the frequency.
    """
    per_column, sfts = step * observation.sft_duration, len(observation)
    options: list[tuple[float, int, int, int]] = []
    for bins in _BINS:
        if options and bins * sfts > _MAX_BINS:
            break
        ideal = bins / per_column
        if not 1 <= ideal <= _MAX_VALUES:
            continue
        for length in {prev_fast_len(int(ideal)), next_fast_len(math.ceil(ideal))}:
            usable = min(bins - _GUARD, _STRETCH / (abs(length / ideal - 1) + speed))
            room = int(min(usable / per_column + 1, length, _MAX_VALUES / cells)) - slide
            if room < 1:
                continue
            bands = -(-columns // room)
            each = sub_band_cost(observation, cells, bins, length)
            options.append((bands * each, bins, length, -(-columns // bands)))
    if not options:
        return None
    nanoseconds, bins, length, width = min(options)
    return Layout(bins=bins, length=length, width=width, nanoseconds=nanoseconds)
