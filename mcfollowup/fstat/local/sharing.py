"""Which templates share a statistic, and of which kind: whatever `fstat.cost` finds cheapest.

Templates that lie far apart in frequency need short blocks. So they are cut into groups, each with
its own blocks; or, where the segments are short, they share spectra and slide along them.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.fstat import cost
from mcfollowup.fstat.local.fine import FINE, FineBins
from mcfollowup.fstat.local.groups import Groups, root_of, sample
from mcfollowup.fstat.local.slid import Slides, SlidStatistic
from mcfollowup.space.local import SHARED_BINS, LocalPhase

if TYPE_CHECKING:
    from mcfollowup.fstat.local.demodulated import DemodulatedSFTs, DemodulationCache

_APART = 2 * SHARED_BINS  # rms; templates that spread less need few demodulations, if not just one
_HELD, _WIDEST = 1e7, 64  # fine bins of all SFTs, at 8 bytes each; and SFT bins of one
_PROBES = 16  # SFTs in which the outermost templates are looked for
_SPARE = 0.25  # SFT bins beyond the outermost, for the stages that follow
_MOST_GROUPS = 400
_NARROWER = 2.5  # from one size of group that is tried to the next
_KEPT_VALUES = 1e7  # of the spectra that are kept for a stage's peaks


@dataclass(eq=False)
class Sharing:
    """The latest fine bins, and the `spectra` of the segments that were searched last."""

    bins: FineBins | None = None
    spectra: list[SlidStatistic] = field(default_factory=list)
    _slides: tuple[LocalPhase, Slides] | None = None

    def divide(
        self, cache: "DemodulationCache", edges: Array, points: Array, calls: int | None = None
    ) -> Iterator[tuple["DemodulatedSFTs | SlidStatistic", Array, Array]]:
        """What serves each group of the points: spectra, or amplitudes for blocks. The group's
        indices and points come with it.

        With `calls`, each point stands for so many templates around it, and gets amplitudes.
        """
        self.spectra = [one for one in self.spectra if np.array_equal(one.slides.edges, edges)]
        for bins, which, near in self._bins(cache, edges, points):
            groups, price = _for_blocks(bins, edges, near, len(near) * (calls or 1))
            slid = None if calls else self._for_slides(bins, edges, near, price)
            slides, groups = slid or (None, groups)
            for leader, mine in zip(groups.leaders, groups.members(near), strict=True):
                if not len(own := _some(near, mine)):
                    continue
                made = SlidStatistic.around(bins, slides, leader, own) if slides else None
                if made and sum(len(one.values) for one in self.spectra) < _KEPT_VALUES:
                    self.spectra.append(made)
                yield made or bins.at(leader), which[mine], own

    def _bins(
        self, cache: "DemodulationCache", edges: Array, points: Array
    ) -> Iterator[tuple[FineBins, Array, Array]]:
        """Amplitudes that serve all the points. Fine bins stand in for many demodulations."""
        data = cache.observation
        length, room = data.span / (len(edges) - 1), min(_HELD / len(data) / FINE, _WIDEST)

        def holds(phase: LocalPhase, near: Array) -> Array:
            if len(some := sample(near)) < len(near) and phase.holds(some, length, room / 5).all():
                return np.ones(len(near), bool)
            return phase.holds(near, length, room / 5)

        for source, which in cache.cover(points, holds):
            phase, some = source.phase, sample(near := _some(points, which))
            if phase.serves(some).all():
                yield FineBins.single(source), which, near
                continue
            probes = phase.rates[:, np.linspace(0, len(data) - 1, _PROBES).astype(int)]
            hertz = probes.T @ (some - phase.origin).T
            low, high, bins = hertz.min() - 1 / length, hertz.max() + 1 / length, self.bins
            if not (bins and bins.source is source and bins.low <= low and high <= bins.high):
                if phase.hertz(some - some[0]).max() * data.sft_duration < _APART:
                    for own, mine in cache.cover(near):
                        yield FineBins.single(own), which[mine], _some(near, mine)
                    continue
                spare = _SPARE / data.sft_duration + (high - low) / 20
                self.bins = bins = FineBins.around(cache.data, source, low - spare, high + spare)
            yield bins, which, near

    def _for_slides(
        self, bins: FineBins, edges: Array, points: Array, rival: float
    ) -> tuple[Slides, Groups] | None:
        """The groups that would share spectra, if they cost less than the `rival`."""
        phase, fine = bins.source.phase, bool(bins.per_hertz)
        sfts = len(phase.observation)
        left = rival - cost.slid_sums_cost(sfts, len(points), len(edges) - 1)
        if (most := min(int(left / cost.slid_cost(sfts, 16, fine=fine)), _MOST_GROUPS)) < 1:
            return None
        known = self._slides
        if not (known and known[0] is phase and np.array_equal(known[1].edges, edges)):
            self._slides = known = phase, Slides.of(phase, edges)
        if len(groups := Groups.of(points, known[1].remainder, most + 1)) > most:
            return None
        some = sample(points, 500)
        widths = [
            known[1].width(some[mine] - some[0]) for mine in groups.members(some) if len(mine)
        ]
        price = len(groups) * cost.slid_cost(sfts, float(np.mean(widths)), fine=fine)
        return (known[1], groups) if price < left else None


def _some(points: Array, which: Array) -> Array:
    """`points[which]` for rising indices, which NumPy is slow to copy."""
    return points if len(which) == len(points) else points.take(which, axis=0)


def _for_blocks(bins: FineBins, edges: Array, points: Array, count: int) -> tuple[Groups, float]:
    """The cheapest groups for the blocks of `count` templates at these points, and their cost."""
    phase = bins.source.phase
    data, segments = phase.observation, len(edges) - 1
    some = sample(points, 500)
    hertz = float(phase.hertz(some - some.mean(axis=0)).max())

    def price(groups: int, hertz: float) -> float:
        blocks = len(data.detectors) * data.span / cost.block_length(data, segments, hertz)
        return groups * cost.blocks_cost(len(data), count / groups, min(blocks, len(data)))

    best = Groups(np.eye(points.shape[1]), some.mean(axis=0)[None]), price(1, hertz)
    if bins.per_hertz and hertz > (widest := SHARED_BINS / data.sft_duration):
        best, hertz = (best[0], math.inf), _NARROWER * widest
    while best[1] > price(2, 0) and (best[1] == math.inf or price(1, hertz) > price(1, 0)):
        hertz /= _NARROWER
        most = int(min(best[1] / cost.blocks_cost(len(data), 0, 0), len(points))) + 1
        if len(groups := Groups.of(points, root_of(phase.drift) / hertz, most)) == most:
            break
        best = min(best, (groups, price(len(groups), hertz)), key=lambda option: option[1])
    return best
