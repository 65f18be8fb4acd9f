"""Where the detectors stand and how their arms point."""

from dataclasses import dataclass

import erfa
import numpy as np

from mcfollowup.arrays import Array


@dataclass(frozen=True)
class Detector:
    """A site on the WGS84 ellipsoid (radians, metres) and each arm's (azimuth, altitude).

    Azimuths run from north through east.
    """

    longitude: float
    latitude: float
    elevation: float
    x_arm: tuple[float, float]
    y_arm: tuple[float, float]

    @property
    def position(self) -> Array:
        """Earth-fixed position (3,), in light-seconds."""
        return erfa.gd2gc(erfa.WGS84, self.longitude, self.latitude, self.elevation) / erfa.CMPS

    @property
    def tensor(self) -> Array:
        """Earth-fixed response tensor (3, 3) in the long-wavelength limit."""
        up = erfa.s2c(self.longitude, self.latitude)
        east = np.array([-np.sin(self.longitude), np.cos(self.longitude), 0])
        frame = np.array([np.cross(up, east), east, up])
        x, y = erfa.s2c(*self.x_arm) @ frame, erfa.s2c(*self.y_arm) @ frame
        return (np.outer(x, x) - np.outer(y, y)) / 2


# The surveyed values that LALSuite uses. A detector's place here addresses its simulated noise,
# so new ones go at the end.
DETECTORS = {
    "H1": Detector(
        -2.08405676917, 0.81079526383, 142.554, (5.654877, -6.195e-4), (4.084081, 1.25e-5)
    ),
    "L1": Detector(
        -1.58430937078, 0.53342313506, -6.574, (4.403178, -3.121e-4), (2.832381, -6.107e-4)
    ),
    "V1": Detector(0.18333805213, 0.76151183984, 51.884, (0.3391629, 0), (5.051552, 0)),
    "K1": Detector(
        2.396441015, 0.6355068497, 414.181, (1.054113, 3.1414e-3), (-0.5166798, -3.627e-3)
    ),
    "G1": Detector(0.17116780435, 0.91184982752, 114.425, (1.193601, 0), (5.830393, 0)),
}
NAMES = tuple(DETECTORS)
