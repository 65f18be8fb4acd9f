"""Adaptive importance sampling, from a mixture that starts at the peaks and follows the samples.

Each round draws from components at the last rounds' samples, moved half-way uphill. A round is an
unbiased estimate of the evidence whatever its mixture, so the later rounds are pooled.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.followup.posterior.amplitudes import draw_amplitudes
from mcfollowup.followup.posterior.fringes import Comb
from mcfollowup.followup.posterior.mixture import Mixture, effective_size, resample
from mcfollowup.followup.posterior.peaks import Landscape
from mcfollowup.followup.posterior.priors import Priors

_BATCH, _ROUNDS = 1.5, 30  # a round's draws for each effective sample that is wanted; most rounds
_SPARE = 1.4  # times the effective samples that are wanted, as equal weights lose some
_CENTRES = 40, 256  # that follow the samples: with one peak, and at most
_FEW_PEAKS = 12  # fringes that are better followed one by one than as a comb
_DOMINANT = 10.0  # the log Bayes factor from which noise elsewhere in the region has no weight


@dataclass(frozen=True, eq=False)
class Draws:
    """Of `tried` draws, those inside the region: (m, size) points and (m, 4) amplitudes."""

    points: Array
    amplitudes: Array
    log_weights: Array
    tried: int

    @classmethod
    def pooled(cls, parts: list["Draws"]) -> "Draws":
        points, amplitudes, log_weights = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("points", "amplitudes", "log_weights")
        )
        return cls(points, amplitudes, log_weights, sum(part.tried for part in parts))

    @property
    def _top(self) -> float:
        return float(np.max(self.log_weights, initial=-1e300))

    @property
    def weights(self) -> Array:
        return np.exp(self.log_weights - self._top)

    @property
    def effective(self) -> float:
        return effective_size(self.weights)

    @property
    def log_evidence(self) -> float:
        """The logarithm of the mean weight: the Bayes factor, as the likelihood is over noise's."""
        return self._top + math.log(self.weights.sum() / self.tried + 1e-300)

    @property
    def evidence_error(self) -> float:
        return math.sqrt(max(1 / self.effective - 1 / self.tried, 0))


def sample(
    landscape: Landscape, priors: Priors, seeds: Array, effective: int, rng: np.random.Generator
) -> Draws:
    """Draw until there are `effective` samples, or the rounds run out."""
    likelihood, region, count = landscape.likelihood, landscape.region, int(_BATCH * effective)
    rounds: list[Draws] = []
    if not region.coordinates.dimensions:
        while len(rounds) < _ROUNDS and not (rounds and _enough(Draws.pooled(rounds), effective)):
            rounds.append(_weigh(landscape, priors, _Proposal(region.cover), 4 * count, rng))
        return Draws.pooled(rounds)

    peaks, heights = landscape.peaks(seeds, rng)
    shares = np.exp((heights - heights[0]) / 2)
    at_peaks = replace(landscape.around(peaks, 1.3), shares=shares / shares.sum())
    comb = Comb.through(peaks[0], next(likelihood.nearest(peaks[:1]))[0], region.shape)
    combed = 0.0 if comb is None else 0.8 if len(peaks) > _FEW_PEAKS else 0.2
    centres, anywhere = peaks[resample(shares, _CENTRES[0], rng)], likelihood.top < 4 * _DOMINANT
    for _ in range(_ROUNDS):
        some = centres[:: math.ceil(len(centres) / 8)]
        parts = [(0.65, landscape.around(centres)), (0.2, at_peaks)]
        parts += [(0.07, landscape.around(some, 2.5))]
        parts += [(0.15, landscape.around(some, 1.5, envelope=True))] if landscape.fringed else []
        parts += [(0.3, region.cover)] if anywhere else []
        proposal = _Proposal(Mixture.joined(parts))
        if comb:
            envelope = landscape.around(centres, envelope=True)
            proposal = replace(proposal, comb=comb, envelope=envelope, combed=combed)
        rounds.append(_weigh(landscape, priors, proposal, count, rng))
        # The first round only adapts. A round that finds a new peak spoils the pools that hold it,
        # so the best pool starts after it.
        pools = [Draws.pooled(rounds[k:]) for k in range(1, len(rounds) - 1)] or rounds[-1:]
        pool = max(pools, key=lambda draws: draws.effective)
        if len(rounds) > 2 and _enough(pool, effective):
            break
        if (recent := Draws.pooled(rounds[-3:])).effective:
            most = min(_CENTRES[0] + 2 * len(peaks) + 16 * max(len(rounds) - 3, 0), _CENTRES[1])
            centres = landscape.climb(_centres(recent, most, rng), 1, stride=0.5)[0]
            likelihood.serve(centres)
            anywhere = recent.log_evidence < _DOMINANT
    return pool


@dataclass(frozen=True, eq=False)
class _Proposal:
    """A mixture; but the share `combed` of the draws come from an envelope of fringes."""

    mixture: Mixture
    comb: Comb | None = None
    envelope: Mixture | None = None
    combed: float = 0.0

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        if self.comb is None or self.envelope is None:
            return self.mixture.draw(rng, count)
        own = round(self.combed * count)
        combed = self.comb.draw(self.envelope, rng, own)
        return np.vstack([combed, self.mixture.draw(rng, count - own)])

    def log_density(self, points: Array) -> Array:
        plain = self.mixture.log_density(points)
        if self.comb is None or self.envelope is None:
            return plain
        combed = self.comb.log_density(self.envelope, points) + math.log(self.combed)
        return np.logaddexp(combed, plain + math.log1p(-self.combed))


def _enough(draws: Draws, effective: int) -> bool:
    return draws.effective >= _SPARE * effective


def _weigh(
    landscape: Landscape, priors: Priors, proposal: _Proposal, count: int, rng: np.random.Generator
) -> Draws:
    likelihood, region = landscape.likelihood, landscape.region
    points = proposal.draw(rng, count)
    points = points[region.contains(points)]
    amplitudes, log_weights = draw_amplitudes(likelihood(points), priors, likelihood.unit, rng)
    log_weights -= proposal.log_density(points) + region.log_volume
    return Draws(points, amplitudes.T, log_weights, count)


def _centres(draws: Draws, count: int, rng: np.random.Generator) -> Array:
    """Samples, by weights that are evened out until no few of them take all the components."""
    weights = draws.weights
    for _ in range(8):
        if effective_size(weights) >= count / 2:
            break
        weights = weights**0.7
    return draws.points[rng.permutation(resample(weights, count, rng))]
