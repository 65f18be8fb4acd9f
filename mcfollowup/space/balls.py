"""Regions made of balls in the metric, and random banks of templates that fill them.

A union of balls follows side peaks and curved ridges, which one ellipsoid cannot. Random templates
fill any such shape, in any number of dimensions.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.space.local import Coordinates
from mcfollowup.space.metric import inverse_root

MISMATCH = 0.3
COVER = 10.0
"""A bank has on average `COVER` templates within `MISMATCH` of any point in its region."""
_STEPS = 12
_NEXT, _LAST = np.array([1, 2, 0]), np.array([2, 0, 1])  # a cross product; NumPy's is slow to start


def ball_volume(dimensions: int) -> float:
    return math.pi ** (dimensions / 2) / math.gamma(dimensions / 2 + 1)


def bank_size(squares: Array) -> Array:
    """(K,) the templates that fill balls with these (K, dimensions) squared semi-axes."""
    return COVER * np.sqrt(np.prod(1 + squares / MISMATCH, axis=1))


def in_ball(rng: np.random.Generator, count: int, dimensions: int) -> Array:
    """(count, dimensions) points uniform in the unit ball."""
    # Dropping two coordinates of a point on a sphere leaves one that is uniform in the ball.
    sphere = rng.standard_normal((count, dimensions + 2))
    return sphere[:, :dimensions] / np.sqrt(np.einsum("ij,ij->i", sphere, sphere))[:, None]


@dataclass(frozen=True, eq=False)
class Balls:
    """Around each of the (K, size) `centres`, the points with `offset @ shape @ offset <= 1`.

    Each is the image of a unit ball. A step on the sky carries with it the change in the other
    parameters that best undoes it, and is kept short enough for the sky's curvature not to show.
    """

    coordinates: Coordinates
    shape: Array
    centres: Array

    def move(self, which: Array, steps: Array) -> Array:
        """(m, size) the points at (m, dimensions) `steps` of a unit ball, in the balls `which`."""
        points, k = self.centres[which], len(self.coordinates.linear)
        points[:, :k] += steps[:, :k] @ self._root.T
        if self.coordinates.sky:
            step = np.einsum("mij,mj->mi", self._sky[0][which], steps[:, k:])
            square = np.einsum("ij,ij->i", step, step)[:, None]
            step += points[:, k:] * (np.sqrt(np.abs(1 - square)) - 1)
            step[square[:, 0] > 1] = 0
            points += step @ self._undone.T
        return points

    @cached_property
    def factors(self) -> Array:
        """(K, size, dimensions) the derivative of `move` at each centre."""
        k = len(self.coordinates.linear)
        factors = np.zeros((*self.centres.shape, self.coordinates.dimensions))
        factors[:, :k, :k] = self._root
        if self.coordinates.sky:
            factors[:, :, k:] = self._undone @ self._sky[0]
        return factors

    def squares(self, metric: Array) -> Array:
        """(K, dimensions) each ball's squared semi-axes in another metric."""
        return np.maximum(np.linalg.eigvalsh(self._inner(metric)), 0)

    def _inner(self, metric: Array) -> Array:
        inner = self.factors.mT @ metric @ self.factors
        if self.coordinates.sky:
            radial = self.centres[:, -3:] @ self._undone.T
            bend = np.einsum("ki,ki->k", radial @ metric, radial)[:, None]
            inner[:, [-2, -1], [-2, -1]] += bend * np.sum(self._sky[0] ** 2, axis=1) ** 2 / 4
        return inner

    def templates(self, metric: Array) -> Array:
        """(K,) how many templates each ball would need alone, in a search with this metric."""
        inner = np.eye(self.coordinates.dimensions) + self._inner(metric) / MISMATCH
        return COVER * np.sqrt(np.maximum(np.linalg.det(inner), 1))  # `bank_size`, without its axes

    def top(self, slope: Array) -> Array:
        """(size,) the point near the first centre at which a quadratic in its offset x is highest.

        That is `slope @ x - x @ shape @ x / 2`. The sky's curvature makes it take several steps.
        """
        here, first, points = replace(self, centres=self.centres[:1]), np.zeros(1, int), []
        for _ in range(_STEPS):
            uphill = slope - self.shape @ (here.centres[0] - self.centres[0])
            here = replace(here, centres=here.move(first, uphill[None] @ here.factors[0]))
            points.append(here.centres[0])
        offsets = np.array(points) - self.centres[0]
        return points[np.argmax(np.sum((slope - offsets @ self.shape / 2) * offsets, axis=1))]

    def separations(self) -> Array:
        """(K, K) the squared distances between the centres, in radii."""
        k, offsets = len(self.coordinates.linear), self.centres - self.centres[0]
        shape = self.shape.copy()
        if self.coordinates.sky:
            shape[k:, k:] += np.eye(3) * self._bend(self.centres[:1, -3:])[0]
        inner = offsets @ shape @ offsets.T
        return inner.diagonal()[:, None] + inner.diagonal() - 2 * inner

    def fill_curved(self, rng: np.random.Generator, count: float) -> Array:
        """Points uniform in the first ball's true, curved shape: `count` if it is straight."""
        k = len(self.coordinates.linear)
        if not self.coordinates.sky:
            return self.move(np.zeros(math.ceil(count), int), in_ball(rng, math.ceil(count), k))
        # Where curvature sets its length, the shape reaches 5.4 radii, to beyond its mirror image.
        stretch = 1.1 + 4.5 * np.minimum(8 * self._sky[1][0] * np.sum(self._sky[0][0] ** 2, 0), 1)
        tries = math.ceil(count * stretch.prod() * (k + 2) / 2)
        steps = np.hstack([in_ball(rng, tries, k), in_ball(rng, tries, 2) * stretch])
        points = self.move(np.zeros(tries, int), steps)
        offsets = points - self.centres[0]
        inside = np.einsum("ij,ij->i", offsets @ self.shape, offsets) <= 1
        return points[inside & offsets[:, k:].any(axis=1)]

    @cached_property
    def _root(self) -> Array:
        k = len(self.coordinates.linear)
        return inverse_root(self.shape[:k, :k]) if k else np.zeros((0, 0))

    @cached_property
    def _undone(self) -> Array:
        """(size, 3) the offset that goes with a change of direction."""
        k = len(self.coordinates.linear)
        return np.vstack([-self._root @ (self._root.T @ self.shape[:k, k:]), np.eye(3)])

    @cached_property
    def _sky(self) -> tuple[Array, Array]:
        """(K, 3, 2) the semi-axes on the sky, and (K,) what curvature adds to their precision."""
        shape, direction = self._sky_shape, self.centres[:, -3:]
        across = np.eye(3)[np.argmin(np.abs(direction), axis=1)]
        across -= direction * np.sum(across * direction, axis=1, keepdims=True)
        across /= np.linalg.norm(across, axis=1, keepdims=True)
        third = direction[:, _NEXT] * across[:, _LAST] - direction[:, _LAST] * across[:, _NEXT]
        frame = np.stack([across, third], axis=2)
        precision, turn = np.linalg.eigh(frame.mT @ shape @ frame)
        bend = self._bend(direction)
        return frame @ turn / np.sqrt(np.maximum(precision, 0) + bend[:, None])[:, None], bend

    @cached_property
    def _sky_shape(self) -> Array:
        return self._undone.T @ self.shape @ self._undone

    def _bend(self, direction: Array) -> Array:
        return np.sqrt(np.abs(np.einsum("ki,ki->k", direction @ self._sky_shape, direction))) / 2


@dataclass(frozen=True, eq=False)
class Bank:
    """Random templates: `counts[i]` in ball i, or in the cube around it."""

    balls: Balls
    counts: Array
    cube: bool = False

    @property
    def count(self) -> int:
        return int(self.counts.sum())

    def points(self, part: int, parts: int) -> Array:
        """One share of the templates, always the same. The first holds the centres too."""
        from mcfollowup.space.ball_kernel import fill_balls  # a plan needs no Numba

        balls, counts = self.balls, (self.counts + part) // parts
        count, dimensions = int(counts.sum()), balls.coordinates.dimensions
        if self.cube:
            steps = np.random.default_rng(part).uniform(-1, 1, (count, dimensions))
        else:
            steps = _unit_ball(part, 1 << count.bit_length(), dimensions)
        centres = balls.centres[: 0 if part else None]
        points = np.empty((len(centres) + count, centres.shape[1]))
        points[: len(centres)] = centres
        sky = np.empty((0, 3, 2)), np.empty((0, 3))
        if balls.coordinates.sky:
            sky = balls._sky[0], balls._undone
        given = (np.ascontiguousarray(one) for one in (balls.centres, balls.factors, *sky))
        fill_balls(*given, counts, steps, points[len(centres) :])
        return points


@lru_cache(maxsize=8)
def _unit_ball(seed: int, count: int, dimensions: int) -> Array:
    """`in_ball`, kept for the next bank. A smaller count gives the first of the same points."""
    return in_ball(np.random.default_rng(seed), count, dimensions)
