"""Plots of a signal that strays: the map of a transient's windows, and a fitted frequency."""

from typing import Any

from matplotlib.axes import Axes

from mcfollowup.analysis.decoded import decode
from mcfollowup.arrays import Array
from mcfollowup.followup.models.transient import TransientMap
from mcfollowup.report.plots.style import BLUE, DAY, RED, blank, finish, floats


def transient_map(ax: Axes, found: TransientMap) -> Axes:
    """2F against a window's start and duration, from `Data.transient_map`, and the loudest."""
    origin = found.starts[0]
    loudest = (found.start - origin) / DAY, found.duration / DAY
    ax.plot(*loudest, "+", color=RED, markersize=10, label=f"loudest: 2F = {found.two_f:.1f}")
    axes = found.starts, found.durations
    return _map(ax, *axes, found.two_f_map, decays=found.window == "exp", least=0)


def model_fit(ax: Axes, row: Any) -> Axes:
    """A confirmed stray's fit: a glitch's step, a transient's window on its map, or a walk."""
    if not (fit := decode(row.get("model_fit"))):
        return blank(ax, "Only a candidate that is confirmed as a stray has this")
    if "starts" in fit:
        starts, durations, two_f = (floats(fit[name]) for name in ("starts", "durations", "two_f"))
        names = "transient_start", "transient_duration"
        start, duration = floats([row[name] for name in names]) - [starts[0], 0]
        across, up = floats([row[f"sigma_{name}"] for name in names]) / DAY
        ax.errorbar(start / DAY, duration / DAY, up, across, "o", ms=3, color=RED, label="the fit")
        decays = bool(row["transient_decay"])
        return _map(ax, starts, durations, two_f, decays=decays, least=two_f.min())
    time, pieces = floats(fit["time"]), fit["measured"]
    offset, sigma = 1e6 * floats([pieces["offset"], pieces["sigma"]])
    days = (floats(pieces["time"]) - time[0]) / DAY
    ax.errorbar(days, offset, sigma, fmt="o", ms=3, lw=1, color=BLUE, label="pieces of the data")
    ax.plot(
        (time - time[0]) / DAY, 1e6 * floats(fit["offset"]), color=RED, label="the fit", zorder=3
    )
    return finish(ax, f"days from GPS {time[0]:.0f}", "frequency offset (µHz)")


def _map(
    ax: Axes, starts: Array, durations: Array, two_f: Array, *, decays: bool, least: float
) -> Axes:
    origin = starts[0]
    extent = *_ends((starts - origin) / DAY), *_ends(durations / DAY)
    image = ax.imshow(two_f.T, origin="lower", extent=extent, aspect="auto", vmin=least)
    ax.figure.colorbar(image, ax=ax, label="2F")
    length = "decay time" if decays else "duration"
    return finish(ax, f"start, in days from GPS {origin:.0f}", f"{length} in days")


def _ends(days: Array) -> tuple[float, float]:
    """The outer edges of the cells around evenly spaced values."""
    half = (days[1] - days[0]) / 2 if len(days) > 1 else 0.01
    return days[0] - half, days[-1] + half
