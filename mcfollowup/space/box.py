"""Boxes: a range in each physical parameter, as a user or a wide search states a region."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.errors import InputError
from mcfollowup.signals import orbit
from mcfollowup.signals.source import SPINS, Doppler

SKY = ("alpha", "delta")
COORDINATES = (*SPINS, *orbit.SEARCHABLE, *SKY)


@dataclass(frozen=True, eq=False)
class Box:
    """Every wave within `half_widths` of `centre`.

    Attributes
    ----------
    centre
        The spins and their half-widths hold at its reference time.
    half_widths
        By the names in `COORDINATES`, in SI units and radians. A parameter that is absent or 0 is
        fixed. `alpha` may wrap around 0. Where `delta` reaches past a pole, the box ends there,
        and a searched `alpha` takes in the whole circle.

    Examples
    --------
    >>> centre = Doppler(alpha=1.4, delta=0.2, frequency=100, ref_time=1238166018)
    >>> Box(centre, {"delta": 0.05, "f1dot": 1e-10, "f2dot": 0}).names
    ('frequency', 'f1dot', 'delta')
    """

    centre: Doppler
    half_widths: Mapping[str, float]

    def __post_init__(self) -> None:
        for name, half in self.half_widths.items():
            if name not in COORDINATES:
                raise InputError(f"a region has no {name!r}; choose from {', '.join(COORDINATES)}")
            if not 0 <= half < math.inf:
                raise InputError(f"the half-width of {name} is {half:g}; give 0 or a finite width")
            if half and name in orbit.SEARCHABLE and not self.centre.binary:
                raise InputError(f"a range of {name} needs an orbit; give asini, period and tp")
        lowest = self.centre.frequency - self.half_widths.get("frequency", 0)
        if not lowest > 0:
            raise InputError(f"the region reaches down to {lowest:g} Hz; keep it above 0")

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The frequency, and then the other parameters that are searched."""
        return ("frequency", *(name for name in COORDINATES[1:] if self.half_widths.get(name)))

    @cached_property
    def limits(self) -> Array:
        """(2, dim) the lowest and the highest offset from the centre, along `names`."""
        ends = {
            name: [-self.half_widths.get(name, 0), self.half_widths.get(name, 0)]
            for name in self.names
        }
        polar = False
        if "delta" in ends:
            poles = np.array([-math.pi / 2, math.pi / 2]) - self.centre.delta
            polar = self.half_widths["delta"] > np.abs(poles).min() + 1e-12
            ends["delta"] = np.clip(ends["delta"], *poles).tolist()
        if "alpha" in ends and (polar or ends["alpha"][1] > math.pi):
            ends["alpha"] = [-math.pi, math.pi]
        return np.array(list(ends.values()), float).T

    def physical(self, offsets: Array) -> tuple[Array, Array, Array, Array | None]:
        """alpha (m,), delta (m,), the spins (4, m) and any orbits (5, m) at (dim, m) offsets."""
        centre, zero = self.centre, np.zeros(offsets.shape[1])
        by_name = dict(zip(self.names, offsets, strict=True))
        spins = centre.spins[:, None] + np.array([by_name.get(name, zero) for name in SPINS])
        orbits = centre.orbit
        if moves := {name: by_name[name] for name in orbit.SEARCHABLE if name in by_name}:
            orbits = orbit.shifted(centre, moves)
        elif orbits is not None:
            orbits = orbits[:, None] + zero
        alpha, delta = (getattr(centre, name) + by_name.get(name, zero) for name in SKY)
        return alpha, delta, spins, orbits

    def point(self, offset: Array) -> Doppler:
        """The wave at one (dim,) offset, with `alpha` from 0 to 2 pi."""
        alpha, delta, spins, orbits = self.physical(offset[:, None])
        own = None if orbits is None else orbits[:, 0]
        return Doppler.from_spins(
            alpha[0] % math.tau, delta[0], spins[:, 0], self.centre.ref_time, own
        )

    def draw(self, rng: np.random.Generator) -> Doppler:
        """A point uniform in each of the box's parameters."""
        return self.point(rng.uniform(self.limits[0], self.limits[1]))
