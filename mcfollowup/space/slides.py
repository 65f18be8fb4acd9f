"""Within a short segment, a step in any parameter is nearly a step in frequency: its *slide*."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.space.metric import LinearPhase

SPARE = 4
"""Columns beyond the templates' on each side of a spectrum, in which their peaks can be climbed."""

# The share of SNR^2 that what the slides leave may cost a template. With what the fine bins and the
# columns lose, it takes the place of the 2% each of blocks and of a shared demodulation.
_REMAINDER = 0.025
_COLUMNS = 4  # in 1 / T, for the longest segment's length T
_PROBES = 12  # segments that stand for all


@dataclass(frozen=True, eq=False)
class Slides:
    """How the offsets from one wave look in the N segments that start at the SFTs `edges`.

    Attributes
    ----------
    hertz, columns
        The frequency step of the segments' spectra, and (size, N) the slides in such steps.
    remainder
        (size, size) `offset @ remainder` is of length 1 where the slides no longer serve.
    """

    edges: Array
    hertz: float
    columns: Array
    remainder: Array

    @classmethod
    def of(cls, phase: LinearPhase, edges: Array) -> "Slides":
        """Fit a line in time to each coordinate's phase, in each segment and within its SFTs."""
        time, duration = phase.observation.geometry.time, phase.observation.sft_duration
        weights, first = phase.weights, edges[:-1]
        hertz = 1 / (_COLUMNS * float(np.max(time[edges[1:] - 1] - time[first]) + duration))
        time, within = time - time[0], weights * (duration**2 / 12)
        middles = np.add.reduceat(weights * time, first) / np.add.reduceat(weights, first)
        time -= np.repeat(middles, np.diff(edges))
        moments = np.add.reduceat(weights * time**2 + within, first)
        products = phase.slopes * (weights * time)
        products += phase.rates * within
        slides = np.add.reduceat(products, first, axis=1) / moments
        metric = phase.metric(edges)
        left = metric - math.tau**2 * (slides * moments) @ slides.T
        left += 1e-9 * np.diag(metric.diagonal())  # above the rounding of that difference
        return cls(edges, hertz, slides / hertz, root_of(left / _REMAINDER))

    @cached_property
    def probes(self) -> Array:
        """(k, size) the slides of a few segments across the data."""
        return self.columns.T[np.linspace(0, len(self.edges) - 2, _PROBES).astype(int)]

    def width(self, offsets: Array) -> float:
        """About the columns that a segment needs for a few offsets."""
        return float(np.ptp(self.probes @ offsets.T, axis=1).mean()) + 2 * SPARE + 4

    @cached_property
    def single(self) -> tuple[Array, Array]:
        """A basis that leaves no large terms that cancel, and the slides in it as float32."""
        inner = self.columns @ self.columns.T
        scale = np.sqrt(inner.diagonal()) + 1e-300
        turn = np.linalg.eigh(inner / scale / scale[:, None])[1]
        return scale[:, None] * turn, ((turn.T / scale) @ self.columns).astype(np.float32)


def root_of(metric: Array) -> Array:
    """R with R @ R.T a metric that may be singular, and whose entries span many decades."""
    scale = np.sqrt(np.abs(metric.diagonal())) + 1e-300
    values, vectors = np.linalg.eigh(metric / scale / scale[:, None])
    return scale[:, None] * vectors * np.sqrt(np.maximum(values, 0))
