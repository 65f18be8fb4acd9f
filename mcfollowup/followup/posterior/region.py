"""The prior of the phase parameters: uniform in a region, and isotropic on its part of the sky."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from mcfollowup.arrays import Array
from mcfollowup.errors import InputError
from mcfollowup.followup.posterior.mixture import Mixture
from mcfollowup.observation.antenna import sky_basis
from mcfollowup.signals import orbit
from mcfollowup.signals.source import SPINS
from mcfollowup.space.balls import Balls
from mcfollowup.space.box import Box
from mcfollowup.space.local import Coordinates
from mcfollowup.space.start import StartRegion

_COMPONENTS, _DRAWS = 24, 3000  # that measure a region's volume, to about 2%
_WIDEST_SKY = 0.4  # rad, of one component
_ROOM = 1.25  # a region that must grow to hold the peak reaches this much further than the peak


@dataclass(frozen=True, eq=False, kw_only=True)
class PriorRegion:
    """The points whose `radius` is at most 1, and whose orbits can exist.

    Attributes
    ----------
    shape
        (size, size) the precision of a Gaussian that fits inside.
    cover
        A density that is roughly uniform over it.
    log_volume, volume_error
        With the sky in steradians; the error is that of the logarithm.
    grown
        The factor by which a starting region was widened to hold its peak.
    """

    coordinates: Coordinates
    radius: Callable[[Array], Array]
    shape: Array
    cover: Mixture
    log_volume: float = 0.0
    volume_error: float = 0.0
    grown: float = 1.0

    def contains(self, points: Array) -> Array:
        inside = self.radius(points) <= 1
        if self.coordinates.orbit:
            offsets = dict(zip(self.coordinates.linear, points.T, strict=False))
            start = orbit.coordinates(self.coordinates.base)
            asini, period, _, kappa, eta = (start[k] + offsets.get(k, 0.0) for k in start)
            inside &= (asini > 0) & (period > 0) & (np.hypot(kappa, eta) <= orbit.MAX_ECC)
        return inside

    @classmethod
    def of_start(cls, start: StartRegion, peak: Array, rng: np.random.Generator) -> "PriorRegion":
        """A starting region with its margin, widened if the ladder ended outside it.

        A box's sky is the circle around its square. A cluster's members each bring a region, which
        adds to the volume; the peak's own is the one that is sampled.
        """
        coordinates, k = start.coordinates, len(start.coordinates.linear)
        if not coordinates.dimensions:
            return cls._of_point(coordinates)
        whole, limits = start.whole, start.limits

        def size(offsets: Array) -> Array:
            if start.mismatch is not None:
                return np.sqrt(np.abs(np.einsum("ij,ij->i", offsets @ whole.shape, offsets)))
            sky = np.linalg.norm(offsets[:, k:] / limits[k:], axis=1) / math.sqrt(2)
            return np.maximum(np.abs(offsets[:, :k] / limits[:k]).max(axis=1, initial=0), sky)

        centres = whole.centres
        if start.cluster_members is not None:
            centres = np.vstack([centres, start.cluster_members])
        distances = size(peak - centres)
        centre, nearest = centres[distances.argmin()], float(distances.min())
        grown = _ROOM * nearest if nearest > 1 else 1.0
        balls = Balls(coordinates, whole.shape / grown**2, centre[None])
        if start.mismatch is None:
            steps = rng.uniform(-1, 1, (_COMPONENTS, coordinates.dimensions))
            points, shape = balls.move(np.zeros(_COMPONENTS, int), steps), 3 * balls.shape
        else:
            points = np.vstack([centre, balls.fill_curved(rng, _COMPONENTS)])[: 2 * _COMPONENTS]
            shape = (coordinates.dimensions + 2) * balls.shape
        region = cls._covered(coordinates, lambda x: size(x - centre) / grown, shape, points)
        region = region._measured(rng)
        return replace(region, log_volume=region.log_volume + math.log(start.regions), grown=grown)

    @classmethod
    def of_box(cls, box: Box, rng: np.random.Generator) -> "PriorRegion":
        """A user's ranges. Whatever has none is fixed."""
        centre, widths = box.centre, box.half_widths
        if bool(widths.get("alpha")) != bool(widths.get("delta")):
            raise InputError("region: give a range for both alpha and delta, or for neither")
        spins, moves = (tuple(filter(widths.get, names)) for names in (SPINS, orbit.COORDINATES))
        sky = bool(widths.get("alpha"))
        coordinates = Coordinates(base=centre, spins=spins, orbit=moves, sky=sky)
        if not coordinates.dimensions:
            return cls._of_point(coordinates)
        halves = np.array([widths[name] for name in coordinates.linear])
        (_, east), (south, north) = box.limits.T[-2:] if sky else np.ones((2, 2))

        def radius(points: Array) -> Array:
            sizes = list(np.abs(points[:, : len(halves)] / halves).T)
            if sky:
                x, y, z = points[:, -3:].T
                turn = (np.arctan2(y, x) - centre.alpha + math.pi) % math.tau - math.pi
                rise = np.arctan2(z, np.hypot(x, y)) - centre.delta
                sizes += [np.abs(turn) / east, np.abs(2 * rise - south - north) / (north - south)]
            return np.max(sizes, axis=0)

        shape, log_volume = np.diag(3 / halves**2), float(np.log(2 * halves).sum())
        if sky:  # Its edges lie in planes: two across the Earth's axis, and two that hold it.
            ends = centre.delta + np.array([south, north])
            height, width = np.ptp(np.sin(ends)) / 2, east * math.cos(np.clip(0, *ends))
            across = sky_basis(centre.alpha, centre.delta)[0][1]
            on_sky = np.outer(across, across) / width**2 + np.diag([0, 0, height**-2])
            shape = block_diag(shape, 2 * on_sky + np.eye(3) / max(width, north, -south) ** 2)
            log_volume += math.log(4 * east * height)
        points = np.array([coordinates.point(box.draw(rng)) for _ in range(_COMPONENTS)])
        return replace(cls._covered(coordinates, radius, shape, points), log_volume=log_volume)

    @classmethod
    def _of_point(cls, coordinates: Coordinates) -> "PriorRegion":
        shape, one = np.zeros((0, 0)), np.zeros((1, 0))
        cover = Mixture(one, np.ones(1), shape[None], shape[None], one, np.zeros(1))
        return cls(coordinates=coordinates, radius=lambda x: x.sum(1), shape=shape, cover=cover)

    @classmethod
    def _covered(
        cls, coordinates: Coordinates, radius: Callable[[Array], Array], shape: Array, points: Array
    ) -> "PriorRegion":
        on_sky = np.arange(coordinates.size) >= len(coordinates.linear)
        shape = shape + np.diag(on_sky / _WIDEST_SKY**2)
        cover = Mixture.of(Balls(coordinates, 2 * shape, points))
        return cls(coordinates=coordinates, radius=radius, shape=shape, cover=cover)

    def _measured(self, rng: np.random.Generator) -> "PriorRegion":
        drawn = self.cover.draw(rng, _DRAWS)
        logs = -self.cover.log_density(drawn[self.contains(drawn)])
        weights = np.exp(logs - logs.max())
        error = math.sqrt(max(weights @ weights / weights.sum() ** 2 - 1 / _DRAWS, 0))
        log_volume = float(logs.max()) + math.log(weights.sum() / _DRAWS)
        return replace(self, log_volume=log_volume, volume_error=error)
