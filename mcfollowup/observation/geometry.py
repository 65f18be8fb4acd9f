"""Barycentring: the detectors' motion about the solar-system barycentre, from ERFA or JPL."""

import math
import warnings
from dataclasses import dataclass
from functools import lru_cache

import erfa
import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.observation.detectors import DETECTORS

EARTH_ROTATION = 7.292115e-5  # rad/s
MAX_DOPPLER = 1.1e-4  # over v/c of any detector: 1.01e-4 at perihelion, and 1.6e-6 from the spin
SHAPIRO = 9.850982e-6  # 2 G M_sun / c^3, s
SOLAR_LIMB = 1.08e-5  # 1 - cos(the Sun's angular radius); the delay is held at this value inside
TENSOR_ORDER = ((0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2))  # xx yy zz xy xz yz
_OBLIQUITY = 0.40909280  # rad: 84381.448 arcseconds, at J2000
ECLIPTIC_POLE = np.array([0, -math.sin(_OBLIQUITY), math.cos(_OBLIQUITY)])  # on equatorial axes

_GPS_EPOCH = 2444244.5  # Julian date
_TAI_MINUS_GPS = 19.0
_STEP = 43200.0  # cubic interpolation between nodes this far apart errs by about 10 ns
_SUN_STEP = 4 * _STEP  # where only the Shapiro delay is wanted of them, which errs by under 0.1 ns


@dataclass(frozen=True, eq=False)
class Ephemeris:
    """The Earth's barycentric position (3, m) in light-seconds, and its rate, at even GPS times."""

    name: str
    time: Array
    position: Array
    velocity: Array

    def orbit(self, time: Array) -> tuple[Array, Array, Array]:
        """Position, velocity and acceleration (3, n) at times that the table covers."""
        step = self.time[1] - self.time[0]
        left, rest = np.divmod(time - self.time[0], step)
        return _hermite(self.position, self.velocity, left.astype(int), rest / step, step)


@dataclass(frozen=True, eq=False)
class Geometry:
    """The state of a detector at each of n times, in the equatorial (ICRS) frame.

    Attributes
    ----------
    time
        (n,) GPS seconds.
    einstein, einstein_rate
        (n,) Einstein delay in seconds, and its rate.
    position, velocity, acceleration
        (3, n) about the barycentre, in light-seconds and their rates.
    sun
        (4, n) the vector from the Sun to the Earth in astronomical units, and its length.
    tensor
        (6, n) the response tensor, in `TENSOR_ORDER`.
    """

    time: Array
    einstein: Array
    einstein_rate: Array
    position: Array
    velocity: Array
    acceleration: Array
    sun: Array
    tensor: Array

    def take(self, which: slice | Array) -> "Geometry":
        """The geometry at some of the times."""
        return Geometry(*[values[..., which] for values in vars(self).values()])

    def delay(self, direction: Array) -> Array:
        """Roemer, Einstein and Shapiro delays: barycentric minus detector time, (n,).

        Directions (m, 3) give (m, n), here and in `rate`.
        """
        padded = np.concatenate([direction, np.ones((*direction.shape[:-1], 1))], axis=-1)
        closeness = np.maximum(padded @ self.sun, SOLAR_LIMB)
        return direction @ self.position + self.einstein + SHAPIRO * np.log(closeness)

    def rate(self, direction: Array) -> Array:
        """The Doppler factor: barycentric seconds per detector second, (n,)."""
        return direction @ self.velocity + self.einstein_rate + 1


def locate(time: Array, detector: Array, ephemeris: Ephemeris | None = None) -> Geometry:
    """Compute the geometry at GPS `time` (n,) of the detectors with indices `detector` (n,).

    The Earth's orbit is ERFA's, unless an `ephemeris` is given.
    """
    nodes, left, u = _nodes(time, _STEP)
    days = _terrestrial_days(nodes)

    def linear(values: Array) -> Array:
        return values[..., left] * (1 - u) + values[..., left + 1] * u

    step = _SUN_STEP if ephemeris else _STEP
    knots, before, beyond = _nodes(time, step)
    from_sun, earth = erfa.epv00(_GPS_EPOCH, _terrestrial_days(knots))
    states = earth["p"].T * erfa.AULT, earth["v"].T * erfa.AULT / erfa.DAYSEC
    orbit = ephemeris.orbit(time) if ephemeris else _hermite(*states, left, u)
    sun = _hermite(from_sun["p"].T, from_sun["v"].T / erfa.DAYSEC, before, beyond, step)[0]
    einstein = erfa.dtdb(_GPS_EPOCH, days, 0, 0, 0, 0)

    # Earth-fixed to celestial axes. UT1 is taken as UTC and polar motion as zero (under 2 us).
    precession = np.moveaxis(linear(np.moveaxis(erfa.c2i00b(_GPS_EPOCH, days), 0, -1)), -1, 0)
    rotation = erfa.rz(_rotation_angle(time), precession)
    sites = DETECTORS.values()
    site = np.einsum("nji,nj->in", rotation, np.array([d.position for d in sites])[detector])
    tensor = rotation.mT @ np.array([d.tensor for d in sites])[detector] @ rotation
    spin = EARTH_ROTATION * precession[:, 2].T
    site_velocity = np.cross(spin, site, axis=0)

    return Geometry(
        time=time,
        einstein=linear(einstein),
        einstein_rate=np.diff(einstein)[left] / _STEP,
        position=np.ascontiguousarray(orbit[0] + site),
        velocity=np.ascontiguousarray(orbit[1] + site_velocity),
        acceleration=np.ascontiguousarray(orbit[2] + np.cross(spin, site_velocity, axis=0)),
        sun=np.ascontiguousarray(np.vstack([sun, np.linalg.norm(sun, axis=0)])),
        tensor=np.ascontiguousarray(tensor[:, *TENSOR_ORDER].T),
    )


@lru_cache(maxsize=256)
def orbit_derivatives(time: float) -> Array:
    """The Earth's barycentric position in light-seconds and its first four derivatives, (5, 3)."""
    steps = np.arange(-2.0, 3.0)
    earth = erfa.epv00(_GPS_EPOCH, _terrestrial_days(time) + steps)[1]
    taylor = np.linalg.solve(np.vander(steps, increasing=True), earth["v"])
    per_day = np.vstack([earth["p"][2], taylor[:4] * np.array([[1], [1], [2], [6]])])
    return per_day * erfa.AULT / erfa.DAYSEC ** np.arange(5)[:, None]


def _nodes(time: Array, step: float) -> tuple[Array, Array, Array]:
    """The multiples of `step` around the times, the one before each, and the fraction beyond it."""
    cell = np.floor(time / step)
    nodes = np.unique(np.concatenate([cell, cell + 1]))
    return nodes * step, np.searchsorted(nodes, cell), time / step - cell


def _terrestrial_days(gps: Array | float) -> Array | float:
    return (gps + _TAI_MINUS_GPS + erfa.TTMTAI) / erfa.DAYSEC


def _rotation_angle(gps: Array) -> Array:
    gps, which = np.unique(gps, return_inverse=True)  # Detectors often share their times.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", erfa.ErfaWarning)  # future leap seconds are unknown
        utc = erfa.taiutc(_GPS_EPOCH, (gps + _TAI_MINUS_GPS) / erfa.DAYSEC)
    return erfa.era00(*utc)[which]


def _hermite(
    values: Array, rates: Array, left: Array, u: Array, step: float = _STEP
) -> tuple[Array, Array, Array]:
    """Value, rate and acceleration of the cubic through two nodes, a fraction `u` between them."""
    p, v0, v1 = values[:, left], rates[:, left], rates[:, left + 1]
    slope = (values[:, left + 1] - p) / step
    b, c = 3 * slope - 2 * v0 - v1, v0 + v1 - 2 * slope
    return (
        p + step * u * (v0 + u * (b + u * c)),
        v0 + u * (2 * b + 3 * u * c),
        (2 * b + 6 * u * c) / step,
    )
