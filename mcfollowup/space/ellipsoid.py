"""Ellipsoids around a point: Fisher regions, and the reach of a search's mismatch."""

import math
from dataclasses import dataclass

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.observation.observation import Observation
from mcfollowup.signals.source import Doppler
from mcfollowup.space.chart import Chart
from mcfollowup.space.metric import (
    analytic_stackslide_root,
    inverse_root,
    numerical_metric,
    phase_mismatch,
)
from mcfollowup.space.parameters import ALL_SKY, ParameterSpace

_FEW_ORBITS = 1.5
_MAX_CUTS = 8


@dataclass(frozen=True, eq=False)
class Ellipsoid:
    """The offsets in `chart` onto which the upper-triangular `factor` maps the unit ball."""

    chart: Chart
    factor: Array

    @property
    def bands(self) -> dict[str, float]:
        """Half-widths along the coordinates (eq:15)."""
        return dict(
            zip(self.chart.names, np.linalg.norm(self.factor, axis=1).tolist(), strict=True)
        )

    def scaled(self, scale: float) -> "Ellipsoid":
        return Ellipsoid(self.chart, self.factor * scale)

    def draw(self, rng: np.random.Generator) -> Doppler:
        """A point uniform in the volume of the part that lies on the sky."""
        size = len(self.factor)
        # Dropping two coordinates of a point on a sphere leaves one that is uniform in the ball.
        sphere = rng.standard_normal((64, size + 2))
        radii = np.sqrt(np.add.reduce(sphere * sphere, 1, keepdims=True))
        offsets = sphere[:, :size] / radii @ self.factor.T
        return self.chart.point(offsets[self.chart.on_sky(offsets).argmax()])


def mismatch_ellipsoid(
    observation: Observation,
    centre: Doppler,
    mismatch: float,
    space: ParameterSpace = ALL_SKY,
    *,
    analytic: bool = False,
) -> Ellipsoid:
    """Everything within a StackSlide `mismatch` of `centre`.

    A mismatch of 1 / rho^2 gives the 1-sigma Fisher ellipsoid (eq:16). The chart's origin is the
    centre at the middle of the observation, where the metric is best conditioned. A binary
    has no analytic metric, so it always gets the numerical one.
    """
    origin, analytic = centre.at(observation.middle), analytic and not centre.binary
    space = space.of(centre)
    chart = Chart(origin=origin, epoch=observation.middle, analytic=analytic, space=space)
    if analytic:
        return Ellipsoid(chart, analytic_stackslide_root(observation, space) * math.sqrt(mismatch))
    fisher = numerical_metric(observation, origin, space) / mismatch
    fisher += np.diag(chart.extents**-2.0)
    if space.orbit and observation.span < _FEW_ORBITS * origin.period:
        fisher = _straight_part(observation, chart, fisher, mismatch)
    return Ellipsoid(chart, inverse_root(fisher))


def _straight_part(observation: Observation, chart: Chart, fisher: Array, mismatch: float) -> Array:
    """Cut an ellipsoid short along the orbit's coordinates until its ends keep the mismatch.

    Over part of one orbit, many orbits give nearly one phase. They lie along a curved valley, of
    which an ellipsoid can follow only a piece.
    """
    fisher, size = fisher.copy(), len(chart.space.linear)
    axes = np.arange(len(chart.space.spins), size)
    for _ in range(_MAX_CUTS):
        root = inverse_root(fisher[:size, :size])  # at the origin's place on the sky
        reach = np.linalg.norm(root[axes], axis=1)
        ends = np.zeros((len(axes), len(fisher)))
        ends[:, :size] = root[axes] @ root.T / reach[:, None]
        worst = max(phase_mismatch(observation, chart.origin, chart.point(end)) for end in ends)
        if worst <= 1.5 * mismatch:
            break
        fisher[axes, axes] += math.sqrt(worst / mismatch) / (len(axes) * reach**2)
    return fisher
