"""A box in coordinates where the phase is linear, so that one metric holds over the whole sky.

They are those of `ParameterSpace.slopes`. The orbit's and the sky's are scaled by the frequency, as
their phases are.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.observation.antenna import sky_frame
from mcfollowup.observation.observation import Observation
from mcfollowup.signals.orbit import SEARCHABLE
from mcfollowup.signals.source import SPINS, Doppler
from mcfollowup.signals.track import Track
from mcfollowup.space.box import SKY
from mcfollowup.space.metric import LinearPhase
from mcfollowup.space.parameters import ParameterSpace

_ANTENNA = 1.0  # mismatch per square radian from the antenna pattern, which the phase cannot see


@dataclass(frozen=True, eq=False)
class Flat:
    """The linear coordinates about `origin` that stand for the parameters `names`.

    `names` start with the frequency and keep the order of `box.COORDINATES`.
    """

    observation: Observation
    origin: Doppler
    names: Sequence[str]

    @cached_property
    def space(self) -> ParameterSpace:
        spins, moves = (tuple(n for n in self.names if n in of) for of in (SPINS, SEARCHABLE))
        return ParameterSpace(spins=spins, orbit=moves, sky=self.names[-1] in SKY)

    @property
    def inner(self) -> int:
        """How many coordinates come before the sky's three."""
        return len(self.space.linear)

    @property
    def has_sky(self) -> bool:
        return self.space.sky

    @cached_property
    def path(self) -> Track:
        return Track(self.observation.geometry, self.origin)

    @cached_property
    def _phase(self) -> LinearPhase:
        return LinearPhase.along(self.observation, self.path, self.space)

    @property
    def slopes(self) -> tuple[Array, Array]:
        """(size, n) each: the derivatives of each SFT's phase in cycles, and of its frequency."""
        return self._phase.slopes, self._phase.rates

    @property
    def stretch(self) -> Array | float:
        """Seconds at the star for each second at the barycentre."""
        return 1 - self.path.orbital[1] if self.origin.binary else 1.0

    @cached_property
    def _antenna(self) -> Array:
        return np.diag(_ANTENNA * (np.arange(self.space.size) >= self.inner))

    @cached_property
    def metric(self) -> Array:
        """(size, size) the metric of the sum over segments."""
        return self._phase.metric(self.observation.edges) + self._antenna

    @cached_property
    def _segment_metrics(self) -> Array:
        return self._phase.segment_metrics() + self._antenna

    @cached_property
    def slides(self) -> Array:
        """(N, size) the change of frequency that best imitates each coordinate in each segment."""
        metrics = self._segment_metrics
        return metrics[:, 0] / metrics[:, :1, 0]

    @cached_property
    def coarse_metrics(self) -> Array:
        """(N, size, size) each segment's own metric, less what a change of frequency undoes."""
        metrics = self._segment_metrics
        return metrics - metrics[:, :, :1] * self.slides[:, None]

    @cached_property
    def root(self) -> Array:
        """(size, size) takes coordinates to where a squared distance is a mismatch."""
        scale = np.sqrt(np.maximum(self.metric.diagonal(), 1e-300))
        values, vectors = np.linalg.eigh(self.metric / scale / scale[:, None])
        return np.sqrt(np.maximum(values, 1e-14))[:, None] * vectors.T * scale

    def jacobian(self, alpha: Array, delta: Array) -> Array:
        """(m, size, dim) the coordinates' derivatives by `names`, at m places on the sky."""
        out = np.zeros((len(alpha), self.space.size, len(self.names)))
        out[:, : self.inner, : self.inner] = np.eye(self.inner)
        _, east, north = sky_frame(alpha, delta)
        for k in range(self.inner, len(self.names)):
            out[:, self.inner :, k] = (
                east * np.cos(delta) if self.names[k] == "alpha" else north
            ).T
        return out

    def coordinates(self, offsets: Array, alpha: Array, delta: Array, frequency: Array) -> Array:
        """(size, m) from the (dim, m) offsets along `names`, whose sky part is not read."""
        scale = frequency / self.origin.frequency
        spins = len(self.space.spins)
        parts = [offsets[:spins], offsets[spins : self.inner] * scale]
        if self.has_sky:
            parts.append((sky_frame(alpha, delta)[0] - self.origin.direction[:, None]) * scale)
        return np.concatenate(parts)
