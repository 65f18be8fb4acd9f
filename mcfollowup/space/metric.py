"""Phase metrics: mismatch = offset @ metric @ offset (eq:1).

The coordinates are those of a `ParameterSpace`. With several segments the metric is the
semi-coherent one, and with one segment the coherent one.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import erfa
import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.observation.antenna import sky_basis
from mcfollowup.observation.observation import Observation
from mcfollowup.signals.source import Doppler
from mcfollowup.signals.track import Track, track
from mcfollowup.space.parameters import ALL_SKY, ParameterSpace

EARTH_RADIUS = 6378137 / erfa.CMPS  # tau_E, s
LATITUDE = math.radians(38.5)  # between Hanford and Livingston
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)  # exact for products of quartics
_ORDERS = np.arange(1, 5)
_FACTORIALS = np.array([1.0, 2.0, 6.0, 24.0])


@dataclass(frozen=True, eq=False)
class LinearPhase:
    """A wave's phase to first order in the offsets of a space. Every numerical metric is made here.

    A metric is (2 pi)^2 times the noise-weighted covariance of the phase's derivatives, taken
    within each segment over the actual SFTs. An offset also changes the frequency within an SFT,
    which adds T_SFT^2 / 12 times that change squared.

    Attributes
    ----------
    slopes, rates
        (size, n) from `ParameterSpace.slopes`.
    weights
        (n,) the SFTs' noise weights, which sum to 1.
    """

    observation: Observation
    path: Track
    slopes: Array
    rates: Array
    weights: Array

    @classmethod
    def along(
        cls, observation: Observation, path: Track, space: ParameterSpace, axes: Array | None = None
    ) -> "LinearPhase":
        slopes, rates = space.slopes(path, axes)
        return cls(observation, path, slopes, rates, _weights(observation, path.doppler))

    @cached_property
    def drift(self) -> Array:
        """(size, size) `offset @ drift @ offset` is the mean square change in frequency."""
        return (self.rates * self.weights) @ self.rates.T

    def metric(self, edges: Array) -> Array:
        """(size, size) the StackSlide metric of the segments that start at these SFTs."""
        if (key := edges.tobytes()) not in self._metrics:
            spread = _within_segments(self.slopes, self.weights, edges) * np.sqrt(self.weights)
            within = self.drift * (self.observation.sft_duration**2 / 12)
            self._metrics[key] = math.tau**2 * (spread @ spread.T + within)
        return self._metrics[key]

    def segment_metrics(self) -> Array:
        """(N, size, size) each segment's own metric. `metric` is their noise-weighted mean."""
        data, weights = self.observation, self.weights
        spread = _within_segments(self.slopes, weights, data.edges)
        within = self.rates * (weights * data.sft_duration**2 / 12)
        products = (spread * weights)[:, None] * spread + within[:, None] * self.rates
        return (math.tau**2 * data.segment_sums(products) / data.segment_sums(weights)).T

    @cached_property
    def _metrics(self) -> dict[bytes, Array]:
        return {}


def numerical_metric(
    observation: Observation, point: Doppler, space: ParameterSpace = ALL_SKY
) -> Array:
    """(dim, dim) the metric in the spins at `point.ref_time`, the orbit, and radians on the sky.

    Those run east and north. Nothing is assumed of an orbit's period against a segment's length.
    """
    tangent = sky_basis(point.alpha, point.delta)[0][1:]
    phase = LinearPhase.along(observation, track(observation, point), space.of(point), tangent)
    return phase.metric(observation.edges)


def phase_mismatch(observation: Observation, one: Doppler, other: Doppler) -> float:
    """The noise-weighted variance, within segments, of two waves' exact phase difference."""
    cycles = Track(observation.geometry, one).cycles - Track(observation.geometry, other).cycles
    weights = _weights(observation, one)
    return float(math.tau**2 * _within_segments(cycles, weights, observation.edges) ** 2 @ weights)


def _weights(observation: Observation, wave: Doppler) -> Array:
    return observation.amplitude_weights(wave.frequency) ** 2 / len(observation)


def _within_segments(values: Array, weights: Array, edges: Array) -> Array:
    """(..., n) values less their segment's weighted mean."""
    sums = np.add.reduceat(values * weights, edges[:-1], axis=-1)
    return values - np.repeat(sums / np.add.reduceat(weights, edges[:-1]), np.diff(edges), axis=-1)


def analytic_metric(segments: Array, space: ParameterSpace = ALL_SKY) -> Array:
    """Pletsch's metric in its many-day limit, for gap-free (N, 2) segments timed from the epoch.

    The coordinates are those of `Chart` with `analytic=True`.

    >>> np.diag(analytic_metric(np.array([[-0.5, 0.5]]))) / [np.pi**2 / 3, np.pi**2 / 180, 1, 1]
    array([1. , 1. , 0.5, 0.5])
    """
    spins = len(space.spins)
    time = segments[:, :1] + (segments[:, 1:] - segments[:, :1]) * (_NODES + 1) / 2
    slopes = time[..., None] ** _ORDERS[:spins] / _FACTORIALS[:spins]
    slopes -= (_WEIGHTS / 2 @ slopes)[:, None]
    slopes = (slopes * np.sqrt(_WEIGHTS / 2)[:, None]).reshape(-1, spins)
    metric = np.eye(spins + 2 * space.sky) / 2
    metric[:spins, :spins] = 4 * np.pi**2 * slopes.T @ slopes / len(segments)
    return metric


def analytic_coherent_metric(duration: float, space: ParameterSpace) -> Array:
    """The analytic metric of one window, about its middle."""
    segments = np.array([[-duration / 2, duration / 2]])
    return analytic_metric(segments, space)


def analytic_stackslide_metric(observation: Observation, space: ParameterSpace) -> Array:
    """The analytic metric of the segments that hold data, about the middle of the observation."""
    segments = observation.segments[observation.filled] - observation.middle
    return analytic_metric(segments, space)


@lru_cache(maxsize=4)
def analytic_stackslide_root(observation: Observation, space: ParameterSpace) -> Array:
    """The `inverse_root` of that metric: the ellipsoid of unit mismatch, alike for every wave."""
    return inverse_root(analytic_stackslide_metric(observation, space))


def inverse_root(metric: Array) -> Array:
    """The upper-triangular R with R @ R.T the inverse of a metric whose entries span many decades.

    A direction that the data leave wholly open comes out very wide instead of infinite.
    """
    scale = metric.diagonal() ** -0.5
    lower = np.linalg.cholesky(metric * scale * scale[:, None] + 1e-13 * np.eye(len(metric)))
    return scale[:, None] * np.linalg.inv(lower.T)


def refinement_factors(segments: int) -> tuple[float, float, float, float]:
    """How much finer the semi-coherent metric is in f and each spin-down (eq:19-22)."""
    n2 = segments**2
    return (
        1.0,
        math.sqrt(5 * n2 - 4),
        math.sqrt((35 * n2**2 - 140 * n2 + 108) / 3),
        math.sqrt((105 * n2**4 - 1260 * n2**3 + 5012 * n2**2 - 6160 * n2 + 2304) / (5 * n2 - 4)),
    )


def sky_templates(frequency: float, mismatch: float) -> float:
    """Templates over the whole sky, for T between a day and much less than a year (eq:17)."""
    return 2 * np.pi**3 * EARTH_RADIUS**2 * frequency**2 / mismatch
