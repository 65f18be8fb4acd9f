"""Checks of a plan's assumptions against the exact phase, as sentences that end with the fix."""

import math
from dataclasses import replace

import numpy as np

from mcfollowup.followup.cautions import DAY, orbit_cautions
from mcfollowup.followup.zoom.planner import Plan, Planner
from mcfollowup.signals.source import SPINS
from mcfollowup.signals.track import antenna_matrix
from mcfollowup.space.grid import lay_grid
from mcfollowup.space.metric import inverse_root, numerical_metric, phase_mismatch

_LEAST_SHARE = 0.75  # of the planned SNR^2, that the worst polarisation may leave without a caution


def cautions(planner: Planner, plan: Plan, *, spindown_age: float | None = None) -> list[str]:
    """Sentences on each assumption that fails at the planned T."""
    found = [sky_resolution_problem(plan), next_spindown_problem(planner, plan, spindown_age)]
    found.append(polarisation_problem(planner, plan))
    found += orbit_cautions(planner.found_in, planner.candidate, plan.grid.chart.space.orbit)
    return [sentence for sentence in found if sentence]


def sky_resolution_problem(plan: Plan) -> str:
    """Does one analytic step on the sky cost more than twice what the metric says?"""
    chart, mismatch = plan.grid.chart, plan.strategy.mismatch
    if not chart.analytic or not chart.space.sky:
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
    order = len(strategy.space.spins)
    rate = max(abs(origin.f1dot) / origin.frequency, 1 / age if age else 0)
    if order >= len(SPINS) or not rate:
        return ""
    size = math.factorial(order) * origin.frequency * rate**order

    # The StackSlide fit takes up what it can in the other parameters, which moves the candidate.
    wider = replace(strategy.space, spins=SPINS[: order + 1])
    fit, metric = (numerical_metric(o, origin, wider) for o in (planner.found_in, plan.window))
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
