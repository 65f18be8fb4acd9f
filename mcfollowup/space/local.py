"""Coordinates in which the phase is linear, so that one metric serves a whole region.

The sky enters as all three components of its unit vector. No two of them keep the phase linear:
at the ecliptic the latitude is nearly free, and a wave has a mirror image.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.observation.geometry import ECLIPTIC_POLE, MAX_DOPPLER
from mcfollowup.observation.observation import Observation
from mcfollowup.signals import orbit
from mcfollowup.signals.source import SPINS, Doppler
from mcfollowup.signals.track import Track
from mcfollowup.space.metric import LinearPhase
from mcfollowup.space.parameters import ParameterSpace
from mcfollowup.space.slides import Slides

# How far one demodulation serves: in SFT bins, where a shift x loses (pi x)^2 / 3; in radians on
# the sky, where the antenna patterns lose about x^2; and in `orbit_reach`. Each loses 2% of SNR^2.
SHARED_BINS, _SKY, _ORBIT = 0.07, 0.15, 0.5
_BENT = 0.05  # of a segment's resolution, the error in frequency up to which a phase is linear


@dataclass(frozen=True, kw_only=True)
class Coordinates(ParameterSpace):
    """A space around one wave, `base`, which gives the parameters that are not searched.

    A point is a (size,) array: offsets from `base` in the `spins`, then in the `orbit`, and then,
    if the `sky` is searched, the unit vector towards the source.
    """

    base: Doppler

    @property
    def node(self) -> float | None:
        """That of `base`. A point may have another node nearer the reference time."""
        return self.base.tasc if self.orbit else None

    def point(self, doppler: Doppler) -> Array:
        doppler = doppler.at(self.base.ref_time)
        offsets = dict(zip(SPINS, doppler.spins - self.base.spins, strict=True))
        offsets |= orbit.difference(doppler, self.base) if self.orbit else {}
        return np.array([*map(offsets.get, self.linear), *doppler.direction[: 3 * self.sky]])

    def doppler(self, point: Array) -> Doppler:
        offsets = dict(zip(self.linear, point.tolist(), strict=False))
        values = {name: getattr(self.base, name) + offsets[name] for name in self.spins}
        if self.sky:
            x, y, z = point[-3:]
            values |= {"alpha": math.atan2(y, x) % math.tau}
            values |= {"delta": math.atan2(z, math.hypot(x, y))}
        return orbit.moved(replace(self.base, **values), {k: offsets[k] for k in self.orbit})

    def orbit_reach(self, span: float, segment: float = math.inf) -> Array:
        """(size,) the offsets in the orbit at which the phase bends by half a radian; else inf."""
        reach = np.full(self.size, np.inf)
        if self.orbit:
            base = self.base
            swing = math.tau * base.frequency * base.asini * orbit.turn_in_segment(base, segment)
            angle = min(swing**-0.5, 0.2)
            node = base.period / math.tau
            scales = {"asini": base.asini, "tasc": node, "period": 2 * node * base.period / span}
            for k, name in enumerate(self.orbit, len(self.spins)):
                reach[k] = angle * min(scales.get(name, 1), math.inf if name != "period" else node)
        return reach


def mirrored(point: Array) -> Array:
    """The point across the ecliptic."""
    return np.append(point[:-3], point[-3:] - 2 * (point[-3:] @ ECLIPTIC_POLE) * ECLIPTIC_POLE)


@dataclass(frozen=True, eq=False)
class LocalPhase(LinearPhase):
    """The phase near the point `origin`: that of `path`, plus `(point - origin) @ slopes`."""

    coordinates: Coordinates
    origin: Array

    @classmethod
    def around(cls, coordinates: Coordinates, data: Observation, origin: Array) -> "LocalPhase":
        path = Track(data.geometry, coordinates.doppler(origin))
        linear = LinearPhase.along(data, path, coordinates)
        return cls(**vars(linear), coordinates=coordinates, origin=origin)

    @cached_property
    def mean_cycles(self) -> Array:
        """(n,) the origin's phase as an SFT's amplitude carries it: its mean over the SFT."""
        return self.path.in_sft(self.observation.sft_duration)[0]

    def slides(self, edges: Array) -> Slides:
        """Those of the segments that start at these SFTs."""
        if (key := edges.tobytes()) not in self._slides:
            self._slides[key] = Slides.of(self, edges)
        return self._slides[key]

    @cached_property
    def _slides(self) -> dict[bytes, Slides]:
        return {}

    def hertz(self, offsets: Array) -> Array:
        """(m,) the root mean square change in frequency at (m, size) offsets."""
        return np.sqrt(np.abs(np.einsum("ij,ij->i", offsets @ self.drift, offsets)))

    def serves(self, points: Array) -> Array:
        """(m,) which points are so near that the origin's SFT amplitudes stand for theirs."""
        offsets = points - self.origin
        return np.einsum("ij,ij->i", offsets @ self._served, offsets) <= 1

    def holds(self, points: Array, length: float, bins: float) -> Array:
        """(m,) at which points this phase and its antenna patterns hold, in segments of `length`.

        They lie within so many SFT `bins`, rms. What a linear phase lacks is the Doppler shift of
        a change in frequency at a changed sky position. An orbit bends it far sooner.
        """
        if self.coordinates.orbit:
            return self.serves(points)
        offsets = points - self.origin
        hertz, sky = self.hertz(offsets), offsets[:, len(self.coordinates.linear) :]
        sky = np.sqrt(np.einsum("ij,ij->i", sky, sky))
        near = (hertz * self.observation.sft_duration <= bins) & (sky <= _SKY)
        return near & (hertz * sky * (MAX_DOPPLER * length) <= _BENT)

    @cached_property
    def _served(self) -> Array:
        reach = self.coordinates.orbit_reach(self.observation.span) * _ORBIT
        reach[len(self.coordinates.linear) :] = _SKY
        return self.drift * (self.observation.sft_duration / SHARED_BINS) ** 2 + np.diag(
            reach**-2.0
        )
