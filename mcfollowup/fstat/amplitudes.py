"""The amplitude parameters that maximise the likelihood at one template, and their errors.

The work is done on the wave's two circular polarisations, in which the noise is Gaussian:

    right = h0 (1 + cosi)^2 / 2 exp(i (phi0 + 2 psi))
    left  = h0 (1 - cosi)^2 / 2 exp(i (phi0 - 2 psi))
"""

import math
from functools import cache

import numpy as np
from scipy.special import erf

from mcfollowup.arrays import Array
from mcfollowup.fstat.demodulation import demodulate, kept_by_kernel
from mcfollowup.observation.antenna import SINGULAR
from mcfollowup.observation.observation import Observation
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.signals.source import Doppler
from mcfollowup.signals.track import track

AMPLITUDES = ("h0", "cosi", "psi", "phi0")
_CIRCULAR = np.array([[1, 1j], [1, -1j]])  # from the factors on a and b
_SIGMAS = np.array([1, 2])
_REACH = 3.5  # standard deviations that the posterior is followed to; exp(-3.5^2 / 2) = 0.2% is cut
_POINTS = 16384


def estimate_amplitudes(
    data: SFTs, observation: Observation, template: Doppler
) -> dict[str, float]:
    """Estimate h0, cosi, psi and phi0 from all the data coherently, whatever its segments.

    Returns
    -------
    dict
        The maximum-likelihood `h0`, `cosi`, `psi` (radians, within pi/4 of 0) and `phi0` (radians,
        at the template's reference time), in LALPulsar's conventions. Each has a `sigma_`: the
        least for which one sigma around the estimate holds 68.3% of the posterior and two hold
        95.4%, for an isotropic source and an exactly known template. That is the Fisher error where
        the problem is linear, and still covers a face-on source, where the Fisher error is too
        small. All are NaN if the data see one polarisation only.
    """
    path = track(observation, template)
    centre = path.frequency * observation.sft_duration
    real, imaginary = demodulate(data, observation, centre)
    cycles, kept = path.in_sft(observation.sft_duration)
    amplitude = (real + 1j * imaginary) * np.exp(-2j * np.pi * (cycles % 1))

    kept *= np.sqrt(kept_by_kernel(centre))
    patterns = path.antenna * (observation.amplitude_weights(template.frequency) * kept)
    matrix = patterns @ patterns.T
    if np.linalg.det(matrix) <= SINGULAR * np.trace(matrix) ** 2:
        return {prefix + name: math.nan for prefix in ("", "sigma_") for name in AMPLITUDES}
    circular = _CIRCULAR @ np.linalg.solve(matrix, patterns @ amplitude)
    covariance = _CIRCULAR @ np.linalg.solve(matrix, _CIRCULAR.conj().T)

    best = _parameters(np.sqrt(np.abs(circular)), np.angle(circular))
    best[3] %= 2 * np.pi
    errors = _errors(circular, covariance, best)
    unit = observation.mean_floor(template.frequency) / math.sqrt(observation.sft_duration / 2)
    best[0], errors[0] = best[0] * unit, errors[0] * unit
    names = [*AMPLITUDES, *(f"sigma_{name}" for name in AMPLITUDES)]
    return dict(zip(names, [*best.tolist(), *errors], strict=True))


def _parameters(roots: Array, phases: Array) -> Array:
    """(4, ...) h0, cosi, psi and phi0, from the (2, ...) roots of the moduli and the phases."""
    total = roots[0] + roots[1]
    psi = _wrap(phases[0] - phases[1]) / 4
    cosi = (roots[0] - roots[1]) / np.maximum(total, 1e-300)
    return np.array([total**2 / 2, cosi, psi, _wrap(phases[0] - 2 * psi)])


def _wrap(angle: Array) -> Array:
    return angle - 2 * np.pi * np.rint(angle / (2 * np.pi))


def _errors(circular: Array, covariance: Array, best: Array) -> list[float]:
    """Integrate the posterior. A prior flat in h0 and cosi is flat in the roots of the moduli."""
    loud, weak = np.argsort(-np.abs(circular))
    variance = covariance[loud, loud].real
    slope = covariance[weak, loud] / variance
    remaining = covariance[weak, weak].real - abs(slope) ** 2 * variance

    points, roots, phases = _points(), np.empty((2, _POINTS)), np.empty((2, _POINTS))
    roots[loud], phases[loud], weight = _cover(circular[loud], variance, points[:2])
    given = circular[weak] + slope * (roots[loud] ** 2 * np.exp(1j * phases[loud]) - circular[loud])
    roots[weak], phases[weak], factor = _cover(given, remaining, points[2:])
    weight *= factor

    heavy = weight > 1e-4 * weight.max()
    offsets = _parameters(roots[:, heavy], phases[:, heavy] - np.angle(circular)[:, None])
    offsets[:2] -= best[:2, None]
    return [covering_sigma(distance, weight[heavy]) for distance in np.abs(offsets)]


def _cover(mean: Array, variance: float, points: Array) -> tuple[Array, Array, Array]:
    """Spread (2, m) points over a complex Gaussian: roots of moduli, phases, and weights."""
    modulus, reach = np.abs(mean), _REACH * math.sqrt(variance / 2)
    low, high = np.sqrt(np.maximum(modulus - reach, 0)), np.sqrt(modulus + reach)
    arc = np.where(modulus > reach, np.arcsin(reach / np.maximum(modulus, reach)), np.pi)
    root, turn = low + (high - low) * points[0], arc * (2 * points[1] - 1)
    distance2 = (root**2 - modulus) ** 2 + 4 * modulus * (root * np.sin(turn / 2)) ** 2
    return root, np.angle(mean) + turn, (high - low) * arc * np.exp(-distance2 / variance)


@cache
def _points() -> Array:
    """(4, m) evenly spread points of the unit cube: a Kronecker sequence."""
    return np.outer(np.sqrt([2, 3, 5, 7]), np.arange(_POINTS) + 0.5) % 1


def covering_sigma(distance: Array, weight: Array) -> float:
    """The least sigma of which one holds 68.3% of the weight, and two hold 95.4%."""
    order = np.argsort(distance)
    share = np.cumsum(weight[order])
    edges = np.searchsorted(share, erf(_SIGMAS / math.sqrt(2)) * share[-1])
    return float(np.max(distance[order[edges]] / _SIGMAS))
