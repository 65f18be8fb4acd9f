"""How a wave's phase and frequency run through the SFTs."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.observation.antenna import SINGULAR, antenna_patterns, sky_basis
from mcfollowup.observation.geometry import EARTH_ROTATION, Geometry
from mcfollowup.observation.observation import Observation
from mcfollowup.signals.source import Doppler, Source

_SAMPLED = 2048  # SFTs that stand for all in a binary's loss
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)


@dataclass(frozen=True, eq=False)
class Track:
    """One wave at the midpoints of n SFTs. Each quantity is (n,), and computed when first read."""

    geometry: Geometry
    doppler: Doppler

    @cached_property
    def barycentric(self) -> Array:
        """Barycentric seconds since the reference time."""
        since = self.geometry.time - self.doppler.ref_time
        return since + self.geometry.delay(self.doppler.direction)

    @cached_property
    def orbital(self) -> Array:
        """(3, n) a binary's `orbital_delays`."""
        return orbital_delays(self.doppler, self.barycentric)

    @cached_property
    def tau(self) -> Array:
        """Seconds since the reference time at the star: barycentric, less any orbit's delay."""
        return self.barycentric - self.orbital[0] if self.doppler.binary else self.barycentric

    @cached_property
    def rate(self) -> Array:
        """The Doppler factor."""
        rate = self.geometry.rate(self.doppler.direction)
        return rate * (1 - self.orbital[1]) if self.doppler.binary else rate

    @cached_property
    def cycles(self) -> Array:
        """The phase since the reference time, in cycles."""
        return self._taylor([0.0, *self.doppler.spins.tolist()])

    @cached_property
    def intrinsic_frequency(self) -> Array | float:
        """The frequency at the star."""
        return self._taylor(self.doppler.spins.tolist())

    @cached_property
    def frequency(self) -> Array:
        """The frequency at the detector."""
        return self.intrinsic_frequency * self.rate

    @cached_property
    def chirp(self) -> Array:
        """The frequency's rate of change at the detector."""
        acceleration = self.doppler.direction @ self.geometry.acceleration
        if self.doppler.binary:
            acceleration -= self.orbital[2]
        return self.intrinsic_frequency * acceleration + self._taylor(
            self.doppler.spins[1:].tolist()
        )

    def in_sft(self, duration: float) -> tuple[Array, Array]:
        """The mean phase over each SFT in cycles, and the share of its amplitude that adds up.

        The phase bends as pi chirp t^2 about the midpoint. Its mean is chirp T^2 / 24 cycles from
        the midpoint's, and its variance (pi chirp T^2)^2 / 180.
        """
        bend = self.chirp * duration**2
        return self.cycles + bend / 24, np.exp(-((np.pi * bend) ** 2) / 360)

    @cached_property
    def antenna(self) -> Array:
        """(2, n) the antenna patterns a and b."""
        return antenna_patterns(self.geometry, self.doppler.alpha, self.doppler.delta)

    def tau_after(self, seconds: Array) -> Array:
        """(q, n) `tau` at (q, 1) `seconds` from each midpoint, up to about an SFT's length."""
        direction = self.doppler.direction
        rate, acceleration = self.geometry.rate(direction), direction @ self.geometry.acceleration
        tau = self.barycentric + seconds * (rate + seconds / 2 * acceleration)
        if self.doppler.binary:
            tau -= orbital_delays(self.doppler, tau.ravel())[0].reshape(tau.shape)
        return tau

    def bend(self, seconds: Array, tau: Array) -> Array:
        """(q, n) the cycles by which the phase at `tau_after(seconds)` leaves a fixed frequency."""
        cycles = self._taylor([0.0, *self.doppler.spins.tolist()], tau)
        return cycles - self.cycles - seconds * self.frequency

    def _taylor(self, derivatives: list[float], tau: Array | None = None) -> Any:
        """The sum of derivatives[k] tau^k / k!; a number if only the first is not zero."""
        order = max((k for k, value in enumerate(derivatives) if value), default=0)
        total: Any = derivatives[order] / math.factorial(order)
        for k in reversed(range(order)):
            total *= self.tau if tau is None else tau
            total += derivatives[k] / math.factorial(k)
        return total


def orbital_delays(doppler: Doppler, barycentric: Array) -> Array:
    """(3, n) the light-travel time across a binary's orbit, and its first two derivatives.

    `barycentric` (n,) counts seconds from the reference time.
    """
    from mcfollowup.signals.kepler import delays  # a plan for an isolated source needs no Numba

    orbit = doppler.orbit
    assert orbit is not None
    return delays(orbit, doppler.ref_time, barycentric)


@lru_cache(maxsize=4)
def track(observation: Observation, doppler: Doppler) -> Track:
    """The track of a wave. The stages of a trial ask for the same few, so they are kept."""
    return Track(observation.geometry, doppler)


def snr2_per_sft(observation: Observation, source: Source) -> Array:
    """(n,) the squared SNR that a perfect filter draws from each SFT (eq:3)."""
    response = np.abs(source.amplitudes @ track(observation, source.doppler).antenna)
    duration = observation.sft_duration
    snr2 = duration * (response / observation.sqrt_sx(source.doppler.frequency)) ** 2
    return snr2 * source.stray.mean_gain(observation.starts, duration, 2) if source.stray else snr2


def expected_mean_two_f(observation: Observation, source: Source) -> float:
    """The expected StackSlide mean 2F at the source's own parameters (eq:9).

    For a transient this is the mean over all segments, those without the signal included, that a
    search for a steady signal measures. A glitch or wandering is taken as followed exactly.
    """
    factors = source.amplitudes / observation.mean_floor(source.doppler.frequency)
    if source.stray:
        gain = source.stray.mean_gain(observation.starts, observation.sft_duration)
        power: Array | float = _steady_power(observation, source.doppler, factors, gain)
    else:
        power = (factors.conj() @ antenna_matrix(observation, source.doppler) @ factors).real
    return 4 + observation.sft_duration * float(power) / observation.segment_count


def _steady_power(observation: Observation, doppler: Doppler, factors: Array, gain: Array) -> float:
    """What a steady template in each segment draws from a signal with this (n,) gain."""
    ab = track(observation, doppler).antenna * observation.amplitude_weights(doppler.frequency)
    projections = observation.segment_sums(ab * (factors @ ab * gain))
    inverses = np.linalg.pinv(observation.segment_sums(ab[:, None] * ab).T, SINGULAR, True)
    return float(np.einsum("is,sij,js->", projections.conj(), inverses, projections).real)


def antenna_matrix(observation: Observation, doppler: Doppler) -> Array:
    """(2, 2) the noise-weighted products of a and b, summed over the SFTs."""
    on_tensor, frequency = sky_basis(doppler.alpha, doppler.delta)[1], doppler.frequency
    moments = observation.tensor_moments(frequency) * observation.mean_floor(frequency) ** 2
    return on_tensor @ moments @ on_tensor.T


def sft_loss(observation: Observation, doppler: Doppler, duration: float | None = None) -> float:
    """The mean share of SNR^2 lost by holding frequency and antenna pattern fixed in an SFT.

    `duration` tries another SFT length.
    """
    duration = duration or observation.sft_duration
    path = track(observation, doppler)
    response = np.sum(
        (path.antenna * observation.amplitude_weights(doppler.frequency)) ** 2, axis=0
    )
    turning = (EARTH_ROTATION * duration) ** 2 / 6
    if doppler.binary:
        kept = _kept_in_orbit(path, response, duration, observation.sft_duration - duration)
        return 1 - kept * max(1 - turning, 0)
    square = np.average(path.chirp**2, weights=response)
    variance = square - np.average(path.chirp, weights=response) ** 2
    # The phase bends within each SFT, and its mean there leaves the midpoint's by a varying amount.
    bending = np.pi**2 * duration**4 * (square / 180 + variance / 144)
    return float(bending + turning)


def _kept_in_orbit(path: Track, response: Array, duration: float, play: float) -> float:
    """An orbit can bend the phase by many cycles, and not as a parabola, so this follows it.

    SFTs of another length would meet the orbit at other phases: anywhere within `play` seconds.
    """
    places = np.arange(_SAMPLED) * 0.6180339887498949 % 1  # these keep clear of every period
    some, part = np.divmod(places * len(response), 1)
    geometry, response = path.geometry.take(some.astype(int)), response[some.astype(int)]
    path = Track(replace(geometry, time=geometry.time + play * (part - 0.5)), path.doppler)
    seconds = _NODES[:, None] * (duration / 2)
    waves = np.exp(2j * np.pi * path.bend(seconds, path.tau_after(seconds)))
    return float(abs(np.average(_WEIGHTS / 2 @ waves, weights=response)) ** 2)
