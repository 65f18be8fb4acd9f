"""What the engines for rows and for points share: the phases of `L` templates, side by side.

`phasing` (float64) holds each template's direction (3) and the phase's Taylor coefficients (4).
`work` (float32) begins with its direction (3) and antenna coefficients (12). Both are flat, with
a quantity every `L` places, so that the compiler can tell that quantities do not overlap.
"""

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.kernels import f32, inline
from mcfollowup.observation.antenna import polarisations, sky_frame
from mcfollowup.observation.observation import Observation
from mcfollowup.signals import phase
from mcfollowup.signals.kepler import DELAY, SPEED, TAU, WIDTH, solve
from mcfollowup.signals.phase import Vector, vector_at

L = WIDTH
# In `work`: the Shapiro delay, the fraction of a cycle, and the frequency in bins from an origin.
_SHAPIRO, CYCLES, BIN = (L * place for place in (15, 16, 17))


def pack_templates(alpha: Array, delta: Array, spins: Array) -> tuple[Array, Array]:
    """(7, m) and (15, m): how `phasing` and `work` begin, for m templates."""
    frame = sky_frame(alpha, delta)
    phasing = np.vstack([frame[0], spins / [[1], [2], [6], [24]]])
    return phasing, np.vstack([frame[0], *polarisations(frame)], dtype=f32)


def pack_detectors(
    observation: Observation, ref_time: float, frequency: float
) -> tuple[Array, Array]:
    """The detector's state in each of n SFTs.

    Returns
    -------
    timing
        (n, 8) float64: seconds from `ref_time` with the Einstein delay, position (3), and
        velocity (3) and rate of the clock times T_SFT.
    pointing
        (n, 10) float32: `Geometry.sun` (4), and the tensor (6), weighted by the noise.
    """
    geometry, duration = observation.geometry, observation.sft_duration
    timing, pointing = np.empty((len(observation), 8)), np.empty((len(observation), 10), f32)
    timing[:, 0] = geometry.time - ref_time + geometry.einstein
    timing[:, 1:4], timing[:, 4:7] = geometry.position.T, geometry.velocity.T * duration
    timing[:, 7] = (1 + geometry.einstein_rate) * duration
    weights = observation.amplitude_weights(frequency)
    pointing[:, :4], pointing[:, 4:] = geometry.sun.T, (geometry.tensor * weights).T
    return timing, pointing


@inline
def set_shapiro(pointing: Array, i: int, work: Array) -> None:
    """Keep each template's Shapiro delay in SFT i, for the phases that follow."""
    from_sun, distance = (pointing[i, 0], pointing[i, 1], pointing[i, 2]), pointing[i, 3]
    for k in range(L):
        work[_SHAPIRO + k] = phase.shapiro_delay(distance, from_sun, vector_at(work, k, L), f32)


@inline
def set_phase(timing: Array, i: int, origin: float, phasing: Array, work: Array) -> None:
    """Fill `CYCLES` and `BIN` for SFT i, counting bins from `origin`."""
    time, position, velocity, clock = _state(timing, i)
    for k in range(L):
        direction = vector_at(phasing, k, L)
        tau = phase.barycentric_time(time, work[_SHAPIRO + k], position, direction)
        _spin(phasing, k, tau, phase.doppler_factor(clock, velocity, direction), origin, work)


@inline
def set_orbital_phase(
    timing: Array, i: int, origin: float, phasing: Array, orbits: Array, work: Array
) -> None:
    """`set_phase` for binaries. `orbits` is the state of `kepler.solve`, with each one's orbit."""
    time, position, velocity, clock = _state(timing, i)
    for k in range(L):
        direction = vector_at(phasing, k, L)
        orbits[TAU + k] = phase.barycentric_time(time, work[_SHAPIRO + k], position, direction)
    solve(orbits)
    for k in range(L):
        rate = phase.doppler_factor(clock, velocity, vector_at(phasing, k, L))
        tau = orbits[TAU + k] - orbits[DELAY + k]
        _spin(phasing, k, tau, rate * (1 - orbits[SPEED + k]), origin, work)


@inline
def _state(timing: Array, i: int) -> tuple[float, Vector, Vector, float]:
    position = timing[i, 1], timing[i, 2], timing[i, 3]
    return timing[i, 0], position, (timing[i, 4], timing[i, 5], timing[i, 6]), timing[i, 7]


@inline
def _spin(phasing: Array, k: int, tau: float, rate: float, origin: float, work: Array) -> None:
    """Whole cycles and the origin go in float64, so that float32 can hold what is left."""
    coefficients = phasing[3 * L + k], phasing[4 * L + k], phasing[5 * L + k], phasing[6 * L + k]
    cycles, frequency = phase.spin_phase(coefficients, tau)
    work[CYCLES + k], work[BIN + k] = cycles - np.rint(cycles), frequency * rate - origin


@inline
def tensor_of(pointing: Array, i: int) -> Vector:
    """The weighted tensor of SFT i."""
    p = pointing
    return p[i, 4], p[i, 5], p[i, 6], p[i, 7], p[i, 8], p[i, 9]


@inline
def patterns_of(tensor: Vector, work: Array, k: int) -> tuple[float, float]:
    """The antenna patterns a and b of template k."""
    on_a = vector_at(work, 3 * L + k, L) + vector_at(work, 6 * L + k, L)
    on_b = vector_at(work, 9 * L + k, L) + vector_at(work, 12 * L + k, L)
    return phase.antenna_pattern(tensor, on_a), phase.antenna_pattern(tensor, on_b)
