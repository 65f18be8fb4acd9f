"""2F at many templates of a binary, from one table of the segments' 2F over frequency.

In a segment much shorter than the orbit, a template differs from its neighbours only by its
frequency there. So each segment's 2F is computed once, at a row of offsets from one wave's track.
A template's offset changes as slowly as the orbit turns, so the rows of neighbouring segments are
summed into blocks. Each template then costs one exact frequency and one look-up for each block.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.fstat.lanes import L, pack_detectors
from mcfollowup.fstat.reference import TERMS
from mcfollowup.fstat.tracks.kernel import furthest_from, sum_along, tabulate, whiten
from mcfollowup.fstat.tracks.layout import OVERSAMPLING, SPARE, STRETCH, choose_blocks, furthest
from mcfollowup.kernels import f32
from mcfollowup.observation.observation import Observation
from mcfollowup.sfts.protocol import SFTs, read_planes
from mcfollowup.signals import kepler, orbit
from mcfollowup.signals.source import SPINS
from mcfollowup.signals.track import Track
from mcfollowup.space.local import Coordinates, LocalPhase


@dataclass(frozen=True, eq=False)
class TrackTable:
    """The StackSlide sum near one wave. Call it with (m, size) points.

    Attributes
    ----------
    centre, hertz
        The wave's point, and the root mean square change in frequency to the furthest it serves.
    two_f
        (blocks, columns) the sum of each block's segments, at frequencies `step` bins apart.
    timing, origins
        `pack_detectors` at each block's middle SFT, and the first column's frequency there in bins.
    """

    coordinates: Coordinates
    centre: Array
    hertz: float
    two_f: Array
    timing: Array
    origins: Array
    step: float
    freedom: int

    @classmethod
    def over(cls, data: SFTs, phase: LocalPhase, stage: Observation, points: Array) -> "TrackTable":
        """The table of a stage's segments that serves these points. `phase` holds near them."""
        coordinates, duration, edges = phase.coordinates, stage.sft_duration, stage.edges
        centre, offsets = points.mean(axis=0), furthest(phase, points)
        blocks, middles = choose_blocks(phase, stage, offsets)
        path = Track(stage.geometry, wave := coordinates.doppler(centre))
        bins = path.frequency * duration

        step = duration / (OVERSAMPLING * stage.longest_segment)
        timing = pack_detectors(stage.take(middles), wave.ref_time, wave.frequency)[0]
        reach = furthest_from(timing, bins[middles], *_in_lanes(coordinates, centre + offsets))
        half = math.ceil(STRETCH * reach / step) + SPARE
        first, fraction = np.divmod(bins - half * step, 1)
        count = int(2 * half * step) + 2 * TERMS + 1
        planes = read_planes(data, stage, first.astype(int) - (TERMS - 1), count)

        time = stage.geometry.time
        turn = step / duration * (time - np.repeat(time[edges[:-1]], np.diff(edges)))
        cycles = path.cycles - half * turn + first / 2
        parts, freedom = whiten(path.antenna * stage.amplitude_weights(wave.frequency), edges)
        closes, two_f = np.full(len(stage), -1), np.zeros((len(middles), 2 * half + 1), f32)
        closes[edges[1:] - 1] = blocks
        track = np.array([fraction, cycles - np.rint(cycles), turn], f32)
        tabulate(planes, track, parts, closes, step, two_f)
        origins, hertz = bins[middles] - half * step, phase.hertz(offsets).max()
        return cls(coordinates, centre, hertz, two_f, timing, origins, step, freedom)

    def with_freedom(self, freedom: int) -> "TrackTable":
        """The same excess over noise, on these degrees of freedom, to compare with another table.

        Which segments see only one polarisation, and so have 2 in place of 4, depends on the sky.
        """
        two_f = self.two_f + f32((freedom - self.freedom) / len(self.two_f))
        return replace(self, two_f=two_f, freedom=freedom)

    def __call__(self, points: Array) -> Array:
        lanes = _in_lanes(self.coordinates, points)
        return sum_along(self.two_f, self.timing, self.origins, self.step, *lanes)[: len(points)]


def _in_lanes(coordinates: Coordinates, points: Array) -> list[Array]:
    """`phasing` and the orbits' elements, with a row for each `L` of (m, size) points."""
    base, count = coordinates.base, math.ceil(len(points) / L)
    padded = points[np.minimum(np.arange(count * L), len(points) - 1)].T
    moves, ones = dict(zip(coordinates.linear, padded, strict=False)), np.ones(count * L)
    spins = [(getattr(base, name) + moves.get(name, 0)) * ones for name in SPINS]
    direction = padded[-3:] if coordinates.sky else base.direction[:, None] * ones
    phasing = np.vstack([direction, np.array(spins) / [[1], [2], [6], [24]]])
    orbits = orbit.shifted(base, {name: moves[name] for name in coordinates.orbit})
    return [
        np.ascontiguousarray(values.reshape(-1, count, L).swapaxes(0, 1)).reshape(count, -1)
        for values in (phasing, kepler.elements(orbits, base.ref_time))
    ]
