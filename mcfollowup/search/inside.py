"""From templates in a bank's margins to the nearest points of its box."""

import math

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.signals import orbit
from mcfollowup.space.box import Box
from mcfollowup.space.flat import Flat


def pull_inside(box: Box, flat: Flat, offsets: Array) -> Array:
    """The points of the box with the least mismatch from (dim, m) offsets.

    A box is convex, so such a point is no further from any signal in the box than its offset was.
    """
    low, high = (limit[:, None] + np.zeros_like(offsets) for limit in box.limits)
    if "alpha" in box.names and box.limits[1, k := box.names.index("alpha")] >= math.pi:
        low[k], high[k] = offsets[k] - math.pi, offsets[k] + math.pi
    points = np.clip(offsets, low, high)
    outside = np.flatnonzero((points != offsets).any(axis=0)).tolist()
    if set(box.names) & set(orbit.SEARCHABLE):  # their metric holds only nearby
        sets = [([i], Flat(flat.observation, box.point(points[:, i]), box.names)) for i in outside]
    else:
        sets = [(outside, flat)] if outside else []
    for which, own in sets:
        points[:, which] = _descend(box, own, offsets[:, which], low[:, which], high[:, which])
    return points


def coordinates(box: Box, flat: Flat, offsets: Array) -> Array:
    """(size, m) the flat coordinates of (dim, m) offsets in a box."""
    alpha, delta, spins, _ = box.physical(offsets)
    return flat.coordinates(offsets, alpha, delta, spins[0])


def _descend(box: Box, flat: Flat, offsets: Array, low: Array, high: Array) -> Array:
    """Gauss-Newton steps, as the sky is curved."""
    points, target = np.clip(offsets, low, high), coordinates(box, flat, offsets)
    best, least, promised = points, np.full(points.shape[1], np.inf), np.zeros(points.shape[1])
    for _ in range(4):
        residual = (flat.root @ (target - coordinates(box, flat, points))).T
        distance = np.sum(residual**2, axis=1)
        best, least = np.where(distance < least, points, best), np.minimum(distance, least)
        if np.all(distance < promised + 2e-3):
            break
        alpha, delta, spins, _ = box.physical(points)
        slopes = flat.jacobian(alpha, delta)
        slopes[:, flat.inner :] *= (spins[0] / flat.origin.frequency)[:, None, None]
        slopes = flat.root @ slopes
        step = bounded_least_squares(slopes, residual, (low - points).T, (high - points).T)
        promised = np.sum((np.einsum("mij,mj->mi", slopes, step) - residual) ** 2, axis=1)
        points = np.clip(points + step.T, low, high)
    return best


def bounded_least_squares(matrices: Array, targets: Array, low: Array, high: Array) -> Array:
    """(m, n) each x from `low` <= 0 to `high` >= 0 that brings `matrix @ x` nearest its target.

    This is the active-set method for all m problems at once. Solved one by one with SciPy, they
    took half of a narrow search's time.
    """
    scale = np.maximum(np.linalg.norm(matrices, axis=1), 1e-150)
    unit, low, high = matrices / scale[:, None], low * scale, high * scale
    count, size = low.shape
    normal, pull = unit.mT @ unit + 1e-12 * np.eye(size), np.einsum("mij,mi->mj", unit, targets)
    x, held, each = np.zeros((count, size)), (low == 0) | (high == 0), np.arange(count)
    for _ in range(8 * size):
        force = pull - np.einsum("mij,mj->mi", normal, x)
        system = np.where(held[:, None] | held[:, :, None], np.eye(size), normal)
        step = np.linalg.solve(system, (force * ~held)[..., None])[..., 0]
        ends = np.where(step > 0, high, low)
        room = np.divide(ends - x, step, out=np.full_like(x, np.inf), where=step != 0)
        first = room.argmin(axis=1)
        blocked = room[each, first] < 1
        x += np.minimum(room[each, first], 1)[:, None] * step
        stopped = each[blocked], first[blocked]
        x[stopped], held[stopped] = ends[stopped], True

        force = pull - np.einsum("mij,mj->mi", normal, x)
        inward = np.abs(force) * held * np.where(force > 0, x < high, x > low)
        freed = ~blocked & (inward.max(axis=1) > 1e-9)
        held[each[freed], inward.argmax(axis=1)[freed]] = False
        if not (blocked | freed).any():
            break
    return x / scale
