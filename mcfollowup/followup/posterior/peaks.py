"""Every peak that may have weight: mirror images, sidebands, fringes and the reaches of a ridge."""

import math
from dataclasses import dataclass

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.followup.posterior.likelihood import Likelihood, run_edges
from mcfollowup.followup.posterior.mixture import Mixture, sky_carry
from mcfollowup.followup.posterior.region import PriorRegion
from mcfollowup.observation.geometry import EARTH_ROTATION
from mcfollowup.space.balls import Balls
from mcfollowup.space.local import mirrored

_DEPTH = 10.0  # how far below the top of F a peak is kept: it has 5e-5 of the weight
_SIDEBANDS = np.array([-4, -3, -2, -1, 1, 2, 3, 4]) * EARTH_ROTATION / math.tau  # Hz
_SCOUTS, _CLIMBED = 1500, 48  # drawn in each round of the search, and the loudest that then climb
_ROUNDS, _MOST = 4, 48  # of the search for fringes, and the peaks that are kept
_LEVEL = 0.1  # a gain in F that is not worth another step
_APART = 2.0  # standard deviations between two peaks


@dataclass(frozen=True, eq=False)
class Landscape:
    """A likelihood within its prior's region."""

    likelihood: Likelihood
    region: PriorRegion

    @property
    def fringed(self) -> bool:
        return len(run_edges(self.likelihood.cache.observation)) > 2

    def around(self, centres: Array, width: float = 1.0, *, envelope: bool = False) -> Mixture:
        """At each centre, a component `width` times as wide as a peak or as the fringes."""
        parts, order = [], []
        for patch, which in self.likelihood.nearest(centres):
            fisher = (patch.envelope if envelope else patch.peak) + patch.bending
            shape = fisher / width**2 + self.region.shape
            balls = Balls(self.region.coordinates, shape, centres[which])
            parts.append((float(len(which)), Mixture.of(balls)))
            order.append(which)
        if len(parts) == 1:
            return parts[0][1]
        return Mixture.joined(parts).take(np.argsort(np.concatenate(order)))

    def heights(self, points: Array) -> Array:
        """(m,) F, or minus infinity outside the region."""
        heights, inside = np.full(len(points), -np.inf), self.region.contains(points)
        heights[inside] = self.likelihood(points[inside]).statistic
        return heights

    def climb(self, points: Array, steps: int, stride: float = 1.0) -> tuple[Array, Array]:
        """Newton's steps up F, times `stride`, where they gain. Returns the points and their F."""
        points, heights = points.copy(), self.heights(points)
        going, dimensions = np.arange(len(points)), self.region.coordinates.dimensions
        stencil = np.vstack([np.eye(dimensions), -np.eye(dimensions)]) / 2
        for _ in range(steps):
            each, peaks = np.arange(len(going)), self.around(points[going])
            beside = peaks.move(np.repeat(each, len(stencil)), np.tile(stencil, (len(each), 1)))[0]
            up, down = self.likelihood(beside).statistic.reshape(len(each), 2, -1).swapaxes(0, 1)
            before = heights[going]
            for share in (stride, stride / 3):
                tried = peaks.move(each, share * (up - down)[each])[0]
                better = (found := self.heights(tried)) > heights[going[each]]
                moved, each = going[each[better]], each[~better]
                points[moved], heights[moved] = tried[better], found[better]
                if not len(each):
                    break
            if not len(going := going[heights[going] > before + _LEVEL]):
                break
        return points, heights

    def peaks(self, seeds: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """The distinct peaks around and beside these, loudest first, and their F."""
        self.likelihood.serve(seeds)
        begun = self.likelihood.top
        points, heights = self._distinct(*self.climb(seeds, 8))
        if len(seeds) > 1 or heights[0] > begun + _LEVEL:
            self.likelihood.patches.clear()  # A demodulation is most exact, and fits, at the top.
        for _ in range(_ROUNDS if self.fringed else 1):
            self.likelihood.serve(points)
            known, scouts = len(points), self._scouts(points, rng)
            if len(scouts := scouts[self.region.contains(scouts)]):
                more, their = self.climb(scouts, 5)
                points, heights = self._distinct(
                    np.vstack([points, more]), np.append(heights, their)
                )
            if len(points) == known or len(points) == _MOST:
                break
        self.likelihood.serve(points)
        return points, heights

    def _distinct(self, points: Array, heights: Array) -> tuple[Array, Array]:
        order = np.argsort(-heights)[: np.sum(heights >= heights.max() - _DEPTH)]
        if len(order) > 1:
            close = self.around(points[order]).squares(points[order]) < _APART**2
            order = order[~np.triu(close, 1).any(axis=0)][:_MOST]
        return points[order], heights[order]

    def _scouts(self, peaks: Array, rng: np.random.Generator) -> Array:
        """Places from which another peak may be reached."""
        coordinates, top = self.region.coordinates, peaks[0]
        patch = next(self.likelihood.nearest(top[None]))[0]
        found = [np.zeros((0, len(top)))]
        if "frequency" in coordinates.spins:
            found.append(top + np.outer(_SIDEBANDS, np.eye(len(top))[0]))
        if coordinates.sky:
            found.append(self._on_the_sky(peaks, patch.peak, patch.snr2, rng))
        # Peaks that are known must not crowd out the rest, which lie lower until they are climbed.
        width = 2.0 if self.fringed else math.sqrt(patch.snr2)
        drawn = self.around(peaks, width, envelope=True).draw(rng, _SCOUTS)
        drawn = drawn[self.around(peaks).squares(drawn).min(axis=0) > patch.snr2]
        loudest = np.argsort(-self.heights(drawn))[: _CLIMBED if self.fringed else _CLIMBED // 6]
        return np.vstack([*found, drawn[loudest]])

    def _on_the_sky(
        self, peaks: Array, fisher: Array, snr2: float, rng: np.random.Generator
    ) -> Array:
        """Mirror images, and other directions whose phase the spins can nearly make up for."""
        carry, top = sky_carry(fisher + self.region.shape), peaks[0]
        shape = carry.T @ fisher @ carry
        unseen, some = np.linalg.eigh(shape)[1][:, 0], peaks[:_CLIMBED]
        images = some - 2 * np.outer(some[:, -3:] @ unseen, carry @ unseen)
        moves = self.region.cover.draw(rng, _SCOUTS)[:, -3:] - top[-3:]
        moves = moves[np.einsum("ij,ij->i", moves @ shape, moves) < snr2][: _CLIMBED // 2]
        return np.vstack([images, mirrored(top), top + moves @ carry.T])
