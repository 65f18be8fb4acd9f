"""Plots of how a campaign's trials ended: verdicts, vetoes, stages and standard errors."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from scipy import special

from mcfollowup.analysis.candidates import last_segments
from mcfollowup.analysis.criteria import injected
from mcfollowup.analysis.decoded import decode
from mcfollowup.analysis.findings import Findings
from mcfollowup.analysis.posteriors import quantiles
from mcfollowup.analysis.pulls import pulls
from mcfollowup.arrays import Array
from mcfollowup.report.phrases import GROUP_LABELS
from mcfollowup.report.plots.points import lay_out
from mcfollowup.report.plots.style import (
    BLUE,
    GREY,
    NO_TRIALS,
    NOT_SEARCHED,
    PLAN,
    RED,
    VERDICT_COLOURS,
    blank,
    finish,
    scale,
    share_bars,
    thinned,
)
from mcfollowup.report.plots.values import MAX_DOTS, histogram


def verdicts(ax: Axes, results: Findings) -> Axes:
    """The share of signals that ends with each verdict: along a sweep, or in each group."""
    trials = results.trials
    if trials.empty or "verdict" not in trials:
        return blank(ax, NO_TRIALS)
    with_signals = (results.summary["signals"] > 0).sum()
    if len(results.summary) > 1 and with_signals != 1:
        return _verdicts_along_sweep(ax, results)
    signals = trials[injected(trials)]
    groups = {
        "disturbances": trials["verdict"][~injected(trials)],
        "noise": signals.get("verdict_noise", pd.Series()),
        "signals": signals["verdict"],
    }
    shares = pd.DataFrame(
        {GROUP_LABELS[g]: v.value_counts(normalize=True) for g, v in groups.items() if len(v)}
    ).fillna(0)
    left = np.zeros(shares.shape[1])
    for verdict, colour in VERDICT_COLOURS.items():
        if verdict in shares.index:
            names = [name.replace(" the ", "\nthe ") for name in shares]
            ax.barh(names, shares.loc[verdict], 0.6, left, color=colour, label=verdict)
            left = left + shares.loc[verdict].to_numpy()
    ax.set_xlim(0, 1)
    return finish(ax, "share of trials", "")


def _verdicts_along_sweep(ax: Axes, results: Findings) -> Axes:
    prefix = "" if results.summary["signals"].any() else "disturbance_"
    whose = "disturbances" if prefix else "signals"
    xlabel, lines = lay_out(ax, results)
    for index, rows in enumerate(lines.values()):
        n = rows[[prefix + verdict for verdict in VERDICT_COLOURS]].sum(axis="columns")
        for verdict, colour in VERDICT_COLOURS.items():
            if results.summary[prefix + verdict].any():
                count, label = rows[prefix + verdict], "" if index else verdict
                style = {"color": colour, "label": label, "linestyle": "-"}
                share_bars(ax, rows["x"], count, n, **style)
    return finish(ax, xlabel, f"share of {whose}")


def vetoes(ax: Axes, results: Findings) -> Axes:
    """The share of signals that each veto loses, and of disturbances that it catches."""
    table = results.vetoes
    if table.empty:
        return blank(ax, "No veto was applied")
    names = sorted(set(table["veto"]))
    for group, label, colour, shift in (
        ("signals", "signals lost", BLUE, -0.1),
        ("disturbances", "disturbances caught", RED, 0.1),
    ):
        sums = table[table["group"] == group].groupby("veto")[["count", "trials"]].sum()
        if len(sums):
            x = [names.index(veto) + shift for veto in sums.index]
            share_bars(ax, x, sums["count"], sums["trials"], color=colour, label=label, capsize=4)
    ax.set_xticks(range(len(names)), names, parse_math=False)
    ax.set_xlim(-0.6, len(names) - 0.4)
    return finish(ax, "veto", "share of trials")


def recovered(ax: Axes, trials: pd.DataFrame) -> Axes:
    """The 2F of each signal that reached full coherence, against what was injected."""
    rows = thinned(trials[injected(trials) & (trials["loudest_signal"] > 0)], MAX_DOTS)
    rows = rows[rows["stages"].map(last_segments) == 1]
    if rows.empty:
        return blank(ax, "No signal reached full coherence")
    x = 4 + rows["segments"] * (rows["mean_two_f_expected"] - 4)
    y = rows["loudest_signal"]
    if x.max() < 1.01 * x.min():
        edges = histogram(ax, y, BLUE, "found")
        expected = len(y) * np.diff(special.chndtr(edges, 4, x.median() - 4))
        ax.plot((edges[1:] + edges[:-1]) / 2, expected, color="black", label="the injection's law")
        return finish(ax, "coherent 2F", "signals")
    for verdict, colour in VERDICT_COLOURS.items():
        if (part := rows["verdict"] == verdict).any():
            ax.scatter(x[part], y[part], 9, colour, label=verdict, alpha=0.6, lw=0, rasterized=True)
    ends = min(x.min(), y.min()), max(x.max(), y.max())
    line = np.geomspace(*ends)
    margin = (2 * np.sqrt(4 * line.clip(4) - 8)).clip(max=0.9 * line)
    ax.fill_between(line, line - margin, line + margin, color=GREY, alpha=0.15, lw=0)
    ax.plot(ends, ends, label="all of it, ± 2 sigma", **PLAN)
    ax.set(xscale=scale(ends), yscale=scale(ends))
    return finish(ax, "expected coherent 2F of the injection", "coherent 2F found")


def last_stages(ax: Axes, trials: pd.DataFrame) -> Axes:
    """The stage at which each candidate that was not confirmed left the ladder."""
    rows = trials[(trials["stages"] != "") & (trials["verdict"] != "confirmed")]
    if rows.empty:
        return blank(ax, "Every trial was confirmed" if trials["stages"].any() else NOT_SEARCHED)
    shown = thinned(rows, MAX_DOTS)
    stage = np.array([len(decode(cell)) for cell in shown["stages"]])
    steps = np.arange(min(stage.min(), 1), stage.max() + 1)
    bottom = np.zeros(len(steps))
    for verdict, colour in VERDICT_COLOURS.items():
        if (part := (shown["verdict"] == verdict).to_numpy()).any():
            count = (stage[part, None] == steps).sum(axis=0)
            ax.bar(steps, count, 0.6, bottom, color=colour, label=verdict)
            bottom = bottom + count
    ax.set(xticks=steps, xlim=(steps[0] - 0.8, steps[-1] + 0.8))
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    sample = f" ({len(shown):,} of {len(rows):,} trials)" if len(shown) < len(rows) else ""
    return finish(ax, f"last stage reached{sample}", "trials not confirmed")


def coverage(ax: Axes, trials: pd.DataFrame) -> Axes:
    """How often the truth lies within each interval that the standard errors give: a P-P plot."""
    needed = {name: special.erf(np.abs(v) / np.sqrt(2)) for name, v in pulls(trials).items()}
    return _pp(ax, needed, "stated probability of the interval")


def posterior_coverage(ax: Axes, trials: pd.DataFrame) -> Axes:
    """How often the truth lies below each quantile of the posterior: a P-P plot."""
    found = {str(name): values.dropna().to_numpy() for name, values in quantiles(trials).items()}
    return _pp(ax, found, "posterior probability below a value")


def _pp(ax: Axes, found: dict[str, Array], label: str) -> Axes:
    if not found:
        return blank(ax, "No signal was measured")
    levels = np.linspace(0, 1, 101)
    margin = special.kolmogi(0.05) / np.sqrt(min(map(len, found.values())))
    band = (levels - margin).clip(0), (levels + margin).clip(max=1)
    ax.fill_between(levels, *band, color=GREY, alpha=0.15, lw=0)
    for name, values in found.items():
        needed = np.sort(values)
        ax.plot(levels, np.searchsorted(needed, levels, "right") / len(needed), label=name, lw=1.2)
    return finish(ax, label, "share that holds the truth")
