"""The Fourier sum from SFTs to a row's frequencies, factored into three small matrices.

A row needs sum_i z_i exp(-2 pi i k step t_i) for each of its columns k. Over a narrow band that
exponential is smooth in both t and k, so it is known at Chebyshev nodes and interpolated:

1. neighbouring SFTs are summed onto a few nodes in each cell of time;
2. a dense matrix takes those nodes to a few nodes in each block of columns;
3. each block is interpolated to its columns.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.kernels import kernel
from mcfollowup.observation.geometry import MAX_DOPPLER
from mcfollowup.observation.observation import Observation

SAMPLE_OFFSET = 1 / math.sqrt(12)
"""An SFT stands as two samples, this share of its length before and after its midpoint."""

_TOLERANCE = 2e-4  # the largest error of one interpolation, against a unit exponential
_ORDERS = range(2, 17)


@dataclass(frozen=True, eq=False, kw_only=True)
class Transform:
    """The factored sum for one observation and one row width. All segments share the matrices.

    Attributes
    ----------
    width
        Columns a row, centred on the row's frequency.
    cell_edges
        Index of the first SFT in each cell of each segment, and then n.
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
    cell_edges: Array
    segment_first: Array
    centres: Array
    half_cell: float
    order: int
    cells: int
    frequencies: int
    fourier: Array
    refine: Array

    def spreading(self, tau: Array, sft_duration: float) -> Array:
        """Step 1, (2 n, order): each sample's weights on its cell's nodes, at barycentric times."""
        place = (tau - tau[self.segment_first] - self.centres) / self.half_cell
        shift = SAMPLE_OFFSET * sft_duration / self.half_cell
        return _lagrange(np.column_stack([place - shift, place + shift]).ravel(), self.order)


def factorise(observation: Observation, step: float, width: int, wander: float = 0.0) -> Transform:
    """Choose the cheapest factors for rows of at least `width` columns, `step` Hz apart.

    `wander` is how many seconds an orbit can add to a time within one segment.
    """
    time, edges = observation.geometry.time, observation.edges
    sizes = np.diff(edges)
    segment_first = np.repeat(edges[:-1], sizes)
    since = time - time[segment_first]
    span = float(since.max()) + 1
    margin = SAMPLE_OFFSET * observation.sft_duration + MAX_DOPPLER * span + wander

    width, frequencies, refine = _columns(step, width, span / 2 + margin)
    rate = np.pi * step * (width - 1)  # radians a second at the outermost column

    def cells_for(order: int) -> float:
        room = _reach(order) / max(rate, 1e-30) - margin
        return math.ceil(span / 2 / room) if room > 0 else math.inf

    samples = 2 * len(time) / len(sizes)
    order = min(_ORDERS, key=lambda p: p * (samples + cells_for(p) * len(frequencies) / 2))
    cells = int(cells_for(order))
    length = span / cells
    half_cell = length / 2 + margin
    cell = (since / length).astype(int)
    label = np.repeat(np.arange(len(sizes)) * cells, sizes) + cell

    nodes = ((np.arange(cells)[:, None] + 0.5) * length + half_cell * _nodes(order)).ravel()
    halves = frequencies[: (len(frequencies) + 1) // 2], nodes[: (len(nodes) + 1) // 2] - span / 2
    angle = (2 * np.pi * np.outer(*halves)).astype(np.float32)
    fourier = np.array([np.cos(angle), np.sin(angle)])
    fourier[0, :, len(nodes) // 2 :] /= 2  # a middle node is its own mirror image
    return Transform(
        width=width,
        cell_edges=np.searchsorted(label, np.arange(len(sizes) * cells + 1)),
        segment_first=segment_first,
        centres=(cell + 0.5) * length,
        half_cell=half_cell,
        order=order,
        cells=cells,
        frequencies=len(frequencies),
        fourier=fourier,
        refine=refine,
    )


def _columns(step: float, width: int, half_span: float) -> tuple[int, Array, Array]:
    """The padded width, the frequencies that step 2 evaluates, and step 3."""
    per_column = np.pi * step * half_span  # a block of c columns swings by (c - 1) times this
    blocks = max(1, math.ceil(width * per_column / _reach(_ORDERS[-1])))
    size = math.ceil(width / blocks)
    order = next((p for p in _ORDERS if _reach(p) >= (size - 1) * per_column), size)
    if 2 * order >= size:
        return width, step * (np.arange(width) - (width - 1) / 2), np.empty((0, 0), np.float32)
    centres = size * (np.arange(blocks) - (blocks - 1) / 2)
    frequencies = step * (centres[:, None] + (size - 1) / 2 * _nodes(order)).ravel()
    return blocks * size, frequencies, _lagrange(np.arange(size) * (2 / (size - 1)) - 1, order)


@cache
def _reach(order: int) -> float:
    """The largest theta for which `order` nodes interpolate exp(i theta x) on [-1, 1]."""
    return 2 * (_TOLERANCE * math.factorial(order) / 2) ** (1 / order)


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
def _chebyshev(x: Array, order: int) -> Array:
    values = np.ones((order, len(x)), np.float32)
    for i in range(len(x)):
        values[1, i] = x[i]
    for k in range(2, order):
        for i in range(len(x)):
            values[k, i] = 2 * values[1, i] * values[k - 1, i] - values[k - 2, i]
    return values
