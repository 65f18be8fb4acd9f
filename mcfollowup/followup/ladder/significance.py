"""How rarely noise is as coherent as a candidate, on the data that selected it or on others.

In Gaussian noise, a longer stage's share of a shorter stage's sum follows a Beta law, whatever
that sum is. A search selects on the sum, so the share is a fair test on the very same data, and
an error in the noise floor cancels.
"""

import math
from dataclasses import dataclass

from scipy import special

from mcfollowup.followup.ladder.constants import ANY_SEARCH, PLAIN_TOO


def too_loud_for_noise(two_f: float, freedom: int) -> bool:
    """Whether not even the largest search would find such a sum in Gaussian noise."""
    return bool(special.chdtrc(freedom, two_f) * ANY_SEARCH < 1)


def peak_height(two_f: float, freedom: int, rest: float = 1.0) -> float:
    """Effective peak height, (2F - dof)^2 / 2F, used to count independent trials.

    `rest` is what the shorter stage holds beside it, for each degree of freedom. Where that is
    small by chance, the share has a narrow peak of its own.
    """
    two_f /= min(max(rest, 1e-12), 1)
    return max(max(two_f - freedom, 0) ** 2 / max(two_f, 1), 1.0)


@dataclass(frozen=True, kw_only=True)
class CoherenceTest:
    """The test of a stage with `freedom` degrees of freedom, over `trials` independent templates.

    `total` is the sum over the search's segments at the same template, with its `total_freedom`;
    it is None on data that the search did not see. `level` is the noise power over the floor's.
    """

    freedom: int
    trials: float
    total: float | None
    total_freedom: int
    level: float = 1.0

    @property
    def weak(self) -> bool:
        """Whether the search's segments are so few that the plain 2F is tested too."""
        return self.total is not None and self.total_freedom <= 4 * PLAIN_TOO

    def p_value(self, two_f: float) -> float:
        """The chance that noise gives so high a value in any trial. Two tests pay double."""
        plain = special.chdtrc(self.freedom, two_f / self.level)
        expected = self.trials * plain
        if self.total is not None:
            share = min(two_f / self.total, 1) if self.total > 0 else 0.0
            expected = (
                self.trials * special.betaincc(*self._law, share) if self._law[1] else math.inf
            )
        if self.weak:
            expected = 2 * min(expected, ANY_SEARCH * plain)
        return -math.expm1(-expected)

    def threshold(self, p_fa: float) -> float:
        """The 2F whose p-value is `p_fa`."""
        expected = -math.log1p(-p_fa) / (1 + self.weak)
        tail = min(expected / self.trials, 1)
        if self.total is None:
            return float(self.level * special.chdtri(self.freedom, tail))
        shared = self.total * special.betainccinv(*self._law, tail) if self._law[1] else math.inf
        plain = special.chdtri(self.freedom, expected / ANY_SEARCH) if self.weak else math.inf
        return float(min(shared, self.level * plain))

    @property
    def _law(self) -> tuple[float, float]:
        return self.freedom / 2, max(self.total_freedom - self.freedom, 0) / 2
