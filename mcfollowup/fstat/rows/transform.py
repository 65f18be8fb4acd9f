"""The Fourier sum from SFTs to a row's frequencies, factored into three small matrices.

A row needs sum_i z_i exp(-2 pi i k step t_i) for each of its columns k. Over a narrow band that
exponential is smooth in both t and k, so it is known at Chebyshev nodes and interpolated:

1. neighbouring SFTs are summed onto a few nodes in each cell of time;
2. a dense matrix takes those nodes to a few nodes in each block of columns;
3. each block is interpolated to its columns.
"""

import math
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.kernels import kernel
from mcfollowup.observation.geometry import MAX_DOPPLER
from mcfollowup.observation.observation import Observation

SAMPLE_OFFSET = 1 / math.sqrt(12)
"""An SFT stands as two samples, this share of its length before and after its midpoint."""

_TOLERANCE = 2e-4  # the largest error of one interpolation, against a unit exponential
_MAX_ORDER = 16
# The largest theta for which so many nodes interpolate exp(i theta x) on [-1, 1].
_REACH = {p: 2 * (_TOLERANCE * math.factorial(p) / 2) ** (1 / p) for p in range(2, _MAX_ORDER + 1)}


@dataclass(frozen=True, eq=False, kw_only=True)
class Transform:
    """The factored sum for one observation and one row width. All segments share the matrices.

    Attributes
    ----------
    width
        Columns a row, centred on the row's frequency.
    edges, cell_edges
        Index of the first SFT in each segment, and in each cell of each segment; and then n.
    centres, half_cell, order
        (n,) the centre of each SFT's cell from its segment's first SFT; the half-length and the
        number of the nodes there.
    cells, frequencies
        The cells of a segment, and the frequencies that step 2 gives.
    fourier
        Step 2. Nodes and frequencies both lie symmetrically, so it holds the cosines and the sines
        between their first halves only.
    refine
        Step 3, (columns a block, nodes a block); empty where step 2 gives the columns themselves.
    """

    width: int
    edges: Array
    cell_edges: Array
    centres: Array
    half_cell: float
    order: int
    cells: int
    frequencies: int
    fourier: Array
    refine: Array

    def spreading(self, tau: Array, sft_duration: float) -> Array:
        """Step 1, (2 n, order): each sample's weights on its cell's nodes, at barycentric times."""
        shift = SAMPLE_OFFSET * sft_duration
        return _lagrange(_places(tau, self.edges, self.centres, shift, self.half_cell), self.order)


def factorise(observation: Observation, step: float, width: int, wander: float = 0.0) -> Transform:
    """Choose the cheapest factors for rows of at least `width` columns, `step` Hz apart.

    `wander` is how many seconds an orbit can add to a time within one segment.
    """
    time, edges = observation.geometry.time, observation.edges
    span = float(max((time[edges[1:] - 1] - time[edges[:-1]]).tolist())) + 1
    margin = SAMPLE_OFFSET * observation.sft_duration + MAX_DOPPLER * span + wander

    width, frequencies, refine = _columns(step, width, span / 2 + margin)
    rate = np.pi * step * (width - 1)  # radians a second at the outermost column

    samples, options = 2 * len(time) / (len(edges) - 1), []
    for order, reach in _REACH.items():
        if (room := reach / max(rate, 1e-30) - margin) > 0:
            cells = math.ceil(span / 2 / room)
            options.append((order * (samples + cells * len(frequencies) / 2), order, cells))
    _, order, cells = min(options)
    half_cell = span / cells / 2 + margin
    cell_edges, centres = _cut(time, edges, span / cells, cells)
    return Transform(
        width=width,
        edges=edges,
        cell_edges=cell_edges,
        centres=centres,
        half_cell=half_cell,
        order=order,
        cells=cells,
        frequencies=len(frequencies),
        fourier=_fourier(frequencies, half_cell * _nodes(order), span, cells),
        refine=refine,
    )


def _columns(step: float, width: int, half_span: float) -> tuple[int, Array, Array]:
    """The padded width, the frequencies that step 2 evaluates, and step 3."""
    per_column = np.pi * step * half_span  # a block of c columns swings by (c - 1) times this
    blocks = max(1, math.ceil(width * per_column / _REACH[_MAX_ORDER]))
    size = math.ceil(width / blocks)
    order = next((p for p, reach in _REACH.items() if reach >= (size - 1) * per_column), size)
    width, columns, refine = _blocks(width, blocks, order)
    return width, step * columns, refine


@lru_cache(maxsize=128)
def _blocks(width: int, blocks: int, order: int) -> tuple[int, Array, Array]:
    """`_columns` for a step of 1, with `order` nodes in each block unless that saves too little."""
    if 2 * order >= (size := math.ceil(width / blocks)):
        return width, np.arange(width) - (width - 1) / 2, np.empty((0, 0), np.float32)
    centres = size * (np.arange(blocks) - (blocks - 1) / 2)
    columns = (centres[:, None] + (size - 1) / 2 * _nodes(order)).ravel()
    return blocks * size, columns, _lagrange(np.arange(size) * (2 / (size - 1)) - 1, order)


@cache
def _nodes(order: int) -> Array:
    return np.cos(np.pi * (np.arange(order) + 0.5) / order)


@cache
def _from_chebyshev(order: int) -> Array:
    return np.linalg.inv(np.polynomial.chebyshev.chebvander(_nodes(order), order - 1)).astype("f4")


def _lagrange(x: Array, order: int) -> Array:
    """(len(x), order) float32 weights that interpolate from the nodes to x."""
    return _chebyshev(x, order).T @ _from_chebyshev(order)


@kernel
def _cut(time: Array, edges: Array, length: float, cells: int) -> tuple[Array, Array]:
    """`Transform.cell_edges` and `centres`, for cells of this length."""
    cell_edges, centres = np.zeros((len(edges) - 1) * cells + 1, np.int64), np.empty(len(time))
    for segment in range(len(edges) - 1):
        for i in range(edges[segment], edges[segment + 1]):
            cell = int((time[i] - time[edges[segment]]) / length)
            centres[i] = (cell + 0.5) * length
            cell_edges[segment * cells + cell + 1] += 1
    for k in range(1, len(cell_edges)):
        cell_edges[k] += cell_edges[k - 1]
    return cell_edges, centres


@kernel
def _fourier(frequencies: Array, in_cell: Array, span: float, cells: int) -> Array:
    """`Transform.fourier`, for nodes at these times from the centre of each cell."""
    order, nodes = len(in_cell), cells * len(in_cell)
    out = np.empty((2, (len(frequencies) + 1) // 2, (nodes + 1) // 2), np.float32)
    for k in range(out.shape[2]):
        time = (k // order + 0.5) * (span / cells) + in_cell[k % order] - span / 2
        share = 0.5 if 2 * k + 1 == nodes else 1.0  # a middle node is its own mirror image
        for j in range(out.shape[1]):
            angle = np.float32(2 * np.pi * frequencies[j] * time)
            out[0, j, k], out[1, j, k] = share * np.cos(angle), np.sin(angle)
    return out


@kernel
def _places(tau: Array, edges: Array, centres: Array, shift: float, half_cell: float) -> Array:
    """(2 n,) the samples `shift` before and after each time, from -1 to 1 across their cell."""
    out = np.empty(2 * len(tau))
    for segment in range(len(edges) - 1):
        for i in range(edges[segment], edges[segment + 1]):
            since = tau[i] - tau[edges[segment]] - centres[i]
            out[2 * i], out[2 * i + 1] = (since - shift) / half_cell, (since + shift) / half_cell
    return out


@kernel
def _chebyshev(x: Array, order: int) -> Array:
    values = np.ones((order, len(x)), np.float32)
    for i in range(len(x)):
        values[1, i] = x[i]
    for k in range(2, order):
        for i in range(len(x)):
            values[k, i] = 2 * values[1, i] * values[k - 1, i] - values[k - 2, i]
    return values
