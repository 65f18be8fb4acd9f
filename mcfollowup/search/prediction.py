"""The h0 at which a threshold on a StackSlide sum passes a given share of sources.

The sum follows a non-central chi-square law in Gaussian noise. Nothing here looks at a bin.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from mcfollowup.arrays import Array
from mcfollowup.search.response import Orientation, log_factors

_STEP = 0.004  # in ln SNR
_REACH = np.arange(-3, 3, _STEP)  # of ln SNR about the turn, beyond which the chance is settled
_COARSE = 5  # steps between the values of the law that are computed; the rest are interpolated


@dataclass(frozen=True)
class Hurdle:
    """A threshold on the mean 2F of `segments`, whose sum has `freedom` degrees of freedom.

    `kept` are equally likely shares of a source's SNR^2 that the search's best template keeps.
    """

    mean_two_f: float
    segments: int
    freedom: int
    kept: tuple[float, ...] = (1.0,)

    @property
    def excess(self) -> float:
        """The SNR^2 whose expected sum is the threshold, or one standard deviation of the noise."""
        return max((self.mean_two_f - 4) * self.segments, math.sqrt(2 * self.freedom))

    @property
    def turn(self) -> float:
        """The SNR at which about half of the sources pass."""
        return math.sqrt(self.excess * len(self.kept) / sum(self.kept))

    @property
    def width(self) -> float:
        """The standard deviation of ln SNR over which the chance of passing rises."""
        noise = math.sqrt(2 * self.freedom + 4 * self.excess) / self.excess
        return math.hypot(noise, float(np.std(np.log(self.kept)))) / 2

    def chance(self, snr: Array | float) -> Array:
        """That a source of this SNR passes."""
        return np.interp(np.log(np.maximum(snr, 1e-300) / self.turn), _REACH, self._chances)

    @cached_property
    def _chances(self) -> Array:
        total = max(self.freedom + (self.mean_two_f - 4) * self.segments, 0)
        x = np.arange(-3, 3, _STEP * (_COARSE if self.width > 0.08 else 1))
        snr2 = self.excess * np.exp(2 * x)
        sure = snr2 > self.excess + 12 * np.sqrt(2 * self.freedom + 4 * snr2)  # the series is slow
        passed = np.ones(len(x))
        passed[~sure] = 1 - special.chndtr(total, self.freedom, snr2[~sure])
        shifts = np.log(np.array(self.kept) / np.mean(self.kept)) / 2
        return np.mean([np.interp(_REACH + shift, x, passed) for shift in shifts], axis=0)


def predict(
    parts: Sequence[tuple[Hurdle, Array, Array]],
    orientation: Orientation,
    confidences: Sequence[float],
) -> Array:
    """The h0 for each confidence; NaN where noise alone passes so often, or no h0 would do.

    Each part is a hurdle with the responses and contrasts of some sources that meet it. All those
    sources are equally likely.
    """
    logs = [
        np.log(response / hurdle.turn)[:, None] + log_factors(contrast, orientation)
        for hurdle, response, contrast in parts
    ]
    lowest, total = min(float(part.min()) for part in logs), sum(part.size for part in logs)
    bins = [np.rint((part.ravel() - lowest) / _STEP).astype(int) for part in logs]
    size = max(int(part.max()) for part in bins) + 1
    efficiency = np.zeros(len(_REACH) + size - 1)
    for hurdle in dict.fromkeys(part[0] for part in parts):
        mine = [these for these, part in zip(bins, parts, strict=True) if part[0] == hurdle]
        counts = np.bincount(np.concatenate(mine), minlength=size) / total
        chances = np.pad(hurdle._chances, size - 1, "edge")
        efficiency += np.correlate(chances, counts, "valid")
    log_h0 = _REACH[0] - lowest + _STEP * (np.arange(len(efficiency)) - size + 1)
    rising = np.maximum.accumulate(efficiency)
    return np.exp(np.interp(confidences, rising, log_h0, left=np.nan, right=np.nan))
