"""The demodulations that have been made of one candidate's data, and the templates they serve."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.fstat.cost import fine_room
from mcfollowup.fstat.local.blocks import DemodulatedSFTs, Statistic, fit_in_segments
from mcfollowup.fstat.local.fine import FineBins
from mcfollowup.fstat.local.groups import sample, some_of
from mcfollowup.fstat.local.sharing import for_blocks, for_slides
from mcfollowup.fstat.local.slid import SlidStatistic
from mcfollowup.fstat.tracks.table import TrackTable
from mcfollowup.observation.observation import Observation
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.space.local import SHARED_BINS, Coordinates, LocalPhase

__all__ = ["DemodulatedSFTs", "DemodulationCache", "PiecewiseStatistic", "fit_in_segments"]

_KEPT_SFTS = 1_000_000  # over all the demodulations that are kept
_KEPT_VALUES = 1e7  # of the spectra that are kept for a stage's peaks
_APART = 4 * SHARED_BINS  # rms; templates that spread less, as sidebands do, need few demodulations
_FEW = 20  # templates, such as the tops of a stage's peaks, for which no fine bins are made
_PROBES = 16  # SFTs in which the outermost templates are looked for
_SPARE = 0.25  # SFT bins beyond the outermost, for the stages that follow


@dataclass(frozen=True, eq=False)
class PiecewiseStatistic:
    """Statistics that each serve some of K centres. Call it with (K, m, size) points."""

    patches: Sequence[tuple[Statistic | SlidStatistic | TrackTable, Array]]

    @property
    def freedom(self) -> int:
        return self.patches[0][0].freedom

    def __call__(self, points: Array) -> Array:
        values = np.empty(points.shape[:2])
        for statistic, which in self.patches:
            flat = points[which].reshape(values[which].size, points.shape[2])
            values[which] = statistic(flat).reshape(len(which), -1)
        return values


@dataclass(eq=False)
class DemodulationCache:
    """The demodulations that have been made of one set of SFTs, to be used again.

    It also has the latest fine `bins`, and the `spectra` of the segments that were searched last.
    A copy by `replace` starts without those.
    """

    data: SFTs
    observation: Observation
    coordinates: Coordinates
    kept: list[DemodulatedSFTs] = field(default_factory=list)
    bins: FineBins | None = field(default=None, init=False)
    spectra: list[SlidStatistic] = field(default_factory=list, init=False)

    def exactly(self, point: Array) -> DemodulatedSFTs:
        """A new demodulation along this very point's track, which is not kept."""
        return DemodulatedSFTs.along(
            self.data, LocalPhase.around(self.coordinates, self.observation, point)
        )

    def adopt(self, phase: LocalPhase) -> None:
        """Demodulate along a wave whose phase is known already."""
        self.kept.append(DemodulatedSFTs.along(self.data, phase))

    def charts(self, points: Array) -> Iterator[tuple[LocalPhase, Array]]:
        """Linear phases that serve all the points, with their indices. Only orbits need many."""
        if self.coordinates.orbit or not self.kept:
            return ((demodulated.phase, which) for demodulated, which in self.cover(points))
        return iter([(self.kept[0].phase, np.arange(len(points)))])

    def statistic(self, edges: Array, centres: Array, reach: Array) -> "PiecewiseStatistic":
        """The statistic around each of the (K, size) centres, out to their (K, m, size) `reach`."""
        patches: list[tuple[Statistic | SlidStatistic, Array]] = []
        left, size = np.arange(len(centres)), self.coordinates.size
        for slid in self.spectra:
            if len(left) and (near := slid.serves(edges, centres[left], reach[left])).any():
                patches.append((slid, left[near]))
                left = left[~near]
        for shared, which, _ in self.divide(edges, centres[left], 3 * reach.shape[1]):
            assert isinstance(shared, DemodulatedSFTs)
            points = reach[left[which]].reshape(-1, size) if size else centres
            patches.append((shared.statistic(edges, points), left[which]))
        return PiecewiseStatistic(patches)

    def divide(
        self, edges: Array, points: Array, calls: int | None = None
    ) -> Iterator[tuple[DemodulatedSFTs | SlidStatistic, Array, Array]]:
        """What serves each group of the points at least cost, with its indices and its points.

        That is spectra, or amplitudes to sum into blocks. With `calls`, each point stands for so
        many templates around it, and gets amplitudes.
        """
        for bins, which, near in self.amplitudes(edges, points):
            groups, price = for_blocks(bins, edges, near, len(near) * (calls or 1))
            slid = None if calls else for_slides(bins, edges, near, price)
            for leader, mine, own in (slid or groups).members(near):
                shared = self.slid(bins, edges, leader, own) if slid else bins.at(leader)
                yield shared, some_of(which, mine), own

    def slid(
        self, bins: FineBins, edges: Array, centre: Array, points: Array, sweep: float = 0.0
    ) -> SlidStatistic:
        """`SlidStatistic.around`, kept for the climb to its peaks."""
        made = SlidStatistic.around(bins, edges, centre, points, sweep)
        self.spectra = [one for one in self.spectra if np.array_equal(one.slides.edges, edges)]
        if sum(len(one.values) for one in self.spectra) < _KEPT_VALUES:
            self.spectra.append(made)
        return made

    def amplitudes(
        self, edges: Array, points: Array, sweep: float = 0.0
    ) -> Iterator[tuple[FineBins, Array, Array]]:
        """Those that serve the points and `sweep` Hz to either side, with indices and points.

        Fine bins stand in for many demodulations.
        """
        data = self.observation
        length, room = data.span / (len(edges) - 1), fine_room(data)

        def holds(phase: LocalPhase, near: Array) -> Array:
            if len(some := sample(near)) < len(near) and phase.holds(some, length, room / 5).all():
                return np.ones(len(near), bool)
            return phase.holds(near, length, room / 5)

        if not (sweep or self.bins or self._apart(points)):
            yield from self._singly(points, np.arange(len(points)))
            return
        for source, which in self.cover(points, holds):
            phase, near, bins = source.phase, some_of(points, which), self.bins
            probes = phase.rates[:, np.linspace(0, len(data) - 1, _PROBES).astype(int)]
            hertz = probes.T @ (sample(near) - phase.origin).T
            low, high = hertz.min() - sweep - 1 / length, hertz.max() + sweep + 1 / length
            if not (bins and bins.source is source and bins.low <= low and high <= bins.high):
                if not (sweep or self._apart(near)):
                    yield from self._singly(near, which)
                    continue
                spare = _SPARE / data.sft_duration + (high - low) / 20
                self.bins = bins = FineBins.around(self.data, source, low - spare, high + spare)
            yield bins, which, near

    def _singly(self, points: Array, which: Array) -> Iterator[tuple[FineBins, Array, Array]]:
        for own, mine in self.cover(points):
            yield FineBins.single(own), some_of(which, mine), some_of(points, mine)

    def _apart(self, points: Array) -> bool:
        """Whether these points lie so far apart in frequency that fine bins pay."""
        if self.coordinates.orbit or len(points) < _FEW:
            return False
        phase, some = next(self.charts(points[:1]))[0], sample(points, 500)
        return bool(phase.hertz(some - some[0]).max() * self.observation.sft_duration > _APART)

    def cover(
        self, points: Array, serves: Callable[[LocalPhase, Array], Array] = LocalPhase.serves
    ) -> Iterator[tuple[DemodulatedSFTs, Array]]:
        """Demodulations that serve all the points, each with the indices of its own, in order."""
        left, known = np.arange(len(points)), list(self.kept)
        while len(left):
            if known:
                demodulated = known.pop(0)
            else:
                demodulated = self.exactly(points[left[0]])
                self.kept.append(demodulated)
                del self.kept[1 : -1 - _KEPT_SFTS // len(self.observation)]
            near = serves(demodulated.phase, some_of(points, left))
            if near.any():
                yield demodulated, left[near]
            left = left[~near]
