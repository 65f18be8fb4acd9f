"""Which of a wave's parameters are searched, and how its phase depends on them."""

from dataclasses import dataclass, replace

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.signals.orbit import phase_slopes
from mcfollowup.signals.source import SPINS, Doppler
from mcfollowup.signals.track import Track


@dataclass(frozen=True, kw_only=True)
class ParameterSpace:
    """The searched parameters, in the order of every metric and offset: spins, orbit, sky.

    Attributes
    ----------
    spins, orbit
        Some of `SPINS` and of `signals.orbit.COORDINATES`, in their order.
    sky
        Whether the position is searched. It is not in a directed search.
    keep_circular
        Search kappa and eta only for a wave whose orbit is eccentric.
    """

    spins: tuple[str, ...] = SPINS[:2]
    orbit: tuple[str, ...] = ()
    sky: bool = True
    keep_circular: bool = False

    def of(self, wave: Doppler) -> "ParameterSpace":
        """The part that applies to this wave: an isolated star has no orbit to search."""
        held = ("kappa", "eta") if self.keep_circular and not wave.ecc else ()
        orbit = tuple(name for name in self.orbit if wave.binary and name not in held)
        return self if orbit == self.orbit else replace(self, orbit=orbit)

    @property
    def spindowns(self) -> int:
        return len(self.spins) - 1

    @property
    def linear(self) -> tuple[str, ...]:
        """The parameters before the sky."""
        return self.spins + self.orbit

    @property
    def dimensions(self) -> int:
        return len(self.linear) + 2 * self.sky

    @property
    def size(self) -> int:
        """The coordinates in which the phase is linear, where the sky is a vector of three."""
        return len(self.linear) + 3 * self.sky

    @property
    def node(self) -> float | None:
        """The GPS time near which `tasc` is counted, if not each wave's reference time."""
        return None

    def slopes(self, path: Track, sky_axes: Array | None = None) -> Array:
        """(2, size, n) the derivatives of each SFT's phase (cycles), and of its frequency (Hz).

        The sky's are along x, y and z of the unit vector to the source, or along (k, 3) `sky_axes`.
        """
        geometry, inner = path.geometry, len(self.linear)
        axes = np.eye(3)[: 3 * self.sky] if sky_axes is None else sky_axes[: 3 * self.sky]
        both = np.empty((2, inner + len(axes), len(path.tau)))
        powers: list[Array | float] = [1.0]  # tau^k / k!
        for k, order in enumerate(map(SPINS.index, self.spins)):
            while len(powers) < order + 2:
                powers.append(powers[-1] * path.tau / len(powers))
            both[1, k], both[0, k] = powers[order : order + 2]
        both[:, len(self.spins) : inner] = phase_slopes(path, self.orbit, self.node)
        if self.sky:
            np.matmul(axes, geometry.position, out=both[0, inner:])
            np.matmul(axes, geometry.velocity, out=both[1, inner:])
            both[:, inner:] *= path.frequency / geometry.rate(path.doppler.direction)
        return both


ALL_SKY = ParameterSpace()
"""The frequency, its first derivative and the sky."""
