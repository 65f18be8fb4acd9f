"""The part of a search's StackSlide grid that lies around one wave, and what the grid loses.

The grid is an A_n* lattice in the StackSlide metric, as Weave's is. Seen from a source that knows
nothing of it, such a lattice is shifted by a point that is uniform in its cell. So the shift is
drawn, and the source only chooses which of the templates are worth computing.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.observation.antenna import SINGULAR
from mcfollowup.observation.observation import Observation
from mcfollowup.signals.source import Doppler, Source
from mcfollowup.space.balls import ball_volume
from mcfollowup.space.lattice import cover, thickness
from mcfollowup.space.local import LocalPhase
from mcfollowup.space.parameters import ParameterSpace
from mcfollowup.space.start import Uncertainty

# Added to the root of the grid's mismatch. A template further out keeps under half of what the
# nearest does, so noise hardly ever makes it the loudest of a signal near a threshold.
_MARGIN = 0.9
_MOST = 3000  # templates in the part, beyond which it is made smaller, down to the grid's mismatch
_NEAREST = 24  # templates, among which a signal without noise has its loudest


@dataclass(frozen=True, eq=False)
class LocalGrid:
    """(m, size) `points` in the coordinates of `phase`, nearest to its origin first."""

    phase: LocalPhase
    points: Array


def lay_around(
    observation: Observation,
    wave: Doppler,
    space: ParameterSpace,
    mismatch: float,
    rng: np.random.Generator,
) -> LocalGrid:
    """The templates near a wave, of a grid that leaves no point further than `mismatch`."""
    region = Uncertainty(space, mismatch).around(observation, wave)
    phase, dimensions = region.phase, region.coordinates.dimensions
    generator, nodes, radius = _nodes(dimensions, mismatch)
    shift = rng.random(dimensions)
    steps = nodes + generator @ (shift - 0.5)
    squares = np.einsum("ij,ij->i", steps, steps)
    order = np.argsort(squares, kind="stable")[: np.count_nonzero(squares <= radius**2)]
    ball = region.balls(region.metric, mismatch, phase.origin[None])
    return LocalGrid(phase, ball.move(np.zeros(len(order), int), steps[order]))


@cache
def _nodes(dimensions: int, mismatch: float) -> tuple[Array, Array, float]:
    """A lattice of covering radius 1: its generator, the points that a part may need, its reach."""
    density = thickness("anstar", dimensions) * ball_volume(dimensions)
    radius = min(1 + _MARGIN / math.sqrt(mismatch), (_MOST / density) ** (1 / dimensions))
    radius = max(radius, 1.01)
    generator = cover("anstar", np.eye(dimensions), 1.0).generator
    corners = np.array(np.meshgrid(*[[-0.5, 0.5]] * dimensions)).reshape(dimensions, -1)
    reach = radius + np.linalg.norm(generator @ corners, axis=0).max()
    lattice = cover("anstar", np.eye(dimensions) * max(reach - 1, 0.1) ** 2, 1.0, ellipsoid=True)
    parts = []
    for bases, first, stop in lattice.rows():
        points = np.repeat(bases, counts := stop - first, axis=0)
        along = np.arange(len(points)) - np.repeat(np.cumsum(counts) - counts - first, counts)
        points[:, 0] += lattice.spacing * along
        parts.append(points)
    return generator, np.vstack(parts), radius


def grid_loss(grid: LocalGrid, source: Source) -> float:
    """The share of a steady source's SNR^2 that its best template misses, without any noise.

    The grid lies around this source. Each segment fits its own amplitudes, which undoes some of a
    template's error, so the loss is less than the mismatch in the metric.
    """
    phase, observation = grid.phase, grid.phase.observation
    ab = phase.path.antenna * observation.amplitude_weights(source.doppler.frequency)
    signal = source.with_h0(1.0).amplitudes @ ab
    cycles = (grid.points[:_NEAREST] - phase.origin) @ phase.slopes
    angle = (math.tau * (cycles - np.rint(cycles))).astype(np.float32)
    turned = (np.cos(angle) + 1j * np.sin(angle))[:, None] * (ab * signal).astype(np.complex64)
    sums = observation.segment_sums(turned)
    inverses = np.linalg.pinv(observation.segment_sums(ab[:, None] * ab).T, SINGULAR, True)
    kept = np.einsum("kis,sij,kjs->k", sums.conj(), inverses, sums).real
    return max(1 - float(kept.max() / np.sum(np.abs(signal) ** 2)), 0.0)
