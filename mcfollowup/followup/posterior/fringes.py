"""A density that follows any number of fringes: their envelope, squeezed onto them.

Between two runs a signal's cycles cannot be counted, so the likelihood repeats wherever the phase
of one run against the other changes by a whole cycle. That phase is linear in a point. A draw from
the envelope keeps its whole cycles, and a change in its spins takes the rest towards zero.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from mcfollowup.arrays import Array
from mcfollowup.followup.posterior.likelihood import Patch
from mcfollowup.followup.posterior.mixture import Mixture
from mcfollowup.space.metric import inverse_root

_SCALE = 0.75  # of a fringe's standard deviation; the logistic law is then 1.36 times as wide
_SINGULAR = 1e8


@dataclass(frozen=True, eq=False)
class Comb:
    """The fringes of G gaps, one of which passes through `origin`.

    Attributes
    ----------
    slopes, moves
        (G, size) the cycles across each gap for an offset, and the offset that adds one cycle.
    scales
        (G,) of the logistic law that the squeezed phases follow, in cycles.
    """

    origin: Array
    slopes: Array
    moves: Array
    scales: Array

    @classmethod
    def through(cls, peak: Array, patch: Patch, prior: Array) -> "Comb | None":
        """None if the spins and the orbit cannot set each gap's phase. `prior` is a precision."""
        slopes, variances = patch.across_gaps
        k = len(patch.sums.demodulated.phase.coordinates.linear)
        if not 0 < len(slopes) <= k:
            return None
        root = inverse_root((patch.envelope + prior)[:k, :k])
        if not np.linalg.cond(whitened := slopes[:, :k] @ root) < _SINGULAR:
            return None
        moves = np.zeros(slopes.shape)
        moves[:, :k] = (root @ np.linalg.pinv(whitened)).T
        return cls(peak, slopes, moves, _SCALE * np.sqrt(variances))

    def draw(self, envelope: Mixture, rng: np.random.Generator, count: int) -> Array:
        points = envelope.draw(rng, count)
        even = self._rest(points)
        return points + (2 * self.scales * np.arctanh(2 * even * self._held) - even) @ self.moves

    def log_density(self, envelope: Mixture, points: Array) -> Array:
        rest = self._rest(points)
        even = np.tanh(rest / (2 * self.scales)) / (2 * self._held)
        logistic = special.log_expit(rest / self.scales) + special.log_expit(-rest / self.scales)
        squeeze = np.sum(logistic - np.log(self.scales * self._held), axis=1)
        return envelope.log_density(points + (even - rest) @ self.moves) + squeeze

    @property
    def _held(self) -> Array:
        """(G,) the logistic law's share within half a cycle."""
        return np.tanh(1 / (4 * self.scales))

    def _rest(self, points: Array) -> Array:
        cycles = (points - self.origin) @ self.slopes.T
        return cycles - np.rint(cycles)
