"""A ladder's stages: how long their segments are, how much each keeps, and what each demands."""

import math
import statistics
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from mcfollowup.arrays import Array
from mcfollowup.fstat.cost import bank_cost
from mcfollowup.observation.observation import Observation
from mcfollowup.observation.pair import ObservationPair
from mcfollowup.space.balls import COVER, MISMATCH

# How the loss of signals, 1 - p_det, is shared out.
VETO_SHARE, _THRESHOLD_SHARE, _REGION_SHARE = 0.25, 0.35, 0.4
USUAL_STAGES = 4  # among which a region's share is divided

_ROUNDING = 0.08  # of the SNR^2: what the nearest template and the fast search's blocks may lose
_IMPERFECTION = 0.08  # of the SNR^2 that calibration, timing and the templates may lose
_FLOOR_ERROR = 0.02  # of the noise power, as measured along the track
_LONGEST_STEP = 6.0  # beyond it a region's shape shows, and a break in coherence is hard to place


@dataclass(frozen=True, kw_only=True)
class Ladder:
    """The choices of `method: ladder`. `stages` are segment lengths; None chooses them."""

    p_det: float = 0.99
    p_fa: float = 0.01
    stages: tuple[float, ...] | None = None
    uncertainty: Mapping[str, float] = field(default_factory=dict)

    @property
    def loss(self) -> float:
        return 1 - self.p_det

    def margin(self, snr2: float, freedom: int, dimensions: int) -> float:
        """How far below a stage's loudest 2F that of a signal's own template may lie.

        Noise moves the peak by a mismatch of chi-square(dimensions) (1 + freedom / snr2) / snr2.
        """
        tail = self.loss * _REGION_SHARE / USUAL_STAGES
        return special.chdtri(max(dimensions, 1), tail) * (1 + freedom / snr2) + _ROUNDING * snr2

    def radius(self, snr2: float, freedom: int, dimensions: int) -> float:
        """The mismatch of the ball around each template that a stage keeps."""
        return min(self.margin(snr2, freedom, dimensions) / snr2, MISMATCH)

    def least_nested(
        self, first: float, first_freedom: int, freedom: int, dimensions: int, stages: int
    ) -> float:
        """The least 2F of a signal in a later stage on the same data, given the first stage's.

        What longer segments leave of the first sum is pure noise, however loud the signal is. The
        first search's choice of its loudest template adds a little.
        """
        snr2, left = measured_snr2(first, first_freedom), first_freedom - freedom
        gain = left / snr2
        mean, variance = left + dimensions * gain, 2 * (left + dimensions * gain**2)
        if left <= 0:
            return (1 - _IMPERFECTION) * first
        scale = variance / (2 * mean)
        most = scale * special.chdtri(mean / scale, self.loss * _THRESHOLD_SHARE / stages)
        return first - most * (1 + _FLOOR_ERROR) - _IMPERFECTION * snr2

    def least_elsewhere(
        self, first: float, first_freedom: int, freedom: int, share: float, stages: int
    ) -> float:
        """The same on other data, which hold at least this `share` of the first stage's SNR^2."""
        tail = self.loss * _THRESHOLD_SHARE / stages
        snr2 = measured_snr2(first, first_freedom)
        snr2 += special.ndtri(tail / 2) * math.sqrt(2 * first_freedom + 4 * snr2)
        return float(
            special.chndtrix(tail / 2, freedom, max(snr2, 0) * share * (1 - _IMPERFECTION))
        )


def measured_snr2(two_f: float, freedom: int) -> float:
    """A sum's excess over noise; at least what noise alone gives at the loudest of a few tries."""
    return max(two_f - freedom, 2 * math.sqrt(2 * freedom))


def beam(dimensions: int) -> float:
    """The most balls' worth of templates that a stage passes on to the next."""
    return 2.1**dimensions


@dataclass(frozen=True, kw_only=True)
class Costs:
    """Predicts the work of a stage for a signal of this SNR^2, from the segment counts alone.

    `growing` of the `dimensions` get finer with the segments. `fast` says that the templates'
    phases part within hours, as in a binary, so that SFTs cannot be summed into blocks.
    """

    ladder: Ladder
    snr2: float
    sfts: int
    dimensions: int
    growing: int
    fast: bool

    def templates(self, before: float, after: float) -> float:
        known = self.snr2, round(4 * before), self.dimensions
        radius, margin = self.ladder.radius(*known), self.ladder.margin(*known) / self.snr2
        balls = min(2 * (margin / radius) ** (self.dimensions / 2), beam(self.dimensions))
        finer = (1 + radius / MISMATCH * (before / after) ** 2) ** (self.growing / 2)
        return (
            COVER
            * balls
            * finer
            * (1 + radius / MISMATCH) ** ((self.dimensions - self.growing) / 2)
        )

    def work(self, templates: float, segments: float) -> float:
        blocks = self.sfts if self.fast else min(self.sfts / 2, 25 * segments)
        return bank_cost(self.sfts, templates, blocks)

    def cheapest(self, first: int) -> list[int]:
        """The segment counts after the `first`, down to 1, that cost least in all."""
        counts = np.unique(np.rint([*np.geomspace(1, max(first / 2, 1), 14), first])).astype(int)
        best: dict[int, tuple[float, list[int]]] = {1: (0.0, [])}
        for before in counts[1:].tolist():
            nearest = max(best)
            best[before] = min(
                (cost + self.work(self.templates(before, after), before), [after, *rest])
                for after, (cost, rest) in best.items()
                if before <= _LONGEST_STEP * after or after == nearest
            )
        return best[first][1]


def same_data(stages: ObservationPair) -> bool:
    """Whether the follow-up has just the SFTs of the search."""
    search, zoom = stages.search, stages.follow_up
    return search.geometry is zoom.geometry or (
        np.array_equal(search.geometry.time, zoom.geometry.time)
        and np.array_equal(search.detector, zoom.detector)
    )


def segment_length(observation: Observation) -> float:
    starts, ends = observation.segments[observation.filled].T
    return statistics.median((ends - starts).tolist())  # NumPy's is slow to start


def in_search_segments(stages: ObservationPair) -> Observation:
    """The follow-up's data in the search's segments, continued to either side where need be."""
    search, zoom = stages.search, stages.follow_up
    if same_data(stages):
        return search
    length, (start, end) = segment_length(search), zoom.segments[0]
    earlier = np.arange(search.segments[0, 0], start, -length)
    later = np.arange(search.segments[-1, 1], end, length)
    bounds = np.unique(
        np.clip([start, end, *earlier, *search.segments.ravel(), *later], start, end)
    )
    return replace(zoom, segments=np.column_stack([bounds[:-1], bounds[1:]]))


def joined(observation: Observation, length: float) -> Observation:
    """The same data with whole segments joined into ones of about this length."""
    segments: Array = observation.segments[observation.filled]
    label = (segments.mean(axis=1) - observation.start) // length
    new = np.append(True, np.diff(label) > 0)
    bounds = np.column_stack([segments[new, 0], segments[np.roll(new, -1), 1]])
    return replace(observation, segments=bounds)


def later_stages(costs: Costs, stages: ObservationPair) -> list[Observation]:
    """The data and segments of every stage after the search's own. The last has one segment."""
    base, given = in_search_segments(stages), costs.ladder.stages
    if given is None:
        slots = max(round(base.span / segment_length(base)), base.segment_count)
        given = tuple(base.span / count for count in costs.cheapest(slots))
    chosen = [base]
    for length in (*given, math.inf):
        longer = joined(base, min(length, 2 * base.span))
        if longer.segment_count < chosen[-1].segment_count * (0.8 if len(chosen) == 1 else 1):
            chosen.append(longer)
    return chosen[1:] if base is stages.search else chosen
