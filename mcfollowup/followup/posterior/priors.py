"""What is believed of a star's amplitudes before the data are seen. Nothing here needs Numba."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mcfollowup.arrays import Array

ANY_COSI, ANY_PSI = (-1.0, 1.0), (-math.pi / 4, math.pi / 4)
_TOP_SNR = 1000.0  # of an average star at the top of the default prior on h0


def highest_h0(two_f: float, response: float) -> float:
    """The top of the default prior, in units of the noise, where aa + bb is `response`.

    An average star has SNR^2 = 4/5 h0^2 (aa + bb). The top stays above a louder signal's fit.
    """
    return max(_TOP_SNR, 5 * math.sqrt(two_f)) / math.sqrt(0.8 * response)


@dataclass(frozen=True, kw_only=True)
class Priors:
    """Independent ranges of h0, cosi and psi (radians). By default the star points anywhere.

    `phi0` is uniform, so psi and psi + pi/2 are the same. The phase parameters' prior is a region.

    Attributes
    ----------
    h0
        None is from 0 to the amplitude at which an average star has an SNR of 1000 in the data.
    h0_law
        Whether h0 or its logarithm is uniform. The second needs a range that starts above 0.
    """

    h0: tuple[float, float] | None = None
    h0_law: Literal["uniform", "log-uniform"] = "uniform"
    cosi: tuple[float, float] = ANY_COSI
    psi: tuple[float, float] = ANY_PSI

    @property
    def isotropic(self) -> bool:
        return self.cosi == ANY_COSI and self.psi[1] - self.psi[0] >= math.pi / 2

    def h0_density(self, h0: Array) -> Array:
        assert self.h0 is not None
        low, high = self.h0
        inside = (low <= h0) & (h0 <= high)
        if self.h0_law == "uniform":
            return inside / (high - low)
        return inside / (np.maximum(h0, low) * math.log(high / low))

    def orientation_density(self, cosi: Array, psi: Array) -> Array:
        """The density in cosi and psi, where psi runs over a quarter turn."""
        (low, high), (first, last) = self.cosi, self.psi
        inside = (low <= cosi) & (cosi <= high) & ((psi - first) % (math.pi / 2) <= last - first)
        return inside / ((high - low) * min(last - first, math.pi / 2))

    def draw_orientations(self, rng: np.random.Generator, count: int) -> tuple[Array, Array]:
        first, last = self.psi
        psi = rng.uniform(first, min(last, first + math.pi / 2), count)
        return rng.uniform(*self.cosi, count), psi
