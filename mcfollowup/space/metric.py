"""Phase metrics: mismatch = offset @ metric @ offset (eq:1).

The coordinates are the frequency, then the spin-downs, then those of an orbit that are searched,
then (unless directed) two on the sky. With several segments the metric is the semi-coherent one,
and with one segment the coherent one.
"""

import math
from functools import lru_cache

import erfa
import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.observation.antenna import sky_basis
from mcfollowup.observation.observation import Observation
from mcfollowup.signals.orbit import phase_slopes
from mcfollowup.signals.source import Doppler
from mcfollowup.signals.track import Track, track

EARTH_RADIUS = 6378137 / erfa.CMPS  # tau_E, s
LATITUDE = math.radians(38.5)  # between Hanford and Livingston
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)  # exact for products of quartics
_ORDERS = np.arange(1, 5)
_FACTORIALS = np.array([1.0, 2.0, 6.0, 24.0])


def numerical_metric(
    observation: Observation,
    point: Doppler,
    *,
    spindowns: int = 1,
    directed: bool = False,
    orbit: tuple[str, ...] = (),
) -> Array:
    """The noise-weighted covariance of the phase's derivatives within segments, over actual SFTs.

    The spins are those at `point.ref_time`. The sky coordinates are radians east and north in the
    tangent plane. `orbit` names those of `signals.orbit.COORDINATES` that are searched if the
    point is a binary. Nothing is assumed of the period against the length of a segment.
    """
    path, geometry = track(observation, point), observation.geometry
    spins, orbit = spindowns + 1, orbit if point.binary else ()
    sky = spins + len(orbit)
    size = sky if directed else sky + 2
    slopes, rates = np.empty((2, size, len(observation)))  # d(cycles), and its rate within an SFT
    rates[0], slopes[0] = 1, path.tau
    for k in range(1, spins):
        rates[k] = slopes[k - 1]
        np.multiply(slopes[k - 1], path.tau / (k + 1), out=slopes[k])
    if orbit:
        slopes[spins:sky], rates[spins:sky] = phase_slopes(path, orbit)
    if not directed:
        tangent = sky_basis(point.alpha, point.delta)[0][1:]
        np.multiply(tangent @ geometry.position, path.intrinsic_frequency, out=slopes[sky:])
        np.matmul(tangent * point.frequency, geometry.velocity, out=rates[sky:])
        if point.binary:
            slopes[sky:] *= 1 - path.orbital[1]

    weights = observation.amplitude_weights(point.frequency) ** 2
    slopes = _within_segments(observation, slopes, weights)
    within = (rates * weights) @ rates.T * (observation.sft_duration**2 / 12)
    return 4 * np.pi**2 * ((slopes * weights) @ slopes.T + within) / weights.sum()


def phase_mismatch(observation: Observation, one: Doppler, other: Doppler) -> float:
    """The noise-weighted variance, within segments, of two waves' exact phase difference."""
    cycles = Track(observation.geometry, one).cycles - Track(observation.geometry, other).cycles
    weights = observation.amplitude_weights(one.frequency) ** 2
    cycles = _within_segments(observation, cycles, weights)
    return float(4 * np.pi**2 * np.average(cycles**2, weights=weights))


def _within_segments(observation: Observation, values: Array, weights: Array) -> Array:
    """(..., n) values less their segment's weighted mean."""
    means = observation.segment_sums(values * weights) / observation.segment_sums(weights)
    return values - np.repeat(means, np.diff(observation.edges), axis=-1)


def analytic_metric(segments: Array, *, spindowns: int = 1, directed: bool = False) -> Array:
    """Pletsch's metric in its many-day limit, for gap-free (N, 2) segments timed from the epoch.

    The coordinates are those of `Chart` with `analytic=True`.

    >>> np.diag(analytic_metric(np.array([[-0.5, 0.5]]))) / [np.pi**2 / 3, np.pi**2 / 180, 1, 1]
    array([1. , 1. , 0.5, 0.5])
    """
    spins = spindowns + 1
    time = segments[:, :1] + (segments[:, 1:] - segments[:, :1]) * (_NODES + 1) / 2
    slopes = time[..., None] ** _ORDERS[:spins] / _FACTORIALS[:spins]
    slopes -= (_WEIGHTS / 2 @ slopes)[:, None]
    slopes = (slopes * np.sqrt(_WEIGHTS / 2)[:, None]).reshape(-1, spins)
    metric = np.eye(spins if directed else spins + 2) / 2
    metric[:spins, :spins] = 4 * np.pi**2 * slopes.T @ slopes / len(segments)
    return metric


@lru_cache(maxsize=4096)
def analytic_coherent_metric(duration: float, spindowns: int, directed: bool) -> Array:
    """The analytic metric of one window, about its middle."""
    segments = np.array([[-duration / 2, duration / 2]])
    return analytic_metric(segments, spindowns=spindowns, directed=directed)


@lru_cache(maxsize=4)
def analytic_stackslide_metric(observation: Observation, spindowns: int, directed: bool) -> Array:
    """The analytic metric of the segments that hold data, about the middle of the observation."""
    segments = observation.segments[observation.filled] - observation.middle
    return analytic_metric(segments, spindowns=spindowns, directed=directed)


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
