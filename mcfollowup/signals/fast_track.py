"""An isolated wave's `Track`, computed in one compiled pass instead of twenty of NumPy's."""

from functools import lru_cache

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.kernels import kernel
from mcfollowup.observation.observation import Observation
from mcfollowup.signals import phase
from mcfollowup.signals.source import Doppler
from mcfollowup.signals.track import Track, track

_FILLED = ("barycentric", "rate", "cycles", "intrinsic_frequency", "frequency")


@lru_cache(maxsize=4)
def fast_track(observation: Observation, template: Doppler) -> Track:
    """A `Track` of this wave, with the quantities that demodulation reads already in place.

    It is never the object that `track` gives for an isolated wave. Their last digits differ, and
    must not depend on which was asked for first.
    """
    if template.binary:
        return track(observation, template)
    geometry = observation.geometry
    states = geometry.time, geometry.einstein, geometry.einstein_rate
    vectors = geometry.position, geometry.velocity, geometry.sun
    wave = template.direction, template.spins, float(template.ref_time)
    values = _follow(*map(np.ascontiguousarray, (*states, *vectors)), *wave)
    path = Track(geometry, template)
    vars(path).update(zip(_FILLED, values, strict=True))
    return path


@kernel
def _follow(
    time: Array,
    einstein: Array,
    einstein_rate: Array,
    position: Array,
    velocity: Array,
    sun: Array,
    direction: Array,
    spins: Array,
    ref_time: float,
) -> tuple[Array, Array, Array, Array, Array]:
    n, towards = len(time), phase.vector_at(direction, 0, 1)
    tau, rate, cycles = np.empty(n), np.empty(n), np.empty(n)
    intrinsic, frequency = np.empty(n), np.empty(n)
    for i in range(n):
        tau[i] = phase.shapiro_delay(sun[3, i], (sun[0, i], sun[1, i], sun[2, i]), towards)
    for i in range(n):
        place = position[0, i], position[1, i], position[2, i]
        tau[i] = phase.barycentric_time(time[i] - ref_time, einstein[i] + tau[i], place, towards)
    for i in range(n):
        motion = velocity[0, i], velocity[1, i], velocity[2, i]
        rate[i] = phase.doppler_factor(einstein_rate[i], motion, towards) + 1
    coefficients = phase.taylor_coefficients(spins[0], spins[1], spins[2], spins[3])
    for i in range(n):
        cycles[i], intrinsic[i] = phase.spin_phase(coefficients, tau[i])
        frequency[i] = intrinsic[i] * rate[i]
    return tau, rate, cycles, intrinsic, frequency
