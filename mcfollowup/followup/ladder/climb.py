"""The ladder's five steps: lengthen the segments, to full coherence or until 2F falls behind."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import special

from mcfollowup.arrays import Array
from mcfollowup.followup.ladder.constants import (
    AS_IN_NOISE,
    FLOOR_ERROR,
    NEARLY,
    OTHER_PEAKS,
    POLISHED,
    WORTH_A_VETO,
)
from mcfollowup.followup.ladder.first_stage import first_cache, search_start
from mcfollowup.followup.ladder.measurement import Peak, final_peak
from mcfollowup.followup.ladder.plan import first_search
from mcfollowup.followup.ladder.route import Route
from mcfollowup.followup.ladder.rules import Rules, in_follow_up, in_search_segments
from mcfollowup.followup.ladder.significance import CoherenceTest, peak_height, peak_width
from mcfollowup.followup.ladder.stage import StageSearch
from mcfollowup.followup.ladder.verdict import Climb, Rung, decide
from mcfollowup.followup.method import Budget, Change, Inquiry
from mcfollowup.followup.outcome import Reason, Status, Verdict, Veto
from mcfollowup.followup.vetoes import allowed_loss, screen
from mcfollowup.fstat.local.demodulated import DemodulatedSFTs, DemodulationCache
from mcfollowup.fstat.tracks.cache import for_stage
from mcfollowup.observation.observation import Observation
from mcfollowup.search.peaks import Found, loudest, search_bank, search_points
from mcfollowup.space.start import StartRegion, Uncertainty


class OverBudget(Exception):
    """The next stage is beyond the job's limits."""


@dataclass(frozen=True, eq=False)
class Climber:
    """One candidate, its data, and the ladder that it is to climb."""

    inquiry: Inquiry
    rules: Rules
    uncertainty: Uncertainty
    budget: Budget
    vetoes: tuple[str, ...]

    def on(self, **changes: Any) -> "Climber":
        """The same ladder, with other `data`, `observations` or another `candidate`."""
        return replace(self, inquiry=replace(self.inquiry, **changes))

    def through(self, change: Change) -> "Climber":
        return replace(self, inquiry=self.inquiry.through(change))

    def start(self) -> StartRegion:
        search, candidate = self.inquiry.observations.search, self.inquiry.candidate
        region = self.uncertainty.around(search, candidate.doppler)
        return region.with_cluster_members(candidate.cluster_members)

    def climb(self, start: StartRegion) -> Climb:
        """Climb once, and stop at the first stage that decides."""
        ascent = _Ascent(self, start)
        try:
            found = ascent.search_start()  # 1. Search the starting region.
            route = ascent.choose_route(found)  # 2. Choose the stages.
            veto = ascent.veto(rung := ascent.record(found))
            for observation in route.observations[1:]:
                if veto or not rung.passed:  # 5. Stop if 2F has fallen behind.
                    break
                kept = ascent.keep(found)  # 3. Keep every template that may be the signal's own.
                found = ascent.search_around(kept, observation)  # 4. Search in longer segments.
                veto = ascent.veto(rung := ascent.record(found))
        except OverBudget as error:
            stopped = ascent.result(Verdict.INFEASIBLE, reason=Reason.OBSTACLE)
            return replace(stopped, status=Status.OVER_BUDGET, obstacle=str(error))
        if veto:
            return ascent.result(veto.verdict, reason=Reason.VETO, veto=veto)
        verdict, reason, doubt = decide(ascent.rungs, route, self.rules.p_fa)
        return ascent.result(verdict, reason=reason, doubt=doubt)

    def repeat(self, route: Route) -> Rung | None:
        """Climb with the stages and the sizes of regions that `route` had, whatever 2F does.

        Returns the fully coherent stage, or None if that is beyond the job's limits.
        """
        ascent = _Ascent(self, self.start(), route.snr2)
        try:
            route = ascent.choose_route(found := ascent.search_start())
            ascent.record(found)
            for observation in route.observations[1:]:
                ascent.record(found := ascent.search_around(ascent.keep(found), observation))
        except OverBudget:
            return None
        return ascent.rungs[-1]


@dataclass(eq=False)
class _Ascent:
    """A climb under way. `snr2` sizes its stages and regions in place of what it measures."""

    climber: Climber
    start: StartRegion
    snr2: float | None = None
    rungs: list[Rung] = field(default_factory=list)
    peak: Peak | None = None
    spent: float = 0.0
    sums: Array = field(init=False)  # the loudest of the first stage's bank
    rivals: Array = field(init=False)  # the sums at the tops of the loudest peak's sidebands
    stage: StageSearch = field(init=False)
    route: Route = field(init=False)

    def search_start(self) -> Found:
        inquiry, start = self.climber.inquiry, self.start
        search = inquiry.observations.search
        self._afford(first_search(start)[0], search)
        cache = first_cache(start, inquiry.data)
        found = search_start(start, cache, inquiry.spread)
        if start.cluster_members is not None:
            found = loudest([found, search_points(cache, search.edges, start.cluster_members)])
        self.sums = found.two_f
        level = next(cache.cover(found.points[:1]))[0].level(search.edges, found.points[0])
        self.stage = StageSearch(self.climber.rules, start, cache, search, self.snr2, level)
        found = self.stage.sidebands(own := self.stage.peaks(found))
        both = np.append(np.setdiff1d(found.two_f, own.two_f), own.two_f[0])
        self.rivals = both[both < found.two_f[0]]
        return found

    def choose_route(self, found: Found) -> Route:
        known = self.climber.rules, self.climber.inquiry.observations, self.start
        self.route = Route.choose(
            *known, found.two_f[0], found.freedom, snr2=self.snr2, level=self.stage.level
        )
        return self.route

    def keep(self, found: Found) -> Found:
        return self.stage.kept(found, self.rungs[-1].two_f_min)

    def search_around(self, kept: Found, observation: Observation) -> Found:
        inquiry, cache = self.climber.inquiry, self.stage.cache
        banks = self.stage.banks(kept, observation)
        self._afford(sum(bank.count for bank in banks), observation)
        if observation.geometry is not cache.observation.geometry:
            cache = DemodulationCache(inquiry.data, observation, self.start.coordinates)
        cache = for_stage(cache, self.start.phase, observation, banks)
        self.stage = replace(self.stage, cache=cache, observation=observation)
        parts = (search_bank(cache, observation.edges, bank, inquiry.spread) for bank in banks)
        return self.stage.peaks(loudest(parts))

    def record(self, found: Found) -> Rung:
        """Add the stage's loudest template to `rungs`. The last is first moved to its top."""
        stage, route, index = self.stage, self.route, len(self.rungs)
        last, two_f_min = (
            index == len(route.observations) - 1,
            route.two_f_min(index, found.freedom),
        )
        if last and found.two_f[0] > NEARLY * two_f_min:
            self.peak, found = final_peak(stage, stage.kept(found, 0))
        point = found.points[0]
        rung = Rung(
            observation=stage.observation,
            template=self.start.coordinates.doppler(point),
            two_f=float(found.two_f[0]),
            freedom=found.freedom,
            templates=found.templates,
            two_f_expected=route.two_f_expected(index, found.freedom),
            two_f_min=two_f_min,
            two_f_futile=route.two_f_futile(index, found.freedom),
        )
        if last or (index and not rung.passed):  # It decides, so demodulate at its own template.
            rung = self._tested(rung, stage.cache.exactly(point), point)
        elif index:
            rung = self._tested(rung, next(stage.cache.cover(point[None]))[0], point)
        self.rungs.append(rung)
        return rung

    def veto(self, rung: Rung) -> Veto | None:
        """The vetoes see a loud first stage, and the stage that decides."""
        climber, stage, stages = self.climber, len(self.rungs) - 1, len(self.route.observations)
        if stage not in (0, stages - 1) and rung.passed:
            return None
        confirmable = stage == stages - 1 and rung.two_f >= rung.two_f_threshold
        as_noise = rung.p_value > AS_IN_NOISE and not self._loud(self.rungs[0])
        if not confirmable and (as_noise or not self._loud(rung)):
            return None
        tests = climber.vetoes, allowed_loss(climber.rules.p_det), climber.inquiry.data
        data = rung.observation if stage else in_follow_up(climber.inquiry.observations)
        wave = rung.template
        return screen(*tests, data, wave, stage=stage, stages=stages, mismatch=POLISHED)

    def result(self, verdict: Verdict, **why: Any) -> Climb:
        known = {"start": self.start, "route": getattr(self, "route", None), "peak": self.peak}
        why |= {"origin": self.climber.inquiry.candidate.doppler}
        why |= {"uncertainty": self.climber.uncertainty}
        return Climb.of(self.rungs, self.climber.budget.c0, verdict, **known, **why)

    def _loud(self, rung: Rung) -> bool:
        """Whether its sum may be a line's. A running median leaves all noise a little high."""
        level = min(self.stage.level, 1 + FLOOR_ERROR)
        return bool(special.chdtrc(rung.freedom, rung.two_f / level) <= WORTH_A_VETO)

    def _afford(self, templates: float, observation: Observation) -> None:
        self.spent += templates * len(observation) * self.climber.budget.c0
        if obstacle := self.climber.budget.obstacle(templates, self.spent):
            raise OverBudget(obstacle)

    def _tested(self, rung: Rung, demodulated: DemodulatedSFTs, point: Array) -> Rung:
        """Add this stage's p-value, corrected for the region's trials.

        On reused data, test 2F over the StackSlide sum, which is Beta-distributed in noise. Both
        come from the same amplitudes, so that the one is a part of the other.
        """
        edges, demodulated = rung.observation.edges, demodulated.with_antenna_at(point)
        two_f, total, freedom, rest = demodulated.sum(edges, point)[0], None, 0, 1.0
        if self.route.reused:
            searched = in_search_segments(self.climber.inquiry.observations)
            total, freedom = demodulated.sum(searched.edges, point)
            rest = (total - two_f) / (freedom - rung.freedom) if freedom > rung.freedom else 1.0
        metric = next(self.stage.cache.charts(point[None]))[0].metric(edges)
        height, start = peak_height(two_f, rung.freedom, rest), self.start
        test = CoherenceTest(
            freedom=rung.freedom,
            trials=OTHER_PEAKS * start.independent_trials(metric, height, self.route.drift),
            total=total,
            total_freedom=freedom,
            level=self.stage.level if self.route.reused else demodulated.level(edges, point),
            whole_search=self.route.whole_search(metric),
        )
        if total is not None and self.route.share is None:
            # The tops of the sum's peak and sidebands have their own count. Each template of the
            # first stage's bank stands for its share of the region, with its side peaks and ridges.
            noise = self.stage.level * freedom
            shift = noise - self.stage.level * self.route.first_freedom  # It varies on the sky.
            top, sums = max(total, self.route.first + shift), self.sums + shift
            at_top = start.trials_within(metric, peak_width(top, noise))
            each = start.independent_trials(metric, height, 0) / start.templates
            tops = np.append(top, self.rivals + shift)
            trials = np.repeat([min(at_top, test.trials), each], [len(tops), len(self.sums)])
            sums += POLISHED / 2 * np.maximum(sums - noise, 0)
            test = replace(test, trials=trials, total=np.append(tops, np.minimum(sums, top)))
        threshold = test.threshold(self.climber.rules.p_fa)
        return replace(rung, two_f=two_f, p_value=test.p_value(two_f), two_f_threshold=threshold)
