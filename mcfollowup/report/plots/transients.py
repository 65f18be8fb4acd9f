"""The plot of a transient's map."""

from matplotlib.axes import Axes

from mcfollowup.arrays import Array
from mcfollowup.followup.models.transient import TransientMap
from mcfollowup.report.plots.style import DAY, RED, finish


def transient_map(ax: Axes, found: TransientMap) -> Axes:
    """2F against a window's start and duration, from `Data.transient_map`, and the loudest."""
    origin = found.starts[0]
    extent = *_ends((found.starts - origin) / DAY), *_ends(found.durations / DAY)
    image = ax.imshow(found.two_f_map.T, origin="lower", extent=extent, aspect="auto", vmin=0)
    ax.figure.colorbar(image, ax=ax, label="2F")
    loudest = (found.start - origin) / DAY, found.duration / DAY
    ax.plot(*loudest, "+", color=RED, markersize=10, label=f"loudest: 2F = {found.two_f:.1f}")
    length = "decay time" if found.window == "exp" else "duration"
    return finish(ax, f"start, in days from GPS {origin:.0f}", f"{length} in days")


def _ends(days: Array) -> tuple[float, float]:
    """The outer edges of the cells around evenly spaced values."""
    half = (days[1] - days[0]) / 2 if len(days) > 1 else 0.01
    return days[0] - half, days[-1] + half
