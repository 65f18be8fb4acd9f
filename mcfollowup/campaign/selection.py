"""The search that selects a trial's candidate: its grid, its losses and its threshold."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from mcfollowup.followup.method import Method
from mcfollowup.followup.outcome import Strength
from mcfollowup.followup.zoom.method import Zoom
from mcfollowup.job.populations import build_population
from mcfollowup.job.setup import Setup
from mcfollowup.job.thresholds import NoThreshold, Thresholds, thresholds_in
from mcfollowup.notices import notice
from mcfollowup.observation.observation import Observation
from mcfollowup.search.local_grid import grid_loss, lay_around
from mcfollowup.search.prediction import Hurdle
from mcfollowup.signals.population import Population
from mcfollowup.signals.source import Doppler
from mcfollowup.space.parameters import ParameterSpace

_SOURCES = 96  # without noise, that measure what a grid loses
SHARES = 16  # equally likely values that stand for their losses
_NO_MATTER = ("frequency", "strength", "level", "strays")
_LOSSES: dict[tuple[Any, ...], tuple[float, ...]] = {}


@dataclass(frozen=True)
class Selected:
    """The search's loudest template near an injection, and the mean 2F that it had to pass."""

    template: Doppler
    strength: Strength
    threshold: float
    templates: int

    @property
    def passed(self) -> bool:
        return self.strength.mean_two_f > self.threshold


@dataclass(frozen=True, eq=False)
class Search:
    """A job's `search`, in the segments of `observation`. Get one with `search_of`."""

    observation: Observation
    population: Population
    space: ParameterSpace
    thresholds: Thresholds
    mismatch: float
    loss: float | None

    @cached_property
    def sums(self) -> tuple[int, int]:
        """The segments, and their degrees of freedom: a single SFT sees one polarisation."""
        sizes = np.diff(self.observation.edges)
        return len(sizes), int(np.where(sizes == 1, 2, 4).sum())

    def hurdle(self, frequency: float) -> Hurdle:
        """What a source of this frequency must clear, were the noise Gaussian."""
        return _hurdle(self.thresholds.at(frequency), *self.sums, self.kept(frequency))

    def kept(self, frequency: float) -> tuple[float, ...]:
        """Equally likely shares of a source's SNR^2 that the search keeps."""
        share = self.weakening(frequency) ** 2
        return tuple(share * kept for kept in self._grid_keeps(frequency))

    def weakening(self, frequency: float) -> float:
        """The factor on a signal's amplitude that makes the mean loss that of `search.loss`."""
        if self.loss is None:
            return 1.0
        return math.sqrt(min((1 - self.loss) / np.mean(self._grid_keeps(frequency)), 1))

    def follow_up(self, method: Method[Any]) -> Method[Any]:
        """The method, ready for a candidate that may lie anywhere in a cell of the grid."""
        known = replace(
            method.uncertainty, mismatch=max(method.uncertainty.mismatch, self.mismatch)
        )
        method = replace(method, uncertainty=known)
        return (
            replace(method, refine=True) if isinstance(method, Zoom) and self.mismatch else method
        )

    def check(self, frequency: float) -> None:
        """Give notice of a `search.loss` that the grid alone exceeds."""
        if self.loss is not None and self.loss < (own := 1 - np.mean(self._grid_keeps(frequency))):
            notice(
                f"search.loss is unused: a grid of mismatch {self.mismatch:g} loses {own:.2f} "
                "already; lower search.mismatch"
            )

    @cached_property
    def _grid(self) -> tuple[Any, ...]:
        """All that the grid's loss depends on but the frequency, so that bands can share it."""
        keys = {key: value for key, value in vars(self.population).items() if key not in _NO_MATTER}
        listed = keys.pop("sources")
        drawn = repr(keys), None if listed is None else listed.tobytes()
        return self.observation, *drawn, self.space, self.mismatch

    def _grid_keeps(self, frequency: float) -> tuple[float, ...]:
        """Measured on sources without noise, once for each factor of 4 in frequency."""
        if not self.mismatch:
            return (1.0,)
        typical = 4.0 ** round(math.log(frequency, 4))
        if (key := (*self._grid, typical)) not in _LOSSES:
            population = replace(self.population, frequency=(typical, typical))
            flat, rng = replace(self.observation, curves={}), np.random.default_rng(0)
            losses = [
                grid_loss(lay_around(flat, one.doppler, self.space, self.mismatch, rng), one)
                for one in (population.draw(rng, trial) for trial in range(_SOURCES))
            ]
            for old in list(_LOSSES)[:-15]:
                _LOSSES.pop(old, None)
            means = np.sort(losses).reshape(SHARES, -1).mean(axis=1)
            _LOSSES[key] = tuple((1 - means.round(3)).tolist())
        return _LOSSES[key]


_hurdle = lru_cache(maxsize=64)(Hurdle)


@lru_cache(maxsize=4)
def search_of(setup: Setup) -> Search:
    """The search of a set-up whose job `searches`."""
    job, observation = setup.job, setup.observations.search
    assert job.search is not None
    band = (0.0, 0.0) if job.population.sources else job.population.frequency or (0.0, 0.0)
    return Search(
        observation,
        build_population(job, setup.inputs, setup.ref_time),
        setup.method.uncertainty.space,
        thresholds_in(job, setup.inputs, observation, *band),
        job.followup.search_mismatch if job.search.mismatch is None else job.search.mismatch,
        job.search.loss,
    )


def check_search(setup: Setup) -> None:
    """Refuse, before any trial runs, sources that have no threshold."""
    search, population = search_of(setup), setup.population
    ranges = [population.frequency]
    if population.sources is not None:
        waves = (Doppler.from_record(row).at(setup.ref_time) for row in population.sources)
        ranges = [(wave.frequency, wave.frequency) for wave in waves]
    try:
        for low, high in ranges:
            search.thresholds.check(low, high)
    except NoThreshold as error:
        raise setup.job.error(
            "search.threshold", f"{error}; add one, or move the sources"
        ) from None
    search.check(ranges[0][0])
