"""Sky directions and the antenna patterns a(t) and b(t) of Jaranowski, Krolak and Schutz."""

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.observation.geometry import TENSOR_ORDER, Geometry

SINGULAR = 1e-4
"""An antenna matrix with det <= SINGULAR trace^2 sees one polarisation: 2 degrees of freedom."""

_I, _J = np.array(TENSOR_ORDER)
_MULTIPLICITY = np.where(_I == _J, 1.0, 2.0)


def sky_frame(alpha: Array | float, delta: Array | float) -> Array:
    """Unit vectors towards the source, east and north of it: (3, 3, ...) as [vector, axis]."""
    ca, sa, cd, sd = np.cos(alpha), np.sin(alpha), np.cos(delta), np.sin(delta)
    return np.array([[cd * ca, cd * sa, sd], [-sa, ca, 0 * ca], [-sd * ca, -sd * sa, cd]])


def polarisations(frame: Array) -> Array:
    """The coefficients (..., 2, 6) that turn `Geometry.tensor` into a and b."""
    east, north = frame[1].T, frame[2].T
    plus = east[..., _I] * east[..., _J] - north[..., _I] * north[..., _J]
    cross = -(east[..., _I] * north[..., _J] + north[..., _I] * east[..., _J])
    return np.stack([plus, cross], axis=-2) * _MULTIPLICITY


def antenna_patterns(geometry: Geometry, alpha: float, delta: float) -> Array:
    """a and b at each time, (2, n)."""
    return polarisations(sky_frame(alpha, delta)) @ geometry.tensor


# The rate of change of the tensor's components per radian of the Earth's rotation.
TURN = np.zeros((6, 6))
TURN[0, 3], TURN[1, 3], TURN[3, 0], TURN[3, 1], TURN[4, 5], TURN[5, 4] = -2, 2, 1, -1, -1, 1
