"""The sums over segments along the fine grid, of which only the loudest are kept."""

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.kernels import f32, index, kernel

BLOCK = 256  # columns summed at a time, so that neighbouring rows find theirs in the cache
GROUP = 8  # segments added in one pass


@kernel
def sum_rows(
    values: Array,
    starts: Array,
    first: Array,
    stop: Array,
    position: int,
    floor: float,
    found: Array,
) -> tuple[int, int]:
    """Sum `values[starts[row, segment] + k]` over segments, for `first[row] <= k < stop[row]`.

    Sums above `floor` go into `found` (3, capacity) with their row and k. Returns how many did, and
    the `position` to go on from once they have been taken out; that is 0 at the end.
    `starts` has a multiple of `GROUP` segments, and `values` a `BLOCK` to spare.
    """
    count, used, level = len(starts), 0, f32(floor)
    total = np.empty(BLOCK, f32)
    for block in range(position // count, (stop.max() + BLOCK - 1) // BLOCK):
        low = block * BLOCK
        for row in range(max(position - block * count, 0), count):
            if first[row] >= low + BLOCK or stop[row] <= low:
                continue
            if used + BLOCK > found.shape[1]:
                return used, block * count + row
            for k in range(BLOCK):
                total[k] = 0
            for j in range(0, starts.shape[1], GROUP):
                j = index(j)
                a, b = index(starts[row, j] + low), index(starts[row, j + 1] + low)
                c, d = index(starts[row, j + 2] + low), index(starts[row, j + 3] + low)
                e, f = index(starts[row, j + 4] + low), index(starts[row, j + 5] + low)
                g, h = index(starts[row, j + 6] + low), index(starts[row, j + 7] + low)
                for k in range(BLOCK):
                    one = (values[a + k] + values[b + k]) + (values[c + k] + values[d + k])
                    other = (values[e + k] + values[f + k]) + (values[g + k] + values[h + k])
                    total[k] += one + other
            above = False
            for k in range(BLOCK):
                above |= total[k] > level
            if above:
                for k in range(max(first[row] - low, 0), min(stop[row] - low, BLOCK)):
                    if total[index(k)] > level:
                        found[0, used], found[1, used], found[2, used] = total[k], row, low + k
                        used += 1
    return used, 0
