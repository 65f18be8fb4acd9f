"""Plans against mean 2F: the paper's comparison of its two methods, or the ladder's stages."""

from itertools import compress

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mcfollowup.arrays import Array
from mcfollowup.campaign.plans import Question
from mcfollowup.followup.cautions import DAY
from mcfollowup.followup.zoom import thresholds
from mcfollowup.report.plots.style import BLUE, GREY, PLAN, RED, finish

_PAPER = (5.0, 13.0)  # the range of mean 2F in its figure


def plan_figure(question: Question) -> Figure:
    """T and cost against mean 2F, and how signal and noise part at the first one asked for."""
    asked = question.strengths
    ends = min(*asked, *_PAPER), max(*asked, *_PAPER)
    strengths = np.union1d(4 + np.geomspace(ends[0] - 4, ends[1] - 4, 33), asked)
    marked = np.isin(strengths, asked)
    figure = Figure(figsize=(13, 4.2), layout="constrained")
    if question.setup.job.followup.method == "ladder":
        return _ladder(figure, question, strengths, marked)
    time_ax, cost_ax, bands_ax = figure.subplots(1, 3)
    for method, colour in ((1, BLUE), (2, RED)):
        plans = [question.planner(two_f, method)[0].plan() for two_f in strengths]
        limited = np.array([plan.limit is not None for plan in plans])
        days, costs = np.array([(plan.window.span / DAY, plan.cost) for plan in plans]).T
        for ax, values in ((time_ax, days), (cost_ax, costs)):
            ax.plot(strengths, np.where(limited, np.nan, values), colour, label=f"Method {method}")
            ax.plot(strengths[marked & ~limited], values[marked & ~limited], "o", color=colour)
            if limited.any():
                label = f"Method {method}, not feasible"
                ax.plot(strengths[limited], values[limited], "x", color=colour, label=label)
    time_ax.set_ylim(bottom=0)
    cost_ax.set_yscale("log")
    for ax in (time_ax, cost_ax) if ends[1] > 4 * _PAPER[1] else ():
        ax.set_xscale("log")
    finish(time_ax, "Mean 2F of the candidate", "(a) Coherent time T (d)")
    finish(cost_ax, "Mean 2F of the candidate", "(b) Cost by the paper's model (s)")
    separation(bands_ax, question, asked[0])
    return figure


def _ladder(figure: Figure, question: Question, strengths: Array, marked: Array) -> Figure:
    """The last stage's 2F and the time against mean 2F, and the stages of those asked for."""
    plans = [question.ladder_answer(two_f) for two_f in strengths.tolist()]
    limited = np.array([not plan["feasible"] for plan in plans])
    expected, needed, seconds = (
        np.array([plan[key] for plan in plans])
        for key in ("two_f_expected", "two_f_threshold", "search_seconds")
    )
    end_ax, time_ax, stage_ax = figure.subplots(1, 3)
    end_ax.plot(strengths, needed, label="Least", **PLAN)
    for ax, values, label in ((end_ax, expected, "Expected"), (time_ax, seconds, "Predicted")):
        ax.plot(strengths, values, BLUE, label=label)
        ax.plot(strengths[marked], values[marked], "o", color=BLUE)
        if limited.any():
            ax.plot(strengths[limited], values[limited], "x", color=RED, label="Not feasible")
        ax.set_xscale("log" if strengths[-1] > 4 * _PAPER[1] else "linear")
    for plan in compress(plans, marked):
        days = [stage["segment_duration"] / DAY for stage in plan["stages"]]
        templates = [stage["templates"] for stage in plan["stages"]]
        stage_ax.loglog(days, templates, "o-", label=f"Mean 2F {plan['two_f']:g}")
    end_ax.set_yscale("log")
    time_ax.set_ylim(bottom=0)
    finish(end_ax, "Mean 2F of the candidate", "(a) 2F at full coherence")
    finish(time_ax, "Mean 2F of the candidate", "(b) Time on one core (s)")
    finish(stage_ax, "Length of a stage's segments (d)", "(c) Templates")
    return figure


def separation(ax: Axes, question: Question, two_f: float) -> Axes:
    """The expected signal and the expected loudest noise against T, with their h-sigma bands."""
    planner = question.planner(two_f, 2)[0]
    line, planned = planner.timeline, planner.plan()
    longest = min(line.slots, 1.4 * planned.window.span / planner.data.sft_duration + 1)
    lengths = np.unique(np.linspace(line.shortest(planner.placement, 0), longest, 40).astype(int))
    plans = [planner.over(planner.placement, int(length)) for length in lengths]
    days = [plan.window.span / DAY for plan in plans]
    h = thresholds.chebyshev_h(planner.strategy.p_det)
    signal = [(4 + plan.snr2, thresholds.signal_sigma(plan.snr2)) for plan in plans]
    noise = [thresholds.loudest_noise(plan.grid.count) for plan in plans]
    for label, colour, moments in (("Signal", BLUE, signal), ("Loudest noise", GREY, noise)):
        mean, sigma = np.array(moments).T
        ax.plot(days, mean, colour, label=rf"{label} ± {h:.2f}σ")  # noqa: RUF001
        ax.fill_between(days, mean - h * sigma, mean + h * sigma, color=colour, alpha=0.2, lw=0)
    if planned.limit is None and planner.strategy.window != "best":
        ax.axvline(planned.window.span / DAY, label="T2", **PLAN)
    ax.set_ylim(bottom=0)
    return finish(ax, "Coherent time T (d)", f"(c) 2F, for mean 2F = {two_f:g}")
