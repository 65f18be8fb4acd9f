"""Checks that SFT files hold the noise that the F-statistic assumes.

Each takes a sample of bins, (bins, SFTs), and is blind to signals and lines that fill only a few.
"""

import math
from dataclasses import dataclass

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.notices import notice
from mcfollowup.observation.detectors import NAMES
from mcfollowup.observation.observation import Observation

_SIGMAS = 5.0  # of a check's own sampling error; a Gaussian exceeds that 3 times in 1e7
# The data's floor over the given one. 2F goes as its square, so these refuse a 2F that is 21% too
# high, and caution at 6% too high or 19% too low. They are choices of what bias to bear.
_TOO_HIGH, _HIGH, _LOW = 1.1, 1.03, 0.9
# Signs agree by (2 / pi) asin(rho), so this is a correlation of 0.16; a Hann window gives 0.46.
_CORRELATED = 0.1

# An SFT is nearly empty below a third of the floor that a fifth of the 200 around it reach. Its own
# floor is measured to 7%, and a detector's best hours differ by far less than that factor.
_QUIET, _BESIDE = 1 / 3, 100


@dataclass(frozen=True)
class Floor:
    """One detector's noise floor near a frequency: as given, and the data's as a ratio to that."""

    detector: str
    frequency: float
    given: float
    ratio: float
    error: float = 0.0  # relative

    @property
    def refusal(self) -> str:
        """A sentence if the data are so far above the floor that noise would pass for signals."""
        if self.ratio <= _TOO_HIGH * (1 + _SIGMAS * self.error):
            return ""
        return (
            f"{self._both}, so 2F would be {self.ratio**2:.3g} times too high; correct the floor, "
            "or leave it out to have it measured"
        )

    @property
    def caution(self) -> str:
        """A sentence if the floors differ enough to show."""
        if self.ratio > _HIGH * (1 + _SIGMAS * self.error):
            effect = "and noise is confirmed too often"
        elif self.ratio * (1 + _SIGMAS * self.error) < _LOW:
            effect = "which is right only for SFTs made with less noise on purpose"
        else:
            return ""
        return (
            f"{self._both}, so noise has {self.ratio**2:.3g} times its usual 2F, {effect}; "
            "leave the floor out to have it measured"
        )

    @property
    def _both(self) -> str:
        return (
            f"the SFTs of {self.detector} have a noise floor of {self.given * self.ratio:.3g} near "
            f"{self.frequency:.2f} Hz, but {self.given:.3g} is given"
        )


def measure_floor(
    detector: str, frequency: float, bins: Array, given: Array, duration: float
) -> Floor:
    """Compare the bins with each SFT's `given` floor, weighting SFTs as the statistic does."""
    power = np.abs(_sharpened(bins)) ** 2 * (2 / duration) / given**2
    count, weights = len(power) - 1 + len(power) % 2, given**-2.0 / np.sum(given**-2.0)
    expected = np.sum(1 / np.arange(count // 2 + 1, count + 1))  # the median power of unit noise
    ratio2 = weights @ np.sort(power[:count].T)[:, count // 2] / expected
    error = math.sqrt(weights @ weights / count)
    return Floor(detector, frequency, float(np.mean(given**-2.0) ** -0.5), ratio2**0.5, error)


def usable_sfts(observation: Observation, floors: Array, filled: Array) -> Array:
    """(n,) which SFTs hold data, from their floors and the share of their bins that are not zero.

    A detector can be far noisier for a while, but not far quieter. An SFT that seems so has lost
    most of its data, and its weight would swamp the rest. Notices name what is left out.
    """
    usable = filled > 0
    for name in observation.detectors:
        mine = np.flatnonzero(observation.detector == NAMES.index(name))
        own, empty = mine[usable[mine]], mine[~usable[mine]]
        levels = floors[own]
        quiet = [
            own[k]
            for k in np.flatnonzero(levels < _QUIET * np.median(levels) if len(own) else [])
            if levels[k] < _QUIET * np.quantile(levels[max(k - _BESIDE, 0) : k + _BESIDE], 0.2)
        ]
        usable[quiet] = False
        for some, fault in ((empty, "only zeros"), (quiet, "far less noise than their neighbours")):
            if len(some):
                notice(
                    f"SFTs of {name} with {fault} are left out: {len(some)}, the first at GPS "
                    f"{observation.starts[some[0]]:.0f}"
                )
        if len(own) and np.mean(filled[own] < 1) > 0.1:  # One bin may be zero by chance.
            notice(f"the SFTs of {name} have a notch of zeros here, which is left out of the floor")
    return usable


def windowed(bins: Array) -> bool:
    """Whether neighbouring bins are anticorrelated, as a taper leaves them (Hann: -2/3)."""
    return _correlation(bins[1:], bins[:-1], sign=-1)


def copied(one: Array, other: Array) -> bool:
    """Whether two sets of SFTs share their noise, as simulations from one seed do."""
    return _correlation(_sharpened(one), _sharpened(other), sign=1, least=5 * _CORRELATED)


def _sharpened(bins: Array) -> Array:
    """A second difference keeps the power of white noise, and drops the wings of a loud signal."""
    return np.diff(bins.astype(complex), 2, axis=0) / math.sqrt(6)


def _correlation(one: Array, other: Array, *, sign: int, least: float = _CORRELATED) -> bool:
    """Judged by signs alone, so that no loud bin counts for more than another."""
    agree = sign * np.sign(one.real) * np.sign(other.real)
    return bool(agree.mean() > least + _SIGMAS * math.sqrt(2 / agree.size))
