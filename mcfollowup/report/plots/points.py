"""Plots across the points of a sweep, and across the candidates of a follow-up."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from mcfollowup.analysis.candidates import last_segments, leads
from mcfollowup.analysis.criteria import DETECTIONS, RATES, is_ladder
from mcfollowup.analysis.findings import Findings
from mcfollowup.analysis.sensitivity import LEVELS, Sensitivity
from mcfollowup.analysis.summary import swept_keys
from mcfollowup.report.phrases import job_value, printable, settings, shortened
from mcfollowup.report.plots.style import (
    COLOURS,
    NO_TRIALS,
    NOT_SEARCHED,
    PLAN,
    VERDICT_COLOURS,
    blank,
    error_bars,
    finish,
    rate_label,
    rate_style,
    scale,
)

_MEDIANS = {
    "median_duration": ("median coherent time T (days)", 86400),
    "median_templates": ("median templates", 1),
}


def probabilities(ax: Axes, results: Findings, rates: Sequence[str] = DETECTIONS) -> Axes:
    """Rates with their 95% intervals, against the plan: by default both detection criteria."""
    summary, ladder = results.summary, is_ladder(results.trials)
    names = {rate: rate_label(rate, ladder) for rate in rates}
    if summary[f"{rates[0]}_p"].isna().all():
        return blank(ax, NO_TRIALS if results.trials.empty else NOT_SEARCHED)
    planned = summary["planned_p_det" if rates[0] in DETECTIONS else "planned_p_fa"]
    planned = planned.where([rates[0] in RATES] * len(planned))  # Disturbances have no plan.
    if len(summary) == 1:
        for place, rate in enumerate(rates):
            error_bars(ax, [place], *_rate(summary, rate), color=COLOURS[rate], capsize=5)
        ax.set_xticks(range(len(rates)), [names[rate] for rate in rates])
        ax.set_xlim(-0.7, len(rates) - 0.3)
        if planned.notna().all():
            ax.axhline(planned[0], label="planned", **PLAN)
        return finish(ax, "", "probability")
    xlabel, lines = lay_out(ax, results)
    ylabel = "; dotted: ".join(names[rate] for rate in rates)
    for index, (name, rows) in enumerate(lines.items()):
        for rate in rates:
            style = rate_style(rate) | {"linestyle": "-", "label": names[rate]}
            if len(lines) > 1:
                style = {"color": f"C{index % 10}", "linestyle": "-", "label": name}
                if rate != rates[0]:
                    style |= {"linestyle": ":", "label": "", "mfc": "white"}
            error_bars(ax, rows["x"], *_rate(rows, rate), **style)
        if planned.nunique() > 1:
            label = "" if index else "planned"
            ax.plot(rows["x"], planned[rows.index], marker="_", ms=12, label=label, **PLAN)
    if planned.nunique() == 1:
        ax.axhline(planned[0], label="planned", **PLAN)
    return finish(ax, xlabel, ylabel if len(lines) > 1 else "probability")


def sweep(ax: Axes, results: Findings, column: str = "median_duration") -> Axes:
    """One column of `Results.summary` along a sweep."""
    label, unit = _MEDIANS.get(column, (column, 1))
    if results.summary[column].isna().all():
        return blank(ax, NOT_SEARCHED)
    xlabel, lines = lay_out(ax, results)
    for name, rows in lines.items():
        ax.plot(rows["x"], rows[column] / unit, marker="o", markersize=4, label=name)
    ax.set_yscale(scale(results.summary[column]))
    return finish(ax, xlabel, label)


def efficiency_curve(ax: Axes, curve: Sensitivity) -> Axes:
    """One of `Results.sensitivity`: the measured efficiency, its fit, and the levels found."""
    strength, points, colour = curve.key.split(".")[-1], curve.curve, COLOURS[curve.criterion]
    if points.empty:
        return blank(ax, NO_TRIALS)
    rate = (points[part] for part in ("p", "low", "high"))
    label = rate_label(curve.criterion, curve.ladder)
    error_bars(ax, points[strength], *rate, label=label, **rate_style(curve.criterion))
    if curve.fit:
        log_h0 = np.linspace(curve.fit.x.min(), curve.fit.x.max(), 200)
        x = np.exp(np.interp(log_h0, curve.fit.x, np.log(points[strength])))
        ax.plot(x, curve.fit(log_h0), color=colour, linestyle=":" if curve.fit.poor else "-")
    for level in curve.levels:
        if found := getattr(level, strength):
            ends = np.nan_to_num(found.low, nan=points[strength].min())
            ends = ends, np.nan_to_num(found.high, nan=points[strength].max())
            ax.plot(ends, [level.efficiency] * 2, color=colour, linewidth=5, alpha=0.35)
            ax.plot(found.value, level.efficiency, "|", color="black", markersize=9)
    for efficiency in LEVELS:
        ax.axhline(efficiency, **PLAN | {"linewidth": 0.6})
    ax.set(xscale=scale(points[strength]), ylim=(-0.03, 1.03))
    return finish(ax, "h0" if strength == "h0" else "depth (Hz^-1/2)", "efficiency")


def candidates(ax: Axes, trials: pd.DataFrame) -> Axes:
    """The loudest 2F of each real candidate, against its threshold and what a signal would give.

    For the ladder, it is the excess over noise at the last stage reached, against frequency.
    """
    rows = trials.dropna(subset="two_f")
    if "stages" in trials and len(rows):
        return _climbs(ax, rows[leads(rows)])
    if rows.empty:
        return blank(ax, "No candidate was searched")
    x = rows["trial"]
    low, high = rows["two_f_low"], rows["two_f_high"]
    ax.vlines(x, low, high, color="#c5d9e8", linewidth=6, label="95% range of a signal")
    ax.plot(x, rows["two_f_threshold"], "_", color="black", markersize=14, label="threshold")
    for verdict, colour in VERDICT_COLOURS.items():
        if (chosen := rows["verdict"] == verdict).any():
            ax.plot(x[chosen], rows["two_f"][chosen], "o", color=colour, ms=5, label=verdict)
    ax.set(xlim=(x.min() - 0.7, x.max() + 0.7), yscale=scale(rows[["two_f", "two_f_threshold"]]))
    for artist in (*ax.lines, *ax.collections):
        artist.set_rasterized(len(rows) > 1000)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return finish(ax, "candidate", "2F")


def _climbs(ax: Axes, rows: pd.DataFrame) -> Axes:
    """Sums over different numbers of segments do not compare, so show the excess over noise."""
    excess = (rows["two_f"] - 4 * rows["stages"].map(last_segments)).clip(lower=1)
    for verdict, colour in reversed(VERDICT_COLOURS.items()):
        if (chosen := rows["verdict"] == verdict).any():
            x, many = rows["candidate_frequency"][chosen], len(rows) > 1000
            ax.plot(x, excess[chosen], "o", color=colour, ms=5, label=verdict, rasterized=many)
    ax.set_yscale(scale([1, *excess]))
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.locator_params(axis="x", nbins=4)
    return finish(ax, "frequency (Hz)", "2F above noise at the last stage")


def _rate(summary: pd.DataFrame, rate: str) -> list[pd.Series]:
    return [summary[f"{rate}_{part}"] for part in ("p", "low", "high")]


def lay_out(ax: Axes, results: Findings) -> tuple[str, dict[str, pd.DataFrame]]:
    """Put the swept key with the most values along x, and give the other keys' values a line each.

    Returns the key, and the rows of the summary on each line, with their positions as `x`.
    """
    summary = results.summary
    key = max(swept_keys(results.header), key=lambda k: summary[k].nunique(), default="point")
    if pd.api.types.is_numeric_dtype(summary[key]):
        x = summary[key]
        if x.min() == 0 and x.max() > 0 and scale(x[x > 0]) == "log":  # Sizes, with a control.
            ax.set_xscale("symlog", linthresh=x[x > 0].min())
        else:
            ax.set_xscale(scale(x))
    else:
        x, names = pd.factorize(summary[key])
        labels = [shortened(printable(job_value(name)), 24) for name in names]
        ax.set_xticks(range(len(names)), labels, parse_math=False, rotation=20 * (len(names) > 4))
    others = [
        printable(settings({k.split(".")[-1]: v for k, v in point.parameters.items() if k != key}))
        for point in results.header.points
    ]
    placed = summary.assign(x=x, line=others).sort_values("x", kind="stable")
    return key, {str(name): rows for name, rows in placed.groupby("line", sort=False)}
