"""How many peaks the samples lie on, and how much of the sky they cover."""

import math

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from mcfollowup.arrays import Array
from mcfollowup.followup.posterior.peaks import Landscape

MODES_HOLD, SKY_HOLDS = 0.95, 0.9
_USED = 400  # samples
_LINK = 3.0  # standard deviations of a peak, within which two samples lie on the same one
_SMOOTHING = 0.4  # of a peak's width on the sky; it takes 2% from a Gaussian's area


def count_modes(landscape: Landscape, points: Array) -> int:
    """The fewest separate peaks that hold 95% of these shuffled samples. A ridge is one.

    Of hundreds of fringes the samples miss some, so the count is then a lower limit.
    """
    if not (dimensions := landscape.region.coordinates.dimensions):
        return 1
    modes = _modes(landscape, points[:_USED], dimensions)
    return modes if modes < _USED / 20 else _modes(landscape, points[: 4 * _USED], dimensions)


def _modes(landscape: Landscape, points: Array, dimensions: int) -> int:
    linked = landscape.around(points).squares(points) < _LINK**2 + max(dimensions - 4, 0)
    if linked[linked[linked.sum(axis=1).argmax()]].any(axis=0).mean() >= MODES_HOLD:
        return 1  # Most lie within two links of one sample.
    sizes = np.sort(np.bincount(connected_components(csr_array(linked), directed=False)[1]))[::-1]
    return int(np.searchsorted(np.cumsum(sizes), MODES_HOLD * len(points))) + 1


def sky_area(landscape: Landscape, points: Array) -> float:
    """The least area, in steradians, that holds 90% of these shuffled samples; 0 if it is fixed.

    Some of them give the density, and each of the others stands for an area of one over it. Fringes
    that are too many for the samples to fill count with the sky between them.
    """
    if not landscape.region.coordinates.sky:
        return 0.0
    return min(_area(landscape, points, envelope) for envelope in {False, landscape.fringed})


def _area(landscape: Landscape, points: Array, envelope: bool) -> float:
    used = min(_USED, len(points) // 2)
    peaks, others = landscape.around(points[:used], envelope=envelope), points[used : 3 * used]
    cells = np.linalg.norm(peaks.factors[:, -3:, -2:], axis=1).prod(axis=1) * _SMOOTHING**2
    squares = peaks.squares(others, slice(-2, None)) / _SMOOTHING**2
    density = (1 / cells) @ np.exp(-np.minimum(squares, 200) / 2) / (math.tau * used)
    densest = np.sort(density)[::-1][: round(SKY_HOLDS * len(others))]
    return min(float(np.sum(1 / densest)) / len(others), 2 * math.tau)
