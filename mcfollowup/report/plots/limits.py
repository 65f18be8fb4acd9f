"""Upper limits against frequency, and where injections were lost."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

from mcfollowup.analysis.efficiency import efficiency
from mcfollowup.analysis.findings import Findings
from mcfollowup.job.limit_keys import KILOPARSEC
from mcfollowup.report.limit_tables import percent
from mcfollowup.report.plots.style import BLUE, GREEN, GREY, ORANGE, PLAN, RED, blank, finish

_NONE = "No band has a limit"
_ENDS = ["frequency_low", "frequency_high"]
_FEW = 60  # bands, up to which each has its error bar
_NOISE_DEPTH = 30  # Hz^-1/2; the noise is drawn over this, to lie near the limits
_QUANTITIES = {
    "depth": ("depth (Hz$^{-1/2}$)", 1.0),
    "ellipticity": ("ellipticity", 1.0),
    "reach": ("reach for an ellipticity of $10^{-6}$ (pc)", 1e3 / KILOPARSEC),
    "r_mode_amplitude": ("r-mode amplitude", 1.0),
}


def upper_limits(ax: Axes, limits: pd.DataFrame) -> Axes:
    """h0 against frequency, with the prediction and the noise. `limits` is `results.limits`."""
    top = limits[limits["confidence"] == limits["confidence"].max()]
    if limits[["h0", "h0_predicted"]].isna().all(axis=None):
        return blank(ax, _NONE)
    _each_confidence(ax, limits, "h0", 1.0)
    if "h0_low" in limits:
        _steps(ax, top, top["h0_predicted"], label=_predicted(top), **PLAN)
    noise = f"noise / {_NOISE_DEPTH}"
    _steps(ax, top, top["sqrt_sx"] / _NOISE_DEPTH, label=noise, color="#aaaaaa", linewidth=1)
    return _finish(ax, top, "h0")


def limits_as(ax: Axes, limits: pd.DataFrame, quantity: str = "depth") -> Axes:
    """The limits as a `depth`, an `ellipticity`, a `reach` or an `r_mode_amplitude`.

    With an ellipticity or an amplitude go the most that the star's age and spin-down allow.
    """
    if limits["h0"].isna().all():
        return blank(ax, _NONE)
    label, unit = _QUANTITIES[quantity]
    _each_confidence(ax, limits, quantity, unit)
    top = limits[limits["confidence"] == limits["confidence"].max()]
    if quantity == "depth":
        _steps(ax, top, top["sqrt_sx"] / top["h0_predicted"], label=_predicted(top), **PLAN)
    elif quantity != "reach":
        per_strain = (limits[quantity] / limits["h0"]).groupby(limits["frequency_low"]).max()
        for name, words, style in (("h0_age", "age", ":"), ("h0_spindown", "spin-down", "-.")):
            if top[name].notna().any():
                most = top[name] * top["frequency_low"].map(per_strain)
                _steps(ax, top, most, label=f"{words} limit", color=RED, linestyle=style)
    return _finish(ax, top, label)


def band_efficiency(ax: Axes, results: Findings, point: int = 0) -> Axes:
    """The share of sources found against h0 in one band, by its `point`, with its limits."""
    rows, limits = (t[t["point"] == point] for t in (results.trials, results.limits))
    if rows["snr"].notna().sum() < 2:
        return blank(ax, "No injection has run")
    curve = efficiency(rows, results.header.notes["limits"]["orientation"])
    shown = curve.h0 < 2.5 * curve.h0[np.argmax(curve.model > 0.8 * curve.model.max())]
    h0, found, error = curve.h0[shown], curve.found[shown], 1.96 * curve.error[shown]
    ax.fill_between(h0, (found - error).clip(0), (found + error).clip(max=1), alpha=0.25, lw=0)
    ax.plot(h0, found, color=BLUE, label="found")
    ax.plot(limits["h0"], limits["confidence"], "o", color=RED, markersize=4, label="limits")
    return finish(ax, "h0", "share of sources")


def funnel(ax: Axes, results: Findings) -> Axes:
    """How many injections or candidates were lost at each step, and how many are left."""
    steps = results.funnel
    if steps.empty:
        return blank(ax, "There are no steps to show")
    colours = [ORANGE if "veto" in s else GREY if " " not in s else BLUE for s in steps["step"]]
    bars = ax.barh(np.arange(len(steps)), steps["lost"], color=colours)
    labels = map("{:,} ({:,} left)".format, steps["lost"], steps["passed"])
    ax.bar_label(bars, list(labels), padding=3, fontsize="small")
    ax.set_yticks(np.arange(len(steps)), steps["step"], parse_math=False)
    ax.set(xlim=(0, 1.6 * max(steps["lost"].max(), 1)), ylim=(len(steps) - 0.4, -0.6))
    return finish(ax, f"lost, of {steps['entered'].iloc[0]:,}", "")


def _each_confidence(ax: Axes, limits: pd.DataFrame, name: str, unit: float) -> None:
    levels = list(limits.groupby("confidence"))[::-1]
    for (share, rows), colour in zip(levels, (BLUE, GREEN, ORANGE, "#cc79a7"), strict=False):
        values, style = rows[name] * unit, {"color": colour, "label": percent(float(str(share)))}
        _steps(ax, rows, values, linewidth=1.6 if len(rows) <= _FEW else 0.7, **style)
        if len(rows) <= _FEW and "h0_low" in rows:
            ratios = rows[["h0_low", "h0_high"]].to_numpy().T / rows["h0"].to_numpy()
            ends = values.to_numpy() * ratios.clip(max=3) ** (
                -1 if name in ("depth", "reach") else 1
            )
            ax.vlines(
                (rows["frequency_low"] + rows["frequency_high"]) / 2, *ends, color=colour, lw=1
            )


def _steps(ax: Axes, rows: pd.DataFrame, values: pd.Series, **style: Any) -> None:
    ends = rows[_ENDS].to_numpy().ravel()
    ax.plot(ends, np.repeat(values.to_numpy(), 2), **style)


def _finish(ax: Axes, top: pd.DataFrame, label: str) -> Axes:
    """Shade the bands without a limit. An axis is logarithmic if its values span a factor of 4."""
    lacking = top[top["h0"].isna()]
    if len(lacking):
        spans = list(zip(lacking["frequency_low"], np.diff(lacking[_ENDS]).ravel(), strict=True))
        style: dict[str, Any] = {"color": RED, "alpha": 0.15, "lw": 0.5, "label": "no limit"}
        ax.broken_barh(spans, (0, 1), transform=ax.get_xaxis_transform(), **style)
    values = np.concatenate([np.asarray(line.get_ydata(), float) for line in ax.lines])
    low, high = np.nanmin(values), np.nanmax(values)
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.locator_params(axis="x", nbins=5)
    finish(ax, "frequency (Hz)", label)
    if high > 4 * low:
        ax.set(yscale="log", ylim=(low / 1.4, high * 1.4))
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,)))
        ax.yaxis.set_minor_formatter(NullFormatter())
    else:
        ax.set_ylim(low / 1.15, high * 1.12)
    ax.yaxis.set_major_formatter("{x:.3g}")
    return ax


def _predicted(top: pd.DataFrame) -> str:
    return f"predicted {percent(top['confidence'].iloc[0])}"
