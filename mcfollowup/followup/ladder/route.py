"""The stages chosen for one candidate, with what each expects of a signal and what it costs."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

from scipy import special

from mcfollowup.arrays import Array
from mcfollowup.followup.ladder.constants import (
    ANY_SEARCH,
    FEW_SEGMENTS,
    LOUD_NOISE,
    NEARLY,
    OTHER_PEAKS,
    PARTLY,
    POLARISATION,
)
from mcfollowup.followup.ladder.rules import (
    Rules,
    StageCosts,
    floor_error,
    later_stages,
    measured_snr2,
    same_data,
    segment_length,
)
from mcfollowup.followup.ladder.significance import CoherenceTest, peak_width, too_loud_for_noise
from mcfollowup.fstat.tracks.layout import suits
from mcfollowup.observation.observation import Observation
from mcfollowup.observation.pair import ObservationPair
from mcfollowup.signals.track import antenna_matrix
from mcfollowup.space.local import LocalPhase
from mcfollowup.space.start import StartRegion


@dataclass(frozen=True, eq=False, kw_only=True)
class Route:
    """The data and segments of each stage, for a candidate whose first stage gave 2F `first`.

    Attributes
    ----------
    snr2
        The SNR^2 that the stages are chosen for.
    level
        The noise power over the floor's. Real noise is often some percent above its estimate.
    share
        The later stages' SNR^2 over the first's; None if they have the same data.
    metric
        That of the last stage.
    reused, few_segments
        Whether the search saw some of these data; and if so, in too few segments for a good test.
    """

    costs: StageCosts
    start: StartRegion
    observations: list[Observation]
    first: float
    first_freedom: int
    snr2: float
    level: float
    share: float | None
    metric: Array
    reused: bool
    few_segments: bool

    @classmethod
    def choose(
        cls,
        rules: Rules,
        observations: ObservationPair,
        start: StartRegion,
        first: float,
        freedom: int,
        *,
        snr2: float | None = None,
        level: float = 1.0,
    ) -> "Route":
        snr2 = snr2 or measured_snr2(first / level, freedom)
        coordinates, search, later, share = (
            start.coordinates,
            observations.search,
            observations.follow_up,
            None,
        )
        wave, phase = coordinates.base, start.phase
        if not same_data(observations):
            before, after = (
                antenna_matrix(data, wave).trace() / data.mean_floor(wave.frequency) ** 2
                for data in (search, later)
            )
            share = float(after / before)
            phase = LocalPhase.around(coordinates, later, phase.origin)
        # An orbit that is shorter than the segments is resolved already, but for its period.
        resolved = wave.period < 2 * segment_length(search)
        costs = StageCosts(
            rules=rules,
            snr2=snr2 * (share or 1),
            sfts=len(later),
            dimensions=coordinates.dimensions,
            growing=coordinates.dimensions - resolved * len(coordinates.orbit),
            fast=bool(coordinates.orbit) and resolved,
            by_tables=suits(start.phase, search),
        )
        stages = [search, *later_stages(costs, observations)]
        reused = (share is None or observations.overlap) and not rules.independent
        few = reused and stages[share is not None].segment_count <= FEW_SEGMENTS
        return cls(
            costs=costs,
            observations=stages,
            first=float(first),
            first_freedom=freedom,
            snr2=snr2,
            level=level,
            share=share,
            start=start,
            metric=phase.metric(stages[-1].edges),
            reused=reused,
            few_segments=few,
        )

    @property
    def selected(self) -> bool:
        """Whether the last stage has the very data in which the search picked the candidate."""
        return self.reused and self.share is None

    def foreseen_test(self, first: float) -> CoherenceTest:
        """About the last stage's test, after a first stage whose sum is `first`."""
        start, freedom = self.start, self.first_freedom
        trials = start.independent_trials(self.metric, LOUD_NOISE, self.drift)
        if self.selected:
            width = peak_width(first / self.level, freedom)
            trials = min(trials, start.trials_within(self.metric, width))
        return CoherenceTest(
            freedom=4,
            trials=OTHER_PEAKS * trials,
            total=first if self.selected else None,
            total_freedom=freedom,
            whole_search=self.whole_search(self.metric),
        )

    def whole_search(self, metric: Array) -> float:
        """The independent trials in this metric, over all that the search covered."""
        if (templates := self.costs.rules.search_templates) is None:
            return ANY_SEARCH
        each = self.start.trials_within(metric, math.sqrt(LOUD_NOISE / math.tau))
        return min(templates * each, ANY_SEARCH)

    @cached_property
    def two_f_threshold(self) -> float:
        """About the fully coherent 2F that `p_fa` asks for."""
        return self.foreseen_test(self.first).threshold(self.costs.rules.p_fa)

    @cached_property
    def two_f_notable(self) -> float:
        """The least fully coherent 2F that is worth reaching: it would count, had no search picked
        the candidate, and stands out of the noise of even a small one.
        """
        plain = replace(self.foreseen_test(self.first), total=None).threshold(self.costs.rules.p_fa)
        return NEARLY * min(max(plain, LOUD_NOISE), self.two_f_threshold)

    @property
    def drift(self) -> float:
        return _drift(self.observations)

    @property
    def too_loud(self) -> bool:
        """Whether the first stage's sum is beyond any search of Gaussian noise.

        On independent data, the only search is that of the starting region.
        """
        rules, templates = self.costs.rules, self.costs.rules.loudest_noise
        if rules.independent:
            trials = self.start.independent_trials(self.start.metric, LOUD_NOISE, self.drift)
            templates = OTHER_PEAKS * trials / (PARTLY * rules.p_fa)
        return too_loud_for_noise(self.first / self.level, self.first_freedom, templates)

    def two_f_expected(self, stage: int, freedom: int) -> float:
        """The mean 2F of a signal as loud as the first stage's."""
        share = self.share if stage and self.share else 1
        return self.level * freedom + share * max(self.first - self.level * self.first_freedom, 0)

    def two_f_min(self, stage: int, freedom: int) -> float:
        """The 2F below which a stage has no signal this loud, or none that could be confirmed."""
        if not stage:
            return float(freedom)
        least = self.two_f_of_signals(freedom, self.costs.rules.tail(len(self.observations)))
        return max(least, self.two_f_futile(stage, freedom))

    def two_f_of_signals(self, freedom: int, tail: float) -> float:
        """What all but a `tail` of signals as loud as the first stage's give in a later stage."""
        rules, known = self.costs.rules, (self.first / self.level, self.first_freedom, freedom)
        if self.share is None:
            more = self.costs.dimensions, tail, floor_error(self.observations[0])
            return float(self.level * rules.two_f_min_nested(*known, *more))
        return rules.two_f_min_elsewhere(*known, self.share * POLARISATION, tail)

    def two_f_futile(self, stage: int, freedom: int) -> float:
        """The 2F below which a stage leaves too little for full coherence to confirm.

        Its sum is the coherent 2F plus noise of `freedom` - 4 degrees, here at its very lowest.
        """
        if not stage:
            return float(freedom)
        rest = special.chdtri(freedom - 4, 1 - self.costs.rules.loss / 100) if freedom > 4 else 0
        return float(self.two_f_notable + rest)

    def templates(self, *, noise: bool = False) -> list[float]:
        """The templates that a signal, or `noise`, should need in each stage after the first."""
        lengths = map(segment_length, self.observations)
        span = self.observations[-1].span
        return [self.costs.templates(span / a, span / b, noise=noise) for a, b in pairwise(lengths)]


def _drift(observations: list[Observation]) -> float:
    """The radii of all the stages' balls together, in that of the first's."""
    lengths = [segment_length(observation) for observation in observations]
    return sum(lengths[0] / length for length in lengths[:-1] or lengths)
