"""The noise that a candidate really meets, where the floors are wrong along its track.

A running median misses a bump that is narrower than itself. So the noise is measured in the very
amplitudes that make up 2F. Each segment's fitted signal is taken out, and neighbouring SFTs are
subtracted from each other. What a loud signal leaves after its fit changes slowly and cancels,
while noise does not. In Gaussian noise these differences are independent of 2F, so a search's
choice of the candidate does not bias them.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.fstat.cells import along
from mcfollowup.fstat.local.demodulated import fit_in_segments
from mcfollowup.observation.observation import Observation
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.sfts.shaping import Weighting
from mcfollowup.signals.fast_track import fast_track
from mcfollowup.signals.source import Doppler

_WINDOWS = 16 * 3 ** np.arange(9)  # differences, in order of frequency, that give one level
_SCATTER = 1.5**0.5  # of a mean of n differences, times sqrt(n); neighbours share an SFT
_AGREE = 2.5  # sigmas within which a wider window may stand for a narrower one
_TOLERATED, _CLEARLY = 1.2, 4.2
"""The floors stand unless some window is off by over 20%, and by 4.2 sigmas beyond that. Flat noise
then keeps them in all but 1 of 1000 candidates. `StageSearch.level` allows for a smaller error."""
_LEAK = 0.02
"""Of a signal's power, what may pass for noise. A running median's own error of 7% in amplitude
gives 0.5%, and differences keep about 3% of what the fit leaves."""
_EMPTY = 0.2  # a level below this is a notch, or data that were made without noise


@dataclass(frozen=True, eq=False)
class Noise:
    """The noise power along a track, over that of the floors.

    Attributes
    ----------
    level
        Its mean, with the weights that 2F gives the SFTs. NaN if no segment has enough SFTs.
    certain
        What the mean is at least, if all that a loud signal may leak is taken off; 1 or more.
    weighting
        The correction of each SFT's floor, if the floors are clearly wrong anywhere.
    """

    level: float
    certain: float
    weighting: Weighting | None = None


def measure_noise(data: SFTs, parts: Sequence[tuple[Observation, Doppler]]) -> Noise:
    """Measure each observation along its wave. Of an SFT in several, the last part counts."""
    keys, levels, sums, wrong = [], [], np.zeros(3), False
    for observation, wave in reversed(parts):
        power, leak, frequency, first, weights = _differences(data, observation, wave)
        level, seen = np.ones(len(observation)), fast_track(observation, wave).frequency
        for detector in np.unique(observation.detector[first]):
            mine = np.flatnonzero(observation.detector[first] == detector)
            mine, sfts = mine[np.argsort(frequency[mine])], observation.detector == detector
            if power[mine].mean() > _EMPTY:
                smooth, off = _smoothed(power[mine], leak[mine])
                smooth = np.where(smooth < _EMPTY, 1 / _EMPTY**2, smooth)  # A notch has no signal.
                level[sfts], wrong = np.interp(seen[sfts], frequency[mine], smooth), wrong or off
        sums += weights @ power, weights @ leak, weights.sum()
        keys.append(observation.keys)
        levels.append(level)
    if not sums[2]:
        return Noise(np.nan, 1.0)
    named, which = np.unique(np.concatenate(keys), return_index=True)
    weighting = Weighting(named, np.sqrt(np.concatenate(levels)[which])) if wrong else None
    return Noise(float(sums[0] / sums[2]), max(float((sums[0] - sums[1]) / sums[2]), 1), weighting)


def _differences(data: SFTs, observation: Observation, wave: Doppler) -> tuple[Array, ...]:
    """Of each two SFTs that follow one another in one detector and segment: the power of their
    difference (1 in noise), the most that the signal adds, their frequency, the first one's index,
    and their weight in 2F.
    """
    path, (x, y) = fast_track(observation, wave), along(data, observation, wave)
    a, b = patterns = path.antenna * observation.amplitude_weights(wave.frequency)
    angle = (2 * np.pi * (path.cycles % 1)).astype(np.float32)
    amplitude = (x + 1j * y) * (np.cos(angle) - 1j * np.sin(angle))
    fitted, u, v = fit_in_segments(amplitude, patterns, observation.edges)

    order = np.argsort(observation.detector, kind="stable")
    segment = np.repeat(np.arange(observation.segment_count), np.diff(observation.edges))
    i, j = order[:-1], order[1:]
    expected = 2 - (u[i] - u[j]) * (a[i] - a[j]) - (v[i] - v[j]) * (b[i] - b[j])
    kept = (segment[i] == segment[j]) & (observation.detector[i] == observation.detector[j])
    i, j, expected = (values[kept & (expected > 1)] for values in (i, j, expected))
    left = amplitude - fitted
    power, frequency = np.abs(left[i] - left[j]) ** 2, (path.frequency[i] + path.frequency[j]) / 2
    return power / expected, _LEAK * np.abs(fitted[i]) ** 2, frequency, i, (u * a + v * b)[i]


def _smoothed(power: Array, leak: Array) -> tuple[Array, bool]:
    """Each value's mean over the widest window that agrees with all narrower ones (Lepski's rule),
    and whether any window is clearly off 1, beyond what `leak` explains.

    The cube root of such a mean is close to normal.
    """
    count, wrong = len(power), False
    sums = np.pad(np.cumsum([power, leak], axis=1), [(0, 0), (1, 0)])
    best, low, high = power, np.zeros(count), np.full(count, np.inf)
    for size in [*_WINDOWS[count > _WINDOWS].tolist(), count]:
        mean, leaked = (sums[:, size:] - sums[:, :-size]) / size
        sigma = _SCATTER / 3 / size**0.5
        wrong |= bool(np.any(mean > (1 + _CLEARLY * sigma) ** 3 * (_TOLERATED + leaked)))
        wrong |= mean.min() < max(1 - _CLEARLY * sigma, 0) ** 3 / _TOLERATED
        ends = np.full(size // 2, mean[0]), np.full((size - 1) // 2, mean[-1])
        mean = np.concatenate([ends[0], mean, ends[1]])
        agrees = (low <= mean) & (mean <= high)
        best = np.where(agrees, mean, best)
        low = np.where(agrees, np.maximum(low, mean * (1 + _AGREE * sigma) ** -3), np.inf)
        high = np.minimum(high, mean * max(1 - _AGREE * sigma, 1e-9) ** -3)
    return best, wrong
