"""One stage of a ladder: search a region, find its peaks, and lay the next stage's templates."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.followup.ladder.constants import CROWDING
from mcfollowup.followup.ladder.rules import Rules, measured_snr2, most_balls
from mcfollowup.fstat.local.demodulated import DemodulationCache
from mcfollowup.observation.geometry import EARTH_ROTATION
from mcfollowup.observation.observation import Observation
from mcfollowup.search.peaks import Found, loudest, polish, reach
from mcfollowup.space.balls import MISMATCH, Bank
from mcfollowup.space.local import LocalPhase, mirrored
from mcfollowup.space.start import StartRegion

_PEAKS, _ROUNDS = 16, 3  # distinct peaks that a stage climbs, at most, and the steps for each
# The antenna patterns put sidebands one and two cycles a day from a track. A wave that turns the
# other way has its own on the other side, four cycles away, and near a pole fits almost as well.
_SIDEBANDS = np.array([-4, -2, -1, 1, 2, 4]) * EARTH_ROTATION / math.tau
_PROMISING = 0.6  # of the SNR^2: a sideband that holds so much is climbed to its top
_MIRROR = 3.0  # the mismatch within which a peak's mirror image is tried; beyond, 5% of it is left


@dataclass(frozen=True, eq=False)
class StageSearch:
    """The data in one stage's segments, and how to search them.

    `snr2` sizes the regions in place of the stage's own measurement. `level` is the noise
    power over the floor's.
    """

    rules: Rules
    start: StartRegion
    cache: DemodulationCache
    observation: Observation
    snr2: float | None = None
    level: float = 1.0

    def peaks(self, found: Found) -> Found:
        """Add the tops of the peaks that may be the loudest, and of their mirror images."""
        snr2, margin, _ = self._sizes(found)
        near = found.take(found.two_f > found.two_f[0] - margin - MISMATCH * snr2)
        starts = []
        for phase, which in self.cache.charts(near.points):
            metric = phase.metric(self.observation.edges)
            apart = self.start.balls(metric, MISMATCH, near.points[which]).separations()
            starts += which[(apart < 2).argmax(axis=1) == np.arange(len(which))].tolist()
        points = near.points[sorted(starts)[:_PEAKS]]
        if self.start.coordinates.sky:
            step = mirrored(points[0]) - points[0]
            if step @ metric @ step < _MIRROR and abs(step[-3:]).max() < 2 * self.start.limits[-1]:
                points = np.vstack([points, points[0] + step])
        return loudest([found, *self._polished(points)])

    def sidebands(self, found: Found) -> Found:
        """Add the peaks a few cycles a day away, as the candidate may lie on their sideband.

        One that is nearly as loud counts too: noise often puts a weak signal's sideband on top.
        """
        if self.start.mismatch is None or "frequency" not in self.start.coordinates.spins:
            return found
        for _ in range(3):
            points = np.tile(found.points[0], (len(_SIDEBANDS), 1))
            points[:, 0] += _SIDEBANDS
            beside = loudest(self._polished(points, rounds=1))
            promising = beside.two_f - beside.freedom > _PROMISING * (
                found.two_f[0] - found.freedom
            )
            if not promising.any():
                return replace(found, templates=found.templates + beside.templates)
            beside = loudest([beside, *self._polished(beside.points[promising][:3], 2 * _ROUNDS)])
            if beside.two_f[0] <= found.two_f[0]:
                return loudest([found, beside])
            found = loudest([found, beside, *self._polished(beside.points[:1])])
        return found

    def kept(self, found: Found, two_f_min: float) -> Found:
        """The templates that may be the signal's own."""
        _, margin, _ = self._sizes(found)
        keep = found.two_f >= max(found.two_f[0] - margin, two_f_min)
        keep[0] = True
        return found.take(keep)

    def banks(self, kept: Found, following: Observation) -> list[Bank]:
        """Templates for the following stage in a ball around each kept one, loudest first.

        Overlapping balls share their templates. Noise has no peak to narrow the region to, so the
        quietest balls are dropped once there are enough for a signal.
        """
        radius, groups = self._sizes(kept)[2], []
        counts, alone = np.zeros((2, len(kept.two_f)))
        for phase, which in self.cache.charts(kept.points):
            balls = self.start.balls(
                phase.metric(self.observation.edges), radius, kept.points[which]
            )
            if following.geometry is not self.observation.geometry:
                phase = LocalPhase.around(phase.coordinates, following, phase.origin)
            alone[which] = balls.templates(phase.metric(following.edges))
            close = balls.separations() < 1
            counts[which] = alone[which] / np.tril(close).sum(axis=1) ** CROWDING
            groups.append((balls, which, close))
        most = most_balls(self.start.coordinates.dimensions) * alone[0]
        wanted, banks = np.cumsum(counts) <= most, []
        for balls, which, close in groups:
            if (mine := wanted[which]).any():
                shares = alone[which[mine]] / close[mine][:, mine].sum(axis=1)
                balls = replace(balls, centres=balls.centres[mine])
                banks.append(Bank(balls, np.ceil(np.minimum(shares, 1e16)).astype(int)))
        return banks

    def _polished(self, points: Array, rounds: int = _ROUNDS) -> list[Found]:
        edges, results = self.observation.edges, []
        for phase, chart in self.cache.charts(points):
            balls = self.start.balls(phase.metric(edges), MISMATCH, points[chart])
            statistic = self.cache.statistic(edges, balls.centres, reach(balls))
            results.append(polish(statistic, balls, rounds))
        return results

    def _sizes(self, found: Found) -> tuple[float, float, float]:
        """The SNR^2, how far below the loudest 2F to keep templates, and their balls' mismatch."""
        snr2 = self.snr2 or measured_snr2(found.two_f[0] / self.level, found.freedom)
        known = snr2, found.freedom, self.start.coordinates.dimensions
        return snr2, self.level * self.rules.margin(*known), self.rules.radius(*known)
