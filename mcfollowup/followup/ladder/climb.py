"""The ladder: lengthen the segments in stages, to full coherence or until 2F falls behind."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from scipy import special

from mcfollowup.arrays import Array
from mcfollowup.followup.ladder.first_stage import search_start
from mcfollowup.followup.ladder.measurement import Peak, final_peak
from mcfollowup.followup.ladder.plan import first_search
from mcfollowup.followup.ladder.route import Route
from mcfollowup.followup.ladder.significance import Test, peak_height
from mcfollowup.followup.ladder.stage import Stage
from mcfollowup.followup.ladder.stages import in_search_segments, segment_length
from mcfollowup.followup.method import Candidate, Procedure
from mcfollowup.followup.vetoes import Veto, screen
from mcfollowup.fstat.local.demodulated import DemodulatedSFTs, DemodulationCache
from mcfollowup.observation.observation import Observation
from mcfollowup.observation.pair import ObservationPair
from mcfollowup.search.peaks import loudest, search_bank, search_points
from mcfollowup.search.spread import Spread
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.signals.source import Doppler
from mcfollowup.space.start import Start

_POLISHED = 0.04  # the most that a stage's loudest template loses to the search's approximations
_WORTH_A_VETO = 1e-9  # the chance of a sum in noise, below which a line may be its cause
_PARTLY = 0.01  # of p_fa: the p-value at which an earlier stage shows more than noise
_HOPS, _WIDER = 4, 20_000  # searches for a loud candidate's main peak, and templates in each
_SIDEBANDS = 2  # for the trials that a sideband or a mirror image adds


@dataclass(frozen=True, eq=False, kw_only=True)
class Rung:
    """One stage's loudest template. Each 2F is summed over the stage's segments.

    Attributes
    ----------
    expected, least
        What a signal as loud as the first stage's would give, on average and at least.
    hopeless
        Below this, no later stage could confirm it. `least` is no lower.
    needed
        What has a p-value of `p_fa`.
    """

    observation: Observation
    template: Doppler
    two_f: float
    freedom: int
    templates: int
    expected: float
    least: float
    hopeless: float = 0.0
    needed: float = math.inf
    p_value: float = 1.0

    @property
    def passed(self) -> bool:
        return self.two_f >= self.least

    @property
    def segment_duration(self) -> float:
        return segment_length(self.observation)


@dataclass(frozen=True, eq=False, kw_only=True)
class Climb:
    """The stages that a candidate went through, and its verdict with the reason."""

    verdict: str
    reason: str
    stages: list[Rung]
    start: Start
    route: Route | None = None
    peak: Peak | None = None
    veto: Veto | None = None


class OverBudget(Exception):
    """The next stage is beyond the job's limits."""


def climb(
    procedure: Procedure,
    data: SFTs,
    stages: ObservationPair,
    candidate: Candidate,
    *,
    like: Climb | None = None,
    spread: Spread = map,
) -> Climb:
    """Take a candidate up the ladder, and stop at the first stage that decides.

    With `like`, repeat that climb's stages and the sizes of its regions, to full coherence and
    without vetoes: the verdict then rests on the p-value alone.
    """
    start = procedure.start(stages.search, candidate.doppler, candidate.widths)
    start = start.with_cluster_members(candidate.cluster_members)
    result = _climb(procedure, data, stages, start, like, spread)
    if like or result.verdict != "inconclusive":
        return result
    if louder := _louder_peak(procedure, data, result, candidate.widths):
        again = _climb(procedure, data, stages, louder, None, spread)
        if again.verdict == "confirmed":
            return replace(again, reason="the signal lies outside the starting region")
    return result


def _louder_peak(
    procedure: Procedure, data: SFTs, result: Climb, widths: Mapping[str, float]
) -> Start | None:
    """The region of a louder peak nearby, if any: a loud signal's side peaks are candidates too."""
    first, louder = result.stages[0], None
    if result.start.mismatch is None or not (result.route and result.route.too_loud):
        return None
    start, two_f = procedure.start(first.observation, first.template, widths), first.two_f
    for _ in range(_HOPS):
        cache = DemodulationCache(data, first.observation, start.coordinates)
        found = search_start(start.widened(_WIDER), cache, map)
        if found.two_f[0] < two_f + _POLISHED * result.route.snr2:
            break
        two_f, wave = found.two_f[0], start.coordinates.doppler(found.points[0])
        start = louder = procedure.start(first.observation, wave, widths)
    return louder


def _climb(
    procedure: Procedure,
    data: SFTs,
    stages: ObservationPair,
    start: Start,
    like: Climb | None,
    spread: Spread,
) -> Climb:
    result = Climb(verdict="", reason="", stages=[], start=start)
    snr2 = like.route.snr2 if like and like.route else None
    try:
        for rung, route, peak in _ascend(procedure, data, stages, start, snr2, spread):
            result = replace(result, stages=[*result.stages, rung], route=route, peak=peak)
            veto = None if like else _veto(procedure, data, result.stages, route)
            if veto:
                return replace(result, verdict=veto.verdict, reason=veto.sentence, veto=veto)
            if not (rung.passed or like):
                break
    except OverBudget as obstacle:
        return replace(result, verdict="infeasible", reason=str(obstacle))
    verdict, reason = _decide(result, procedure.strategy.p_fa, coherent=bool(like))
    return replace(result, verdict=verdict, reason=reason)


def _ascend(
    procedure: Procedure,
    data: SFTs,
    stages: ObservationPair,
    start: Start,
    snr2: float | None,
    spread: Spread,
) -> Iterator[tuple[Rung, Route, Peak | None]]:
    """Search each stage in turn, for as long as the caller asks for more."""
    assert procedure.ladder is not None
    spent = 0.0

    def afford(templates: float, observation: Observation) -> None:
        nonlocal spent
        spent += templates * len(observation) * procedure.strategy.c0
        budget = procedure.strategy.max_cost or math.inf
        if spent > budget:
            raise OverBudget(f"costs {spent:.3g} s, more than followup.max_cost ({budget:.3g} s)")
        if problem := procedure.too_many(templates):
            raise OverBudget(problem)

    afford(first_search(start)[0], stages.search)
    cache = DemodulationCache(data, stages.search, start.coordinates)
    found = search_start(start, cache, spread)
    if start.cluster_members is not None:
        found = loudest([found, search_points(cache, stages.search.edges, start.cluster_members)])
    level = next(cache.cover(found.points[:1]))[0].level(stages.search.edges, found.points[0])
    stage = Stage(procedure.ladder, start, cache, stages.search, snr2, level)
    found = stage.sidebands(stage.peaks(found))
    route = Route.choose(
        procedure.ladder,
        stages,
        start,
        first=found.two_f[0],
        freedom=found.freedom,
        snr2=snr2,
        level=level,
    )
    base = in_search_segments(stages) if route.reused else None

    for index, observation in enumerate(route.observations):
        if index:
            banks = stage.banks(
                stage.kept(found, route.least(index - 1, found.freedom)), observation
            )
            afford(sum(bank.count for bank in banks), observation)
            if observation.geometry is not cache.observation.geometry:
                cache = DemodulationCache(data, observation, start.coordinates)
            stage = replace(stage, cache=cache, observation=observation)
            found = loudest(search_bank(cache, observation.edges, b, spread) for b in banks)
            found = stage.peaks(found)
        peak, last = None, index == len(route.observations) - 1
        if last and found.two_f[0] > 0.9 * route.least(index, found.freedom):
            peak, found = final_peak(stage, stage.kept(found, 0))
        point = found.points[0]
        rung = Rung(
            observation=observation,
            template=start.coordinates.doppler(point),
            two_f=float(found.two_f[0]),
            freedom=found.freedom,
            templates=found.templates,
            expected=route.expected(index, found.freedom),
            least=route.least(index, found.freedom),
            hopeless=route.hopeless(index, found.freedom),
        )
        if index or last:  # a value that may decide is demodulated at its own template
            exact = last or not rung.passed
            demodulated = cache.exactly(point) if exact else next(cache.cover(point[None]))[0]
            rung = _tested(rung, stage, route, base, demodulated, point)
        yield rung, route, peak


def _tested(
    rung: Rung,
    stage: Stage,
    route: Route,
    base: Observation | None,
    demodulated: DemodulatedSFTs,
    point: Array,
) -> Rung:
    """The rung with its p-value over the whole starting region, where `base` selected it.

    Both sums of the share come from the same amplitudes, so that the one is a part of the other.
    """
    edges, demodulated = rung.observation.edges, demodulated.with_antenna_at(point)
    two_f, _ = demodulated.sum(edges, point)
    total, freedom, rest = None, 0, 1.0
    if base is not None:
        total, freedom = demodulated.sum(base.edges, point)
        rest = (total - two_f) / (freedom - rung.freedom) if freedom > rung.freedom else 1.0
    metric = next(stage.cache.charts(point[None]))[0].metric(edges)
    height = peak_height(two_f, rung.freedom, rest)
    trials = _SIDEBANDS * stage.start.cells(metric, height, route.drift)
    level = stage.level if base is not None else demodulated.level(edges, point)
    test = Test(
        freedom=rung.freedom, trials=trials, total=total, total_freedom=freedom, level=level
    )
    needed = test.threshold(stage.ladder.p_fa)
    return replace(rung, two_f=two_f, p_value=test.p_value(two_f), needed=needed)


def _veto(procedure: Procedure, data: SFTs, rungs: list[Rung], route: Route) -> Veto | None:
    rung, count = rungs[-1], len(route.observations)
    confirmable = len(rungs) == count and rung.two_f >= rung.needed
    if len(rungs) not in (1, count) and rung.passed:
        return None  # the last stage tells more than those on the way to it
    if not confirmable and special.chdtrc(rung.freedom, rung.two_f) > _WORTH_A_VETO:
        return None
    return screen(
        procedure.vetoes,
        procedure.veto_loss,
        data,
        rung.observation,
        rung.template,
        stage=len(rungs) - 1,
        stages=count,
        mismatch=_POLISHED,
    )


def _decide(result: Climb, p_fa: float, *, coherent: bool) -> tuple[str, str]:
    """The verdict of a climb that no veto ended. If `coherent`, it cannot have fallen behind."""
    rungs, last = result.stages, result.stages[-1]
    assert result.route is not None
    complete = len(rungs) == len(result.route.observations)
    if complete and last.p_value <= p_fa and (last.passed or coherent):
        return "confirmed", ""
    segments = last.observation.segment_count
    where = f"stage {len(rungs)} ({segments} segment{'s' * (segments > 1)})"
    if last.passed or (complete and last.needed >= last.least):
        reason = f"2F is {last.two_f:.1f} at {where}, and p_fa asks for {last.needed:.1f}"
    elif last.hopeless >= last.least:
        reason = f"2F is {last.two_f:.1f} at {where}, and to go on it needs {last.least:.1f}"
    else:
        reason = (
            f"fell behind at {where}: 2F is {last.two_f:.1f}, where a signal would give "
            f"{last.expected:.0f}, and at least {last.least:.1f}"
        )
    partly = min(rung.p_value for rung in rungs) <= _PARTLY * p_fa or (
        complete and last.p_value <= p_fa
    )
    if partly or result.route.too_loud:
        return "inconclusive", f"too loud for noise, but {reason}"
    if complete and last.passed and result.route.few_segments and last.two_f > result.route.needed:
        return "inconclusive", (
            f"{reason}, as the search's segments are too few to test their coherence; follow it "
            "up on other data, with followup.start or followup.detectors"
        )
    return "rejected", reason
