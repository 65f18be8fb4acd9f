"""What the plots share. The colours are those of Okabe and Ito, safe for colour-blind readers."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter
from numpy.typing import ArrayLike, NDArray

from mcfollowup.analysis.intervals import wilson
from mcfollowup.report.phrases import LABELS

BLUE, GREEN, RED, ORANGE, GREY = "#0072b2", "#009e73", "#d55e00", "#e69f00", "#555555"
COLOURS = {
    "above_threshold": BLUE,
    "beats_noise": GREEN,
    "false_alarm": RED,
    "disturbance_alarm": ORANGE,
}
VERDICT_COLOURS = {
    "confirmed": GREEN,
    "inconclusive": "#cc79a7",
    "vetoed": ORANGE,
    "rejected": GREY,
    "infeasible": "#56b4e9",
}
DAY = 86400.0
PLAN: dict[str, Any] = {"color": GREY, "linestyle": "--", "linewidth": 1}
NOT_SEARCHED = "No trial was searched"
NO_TRIALS = "No trials yet"
_MAX_LEGEND = 12
_LEGEND_WIDTH = 64  # In characters.


def finish(ax: Axes, xlabel: str, ylabel: str) -> Axes:
    """Label an axis. The x label and the legend may hold job values, which stay plain text."""
    ax.set_xlabel(xlabel, parse_math=False)
    ax.set_ylabel(ylabel)
    ax.grid(alpha=0.25, linewidth=0.6)
    ax.set_axisbelow(True)
    ax.spines[["top", "right"]].set_visible(False)
    for axis in (ax.xaxis, ax.yaxis):
        if axis.get_scale() == "log":
            low, high = axis.get_view_interval()
            axis.set_major_locator(
                LogLocator(subs=(1, 3) if high < 1e3 * low else (1,), numticks=6)
            )
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter(NullFormatter())
    handles, labels = ax.get_legend_handles_labels()
    if 0 < len(labels) <= _MAX_LEGEND:
        legend = ax.legend(
            handles,
            [label[:_LEGEND_WIDTH] for label in labels],
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=max(1, _LEGEND_WIDTH // (max(map(len, labels)) + 5)),
            fontsize="small",
            frameon=False,
            borderaxespad=0,
            columnspacing=1,
        )
        for text in legend.get_texts():
            text.set_parse_math(False)
    return ax


def blank(ax: Axes, why: str) -> Axes:
    """Say why there is nothing to draw."""
    ax.text(0.5, 0.5, why, ha="center", va="center", color=GREY, transform=ax.transAxes)
    ax.set(xticks=[], yticks=[], facecolor="#f6f8fa")
    ax.spines[:].set_visible(False)
    return ax


def error_bars(ax: Axes, x: ArrayLike, p: Any, low: Any, high: Any, **style: Any) -> None:
    """Draw probabilities with their intervals."""
    style = {"marker": "o", "linestyle": "none", "markersize": 4, "linewidth": 1.2, **style}
    ax.errorbar(x, p, yerr=np.array([p - low, high - p]).clip(0), **style)


def share_bars(ax: Axes, x: ArrayLike, count: Any, n: Any, **style: Any) -> None:
    """Draw the shares `count / n` with their 95% intervals."""
    error_bars(ax, x, count / n, *wilson(count, n), **style)


def rate_style(rate: str) -> dict[str, Any]:
    """A rate's colour and marker. The two detection rates often agree, and both must show."""
    behind = {"markersize": 8, "mfc": "white", "zorder": 1.9} if rate == "beats_noise" else {}
    return {"color": COLOURS[rate]} | behind


def floats(values: Any) -> NDArray[np.float64]:
    """Decoded JSON as numbers, with NaN for null."""
    return np.array(values, float)


def rate_label(rate: str, ladder: bool) -> str:
    """A rate's name in a plot, of the ladder's trials or of others."""
    return "confirmed" if rate == "above_threshold" and ladder else LABELS[rate]


def scale(values: ArrayLike) -> str:
    """Choose a logarithmic scale for positive values that span more than a factor of 30."""
    numbers = np.asarray(values, float)
    low, high = np.nanmin(numbers), np.nanmax(numbers)
    return "log" if low > 0 and high > 30 * low else "linear"


def thinned(rows: pd.DataFrame, most: int) -> pd.DataFrame:
    """At most `most` rows, evenly spaced through the table."""
    return rows.iloc[np.linspace(0, len(rows) - 1, most).astype(int)] if len(rows) > most else rows
