"""Where a campaign for limits puts its injections: at the SNRs where detection turns.

Whether a source is found is a sharp function of its SNR, and the spread of the population's SNR at
a given h0 is known exactly. So few trials are needed, if most of them lie where that function
turns. The rest are louder, to show what the follow-up, a veto or a line takes from loud sources.
The prediction places them, so a trial depends on no other.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.campaign.selection import search_of
from mcfollowup.job.setup import Setup
from mcfollowup.observation.observation import Observation
from mcfollowup.search.response import GOLDEN, axes
from mcfollowup.signals.population import Population
from mcfollowup.signals.source import Source
from mcfollowup.signals.track import antenna_matrix

# Below these, a follow-up confirms little whatever the threshold: an SNR^2 in all the data, and
# standard deviations of the StackSlide sum. They only steer the injections.
_LEAST_SNR2, _LEAST_SIGMAS = 50.0, 3.5
_LOUDEST = 12.0  # times the SNR of the turn


@dataclass(frozen=True)
class Placement:
    """A law of x = ln(SNR / `turn`), for a chance of detection that rises over `width` in x.

    `spread` is the range in x of the population at one h0, over its orientations.
    """

    turn: float
    width: float
    spread: float

    def draw(self, share: float) -> float:
        """The SNR below which this share of the injections lie."""
        x, density = self._table
        steps = np.append(0, np.cumsum((density[1:] + density[:-1]) / 2 * np.diff(x)))
        return self.turn * math.exp(np.interp(share, steps, x))

    def density(self, snr: float) -> float:
        """The probability density of an injection's ln SNR."""
        return float(np.interp(math.log(snr / self.turn), *self._table))

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        """A core at the turn; a body where the sources at the limit lie; and a thin, wide floor.

        The best density is that of the sources at the limit times sqrt(p (1 - p)).
        """
        width = min(self.width, 0.5)
        x = np.linspace(-max(5 * width, 0.5), math.log(_LOUDEST), 600)
        top = 2.5 * width + self.spread * 0.8
        parts = (
            (0.55, np.exp(-(((x - (0.3 if self.spread else 0.9) * width) / width) ** 2) / 2.5)),
            (0.33, 1 / (1 + np.exp(-x / (width / 2))) / (1 + np.exp((x - top) / 0.1))),
            (0.12, np.ones(len(x))),
        )
        return x, np.sum([share * part / np.trapezoid(part, x) for share, part in parts], axis=0)


@dataclass(frozen=True, eq=False, kw_only=True)
class PlacedPopulation(Population):
    """The sources of one band, with their SNR from the `placement` at their frequency.

    Frequencies step through the band by the golden ratio from the share `first` of it, so that any
    number of trials cover it evenly, and a narrow disturbance gets its due.
    """

    placement: Callable[[float], Placement]
    orientation: str
    first: float

    def draw(self, rng: np.random.Generator, trial: int) -> Source:
        low, high = self.frequency
        frequency = low + (high - low) * ((self.first + trial * GOLDEN) % 1)
        return Population.draw(replace(self, frequency=(frequency, frequency)), rng, trial)

    def scale(self, source: Source, observation: Observation, rng: np.random.Generator) -> Source:
        snr = self.placement(source.doppler.frequency).draw(rng.random())
        if self.orientation == "best":
            source = replace(source, cosi=math.copysign(1, source.cosi))
        elif self.orientation == "worst":
            strongest = float(axes(antenna_matrix(observation, source.doppler))[1])
            source = replace(source, cosi=0.0, psi=strongest + math.pi / 4)
        level = 4 + snr**2 / observation.segment_count
        fixed = replace(self, strength="mean_two_f", level=(level, level))
        return Population.scale(fixed, source, observation, rng)


class BandSetup(Setup):
    """One band of a job that has `limits`."""

    @cached_property
    def population(self) -> Population:
        job, plain = self.job, super().population
        assert job.limits is not None
        seed = [job.seed, round(plain.frequency[0] * 1e6)]
        return PlacedPopulation(
            **vars(plain),
            placement=self.placement,
            orientation=job.limits.orientation,
            first=np.random.default_rng(seed).random(),
        )

    def placement(self, frequency: float) -> Placement:
        hurdle, keys = search_of(self).hurdle(frequency), self.job.limits
        assert keys is not None
        least = max(_LEAST_SNR2, _LEAST_SIGMAS * math.sqrt(2 * hurdle.freedom)) * keys.follow_up
        if hurdle.turn**2 < least:
            hurdle = replace(hurdle, mean_two_f=4 + least / hurdle.segments, kept=(1.0,))
        spread = math.log(8) / 2 * (keys.orientation == "isotropic")
        return _placement(hurdle.turn, hurdle.width, spread)


_placement = lru_cache(maxsize=64)(Placement)
