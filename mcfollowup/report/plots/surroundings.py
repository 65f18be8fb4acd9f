"""Plots of the data around a survivor: in frequency, in time and elsewhere on the sky."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize

from mcfollowup.analysis.decoded import decode
from mcfollowup.arrays import Array
from mcfollowup.report.plots.style import BLUE, DAY, GREY, ORANGE, PLAN, RED, blank, finish, floats
from mcfollowup.report.plots.survivor import Candidate

_NO_SPECTRA = "Only a survivor has spectra"
_STEPS_PER_DECADE = 40  # A spectrogram is stored in quarters of a decibel.


def spectrum(ax: Axes, row: Candidate, detector: str) -> Axes:
    """One detector's mean power around the candidate, with its track and the known lines."""
    spectra = decode(row.get("spectra"))
    if not spectra or detector not in spectra["detectors"]:
        return blank(ax, _NO_SPECTRA)
    own, (centre, label) = spectra["detectors"][detector], _centre(spectra)
    edges, power = _millihertz(spectra["frequency"], centre), floats(own["spectrum"])
    ax.stairs(power, edges, baseline=None, color="black", label=detector)
    if np.isfinite(track := _millihertz(own["track"], centre)).any():
        ends = np.nanmin(track), np.nanmax(track)
        ax.axvspan(*ends, color=BLUE, alpha=0.18, label=f"the candidate's {_track(row)}")
    for low, high, name in _lines(row, detector, centre):
        ax.axvspan(low, high, color=ORANGE, alpha=0.4, lw=1.5, label=name)
    ax.axhline(1, label="noise", **PLAN)
    ax.set(xlim=edges[[0, -1]], yscale="log" if np.any(power > 10) else "linear")
    return finish(ax, label, "mean power over the noise's")


def spectrogram(ax: Axes, row: Candidate, detector: str) -> Axes:
    """One detector's power in time and frequency. A source follows the track; a line is level."""
    spectra = decode(row.get("spectra"))
    if not spectra or detector not in spectra["detectors"]:
        return blank(ax, _NO_SPECTRA)
    own, (centre, label) = spectra["detectors"][detector], _centre(spectra)
    edges, time = _millihertz(spectra["frequency"], centre), floats(spectra["time"])
    steps = floats([each or [None] * (len(edges) - 1) for each in own["spectrogram"]])
    power, days = 10 ** (steps / _STEPS_PER_DECADE), (time - time[0]) / DAY
    top = np.nanmax(power, initial=1.5)
    norm = (LogNorm if top > 10 else Normalize)(1, top)
    cells = ax.pcolormesh(days, edges, power.T, cmap="Greys", norm=norm, rasterized=True)
    ax.set_facecolor("#e8eef7")
    ax.figure.colorbar(cells, ax=ax, label="power over the noise's", format="{x:g}")
    middles, track = (days[1:] + days[:-1]) / 2, _millihertz(own["track"], centre)
    ax.plot(middles, track, ".:", color=RED, ms=3, label=f"{_track(row)} in {detector}")
    for low, high, name in _lines(row, detector, centre):
        ax.axhspan(low, high, facecolor="none", edgecolor=ORANGE, linestyle="--", label=name)
    ax.set_ylim(*edges[[0, -1]])
    return finish(ax, f"days from GPS {time[0]:.0f}", label)


def off_source(ax: Axes, row: Candidate) -> Axes:
    """The share of searches elsewhere on the sky that exceed each value, and the survivor's."""
    found = decode(row.get("off_source"))
    if not found or not found["values"]:
        return blank(ax, "No off-source search was run")
    values, own = np.sort(floats(found["values"])), found["statistic"]
    share = np.arange(len(values), 0, -1) / len(values)
    ax.step(values, share, where="pre", color=BLUE, label="off source")
    floor = share[-1] / 30
    if found.get("gumbel"):
        location, width = found["gumbel"]
        x = np.linspace(values[0], max(values[-1], location - width * np.log(floor)), 200)
        fitted = -np.expm1(-np.exp(((location - x) / width).clip(max=30)))
        ax.plot(x, fitted, color=GREY, linestyle="--", linewidth=1, label="Gumbel fit")
    ax.axvline(own, color=RED, label="the candidate")
    far = values[0] > 0 and own > 10 * values[-1]
    ax.set(yscale="log", ylim=(floor, 1.3), xscale="log" if far else "linear")
    return finish(ax, "final coherent 2F (rescaled on reused data)", "share of searches above")


def _track(row: Candidate) -> str:
    """The stored track is averaged over days, which hides most of a short orbit's swing."""
    return "mean track" if (row.get("asini") or 0) > 0 else "track"


def _centre(spectra: dict[str, Any]) -> tuple[float, str]:
    centre = round(float(np.mean(spectra["frequency"])), 3)
    return centre, f"mHz from {centre:.3f} Hz"


def _millihertz(frequencies: Any, centre: float) -> Array:
    return 1e3 * (floats(frequencies) - centre)


def _lines(row: Candidate, detector: str, centre: float) -> list[tuple[float, float, str]]:
    """The ends of each known line, and a label for the first."""
    lines = [line for line in decode(row.get("known_lines")) or () if line["detector"] == detector]
    return [
        (1e3 * (line["low"] - centre), 1e3 * (line["high"] - centre), "" if i else "known line")
        for i, line in enumerate(lines)
    ]
