"""Kernels for recorded SFTs. Arrays are (bins, SFTs), so that vector lanes run across SFTs."""

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.kernels import f32, index, kernel

L = 64  # SFTs whose sorted windows stay in the cache
_RUN, _ROWS = 128, 5


@kernel
def gather(out: Array, bins: Array, rows: Array, columns: Array, scale: Array) -> None:
    """Add `bins[rows[i] + j, columns[i]] * scale[i]` to `out[:, j, i]`.

    Neighbouring SFTs mostly lie side by side and start in one of a few rows. A run of those is
    added whole from each of these rows, with a weight of 0 for the SFTs that start in another.
    """
    n = len(rows)
    lowest, spans = np.empty(-(-n // _RUN), np.int64), np.empty(-(-n // _RUN), np.int64)
    weights = np.empty((_ROWS, n), f32)
    for run in range(len(lowest)):
        low, stop = index(run * _RUN), index(min((run + 1) * _RUN, n))
        least, most, apart = rows[low], rows[low], 0
        for i in range(low, stop):
            least, most = min(least, rows[i]), max(most, rows[i])
            apart |= columns[i] - columns[low] - (i - low)
        lowest[run], spans[run] = least, 0 if apart or most - least >= _ROWS else most - least + 1
        for k in range(spans[run]):
            for i in range(low, stop):
                weights[k, i] = scale[i] * f32(rows[i] == least + k)

    parts = bins.view(f32)
    for j in range(out.shape[1]):
        for run in range(len(lowest)):
            low, size = index(run * _RUN), index(min(_RUN, n - run * _RUN))
            first = index(2 * columns[low])
            for k in range(spans[run]):
                row = index(lowest[run] + k + j)
                for i in range(size):
                    out[0, j, low + i] += parts[row, first + 2 * i] * weights[k, low + i]
                    out[1, j, low + i] += parts[row, first + 2 * i + 1] * weights[k, low + i]
            for i in range(low, low if spans[run] else low + size):
                value = bins[index(rows[i] + j), index(columns[i])]
                out[0, j, i] += value.real * scale[i]
                out[1, j, i] += value.imag * scale[i]


@kernel
def into_columns(bins: Array, columns: Array, rows: Array) -> None:
    """Set `bins[:, columns]` to `rows.T`, in blocks that stay in the cache."""
    for low in range(0, len(columns), L):
        for j in range(len(bins)):
            for i in range(low, min(low + L, len(columns))):
                bins[j, index(columns[index(i)])] = rows[index(i), j]


@kernel
def running_median(values: Array, window: int) -> Array:
    """The median of each `window` consecutive rows of float32 (m, n): (m - window + 1, n).

    Each column's window is kept sorted. One pass without branches drops a value and adds the next.
    """
    count, n = values.shape
    out = np.empty((count - window + 1, n), f32)
    work = np.zeros((window + 4) * L, f32)  # what leaves, what enters, a neighbour, the window
    for low in range(0, n, L):
        size = min(L, n - low)
        work[:] = np.inf
        for j in range(count):
            for i in range(size):
                work[i] = values[j - window, low + i] if j >= window else np.inf
                work[L + i], work[2 * L + i] = values[j, low + i], -np.inf
            for k in range(window):
                at = index((3 + k) * L)
                for i in range(L):
                    here, above, below = work[at + i], work[at + L + i], work[2 * L + i]
                    left = here if here < work[i] else above
                    new = work[L + i] if work[L + i] > below else below
                    work[at + i], work[2 * L + i] = new if new < left else left, left
            if j >= window - 1:
                for i in range(size):
                    out[j - window + 1, low + i] = work[(3 + window // 2) * L + i]
    return out


@kernel
def root_mean_square(values: Array) -> tuple[Array, Array]:
    """(n,) over the rows of float32 (m, n) that are not NaN, and how many those are.

    The squares may be too small for float32.
    """
    total, count = np.zeros(values.shape[1]), np.zeros(values.shape[1])
    for j in range(len(values)):
        row = values[j]
        for i in range(len(total)):
            square = np.float64(row[i]) * np.float64(row[i])
            total[i] += square if square >= 0 else 0.0
            count[i] += square >= 0
    return np.sqrt(total / count), count
