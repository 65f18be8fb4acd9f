"""What a ladder's stage asks of its demodulations, answered from tables."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.fstat.local.demodulated import DemodulationCache, PiecewiseStatistic
from mcfollowup.fstat.tracks.kernel import whiten
from mcfollowup.fstat.tracks.layout import STRETCH, groups, sample_of, served, short, suits
from mcfollowup.fstat.tracks.table import TrackTable
from mcfollowup.observation.observation import Observation
from mcfollowup.space.balls import Bank
from mcfollowup.space.local import LocalPhase


@dataclass(eq=False, kw_only=True)
class TableCache(DemodulationCache):
    """The cache of one `stage`. It demodulates only for those who ask for the amplitudes.

    `phases` are the charts so far, and `form` says how far a table serves. Tables beyond those that
    were `made` at the start are not kept, so no value depends on how a search is shared out.
    """

    stage: Observation
    phases: list[LocalPhase]
    form: Array
    freedom: int
    made: tuple[TrackTable, ...] = ()

    def tables(self, centres: Array, reach: Array) -> Iterator[tuple[TrackTable, Array]]:
        """Tables for (K, size) centres and their (K, m, size) reach, each with its own indices."""
        phase, best = self.phases[0], np.full(len(centres), -1)
        least = np.full(len(centres), STRETCH**2)
        for k, table in enumerate(self.made):
            offsets = centres - table.centre
            squares = np.einsum("ij,ij->i", offsets @ self.form, offsets)
            near = np.flatnonzero(squares < least)
            near = near[phase.hertz(offsets[near]) <= STRETCH * table.hertz]
            best[near], least[near] = k, squares[near]
        for k in np.unique(best[best >= 0]):
            yield self.made[k], np.flatnonzero(best == k)
        left = np.flatnonzero(best < 0)
        for which in groups(centres[left], self.form):
            points = reach[left[which]].reshape(-1, centres.shape[1])
            table = TrackTable.over(self.data, phase, self.stage, points)
            yield table.with_freedom(self.freedom), left[which]

    def statistic(self, edges: Array, centres: Array, reach: Array) -> PiecewiseStatistic:
        return PiecewiseStatistic(list(self.tables(centres, reach)))

    def charts(self, points: Array) -> Iterator[tuple[LocalPhase, Array]]:
        """Only metrics come from these, so each serves as far as the orbit bends in a segment."""
        reach = self.coordinates.orbit_reach(self.stage.span, self.stage.longest_segment)
        left, known = np.arange(len(points)), list(self.phases)
        while len(left):
            if not known:
                known.append(LocalPhase.around(self.coordinates, self.observation, points[left[0]]))
                self.phases += known
            phase = known.pop(0)
            near = np.sum(((points[left] - phase.origin) / reach) ** 2, axis=1) <= 1
            if near.any():
                yield phase, left[near]
            left = left[~near]


def for_stage(
    cache: DemodulationCache, phase: LocalPhase, stage: Observation, banks: Sequence[Bank]
) -> DemodulationCache:
    """The same cache, with tables for these banks if they suit the stage around this phase."""
    known = cache.data, cache.observation, cache.coordinates, cache.kept
    phases = cache.phases if isinstance(cache, TableCache) else [phase]
    if short(cache.coordinates, stage) and phases[0].observation.geometry is not stage.geometry:
        phases = [LocalPhase.around(cache.coordinates, stage, phase.origin)]
    if not suits(phase := phases[0], stage):
        return DemodulationCache(*known) if isinstance(cache, TableCache) else cache
    patterns = phase.path.antenna * stage.amplitude_weights(phase.path.doppler.frequency)
    form, freedom = served(phase, stage), whiten(patterns, stage.edges)[1]
    cache = TableCache(*known, stage=stage, phases=phases, form=form, freedom=freedom)
    if not banks:
        return cache
    sample = sample_of(banks)
    return replace(cache, made=tuple(table for table, _ in cache.tables(sample, sample[:, None])))
