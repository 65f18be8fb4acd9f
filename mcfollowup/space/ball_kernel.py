"""`Balls.move` for a whole bank, which NumPy would take twenty times as long over."""

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.kernels import index, kernel


@kernel
def fill_balls(
    centres: Array,
    factors: Array,
    sky: Array,
    undone: Array,
    counts: Array,
    steps: Array,
    out: Array,
) -> None:
    """Put `counts[i]` of the `steps` into ball i. `sky` is (K, 3, 2), or empty if it is fixed."""
    size, dimensions, row = centres.shape[1], steps.shape[1], 0
    for ball in range(len(counts)):
        factor, centre = factors[ball], centres[ball]
        radial, first, second = np.zeros(size), 0.0, 0.0
        for k in range(3 if len(sky) else 0):
            first, second = first + sky[ball, k, 0] ** 2, second + sky[ball, k, 1] ** 2
            for j in range(size):
                radial[j] += undone[j, k] * centre[size - 3 + k]
        for i in range(index(row), index(row + counts[ball])):
            used, inward = dimensions, 0.0
            if len(sky):
                x, y = steps[i, index(dimensions - 2)], steps[i, index(dimensions - 1)]
                square = first * x * x + second * y * y
                used, inward = (used, np.sqrt(1 - square) - 1) if square <= 1 else (used - 2, 0.0)
            for j in range(size):
                value = inward * radial[j]
                for k in range(used):
                    value += factor[j, k] * steps[i, k]
                out[i, j] = centre[j] + value
        row += counts[ball]
