"""Products of a small matrix with long rows, for use within kernels.

BLAS first copies the rows into a layout of its own, which for so few takes longer than the product.
"""

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.kernels import f32, index, inline, kernel


@kernel
def product(small: Array, rows: Array, out: Array, add: bool) -> None:
    """Put `small` (m, k) times the first k of `rows` in `out` (m, n), or `add` it. All float32."""
    last = small.shape[1] - 1
    for p in range(0, last + 1, 4):
        q, r, s = index(min(p + 1, last)), index(min(p + 2, last)), index(min(p + 3, last))
        for m in range(len(out)):
            a, b = small[m, p], small[m, q] * f32(p + 1 <= last)
            c, d = small[m, r] * f32(p + 2 <= last), small[m, s] * f32(p + 3 <= last)
            for i in range(out.shape[1]):
                total = (a * rows[p, i] + b * rows[q, i]) + (c * rows[r, i] + d * rows[s, i])
                out[m, i] = out[m, i] + total if p or add else total


@inline
def aligned(size: int) -> Array:
    """(size,) float32 zeros that start on a cache line, so that no vector straddles two."""
    values = np.zeros(size + 15, f32)
    first = -np.int64(values.ctypes.data // 4) & 15
    return values[first : first + size]
