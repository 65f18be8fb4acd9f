"""How a wave's phase and frequency run through the SFTs."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.observation.antenna import antenna_patterns
from mcfollowup.observation.geometry import EARTH_ROTATION, Geometry
from mcfollowup.observation.observation import Observation
from mcfollowup.signals.source import Doppler, Source


@dataclass(frozen=True, eq=False)
class Track:
    """One wave at the midpoints of n SFTs. Each quantity is (n,), and computed when first read."""

    geometry: Geometry
    doppler: Doppler

    @cached_property
    def tau(self) -> Array:
        """Barycentric seconds since the reference time."""
        since = self.geometry.time - self.doppler.ref_time
        return since + self.geometry.delay(self.doppler.direction)

    @cached_property
    def rate(self) -> Array:
        """The Doppler factor."""
        return self.geometry.rate(self.doppler.direction)

    @cached_property
    def cycles(self) -> Array:
        """The phase since the reference time, in cycles."""
        return self._taylor([0.0, *self.doppler.spins])

    @cached_property
    def intrinsic_frequency(self) -> Array:
        """The frequency at the barycentre."""
        return self._taylor(list(self.doppler.spins))

    @cached_property
    def frequency(self) -> Array:
        """The frequency at the detector."""
        return self.intrinsic_frequency * self.rate

    @cached_property
    def chirp(self) -> Array:
        """The frequency's rate of change at the detector."""
        acceleration = self.doppler.direction @ self.geometry.acceleration
        return self.intrinsic_frequency * acceleration + self._taylor(list(self.doppler.spins[1:]))

    @cached_property
    def antenna(self) -> Array:
        """(2, n) the antenna patterns a and b."""
        return antenna_patterns(self.geometry, self.doppler.alpha, self.doppler.delta)

    def _taylor(self, derivatives: list[float]) -> Array:
        order = max((k for k, value in enumerate(derivatives) if value), default=0)
        total = np.full_like(self.tau, derivatives[order] / math.factorial(order))
        for k in reversed(range(order)):
            total *= self.tau
            total += derivatives[k] / math.factorial(k)
        return total


@lru_cache(maxsize=4)
def track(observation: Observation, doppler: Doppler) -> Track:
    """The track of a wave. The stages of a trial ask for the same few, so they are kept."""
    return Track(observation.geometry, doppler)


def snr2_per_sft(observation: Observation, source: Source) -> Array:
    """(n,) the squared SNR that a perfect filter draws from each SFT (eq:3)."""
    factors = source.amplitudes
    response = np.array([factors.real, factors.imag]) @ track(observation, source.doppler).antenna
    power = response[0] ** 2 + response[1] ** 2
    return observation.sft_duration * power / observation.sqrt_sx(source.doppler.frequency) ** 2


def expected_mean_two_f(observation: Observation, source: Source) -> float:
    """The expected StackSlide mean 2F at the source's own parameters (eq:9)."""
    return 4 + float(snr2_per_sft(observation, source).sum()) / observation.segment_count


def sft_loss(observation: Observation, doppler: Doppler, duration: float | None = None) -> float:
    """The mean share of SNR^2 lost by holding frequency and antenna pattern fixed in an SFT.

    `duration` tries another SFT length.
    """
    duration = duration or observation.sft_duration
    chirp = np.mean(track(observation, doppler).chirp ** 2)
    return float(np.pi**2 * chirp * duration**4 / 180 + (EARTH_ROTATION * duration) ** 2 / 6)
