"""Plots of one candidate's climb. Each takes a row of a follow-up's `Results.trials`."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Ellipse

from mcfollowup.analysis.candidates import detectors
from mcfollowup.analysis.decoded import decode
from mcfollowup.arrays import Array
from mcfollowup.formats.words import time_span
from mcfollowup.report.phrases import PARAMETERS
from mcfollowup.report.plots.style import (
    BLUE,
    DAY,
    GREY,
    ORANGE,
    PLAN,
    RED,
    blank,
    finish,
    floats,
)

Candidate = Any  # A Series, or a mapping such as one of the candidates in `to_json()`.
_EXPECTED = "a signal, ± 2 sigma"
_LEVELS = {"68%": 2.279, "95%": 5.991}  # Of chi-square with two degrees of freedom.


def stages(ax: Axes, row: Candidate) -> Axes:
    """Each stage's 2F less that of noise, against what a signal gives on average and at least."""
    climbed = decode(row.get("stages"))
    if not climbed:
        return blank(ax, "No stage was searched")
    n, two_f, expected, least = (
        floats([stage.get(name) for stage in climbed])
        for name in ("segments", "two_f", "two_f_expected", "two_f_threshold")
    )
    x, noise = np.arange(len(climbed)), 4 * n
    style: dict[str, Any] = {"color": GREY, "fmt": "_-", "ms": 14, "elinewidth": 7, "alpha": 0.5}
    ax.errorbar(x, expected - noise, 2 * _sigma(expected, n), label=_EXPECTED, **style)
    ax.plot(x, two_f - noise, "o-", color=BLUE, markersize=5, label="measured", zorder=3)
    if len(x) > 1:  # The first stage sets the expectation, and cannot fall behind it.
        ax.plot(x[1:], (least - noise)[1:], "v:", color=RED, markersize=5, label="at least")
    lengths = [time_span(stage.get("segment_duration") or np.nan) for stage in climbed]
    names = [stage.get("model", stage["segments"]) for stage in climbed]
    ax.set_xticks(x, [f"{name}\n{span}" for name, span in zip(names, lengths, strict=True)])
    ax.tick_params(axis="x", labelsize="small" if len(x) > 6 else None)
    ax.set(xlim=(-0.5, len(x) - 0.5), ylim=(min(0, *(two_f - noise)), 1.05 * ax.get_ylim()[1]))
    return finish(ax, "segments, and their length", "2F above noise")


def growth(ax: Axes, row: Candidate) -> Axes:
    """The 2F of the data up to each time, against a steady signal's.

    It is at the longest coherence that the candidate held. If that is not all the data, the plot
    is of the sum over segments, less what noise gives.
    """
    curve = decode(row.get("growth"))
    if not curve:
        return blank(ax, "Only a survivor of the ladder has this")
    time, two_f, expected = (floats(curve[name]) for name in ("time", "two_f", "two_f_expected"))
    segments, days = floats(curve.get("segments", 1)), _days(row, time)
    margin, label = 2 * _sigma(expected, segments), "coherent 2F so far"
    if segments.max() > 1:
        two_f, expected = two_f - 4 * segments, expected - 4 * segments
        label = f"2F above noise so far ({segments.max():.0f} segments)"
    ax.fill_between(days, expected - margin, expected + margin, color=GREY, alpha=0.2, lw=0)
    ax.plot(days, expected, color=GREY, label=_EXPECTED)
    ax.plot(days, two_f, color=BLUE, label="measured")
    ax.set_ylim(bottom=0)
    return _against_time(ax, row, time, label)


def accrual(ax: Axes, row: Candidate) -> Axes:
    """The SNR^2 of short segments added up in time, which is flat while a source is lost or off."""
    curve = decode(row.get("accrual"))
    if not curve:
        return blank(ax, "Only an inconclusive candidate has this")
    time = floats(curve["time"])
    ax.plot(_days(row, time), floats(curve["snr2_expected"]), color=GREY, label="a steady signal")
    ax.plot(_days(row, time), floats(curve["snr2"]), color=BLUE, label="measured")
    ax.set_ylim(bottom=0)
    return _against_time(ax, row, time, "SNR² of the segments so far")


def drift(ax: Axes, row: Candidate) -> Axes:
    """The frequency measured in each piece of the data, less that of a steady signal."""
    found = (decode(row.get("accrual")) or {}).get("drift")
    if not found:
        return blank(ax, "Only an inconclusive candidate has this")
    if not found["time"]:
        return blank(ax, "No piece of the data is loud enough alone")
    time, span = floats(found["time"]), floats(decode(row["accrual"])["time"])
    origin, (offset, sigma) = _origin(row, span), 1e6 * floats([found["offset"], found["sigma"]])
    ax.errorbar((time - origin) / DAY, offset, sigma, fmt="o", ms=3, lw=1, color=BLUE)
    ax.axhline(0, label="a steady signal", **PLAN)
    ax.set_xlim(0, (span[-1] - origin) / DAY)
    return _against_time(ax, row, span, "frequency offset (µHz)")


def shares(ax: Axes, row: Candidate) -> Axes:
    """Each detector's 2F, against what its share of the sensitivity predicts."""
    names = detectors(row.keys())
    two_f = floats([row[f"two_f_{name}"] for name in names])
    if not np.isfinite(two_f).any():
        return blank(ax, "No detector was searched alone")
    x = np.arange(len(names))
    ax.bar(x, two_f, 0.5, color=BLUE, alpha=0.75, label="measured")
    share = floats([row.get(f"share_{name}") for name in names])
    if np.isfinite(share).any():
        n = climbed[-1]["segments"] if (climbed := decode(row.get("stages"))) else 1
        expected = 4 * n + share * max(row["two_f"] - 4 * n, 0)
        margin = 2 * _sigma(expected, n)
        ax.errorbar(x, expected, margin, fmt="_", color="black", ms=14, capsize=4, label=_EXPECTED)
        names = [f"{d}\n{np.nan_to_num(s):.0%}" for d, s in zip(names, share, strict=True)]
    ax.set_xticks(x, names)
    ax.set(xlim=(-0.7, len(x) - 0.3), ylim=(0, None))
    known = ", and its share of the sensitivity" if np.isfinite(share).any() else ""
    return finish(ax, f"detector{known}", "2F of the detector alone")


def region(ax: Axes, row: Candidate, x: str = "frequency", y: str = "f1dot") -> Axes:
    """The 68% and 95% regions of two parameters, whatever the others are."""
    final = decode(row.get("region"))
    if not final or not {x, y} <= set(final["names"]):
        return blank(ax, f"{x} and {y} were not both measured")
    pair = [final["names"].index(name) for name in (x, y)]
    covariance = floats(final["covariance"])[np.ix_(pair, pair)]
    sigma = np.sqrt(np.diag(covariance).clip(0))
    if not (np.isfinite(covariance).all() and sigma.all()):
        return blank(ax, f"The data do not bound {x} and {y}")
    powers = np.floor(np.log10(sigma)).astype(int)
    variances, axes = np.linalg.eigh(covariance / np.outer(10.0**powers, 10.0**powers))
    angle = np.degrees(np.arctan2(axes[1, 0], axes[0, 0]))
    for (label, level), alpha in zip(_LEVELS.items(), (0.55, 0.2), strict=True):
        size = 2 * np.sqrt(level * variances.clip(0))
        ax.add_patch(Ellipse((0, 0), *size, angle=angle, color=BLUE, alpha=alpha, label=label))
    ax.plot(0, 0, "+", color="black", label="measured")
    reach = 3 * sigma / 10.0**powers
    ax.set(xlim=(-reach[0], reach[0]), ylim=(-reach[1], reach[1]))
    return finish(ax, _offset(x, powers[0]), _offset(y, powers[1]))


def _offset(name: str, power: int) -> str:
    unit = PARAMETERS.get(name, name).partition("(")[2].rstrip(")").replace("GPS", "s")
    return f"offset in {name} ({f'1e{power} {unit}'.strip()})"


def _sigma(two_f: Array, segments: Array | int) -> Array:
    """The scatter of a sum of 2F over segments, whose mean is `two_f`."""
    return np.sqrt(8 * segments + 4 * (two_f - 4 * segments).clip(0))


def _origin(row: Candidate, time: Array) -> float:
    return float(np.nanmin(floats([row.get("start"), row.get("stretch_start"), time[0]])))


def _days(row: Candidate, time: Array) -> Array:
    return (time - _origin(row, time)) / DAY


def _against_time(ax: Axes, row: Candidate, time: Array, label: str) -> Axes:
    stretch = floats([row.get("stretch_start"), row.get("stretch_end")])
    if np.diff(stretch) < 0.9 * (time[-1] - _origin(row, time)):
        ends = (stretch - _origin(row, time)) / DAY
        ax.axvspan(*ends, color=ORANGE, alpha=0.18, lw=0, label="loudest stretch")
    return finish(ax, f"days from GPS {_origin(row, time):.0f}", label)
