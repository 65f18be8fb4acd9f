"""The formulas of a wave's phase and amplitude at one instant, which the kernels inline.

`Track` and `Geometry` have the same in plain NumPy, for the reference that tests the kernels.
Vectors are tuples, so that they stay in registers. A `direction` is the unit vector to the source.
"""

from typing import Any

from mcfollowup.arrays import Array
from mcfollowup.kernels import cos_sin, f32, inline, log
from mcfollowup.observation.geometry import SHAPIRO, SOLAR_LIMB

Vector = tuple[Any, ...]


@inline
def shapiro_delay(distance: float, from_sun: Vector, direction: Vector, real: Any) -> float:
    """(2 G M / c^3) ln(r + r.n) seconds, of type `real`. The Earth is at r from the Sun, in AU."""
    return real(SHAPIRO) * log(max(f32(_add_dot(distance, from_sun, direction)), f32(SOLAR_LIMB)))


@inline
def barycentric_time(time: float, delays: float, position: Vector, direction: Vector) -> float:
    """A detector's `time`, plus its other `delays` and the Roemer delay r.n / c, in seconds."""
    return time + _add_dot(delays, position, direction)


@inline
def doppler_factor(clock_rate: float, velocity: Vector, direction: Vector) -> float:
    """The rate of barycentric time: that of the detector's clock, plus v.n / c."""
    return _add_dot(clock_rate, velocity, direction)


@inline
def spin_phase(coefficients: Vector, tau: float) -> tuple[float, float]:
    """The phase in cycles and the frequency in Hz at the star's time `tau`, by Horner's rule.

    The `coefficients` of tau to tau^4 are the frequency and its derivatives over 1, 2, 6 and 24.
    """
    c0, c1, c2, c3 = coefficients
    p2 = c2 + tau * c3
    p1 = c1 + tau * p2
    p0 = c0 + tau * p1
    return tau * p0, p0 + tau * (p1 + tau * (p2 + tau * c3))


@inline
def heterodyne(x: float, y: float, cycles: float) -> tuple[float, float]:
    """The real and imaginary parts of (x + i y) exp(-2 pi i cycles)."""
    cos, sin = cos_sin(cycles)
    return x * cos + y * sin, y * cos - x * sin


@inline
def antenna_pattern(d: Vector, c: Vector) -> float:
    """a or b, from a detector's tensor `d` and one row `c` of `antenna.polarisations`."""
    return d[0] * c[0] + d[1] * c[1] + d[2] * c[2] + d[3] * c[3] + d[4] * c[4] + d[5] * c[5]


@inline
def vector_at(values: Array, at: int, stride: int) -> Vector:
    """Three components that lie `stride` apart in a flat array."""
    return values[at], values[at + stride], values[at + 2 * stride]


@inline
def _add_dot(start: float, u: Vector, v: Vector) -> float:
    return start + u[0] * v[0] + u[1] * v[1] + u[2] * v[2]
