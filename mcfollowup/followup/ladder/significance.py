"""How rarely noise is as coherent as a candidate, on the data that selected it or on others.

In Gaussian noise, a longer stage's share of a shorter stage's sum follows a Beta law, whatever
that sum is. A search selects on the sum, so the share is a fair test on the very same data, and
an error in the noise floor cancels.

A given 2F is a larger share, and so far rarer, wherever the sum is lower. The trials therefore
count by the sum at their own place, and nearly all that matter lie at the top of its peak.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from mcfollowup.arrays import Array
from mcfollowup.followup.ladder.constants import ANY_SEARCH, FEW_SEGMENTS, LOUD_NOISE, PLAIN_TOO

_BISECTIONS = 14  # of the logarithm of 2F, from a range of a factor 3 to 1e-4


def too_loud_for_noise(two_f: float, freedom: int, templates: float = ANY_SEARCH) -> bool:
    """Whether a search of so many templates would not find such a sum in Gaussian noise."""
    return bool(special.chdtrc(freedom, two_f) * templates < 1)


def peak_height(two_f: float, freedom: int, rest: float = 1.0) -> float:
    """Effective peak height, (2F - dof)^2 / 2F, used to count independent trials.

    `rest` is what the shorter stage holds beside it, for each degree of freedom. Where that is
    small by chance, the share has a narrow peak of its own.
    """
    two_f /= min(max(rest, 1e-12), 1)
    return max(max(two_f - freedom, 0) ** 2 / max(two_f, 1), 1.0)


def peak_width(total: float, freedom: float) -> float:
    """The independent trials across a peak of the sum, for each unit of the finer metric.

    At a mismatch m the sum S has lost m (S - dof). That makes a coherent 2F of v rarer by
    exp(-k m), with k = v (S - dof) / 2S, so the trials within sqrt(pi / k) count. Each fills
    sqrt(2 pi / h), for the `peak_height` h. The ratio of the two hardly depends on v.
    """
    excess = max(total - freedom, math.sqrt(2 * freedom))
    return math.sqrt(total / excess * peak_height(LOUD_NOISE, 4) / LOUD_NOISE)


@dataclass(frozen=True, eq=False, kw_only=True)
class CoherenceTest:
    """The test of a stage with `freedom` degrees of freedom.

    Attributes
    ----------
    trials, total
        Independent templates, and the sum over the search's segments where they lie: one of each,
        or arrays. `total` has `total_freedom`, and is None on data that the search did not see.
    level
        The noise power over the floor's.
    whole_search
        The independent templates of this stage, were it run over all that the search covered.
    """

    freedom: int
    trials: float | Array
    total: float | Array | None
    total_freedom: int
    level: float = 1.0
    whole_search: float = ANY_SEARCH

    @property
    def plain_part(self) -> float:
        """The part of `p_fa` that goes to the plain 2F, where the search's segments are few."""
        if self.total is None or self.total_freedom > 4 * PLAIN_TOO:
            return 0.0
        return 0.9 if self.total_freedom <= 4 * FEW_SEGMENTS else 0.1

    def p_value(self, two_f: float) -> float:
        """The chance that noise gives so high a value in any trial, by the better test."""
        plain, part = special.chdtrc(self.freedom, two_f / self.level), self.plain_part
        expected = np.sum(self.trials) * plain if self.total is None else self._shares(two_f)
        if part:
            expected = min(expected / (1 - part), self.whole_search * plain / part)
        return -math.expm1(-expected)

    def threshold(self, p_fa: float) -> float:
        """The 2F whose p-value is `p_fa`."""
        for_plain, expected = -math.log1p(-p_fa) * np.array([self.plain_part, 1 - self.plain_part])
        tail = min(expected / np.sum(self.trials), 1)
        if self.total is None:
            return float(self.level * special.chdtri(self.freedom, tail))
        shared = math.inf
        if self._law[1]:
            shared = float(np.max(self.total) * special.betainccinv(*self._law, tail))
        for step in 3 ** (0.5 ** np.arange(1, _BISECTIONS)) if np.ndim(self.total) else ():
            shared /= step if self._shares(shared / step) < expected else 1
        plain = special.chdtri(self.freedom, for_plain / self.whole_search)
        return float(min(shared, self.level * plain))

    def _shares(self, two_f: float) -> float:
        """How many trials noise takes to this 2F, on average."""
        if not self._law[1] or self.total is None:
            return math.inf
        share = np.minimum(two_f / np.maximum(self.total, 1e-30), 1)
        return float(np.sum(self.trials * special.betainc(*self._law[::-1], 1 - share)))

    @property
    def _law(self) -> tuple[float, float]:
        return self.freedom / 2, max(self.total_freedom - self.freedom, 0) / 2
