"""The step of a search that decides on one injection: the loudest template of the grid near it."""

from dataclasses import dataclass

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.fstat.local.demodulated import DemodulationCache
from mcfollowup.fstat.targeted import StackSlide, targeted
from mcfollowup.observation.observation import Observation
from mcfollowup.search.local_grid import LocalGrid
from mcfollowup.search.peaks import search_points
from mcfollowup.sfts.protocol import SFTs, read_planes
from mcfollowup.signals.source import Doppler

_RIVALS = 3  # templates that are computed exactly, at most
_CLOSE = 0.04  # of the loudest's excess over noise: twice what a shared demodulation may lose


def loudest_in(data: SFTs, grid: LocalGrid) -> tuple[Doppler, StackSlide]:
    """The grid's loudest template, and its 2F from a demodulation along its own track."""
    observation, coordinates = grid.phase.observation, grid.phase.coordinates
    cache = DemodulationCache(data, observation, coordinates)
    found = search_points(cache, observation.edges, grid.points)
    close = found.two_f >= found.two_f[0] - _CLOSE * abs(found.two_f[0] - found.freedom)
    waves = [coordinates.doppler(point) for point in found.points[close][:_RIVALS]]
    measured = [(wave, targeted(data, observation, wave)) for wave in waves]
    return max(measured, key=lambda pair: pair[1].total)


@dataclass(frozen=True)
class Weakened:
    """`data` with only the `share` of the amplitude of what they hold beyond `noise`."""

    data: SFTs
    noise: SFTs
    share: float

    def add_to(self, out: Array, observation: Observation, first_bin: Array) -> None:
        for part, weight in ((self.data, self.share), (self.noise, 1 - self.share)):
            out += np.float32(weight) * read_planes(part, observation, first_bin, out.shape[1])
