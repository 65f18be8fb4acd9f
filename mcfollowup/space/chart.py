"""Local coordinates about a point, and the way back from them to physical parameters."""

import math
from dataclasses import dataclass

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.observation.antenna import sky_basis
from mcfollowup.observation.geometry import orbit_derivatives
from mcfollowup.signals.orbit import shifted
from mcfollowup.signals.source import Doppler, advance
from mcfollowup.space.metric import EARTH_RADIUS, LATITUDE
from mcfollowup.space.parameters import ALL_SKY, ParameterSpace


@dataclass(frozen=True, kw_only=True)
class Chart:
    """The coordinates of a metric: offsets in the spins, the orbit and two on the sky.

    Moving on the sky changes the orbital Doppler shift, which a change of spins can undo around
    one `epoch`. The analytic metric's coordinates (nu, nudot, ..., n_x, n_y) undo all of it. The
    numerical metric's (spins, east, north) undo only the part that is not linear in the offset,
    which the metric cannot see; this keeps the region straight near the ecliptic.

    A step in frequency alone changes only the physical frequency, so grids have rows.
    """

    origin: Doppler
    epoch: float
    analytic: bool = False
    space: ParameterSpace = ALL_SKY

    @property
    def names(self) -> tuple[str, ...]:
        """The coordinates' names."""
        sky = ("n_x", "n_y") if self.analytic else ("east", "north")
        return self.space.linear + sky * self.space.sky

    @property
    def extents(self) -> Array:
        """(dim,) how far each coordinate can reach, however little data there is."""
        origin = self.origin
        room = (1 - origin.ecc) / 2
        ends = {"east": 1.0, "north": 1.0, "asini": origin.asini, "kappa": room, "eta": room}
        ends |= {"period": origin.period / 4, "tasc": origin.period / math.tau}
        return np.array([ends.get(name, math.inf) for name in self.names])

    def on_sky(self, offsets: Array) -> Array:
        """Which of the (m, dim) offsets are directions at all; the others map to the disc's rim."""
        if not self.space.sky:
            return np.ones(len(offsets), bool)
        return np.hypot(*self._disc(offsets)) <= 1

    def physical(self, offsets: Array) -> tuple[Array, Array, Array]:
        """alpha (m,), delta (m,) and the spins (4, m) at the origin's reference time."""
        origin, count = self.origin, len(offsets)
        steps = np.zeros((4, count))
        steps[: len(self.space.spins)] = offsets.T[: len(self.space.spins)]
        if self.analytic and origin.ref_time != self.epoch:
            steps = advance(steps, origin.ref_time - self.epoch)
        if not self.space.sky:
            sky = np.full(count, origin.alpha), np.full(count, origin.delta)
            return *sky, origin.spins[:, None] + steps

        x, y = self._disc(offsets)
        radius = np.maximum(np.hypot(x, y), 1)
        x, y = x / radius, y / radius
        height = np.sqrt(np.maximum(1 - x * x - y * y, 0))
        if self.analytic:
            direction = undone = np.array([x, y, np.copysign(height, origin.delta)])
        else:
            direction = self._frame.T @ np.array([height, x, y])
            undone = np.outer(self._frame[0], height)
        alpha = np.arctan2(direction[1], direction[0]) % (2 * np.pi)
        delta = np.arctan2(direction[2], np.hypot(direction[0], direction[1]))
        return alpha, delta, self._spins_towards(undone) + steps

    def orbits(self, offsets: Array) -> Array | None:
        """(5, m) the orbits at (m, dim) offsets; None for an isolated origin.

        The phase is linear in 1 / period, and in the sine and cosine parts of the orbit's delay.
        Offsets move along those, which keeps a wide region straight. As with the spins, the part
        of a move on the sky that is not linear in the offset is undone around the epoch.
        """
        origin = self.origin
        if (own := origin.orbit) is None:
            return None
        if not self.space.orbit:
            return np.repeat(own[:, None], len(offsets), axis=1)
        steps = dict(zip(self.space.orbit, offsets.T[len(self.space.spins) :], strict=False))
        if "period" in steps:
            steps["period"] = steps["period"] / np.maximum(1 - steps["period"] / origin.period, 0.1)
        if "asini" in steps and "tasc" in steps:
            radian = origin.period / math.tau
            x, y = origin.asini + steps["asini"], origin.asini * steps["tasc"] / radian
            steps["asini"], steps["tasc"] = np.hypot(x, y) - origin.asini, np.arctan2(y, x) * radian
        if self.space.sky:
            drop = np.sqrt(np.maximum(1 - np.sum(self._disc(offsets) ** 2, axis=0), 0)) - 1
            delay, rate = orbit_derivatives(self.epoch)[:2] @ self._frame[0]
            undone = {"tasc": delay + rate * (origin.tasc - self.epoch)}
            undone |= {"asini": rate * origin.asini, "period": rate * origin.period}
            steps = {name: step + drop * undone.get(name, 0) for name, step in steps.items()}
        return shifted(origin, steps)

    def point(self, offset: Array) -> Doppler:
        """The parameters at one (dim,) offset."""
        alpha, delta, spins = self.physical(offset[None])
        orbits = self.orbits(offset[None])
        orbit = None if orbits is None else orbits[:, 0]
        return Doppler.from_spins(alpha[0], delta[0], spins[:, 0], self.origin.ref_time, orbit)

    @property
    def _frame(self) -> Array:
        return sky_basis(self.origin.alpha, self.origin.delta)[0]

    def _disc(self, offsets: Array) -> Array:
        """(2, m) the direction's projection on the equatorial or the tangent plane."""
        if not self.analytic:
            return offsets.T[-2:]
        radius = 2 * np.pi * self.origin.frequency * EARTH_RADIUS * math.cos(LATITUDE)
        return self._frame[0, :2, None] + offsets.T[-2:] / radius

    def _spins_towards(self, direction: Array) -> Array:
        """(4, m) spins whose wave looks like the origin's from the geocentre, around the epoch.

        Only the spins that are coordinates change.
        """
        orbit, since = orbit_derivatives(self.epoch), self.epoch - self.origin.ref_time
        delay, *rates = (orbit @ self._frame[0]).tolist()
        own = advance(self.origin.spins, since + delay)
        orders = range(len(self.space.spins))
        seen = [own[k] * (1 + rates[0]) ** (k + 1) + _lower_orders(k, own, rates) for k in orders]

        delays, spins = orbit @ direction, self.origin.spins
        if (count := direction.shape[1]) == 1:  # Numbers are much faster than short arrays.
            delay, *rates = delays[:, 0].tolist()
        else:
            (delay, *rates), spins = delays, spins[:, None].repeat(count, axis=1)
        before, stretch = advance(spins, since + delay), np.asarray(1 + rates[0])
        after = before.copy()
        for k in orders:
            after[k] = (seen[k] - _lower_orders(k, after, rates)) / stretch ** (k + 1)
        return (spins + advance(after - before, -since - delay)).reshape(4, count)


def _lower_orders(k: int, spins: Array, rates: list[Array]) -> Array | float:
    """What lower spins add to the k-th apparent spin, by the chain rule on the orbital delay."""
    if k < 2:
        return spins[0] * rates[1] if k else 0.0
    d1, (d2, d3, d4) = 1 + rates[0], rates[1:]
    if k == 2:
        return spins[0] * d3 + 3 * spins[1] * d1 * d2
    return spins[0] * d4 + spins[1] * (3 * d2 * d2 + 4 * d1 * d3) + 6 * spins[2] * d1 * d1 * d2
