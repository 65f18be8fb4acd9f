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
    n, x, y, z = len(time), direction[0], direction[1], direction[2]
    tau, rate, cycles = np.empty(n), np.empty(n), np.empty(n)
    intrinsic, frequency = np.empty(n), np.empty(n)
    for i in range(n):
        from_sun = sun[0, i], sun[1, i], sun[2, i]
        tau[i] = phase.shapiro_delay(sun[3, i], from_sun, (x, y, z), np.float64)
    # These sums round otherwise than those of `phase`, and must, for stored rows to replay:
    # the last digit of a frequency can move a refined candidate's phi0 by hundredths of a radian.
    for i in range(n):
        delay = x * position[0, i] + y * position[1, i] + z * position[2, i] + einstein[i]
        tau[i] = (time[i] - ref_time) + (delay + tau[i])
    for i in range(n):
        speed = x * velocity[0, i] + y * velocity[1, i] + z * velocity[2, i]
        rate[i] = speed + einstein_rate[i] + 1
    f0, f1, f2, f3 = spins[0], spins[1], spins[2], spins[3]
    for i in range(n):
        t = tau[i]
        cycles[i] = phase.spin_phase((f0, f1 / 2, f2 / 6, f3 / 24), t)[0]
        intrinsic[i] = f0 + t * (f1 + t * (f2 / 2 + t * (f3 / 6)))
        frequency[i] = intrinsic[i] * rate[i]
    return tau, rate, cycles, intrinsic, frequency
