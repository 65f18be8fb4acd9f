"""Sky directions and the antenna patterns a(t) and b(t) of Jaranowski, Krolak and Schutz."""

from functools import lru_cache

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.observation.geometry import Geometry

SINGULAR = 1e-4
"""An antenna matrix with det <= SINGULAR trace^2 sees one polarisation: 2 degrees of freedom.

That ratio is about the smaller eigenvalue over the larger, so the polarisation that is dropped has
1e-4 of the other's response. A lower limit would divide by the rounding of float32 sums.
"""


def sky_frame(alpha: Array | float, delta: Array | float) -> Array:
    """Unit vectors towards the source, east and north of it: (3, 3, ...) as [vector, axis]."""
    ca, sa, cd, sd = np.cos(alpha), np.sin(alpha), np.cos(delta), np.sin(delta)
    return np.array([[cd * ca, cd * sa, sd], [-sa, ca, 0 * ca], [-sd * ca, -sd * sa, cd]])


def polarisations(frame: Array | list[list[float]]) -> Array:
    """The coefficients (2, 6, ...) that turn `Geometry.tensor` into a and b."""
    _, (ex, ey, zero), (nx, ny, nz) = frame
    plus = [ex * ex - nx * nx, ey * ey - ny * ny, -nz * nz, 2 * (ex * ey - nx * ny)]
    cross = [ex * nx, ey * ny, zero, ex * ny + ey * nx, ex * nz, ey * nz]
    return np.array([[*plus, -2 * nx * nz, -2 * ny * nz], [-2 * value for value in cross]])


@lru_cache(maxsize=8)
def sky_basis(alpha: float, delta: float) -> tuple[Array, Array]:
    """`sky_frame` and `polarisations` of one position, which a trial asks for many times."""
    frame = sky_frame(alpha, delta)
    return frame, polarisations(frame.tolist())


def antenna_patterns(geometry: Geometry, alpha: float, delta: float) -> Array:
    """a and b at each time, (2, n)."""
    return sky_basis(alpha, delta)[1] @ geometry.tensor


# The rate of change of the tensor's components per radian of the Earth's rotation.
TURN = np.zeros((6, 6))
TURN[0, 3], TURN[1, 3], TURN[3, 0], TURN[3, 1], TURN[4, 5], TURN[5, 4] = -2, 2, 1, -1, -1, 1
