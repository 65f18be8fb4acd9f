"""How much of one candidate's 2F is the doing of another wave, or of a line.

A cause is fitted in each segment, as the F-statistic fits it, and taken out of the data. What is
left at the candidate is its own.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.fstat.demodulation import demodulate
from mcfollowup.observation.antenna import SINGULAR
from mcfollowup.observation.observation import Observation
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.signals.source import Doppler
from mcfollowup.signals.track import Track

_SCANNED = 4  # of a candidate's loudest segments, in which a line is sought
_MOST_STEPS = 512
_DEPENDENT = 0.01  # waveforms that differ by less in a segment count as one there


@dataclass(frozen=True, eq=False)
class Fit:
    """A waveform's best fit to n SFTs in N segments, with k complex amplitudes in each.

    Attributes
    ----------
    basis
        (k, n) its complex waveforms, orthonormal within each segment, or zero.
    bins
        (n,) its frequency at the detector, in SFT bins.
    amplitudes
        (k, N) the data's projections on the basis, of unit mean power in noise.
    rank
        How many of the amplitudes are free.
    """

    observation: Observation

    basis: Array
    bins: Array
    amplitudes: Array
    rank: int

    @property
    def snr2(self) -> float:
        """The summed 2F, less what noise gives."""
        return 2 * (_power(self.amplitudes) - self.rank)


@dataclass(frozen=True)
class Remainder:
    """A fit without some causes: its SNR^2, its overlap with them, and the power that each took."""

    snr2: float
    overlap: float
    shares: Sequence[float]


def fit_wave(data: SFTs, observation: Observation, wave: Doppler) -> Fit:
    """Fit the F-statistic's amplitudes at one template."""
    path = Track(observation.geometry, wave)
    a, b = path.antenna * observation.amplitude_weights(wave.frequency)
    aa, bb, ab = observation.segment_sums(np.array([a * a, b * b, a * b]))
    turn = _each_sft(observation, np.arctan2(2 * ab, aa - bb) / 2)  # to the matrix's own axes
    cos, sin = np.cos(turn), np.sin(turn)
    patterns = np.array([cos * a + sin * b, cos * b - sin * a])
    return _fit(data, observation, patterns, path.cycles, path.frequency)


def fit_line(data: SFTs, observation: Observation, frequency: float) -> Fit:
    """Fit a steady tone, with an amplitude of its own in each detector."""
    own = observation.detector == np.unique(observation.detector)[:, None]
    patterns = own * observation.amplitude_weights(frequency)
    cycles = frequency * (observation.geometry.time - observation.middle)
    return _fit(data, observation, patterns, cycles, np.full(len(observation), frequency))


def line_behind(data: SFTs, observation: Observation, wave: Fit) -> float | None:
    """The frequency of a steady tone on a wave's track that fits better than it, if one does."""
    loudest = np.argsort(-np.sum(np.abs(wave.amplitudes) ** 2, axis=0))[:_SCANNED]
    segment = _each_sft(observation, np.arange(observation.segment_count))
    some = observation.take(np.flatnonzero(np.isin(segment, loudest)))
    track = wave.bins[segment == loudest[0]] / observation.sft_duration
    length = float(np.diff(some.segments[some.filled]).max())
    margin = 2 / length + 2 / 86400  # the peak's width, and the antenna pattern's sidebands
    frequency = _loudest_tone(data, some, track.min() - margin, track.max() + margin, 0.3 / length)
    frequency = _loudest_tone(
        data, observation, frequency - 0.3 / length, frequency + 0.3 / length, 0.03 / length
    )
    return frequency if fit_line(data, observation, frequency).snr2 > wave.snr2 else None


class Removal:
    """Some causes, fitted together and taken out of the data."""

    def __init__(self, observation: Observation, causes: Sequence[Fit]) -> None:
        self._observation, self._causes = observation, causes
        gram = np.concatenate([self._products(cause) for cause in causes], axis=1)
        self._inverse = np.linalg.pinv(gram.astype(complex), _DEPENDENT, hermitian=True)
        self._amplitudes = np.concatenate([cause.amplitudes for cause in causes]).T[..., None]

    def remainder(self, fit: Fit) -> Remainder:
        """What is left of another fit."""
        products = self._products(fit)
        weights = products @ self._inverse
        left = fit.amplitudes.T[..., None] - weights @ self._amplitudes
        shared = float(np.vdot(products, weights).real)  # The noise along the causes went too.
        ends = np.cumsum([len(cause.basis) for cause in self._causes])[:-1]
        parts = np.split(products * (self._inverse @ self._amplitudes).swapaxes(1, 2), ends, axis=2)
        return Remainder(
            snr2=2 * (_power(left) - fit.rank + shared),
            overlap=shared / max(fit.rank, 1),
            shares=[_power(part.sum(axis=2)) for part in parts],
        )

    def _products(self, fit: Fit) -> Array:
        """(N, k, all the causes' k) the inner products of the waveforms in each segment."""
        seen = [c.basis * np.sinc((fit.bins - c.bins).astype(np.float32)) for c in self._causes]
        products = fit.basis.conj()[:, None] * np.concatenate(seen)
        return self._observation.segment_sums(products).transpose(2, 0, 1)


def _fit(
    data: SFTs, observation: Observation, patterns: Array, cycles: Array, frequency: Array
) -> Fit:
    """`patterns` (k, n) are orthogonal within each segment."""
    norms = observation.segment_sums(patterns**2)
    free = norms > SINGULAR * norms.sum(axis=0)
    scales = free / np.sqrt(np.where(free, norms, 1))
    basis = (patterns * _each_sft(observation, scales)).astype(np.float32) * _turns(cycles)
    bins = frequency * observation.sft_duration
    real, imaginary = demodulate(data, observation, bins)
    amplitudes = observation.segment_sums(basis.conj() * (real + 1j * imaginary))
    return Fit(observation, basis, bins, amplitudes, int(free.sum()))


def _loudest_tone(
    data: SFTs, observation: Observation, low: float, high: float, step: float
) -> float:
    """The frequency at which a tone has most power, summed over detectors and segments."""
    trials = np.linspace(low, high, min(math.ceil((high - low) / step) + 1, _MOST_STEPS))
    time, power = observation.geometry.time - observation.middle, np.zeros(len(trials))
    own = observation.detector == np.unique(observation.detector)[:, None]
    nearest = np.rint(4 * observation.sft_duration * (trials - low))
    for group in (nearest == quarter for quarter in np.unique(nearest)):  # a quarter bin each
        centre = np.full(len(time), trials[group].mean() * observation.sft_duration)
        real, imaginary = demodulate(data, observation, centre)
        turned = _turns(-np.outer(trials[group], time)) * (real + 1j * imaginary)
        sums = observation.segment_sums(own[:, None] * turned)
        power[group] = np.sum(np.abs(sums) ** 2, axis=(0, 2))
    return float(trials[power.argmax()])


def _turns(cycles: Array) -> Array:
    angle = (math.tau * (cycles - np.rint(cycles))).astype(np.float32)
    return np.cos(angle) + 1j * np.sin(angle)


def _each_sft(observation: Observation, values: Array) -> Array:
    return np.repeat(values, np.diff(observation.edges), axis=-1)


def _power(values: Array) -> float:
    return float(np.vdot(values, values).real)
