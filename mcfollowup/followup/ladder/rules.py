"""A ladder's stages: how long their segments are, how much each keeps, and what each demands."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from mcfollowup.arrays import Array
from mcfollowup.followup.ladder.constants import (
    ANY_SEARCH,
    BEAM_RADII,
    DOUBLING,
    FLOOR_ERROR,
    IMPERFECTION,
    LONGEST_STEP,
    PARTLY,
    REGION_SHARE,
    ROUNDING,
    THRESHOLD_SHARE,
    USUAL_STAGES,
)
from mcfollowup.fstat.cost import bank_cost
from mcfollowup.observation.observation import Observation
from mcfollowup.observation.pair import ObservationPair
from mcfollowup.space.balls import COVER, MISMATCH


@dataclass(frozen=True, kw_only=True)
class Rules:
    """What each stage keeps and demands.

    Attributes
    ----------
    stages
        Segment lengths (s); None chooses them.
    search_templates
        The independent templates of the whole search, if the user knows them.
    add_spindowns
        Whether higher spin-downs join where they matter.
    independent
        Whether the candidates come from other data, so that no stage's 2F was selected.
    """

    p_det: float = 0.99
    p_fa: float = 0.01
    stages: tuple[float, ...] | None = None
    search_templates: float | None = None
    add_spindowns: bool = False
    independent: bool = False

    @property
    def loss(self) -> float:
        return 1 - self.p_det

    @property
    def loudest_noise(self) -> float:
        """The search would not find noise beyond the loudest of so many templates."""
        return min((self.search_templates or math.inf) / (PARTLY * self.p_fa), ANY_SEARCH)

    def tail(self, stages: int) -> float:
        """The share of signals that each stage's threshold may lose."""
        return self.loss * THRESHOLD_SHARE / stages

    def margin(self, snr2: float, freedom: int, dimensions: int) -> float:
        """How far below a stage's loudest 2F that of a signal's own template may lie.

        Noise moves the peak by a mismatch of chi-square(dimensions) (1 + freedom / snr2) / snr2,
        and a mismatch m lowers 2F by m snr2.
        """
        tail = self.loss * REGION_SHARE / USUAL_STAGES
        return special.chdtri(max(dimensions, 1), tail) * (1 + freedom / snr2) + ROUNDING * snr2

    def radius(self, snr2: float, freedom: int, dimensions: int) -> float:
        """The mismatch of the ball around each template that a stage keeps."""
        return min(self.margin(snr2, freedom, dimensions) / snr2, MISMATCH)

    def two_f_min_nested(
        self,
        first: float,
        first_freedom: int,
        freedom: int,
        dimensions: int,
        tail: float,
        error: float = FLOOR_ERROR,
    ) -> float:
        """What all but a `tail` of signals give in a later stage on the same data, given `first`.

        What longer segments leave of the first sum is pure noise, however loud the signal is. The
        first search's choice of its loudest template adds a little. `error` is the noise level's.
        """
        snr2, left = measured_snr2(first, first_freedom), first_freedom - freedom
        gain = left / snr2
        mean, variance = left + dimensions * gain, 2 * (left + dimensions * gain**2)
        if left <= 0:
            return (1 - IMPERFECTION) * first
        scale = variance / (2 * mean)
        most = scale * special.chdtri(mean / scale, tail)
        return first - most * (1 + error) - IMPERFECTION * snr2

    def two_f_min_elsewhere(
        self, first: float, first_freedom: int, freedom: int, share: float, tail: float
    ) -> float:
        """The same on other data, which hold at least this `share` of the first stage's SNR^2."""
        snr2 = measured_snr2(first, first_freedom)
        snr2 += special.ndtri(tail / 2) * math.sqrt(2 * first_freedom + 4 * snr2)
        return float(special.chndtrix(tail / 2, freedom, max(snr2, 0) * share * (1 - IMPERFECTION)))


def measured_snr2(two_f: float, freedom: int) -> float:
    """A sum's excess over noise; at least the two sigmas that noise gives in a few tries."""
    return max(two_f - freedom, 2 * math.sqrt(2 * freedom))


def floor_error(search: Observation) -> float:
    """The error of the noise's level, which is measured in what the segments' fits leave.

    That is at least one value for each SFT beyond the sum's degrees of freedom. Up to 2500 of
    those `FLOOR_ERROR` stands, as it is then less than the sum's own scatter.
    """
    freedom = 4 * search.segment_count
    return min(FLOOR_ERROR, max(min(len(search) - freedom, freedom), 1) ** -0.5)


def most_balls(dimensions: int) -> float:
    """Cap on the next stage's templates, in multiples of the number around the loudest peak."""
    return BEAM_RADII**dimensions


@dataclass(frozen=True, kw_only=True)
class StageCosts:
    """Predicts the work of a stage for a signal of this SNR^2, from the segment counts alone.

    `growing` of the `dimensions` get finer with the segments. `fast` says that the templates'
    phases part within hours, as in a binary, so that SFTs cannot be summed into blocks.
    `by_tables` says that the first stages search an orbit with `fstat.tracks`.
    """

    rules: Rules
    snr2: float
    sfts: int
    dimensions: int
    growing: int
    fast: bool
    by_tables: bool = False

    def templates(self, before: float, after: float, *, noise: bool = False) -> float:
        """Those of a stage of `after` segments that follows one of `before`.

        `noise` has no peak that would narrow the region, and so has all the balls that it may.
        """
        known = self.snr2, round(4 * before), self.dimensions
        radius, margin = self.rules.radius(*known), self.rules.margin(*known) / self.snr2
        balls = min(2 * (margin / radius) ** (self.dimensions / 2), most_balls(self.dimensions))
        if noise:
            radius, balls = MISMATCH, most_balls(self.dimensions)
        finer = (1 + radius / MISMATCH * (before / after) ** 2) ** (self.growing / 2)
        return (
            COVER
            * balls
            * finer
            * (1 + radius / MISMATCH) ** ((self.dimensions - self.growing) / 2)
        )

    def work(self, templates: float, segments: float) -> float:
        """The `fstat.cost` of these templates, in the regions of a stage of so many segments."""
        return bank_cost(self.sfts, templates, self.blocks(segments))

    def blocks(self, segments: float) -> float:
        return self.sfts if self.fast else min(self.sfts / 2, 25 * segments)

    def cheapest(self, first: int) -> list[int]:
        """The segment counts after the `first`, down to 1, that cost least in all."""
        counts = np.unique(np.rint([*np.geomspace(1, max(first / 2, 1), 14), first])).astype(int)
        best: dict[int, tuple[float, list[int]]] = {1: (0.0, [])}
        for before in counts[1:].tolist():
            nearest = max(best)
            best[before] = min(
                (cost + self.work(self.templates(before, after), before), [after, *rest])
                for after, (cost, rest) in best.items()
                if before <= (DOUBLING if self.by_tables else LONGEST_STEP) * after
                or after == nearest
            )
        return best[first][1]


def same_data(observations: ObservationPair) -> bool:
    """Whether the follow-up has just the SFTs of the search."""
    search, later = observations.search, observations.follow_up
    return search.geometry is later.geometry or (
        np.array_equal(search.geometry.time, later.geometry.time)
        and np.array_equal(search.detector, later.detector)
    )


def in_follow_up(observations: ObservationPair) -> Observation:
    """The search's segments with the SFTs that the follow-up has too; all, if it has none."""
    search = observations.search
    if same_data(observations) or not observations.overlap:
        return search
    return search.take(np.flatnonzero(np.isin(search.keys, observations.follow_up.keys)))


def segment_length(observation: Observation) -> float:
    """The median length of the segments that hold data, in seconds."""
    starts, ends = observation.segments.compress(observation.filled, axis=0).T
    lengths = np.sort(ends - starts)  # NumPy's median is slow to start
    return float(lengths[len(lengths) // 2] + lengths[~(len(lengths) // 2)]) / 2


def in_search_segments(observations: ObservationPair) -> Observation:
    """The follow-up's data in the search's segments, continued to either side where need be."""
    search, later = observations.search, observations.follow_up
    if same_data(observations):
        return search
    length, (start, end) = segment_length(search), later.segments[0]
    earlier = np.arange(search.segments[0, 0], start, -length)
    after = np.arange(search.segments[-1, 1], end, length)
    bounds = np.unique(
        np.clip([start, end, *earlier, *search.segments.ravel(), *after], start, end)
    )
    return replace(later, segments=np.column_stack([bounds[:-1], bounds[1:]]))


def joined(observation: Observation, length: float) -> Observation:
    """The same data with whole segments joined into ones of about this length."""
    segments: Array = observation.segments[observation.filled]
    label = (segments.mean(axis=1) - observation.start) // length
    new = np.append(True, np.diff(label) > 0)
    bounds = np.column_stack([segments[new, 0], segments[np.roll(new, -1), 1]])
    return replace(observation, segments=bounds)


def later_stages(costs: StageCosts, observations: ObservationPair) -> list[Observation]:
    """The data and segments of every stage after the search's own. The last has one segment."""
    base, given = in_search_segments(observations), costs.rules.stages
    if given is None:
        slots = max(round(base.span / segment_length(base)), base.segment_count)
        given = tuple(base.span / count for count in costs.cheapest(slots))
    chosen = [base]
    for length in (*given, math.inf):
        longer = joined(base, min(length, 2 * base.span))
        if longer.segment_count < chosen[-1].segment_count * (0.8 if len(chosen) == 1 else 1):
            chosen.append(longer)
    return chosen[1:] if base is observations.search else chosen
