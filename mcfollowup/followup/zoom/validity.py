"""Checks of a plan's assumptions against the exact phase, as sentences that end with the fix."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from mcfollowup.followup.zoom.planner import DAY, Plan, Planner
from mcfollowup.observation.observation import Observation
from mcfollowup.signals.source import SPINS, Doppler
from mcfollowup.signals.track import antenna_matrix, sft_loss
from mcfollowup.space.grid import lay_grid
from mcfollowup.space.metric import inverse_root, numerical_metric, phase_mismatch

MAX_SFT_LOSS = 0.05
_NOTABLE_SFT_LOSS = 0.02
_LEAST_SHARE = 0.75  # of the planned SNR^2, that the worst polarisation may leave without a caution


def sft_length_problem(observation: Observation, doppler: Doppler) -> str:
    """Why these SFTs are too long for this wave, if they are."""
    loss = sft_loss(observation, doppler)
    if loss <= MAX_SFT_LOSS:
        return ""
    fix = f"use SFTs of at most {longest_sft(observation, doppler, MAX_SFT_LOSS)} s"
    return f"{_loss_in_one_sft(observation, doppler)}, and the limit is {MAX_SFT_LOSS:.0%}; {fix}"


def orbit_cautions(observation: Observation, doppler: Doppler, orbit: Sequence[str]) -> list[str]:
    """Sentences on how these data fail a binary whose `orbit` coordinates are searched."""
    found = [sft_length_caution(observation, doppler)] if doppler.binary else []
    if doppler.binary and "period" in orbit and observation.span < doppler.period:
        found.append(
            f"the data span {observation.span / DAY:.3g} d of an orbit of "
            f"{doppler.period / DAY:.3g} d, so many orbits and spins fit them alike, and the one "
            "that is found may be further from the truth than its errors say; if the period is "
            "known, leave it out of followup.orbit"
        )
    return [sentence for sentence in found if sentence]


def sft_length_caution(observation: Observation, doppler: Doppler) -> str:
    """Is a notable share of the signal lost within each SFT, though not too much?"""
    if sft_loss(observation, doppler) <= _NOTABLE_SFT_LOSS:
        return ""
    return (
        f"{_loss_in_one_sft(observation, doppler)}; to lose under 1%, use SFTs of at most "
        f"{longest_sft(observation, doppler, 0.01)} s"
    )


def longest_sft(observation: Observation, doppler: Doppler, allowed: float) -> int:
    """The SFT length in seconds, to 5% and below the observation's, that loses only `allowed`."""
    length = observation.sft_duration * (allowed / sft_loss(observation, doppler)) ** 0.25
    while length > 1 and (loss := sft_loss(observation, doppler, length)) > allowed:
        length *= min(0.95, (allowed / loss) ** 0.25)
    return max(int(length), 1)


def _loss_in_one_sft(observation: Observation, doppler: Doppler) -> str:
    if not doppler.binary:
        loss = sft_loss(observation, doppler)  # an expansion, which holds while it is small
        return (
            f"at {doppler.frequency:.6g} Hz and {doppler.f1dot:.3g} Hz/s a signal changes so much "
            f"within one {observation.sft_duration:g} s SFT that the search loses "
            f"{f'{loss:.0%}' if loss < 0.3 else 'much'} of its power (SNR^2)"
        )
    return (
        f"an orbit of {doppler.asini:.3g} light-seconds and {doppler.period / 3600:.3g} h moves a "
        f"signal of {doppler.frequency:.6g} Hz so far within one {observation.sft_duration:g} s "
        f"SFT that the search loses {sft_loss(observation, doppler):.0%} of its power (SNR^2)"
    )


def cautions(planner: Planner, plan: Plan, *, spindown_age: float | None = None) -> list[str]:
    """Sentences on each assumption that fails at the planned T."""
    found = [sky_resolution_problem(plan), next_spindown_problem(planner, plan, spindown_age)]
    found.append(polarisation_problem(planner, plan))
    found += orbit_cautions(planner.found_in, planner.candidate, plan.grid.chart.orbit)
    return [sentence for sentence in found if sentence]


def group(cautions: Iterable[tuple[str, str]], noun: str) -> list[str]:
    """Condense (where, sentence) pairs to the first sentence for each fix, its last clause."""
    by_fix: dict[str, list[tuple[str, str]]] = {}
    for where, sentence in cautions:
        by_fix.setdefault(sentence.rpartition(";")[2], []).append((where, sentence))
    return [
        f"{where}: " * bool(where)
        + sentence
        + f" (and {len(rest)} more of the {noun})" * bool(rest)
        for (where, sentence), *rest in by_fix.values()
    ]


def sky_resolution_problem(plan: Plan) -> str:
    """Does one analytic step on the sky cost more than twice what the metric says?"""
    chart, mismatch = plan.grid.chart, plan.strategy.mismatch
    if not chart.analytic or chart.directed:
        return ""
    days = plan.window.span / DAY
    if days < 1:
        return (
            f"the coherent search spans {days:.2g} d, and the formula that spaces its templates "
            "(the analytic metric) holds only beyond a day; set followup.metric: numerical"
        )
    steps = np.zeros((4, len(chart.names)))
    steps[:, -2:] = np.sqrt(2 * mismatch) * np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])
    data = plan.window.only(plan.window.detectors[:1])  # what depends on T, not on the baselines
    worst = max(phase_mismatch(data, chart.origin, chart.point(step)) for step in steps)
    if worst <= 2 * mismatch:
        return ""
    return (
        f"the templates lie too far apart on the sky for a coherent search of {days:.3g} d: the "
        "analytic metric spaces them for a constant sky resolution, and the mismatch between them "
        f"is {worst / mismatch:.3g} times the planned one; "
        "set followup.metric: numerical"
    )


def least_share(planner: Planner, plan: Plan) -> float:
    """The share of the planned SNR^2 that the window holds for the least favourable polarisation.

    The plan averages over polarisations, which a window of hours or of other detectors does not.
    """
    matrices = (antenna_matrix(data, planner.candidate) for data in (planner.found_in, plan.window))
    found, window = (matrix / matrix.trace() + 1e-9 * np.eye(2) for matrix in matrices)
    return float(np.linalg.eigvals(np.linalg.solve(found, window)).real.min())


def polarisation_problem(planner: Planner, plan: Plan) -> str:
    """Could the candidate's unknown polarisation leave the window well short of its SNR^2?"""
    if plan.limit or (share := least_share(planner, plan)) >= _LEAST_SHARE:
        return ""
    probability = plan.strategy.probability(plan.grid.count, share * plan.snr2)
    return (
        f"in a coherent search of only {plan.window.span / DAY:.2g} d, how loud a signal is "
        f"depends on its unknown polarisation: at worst it has {share:.0%} of the planned power, "
        f"and is found with a probability of {probability:.2f}; raise followup.p_det to lengthen "
        "the search"
    )


def next_spindown_problem(planner: Planner, plan: Plan, age: float | None) -> str:
    """Would the first order left out add more than the grid's own mismatch?

    Its size is k! f / tau^k, for the shorter of the given spin-down age and the candidate's own.
    """
    strategy, origin = plan.strategy, plan.grid.chart.origin
    order = strategy.spindowns + 1
    rate = max(abs(origin.f1dot) / origin.frequency, 1 / age if age else 0)
    if order >= len(SPINS) or not rate:
        return ""
    size = math.factorial(order) * origin.frequency * rate**order

    # The StackSlide fit takes up what it can in the other parameters, which moves the candidate.
    orbit = plan.grid.chart.orbit
    fit, metric = (
        numerical_metric(data, origin, spindowns=order, directed=strategy.directed, orbit=orbit)
        for data in (planner.found_in, plan.window)
    )
    root = inverse_root(fit)
    offset = size * root @ root[order] / (root[order] @ root[order])

    # The coherent search takes up what lies along its box, as far as the box reaches.
    rest = np.delete(np.arange(len(fit)), order)
    region = replace(planner, strategy=replace(strategy, metric="numerical")).region
    box = lay_grid(region, metric[rest][:, rest], strategy.mismatch)
    along = box.edges.T @ metric[rest] @ offset / box.half_widths
    beyond = np.maximum(np.abs(along) - box.half_widths, 0)
    lost = offset @ metric @ offset - along @ along + beyond @ beyond
    if lost <= strategy.mismatch:
        return ""
    years = 1 / rate / DAY / 365.25
    return (
        f"{SPINS[order]} is not searched, but it can reach {size:.2g} in a star as young as "
        f"{years:.0f} yr (frequency over spin-down), and a coherent search of "
        f"{plan.window.span / DAY:.3g} d would then lose about {-math.expm1(-lost):.0%} of the "
        f"signal's power; set followup.spindowns: {order}"
    )
