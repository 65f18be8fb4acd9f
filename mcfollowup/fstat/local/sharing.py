"""Which templates share a statistic, and of which kind: whatever `fstat.cost` finds cheapest.

Templates that lie far apart in frequency need short blocks. So they are cut into groups, each with
its own blocks; or, where the segments are short, they share spectra and slide along them.
"""

import math

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.fstat import cost
from mcfollowup.fstat.local.fine import FineBins
from mcfollowup.fstat.local.groups import Groups, sample
from mcfollowup.space.local import SHARED_BINS
from mcfollowup.space.slides import root_of

_NARROWER = 2.5  # from one size of group that is tried to the next
_SMALL = 10  # set-ups of a group: work that is less even with no blocks is not worth a choice
_MOST_SPECTRA = 400  # groups with their own


def for_blocks(bins: FineBins, edges: Array, points: Array, count: int) -> tuple[Groups, float]:
    """The cheapest groups for the blocks of `count` templates at these points, and their cost."""
    phase, segments = bins.source.phase, len(edges) - 1
    data, once = phase.observation, cost.blocks_cost(len(phase.observation), 0, 0)
    if not bins.per_hertz and cost.blocks_cost(len(data), count, len(data)) < _SMALL * once:
        return Groups.single(points[0]), once
    centre = (some := sample(points, 500)).mean(axis=0)
    hertz = float(phase.hertz(some - centre).max())

    def price(groups: int, hertz: float) -> float:
        blocks = len(data.detectors) * data.span / cost.block_length(data, segments, hertz)
        return groups * cost.blocks_cost(len(data), count / groups, min(blocks, len(data)))

    best = Groups.single(centre), price(1, hertz)
    if bins.per_hertz and hertz > (widest := SHARED_BINS / data.sft_duration):
        best, hertz = (best[0], math.inf), _NARROWER * widest
    while best[1] == math.inf or best[1] > 1.3 * max(price(2, 0), price(3, hertz / _NARROWER)):
        hertz /= _NARROWER
        most = int(min(best[1] / once, len(points))) + 1
        if len(groups := Groups.of(points, root_of(phase.drift) / hertz, most)) == most:
            break
        best = min(best, (groups, price(len(groups), hertz)), key=lambda option: option[1])
        if price(1, hertz) <= price(1, 0):
            break
    return best


def for_slides(bins: FineBins, edges: Array, points: Array, rival: float) -> Groups | None:
    """The groups that would share spectra, if they cost less than the `rival`."""
    phase, fine = bins.source.phase, bool(bins.per_hertz)
    sfts = len(phase.observation)
    left = rival - cost.slid_sums_cost(sfts, len(points), len(edges) - 1)
    if (most := int(min(left / cost.spectrum_cost(sfts, 16, fine=False), _MOST_SPECTRA))) < 1:
        return None
    slides = phase.slides(edges)
    if len(groups := Groups.of(points, slides.remainder, most + 1)) > most:
        return None
    widths = [slides.width(own - leader) for leader, _, own in groups.members(sample(points, 500))]
    price = len(groups) * cost.spectrum_cost(sfts, float(np.mean(widths)), fine=fine)
    return groups if price < left else None
