"""Template grids: a lattice over an ellipsoid's region, as rows along the frequency axis."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.signals.source import Doppler
from mcfollowup.space.chart import Chart
from mcfollowup.space.ellipsoid import Ellipsoid
from mcfollowup.space.lattice import Kind, Lattice, cover, thickness


@dataclass(frozen=True, eq=False, kw_only=True)
class Rows:
    """m rows of templates. Row i holds the frequencies `spins[0, i] + k step`, `first <= k < stop`.

    `spins` is (4, m), `orbit` (5, m) or None for isolated sources, and the other arrays (m,).
    """

    alpha: Array
    delta: Array
    spins: Array
    first: Array
    stop: Array
    step: float
    ref_time: float
    orbit: Array | None = None

    def __len__(self) -> int:
        return len(self.alpha)

    @property
    def count(self) -> int:
        """The number of templates."""
        return int((self.stop - self.first).sum())

    def template(self, row: int, k: float = 0) -> Doppler:
        spins = self.spins[:, row].tolist()
        spins[0] += k * self.step
        orbit = None if self.orbit is None else self.orbit[:, row]
        return Doppler.from_spins(self.alpha[row], self.delta[row], spins, self.ref_time, orbit)

    def take(self, which: Array | slice) -> "Rows":
        return Rows(
            alpha=self.alpha[which],
            delta=self.delta[which],
            spins=self.spins[:, which],
            first=self.first[which],
            stop=self.stop[which],
            step=self.step,
            ref_time=self.ref_time,
            orbit=None if self.orbit is None else self.orbit[:, which],
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Grid:
    """Templates around the origin of a chart.

    Attributes
    ----------
    edges
        (dim, dim) columns from the centre of the covered box to its faces. They are orthogonal in
        the metric, and the first is a pure change of frequency.
    half_widths
        (dim,) their lengths in the metric.
    searched
        The edges that the lattice runs along. One template spans each of the others.
    """

    chart: Chart
    edges: Array
    half_widths: Array
    searched: Array
    lattice: Lattice

    @property
    def count(self) -> int:
        return self.lattice.count

    @cached_property
    def axes(self) -> Array:
        """(dim, n) the chart offsets of unit steps along the lattice's coordinates."""
        return self.edges[:, self.searched] / self.half_widths[self.searched]

    @cached_property
    def step(self) -> float:
        """The frequency step within a row; 0 if frequency is not searched."""
        return self.lattice.spacing * float(self.axes[0, 0]) if self.searched[0] == 0 else 0.0

    @property
    def row_length(self) -> int:
        """The most templates that a row can hold."""
        return int(2 * self.lattice.limits[0] / self.lattice.spacing) + 1 if self.step else 1

    def rows(self, part: int = 0, parts: int = 1) -> Iterator[Rows]:
        """Yield every template once, in chunks of bounded size; or one part's share of them."""
        for points, first, stop in self.lattice.rows(part, parts):
            if not self.step:  # each template is a row of its own
                steps = np.concatenate([np.arange(*ends) for ends in zip(first, stop, strict=True)])
                points = np.repeat(points, stop - first, axis=0)
                points[:, 0] += steps * self.lattice.spacing
                first, stop = np.zeros_like(steps), np.ones_like(steps)
            offsets = points @ self.axes.T
            alpha, delta, spins = self.chart.physical(offsets)
            yield Rows(
                alpha=alpha,
                delta=delta,
                spins=spins,
                first=first,
                stop=stop,
                step=self.step,
                ref_time=self.chart.origin.ref_time,
                orbit=self.chart.orbits(offsets),
            )


@dataclass(frozen=True, eq=False)
class Hull:
    """The box that holds an ellipsoid: along frequency, and along its principal axes across that.

    `edges` and `half_widths` are as in `Grid`. `covariance` (dim, dim) is the ellipsoid in units of
    the metric along those edges.
    """

    edges: Array
    half_widths: Array
    covariance: Array

    @classmethod
    def of(cls, factor: Array, metric: Array) -> "Hull":
        """That of the ellipsoid with this `Ellipsoid.factor`."""
        root = math.sqrt(metric[0, 0])
        along = metric[0] @ factor / root
        across = factor[:, 1:].copy()
        across[0] -= along[1:] / root
        squares, turn = np.linalg.eigh(across.T @ metric @ across)
        half = np.sqrt([along @ along, *np.maximum(squares, 1e-30)])
        edges = np.zeros(metric.shape)
        edges[0, 0], edges[:, 1:] = half[0] / root, across @ turn
        covariance = np.diag(half**2)
        covariance[0, 1:] = covariance[1:, 0] = along[1:] @ turn * half[1:]
        return cls(edges, half, covariance)

    def grid(
        self,
        chart: Chart,
        mismatch: float,
        lattice: Kind,
        region: Literal["box", "ellipsoid"],
        offset: Array | None,
        scale: float = 1.0,
    ) -> Grid:
        """Cover it, or only its ellipsoid, grown by `scale`, to a maximal `mismatch`."""
        edges, half = self.edges * scale, self.half_widths * scale
        searched, spent = _dimensions(half.tolist(), mismatch, lattice)
        covariance = self.covariance.take(searched, 0).take(searched, 1) * scale**2
        inside = region == "ellipsoid"
        laid = cover(lattice, covariance, mismatch - spent, ellipsoid=inside, offset=offset)
        return Grid(chart=chart, edges=edges, half_widths=half, searched=searched, lattice=laid)


def lay_grid(
    around: Ellipsoid,
    metric: Array,
    mismatch: float,
    *,
    lattice: Kind = "cubic",
    region: Literal["box", "ellipsoid"] = "box",
    offset: Array | None = None,
) -> Grid:
    """Cover an ellipsoid, or the box that holds it, to a maximal `mismatch` in `metric`."""
    return Hull.of(around.factor, metric).grid(around.chart, mismatch, lattice, region, offset)


def _dimensions(half: list[float], mismatch: float, kind: Kind) -> tuple[Array, float]:
    """The directions that give the most templates (eq:24), and the mismatch that the rest use up.

    The rest may use half of the mismatch. Beyond that, the widest of them is searched too.
    """
    order = sorted(range(len(half)), key=half.__getitem__, reverse=True)
    widths, volume, counts = sorted(half, reverse=True), 1.0, []
    for n, width in enumerate(widths, 1):
        volume *= 2 * width / math.sqrt(mismatch)
        counts.append(thickness(kind, n) * volume)
    n = 1 + counts.index(max(counts))
    while (spent := sum([width**2 for width in widths[n:]])) > mismatch / 2:
        n += 1
    return np.array(sorted(order[:n])), spent
