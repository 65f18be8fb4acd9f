"""Plots of the detection probability within a campaign. They draw any rows of `Results.trials`."""

import math

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes

from mcfollowup.analysis.criteria import DETECTIONS, RATES, above_threshold, injected, is_ladder
from mcfollowup.analysis.intervals import wilson
from mcfollowup.report.plots.style import (
    BLUE,
    NO_TRIALS,
    PLAN,
    blank,
    finish,
    rate_label,
    rate_style,
    scale,
    share_bars,
)


def convergence(ax: Axes, trials: pd.DataFrame, p_det: float | None = None) -> Axes:
    """The running probability above threshold with its 95% interval, a curve for each point."""
    if (trials := _signals(trials)).empty:
        return blank(ax, NO_TRIALS)
    points = pd.Series(above_threshold(trials)).groupby(trials["point"].to_numpy())
    colours = colormaps["viridis"](np.linspace(0, 0.9, len(points))) if len(points) > 1 else [BLUE]
    for (point, found), colour in zip(points, colours, strict=True):
        n = np.unique(np.geomspace(10 if len(found) >= 30 else 1, len(found), 150).round())
        count = found.to_numpy().cumsum()[n.astype(int) - 1]
        ax.plot(n, count / n, color=colour, label=f"point {point}" if len(points) > 1 else "")
        ax.fill_between(n, *wilson(count, n), color=colour, alpha=0.15, lw=0, rasterized=True)
    if p_det is not None:
        ax.axhline(p_det, label="planned", **PLAN)
    ax.set_xscale("log")
    return finish(ax, "trials", _probability(trials))


def efficiency_over_sky(ax: Axes, trials: pd.DataFrame) -> Axes:
    """The probability above threshold in cells of right ascension and declination."""
    trials = _signals(trials)
    if trials["alpha"].isna().all():
        return blank(ax, NO_TRIALS)
    rows = int(np.clip(math.sqrt(len(trials) / 100), 2, 12))  # About 50 trials a cell, or more.
    edges = np.linspace(0, 360, 2 * rows + 1), np.linspace(-90, 90, rows + 1)
    sky = np.degrees(trials["alpha"]) % 360, np.degrees(trials["delta"])
    n = np.histogram2d(*sky, edges)[0]
    count = np.histogram2d(*sky, edges, weights=above_threshold(trials))[0]
    p = np.ma.masked_where(n == 0, count / np.maximum(n, 1))
    low = min(p.min(), 0.8)
    cells = ax.pcolormesh(*edges, p.T, vmin=low, vmax=1, cmap="viridis", rasterized=True)
    ax.figure.colorbar(cells, ax=ax, label=_probability(trials))
    ax.set(xticks=range(0, 361, 90), yticks=range(-90, 91, 45))
    return finish(ax, "right ascension (deg)", "declination (deg)")


def efficiency_over_inclination(ax: Axes, trials: pd.DataFrame) -> Axes:
    """Both detection probabilities against the cosine of the inclination."""
    return efficiency_over(ax, trials, "cosi", "cosine of the inclination")


def efficiency_over_strength(ax: Axes, trials: pd.DataFrame) -> Axes:
    """Both detection probabilities against the expected mean 2F of the injection."""
    return efficiency_over(ax, trials, "mean_two_f_expected", "expected mean 2F")


def efficiency_over(ax: Axes, trials: pd.DataFrame, name: str, label: str = "") -> Axes:
    """Both detection probabilities against any column, such as `period` or `glitch_frequency`.

    Each bin holds about as many trials.
    """
    trials = _signals(trials)
    x = trials[name].astype("float32")  # A value that is fixed but for rounding gets one bin.
    if x.isna().all():
        return blank(ax, NO_TRIALS)
    bins = int(np.clip(math.sqrt(len(x)) / 4, 4, 16))
    found = pd.DataFrame({"x": x} | {rate: RATES[rate](trials) for rate in DETECTIONS})
    groups = found.groupby(x if x.nunique() <= bins else np.ceil(x.rank(pct=True) * bins))
    middle, n = groups["x"].median(), groups.size()
    for rate in DETECTIONS:
        legend = rate_label(rate, is_ladder(trials))
        share_bars(ax, middle, groups[rate].sum(), n, label=legend, **rate_style(rate))
    ax.locator_params(axis="x", nbins=5)
    if scale(middle) == "log":
        ax.set_xscale("log")
    return finish(ax, label or name, "detection probability")


def _signals(trials: pd.DataFrame) -> pd.DataFrame:
    return trials[injected(trials)] if "origin" in trials else trials


def _probability(trials: pd.DataFrame) -> str:
    return f"probability {rate_label('above_threshold', is_ladder(trials))}"
