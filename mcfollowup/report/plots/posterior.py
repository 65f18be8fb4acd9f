"""A posterior's corner plot, and its region of the sky."""

import math
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator

from mcfollowup.arrays import Array
from mcfollowup.followup.posterior.result import TURNS, Posterior, unwrapped
from mcfollowup.report.plots.style import BLUE, PLAN, RED, blank, finish

_UNITS = {"frequency": "Hz", "f1dot": "Hz/s", "f2dot": "Hz/s²", "f3dot": "Hz/s³", "asini": "ls"}
_UNITS |= dict.fromkeys(("period", "tp", "tasc"), "s") | dict.fromkeys(("delta", *TURNS), "rad")
_DOTS: dict[str, Any] = {
    "marker": ".",
    "linestyle": "none",
    "markeredgewidth": 0,
    "rasterized": True,
}
_BINS = 40
_FAR = 30  # spreads from zero, beyond which an axis shows offsets from a round value
_SQUARE_DEGREES = math.degrees(1) ** 2


def corner(figure: Figure | SubFigure, posterior: Posterior) -> Array:
    """Each parameter's histogram with its median and 90% interval, and the samples of each pair.

    It takes a whole `figure`, best of 10 inches square, and returns the square array of its axes.
    The samples are not smoothed, so that fringes and thin ridges show.
    """
    names = [name for name in posterior.values if name != "tp" or "tasc" not in posterior.values]
    columns, labels = zip(*(_shown(name, posterior.values[name]) for name in names), strict=True)
    spacing = {"hspace": 0.06, "wspace": 0.06}
    axes = figure.subplots(len(names), len(names), sharex="col", squeeze=False, gridspec_kw=spacing)
    for k, values in enumerate(columns):
        ax = axes[k, k]
        ax.hist(values, _BINS, histtype="stepfilled", color=BLUE, alpha=0.6)
        for share, value in zip((5, 50, 95), np.percentile(values, [5, 50, 95]), strict=True):
            ax.axvline(value, **PLAN | {"linestyle": "-" if share == 50 else "--"})
        ax.set_yticks([])
        ax.xaxis.set_major_locator(MaxNLocator(3, prune=None, min_n_ticks=2))
        axes[-1, k].set_xlabel(labels[k], fontsize="x-small")
    for column, row in combinations(range(len(names)), 2):
        ax = axes[row, column]
        ax.plot(columns[column], columns[row], color=BLUE, alpha=0.3, markersize=2.5, **_DOTS)
        ax.yaxis.set_major_locator(MaxNLocator(3, min_n_ticks=2))
        ax.tick_params(labelleft=not column)
        ax.set_ylabel("" if column else labels[row], fontsize="x-small")
        axes[column, row].set_visible(False)
    for ax in axes.flat:
        ax.tick_params(labelsize="x-small", length=2)
        ax.tick_params(axis="x", labelrotation=45)
    figure.align_labels()
    return axes


def sky_region(ax: Axes, posterior: Posterior) -> Axes:
    """The samples on the sky, around their mean direction, with the area that holds 90% of them."""
    if "alpha" not in posterior.values:
        return blank(ax, "The position on the sky was not searched")
    alpha, delta = unwrapped(posterior.values["alpha"], math.tau), posterior.values["delta"]
    middle = float(np.median(alpha)), float(np.median(delta))
    east = np.cos(delta) * np.sin(alpha - middle[0])
    north = np.sin(delta) * math.cos(middle[1])
    north -= np.cos(delta) * math.sin(middle[1]) * np.cos(alpha - middle[0])
    widest = math.degrees(max(np.abs(east).max(), np.abs(north).max()))
    unit, each = ("degrees", 1) if widest > 1 else ("arcmin", 60)
    unit, each = (unit, each) if widest > 1 / 60 else ("arcsec", 3600)
    area = posterior.sky_area * _SQUARE_DEGREES * each**2
    peaks = f", on {posterior.modes} peaks" * (posterior.modes > 1)
    label = f"samples: 90% in {area:.3g} square {unit}{peaks}"
    x, y = np.degrees(east) * each, np.degrees(north) * each
    ax.plot(x, y, color=BLUE, alpha=0.4, markersize=4, label=label, **_DOTS)
    ax.plot(0, 0, "+", color=RED, label=f"alpha {middle[0] % math.tau:.6f}, delta {middle[1]:.6f}")
    ax.invert_xaxis()
    return finish(ax, f"{unit} east", f"{unit} north")


def _shown(name: str, values: Array) -> tuple[Array, str]:
    """Values of order one, and the label that says what was taken from them and their unit."""
    values = unwrapped(values, TURNS[name]) if name in TURNS else values
    middle, spread, label = float(np.median(values)), float(np.ptp(values)) or 1.0, name
    if abs(middle) > _FAR * spread:
        digits = math.floor(math.log10(abs(middle))) - math.floor(math.log10(spread)) + 1
        text = f"{abs(middle):.{min(digits, 16)}g}"
        values = values - math.copysign(float(text), middle)
        label = f"{name}\n{'-' if middle > 0 else '+'} {text}"
    power = math.floor(math.log10(np.abs(values).max() or 1))
    power = 0 if -2 <= power <= 2 else power
    unit = f"{f'1e{power}' if power else ''} {_UNITS.get(name, '')}".strip()
    return values / 10.0**power, f"{label}\n({unit})" if unit else label
