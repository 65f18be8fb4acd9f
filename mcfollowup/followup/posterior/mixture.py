"""A density made of peaks with heavy tails, which follow the sky's curvature as `Balls` do."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
from scipy import special

from mcfollowup.arrays import Array
from mcfollowup.space.balls import Balls
from mcfollowup.space.metric import inverse_root

_FREEDOM = 8  # of Student's t: its tails bound the weights, and cost a tenth of the samples
_HELD = 100_000  # points times components at a time


def sky_carry(shape: Array) -> Array:
    """(size, 3) the offset that goes with a change of direction, and best undoes it."""
    k = len(shape) - 3
    root = inverse_root(shape[:k, :k]) if k else np.zeros((0, 0))
    return np.vstack([-root @ (root.T @ shape[:k, k:]), np.eye(3)])


@dataclass(frozen=True, eq=False)
class Mixture:
    """K components, each a unit t distribution in its own `steps`.

    Densities are per unit of the linear coordinates, and per steradian.

    Attributes
    ----------
    factors, inverses
        (K, size, dimensions) from steps to offsets, and (K, dimensions, size) back.
    inward
        (K, size) the offset that takes a step in the tangent plane back to the sphere, per unit.
    log_volumes
        (K,) of a unit cube of steps.
    """

    centres: Array
    shares: Array
    factors: Array
    inverses: Array
    inward: Array
    log_volumes: Array

    @classmethod
    def of(cls, balls: Balls) -> "Mixture":
        """Equal components, whose standard deviations are about these balls' radii."""
        centres, factors, k = balls.centres, balls.factors, len(balls.coordinates.linear)
        root, inverses = factors[0, :k, :k], np.zeros(factors.mT.shape)
        inverses[:, :k, :k] = unroot = np.linalg.inv(root)
        inward, log_volumes = np.zeros(centres.shape), np.zeros(len(centres))
        if balls.coordinates.sky:
            carry, axes = sky_carry(balls.shape), factors[:, k:, k:]
            squares = np.sum(axes**2, axis=1)
            inverses[:, :k, k:] = -unroot @ carry[:k]
            inverses[:, k:, k:] = axes.mT / squares[..., None]
            inward, log_volumes = centres[:, k:] @ carry.T, np.log(squares).sum(axis=1) / 2
        log_volumes = log_volumes + np.log(np.abs(root.diagonal())).sum()
        shares = np.full(len(centres), 1 / len(centres))
        return cls(centres, shares, factors, inverses, inward, log_volumes)

    @classmethod
    def joined(cls, parts: Sequence[tuple[float, "Mixture"]]) -> "Mixture":
        """Several mixtures, in these proportions."""
        total = sum(share for share, _ in parts)
        scaled = [replace(part, shares=part.shares * share / total) for share, part in parts]
        return cls(*(np.concatenate([getattr(p, f.name) for p in scaled]) for f in fields(cls)))

    @property
    def sky(self) -> bool:
        return self.factors.shape[1] > self.factors.shape[2]

    def take(self, which: Array) -> "Mixture":
        return Mixture(*(getattr(self, field.name)[which] for field in fields(self)))

    def move(self, which: Array, steps: Array) -> tuple[Array, Array]:
        """The (m, size) points at these steps in these components, and which are on the sphere."""
        offsets = np.einsum("mij,mj->mi", self.factors[which], steps)
        square = np.sum(offsets[:, -3:] ** 2, axis=1) * self.sky
        offsets += self.inward[which] * (np.sqrt(np.abs(1 - square)) - 1)[:, None]
        return self.centres[which] + offsets * (square < 1)[:, None], square < 1

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        """Of `count` draws, those that fall on the sphere."""
        steps = rng.standard_normal((count, self.factors.shape[2]))
        steps /= np.sqrt(rng.chisquare(_FREEDOM, (count, 1)) / _FREEDOM)
        points, real = self.move(resample(self.shares, count, rng), steps)
        return points[real]

    def squares(self, points: Array, axes: slice = slice(None)) -> Array:
        """(K, m) the squared steps from each centre to each point, along some of the axes."""
        offsets, centres = (points - self.centres[0]).T, self.centres - self.centres[0]
        total = np.zeros((len(centres), len(points)))
        for rows in self.inverses[:, axes].transpose(1, 0, 2):
            steps = rows @ offsets
            steps -= np.einsum("ki,ki->k", rows, centres)[:, None]
            total += np.square(steps, out=steps)
        if self.sky:
            total[self.centres[:, -3:] @ points[:, -3:].T <= 0] = np.inf
        return total

    def log_density(self, points: Array) -> Array:
        dimensions, least = self.factors.shape[2], self.log_volumes.min()
        power = (_FREEDOM + dimensions) / 2
        scale = special.gammaln(power) - special.gammaln(_FREEDOM / 2)
        scale -= dimensions / 2 * math.log(_FREEDOM * math.pi) + least
        heights, sums = self.shares * np.exp(least - self.log_volumes), []
        for part in np.array_split(points, 1 + len(points) * len(heights) // _HELD):
            values = np.exp(-power * np.log(1 + self.squares(part) / _FREEDOM))
            if self.sky:  # a steradian covers cos(angle) of the tangent plane
                values *= self.centres[:, -3:] @ part[:, -3:].T
            sums.append(heights @ values)
        return np.log(np.concatenate(sums) + 1e-300) + scale


def resample(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """`count` rising indices, each as often as its weight asks to within one."""
    total = np.cumsum(weights)
    places = (rng.random() + np.arange(count)) * (total[-1] / count)
    return np.minimum(np.searchsorted(total, places, side="right"), len(weights) - 1)


def effective_size(weights: Array) -> float:
    """Kish's: how many independent samples of equal weight would estimate a mean as well."""
    return float(weights.sum() ** 2 / max(weights @ weights, 1e-300))
