"""Checks of a plan's assumptions against the exact phase."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from mcfollowup.observation.observation import Observation
from mcfollowup.planning.planner import DAY, Plan, Planner
from mcfollowup.signals.source import SPINS, Doppler
from mcfollowup.signals.track import antenna_matrix, sft_loss
from mcfollowup.space.grid import lay_grid
from mcfollowup.space.metric import inverse_root, numerical_metric, phase_mismatch

MAX_SFT_LOSS = 0.05
_LEAST_SHARE = 0.75  # of the planned SNR^2, that the worst polarisation may leave without a caution


def sft_length_problem(observation: Observation, doppler: Doppler) -> str:
    """Why these SFTs are too long for this wave, if they are."""
    loss = sft_loss(observation, doppler)
    if loss <= MAX_SFT_LOSS:
        return ""
    shorter = observation.sft_duration * (MAX_SFT_LOSS / loss) ** 0.25
    while sft_loss(observation, doppler, shorter) > MAX_SFT_LOSS:
        shorter *= 0.95
    return (
        f"at {doppler.frequency:.6g} Hz and {doppler.f1dot:.3g} Hz/s a signal changes so much "
        f"within a {observation.sft_duration:g} s SFT that demodulation loses more than "
        f"{MAX_SFT_LOSS:.0%} of its SNR^2; use SFTs of at most {int(shorter)} s"
    )


def cautions(planner: Planner, plan: Plan, *, spindown_age: float | None = None) -> list[str]:
    """Sentences on each assumption that fails at the planned T."""
    found = [sky_resolution_problem(plan), next_spindown_problem(planner, plan, spindown_age)]
    found.append(polarisation_problem(planner, plan))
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
            f"T is {days:.2g} d, and the analytic metric holds only beyond a day; "
            "set followup.metric: numerical"
        )
    steps = np.zeros((4, len(chart.names)))
    steps[:, -2:] = np.sqrt(2 * mismatch) * np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])
    data = plan.window.only(plan.window.detectors[:1])  # what depends on T, not on the baselines
    worst = max(phase_mismatch(data, chart.origin, chart.point(step)) for step in steps)
    if worst <= 2 * mismatch:
        return ""
    return (
        f"the analytic metric's constant sky resolution no longer holds at T = {days:.3g} d: a "
        f"step on the sky has {worst / mismatch:.3g} times the mismatch that it predicts, so the "
        "grid is too coarse; set followup.metric: numerical"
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
        f"at T = {plan.window.span / DAY:.2g} d the SNR^2 depends on the unknown polarisation: at "
        f"worst the window holds {share:.0%} of what is planned, for a probability of "
        f"{probability:.2f}; raise followup.p_det to lengthen it"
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
    fit, metric = (
        numerical_metric(data, origin, spindowns=order, directed=strategy.directed)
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
        f"{SPINS[order]} is not searched, but at a spin-down age of {years:.0f} yr "
        f"it can reach {size:.2g}, which adds a mismatch of {lost:.2g} at "
        f"T = {plan.window.span / DAY:.3g} d; set followup.spindowns: {order}"
    )
