"""Upper limits in words and in tables: for a terminal and a page."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from mcfollowup.analysis.stars import ELLIPTICITY
from mcfollowup.formats.words import UNKNOWN, counted
from mcfollowup.job.limit_keys import KILOPARSEC
from mcfollowup.report.phrases import number, settings
from mcfollowup.report.tables import Block, Record

_ROWS, _REASONS = 40, 12  # that a summary shows
_SOURCES = {"isotropic": "sources", "best": "face-on sources", "worst": "worst-oriented sources"}


def band_name(row: Record) -> str:
    return f"{row['frequency_low']:.10g} to {row['frequency_high']:.10g}"


def percent(share: float) -> str:
    return f"{100 * share:.4g}%"


def swept(limits: pd.DataFrame) -> list[str]:
    """The job keys of a sweep, which come before the band."""
    return list(limits.columns[: list(limits).index("frequency_low")])


def limits_headline(limits: pd.DataFrame, notes: Mapping[str, Any], verb: str = "finds") -> str:
    """The best limit at the highest confidence that has any, and how many bands have none."""
    found = limits.dropna(subset="h0")
    if found.empty:
        first = limits.iloc[0]
        return f"No band has a limit. In {band_name(first.to_dict())} Hz, {first['message']}."
    level = limits[limits["confidence"] == found["confidence"].max()]
    best = level.loc[level["h0"].idxmin()].to_dict()
    who = "whole analysis" if notes["follow_up"] and verb == "finds" else "search's threshold"
    interval = f" ({_interval(best)})" if "h0_low" in best else ""
    where = f" with {settings({k: best[k] for k in swept(limits)})}" if swept(limits) else ""
    text = (
        f"The {who} {verb} {percent(best['confidence'])} of {_SOURCES[notes['orientation']]} at "
        f"h0 = {best['h0']:.2e}{interval}, a depth of {best['depth']:.3g} Hz^-1/2, from "
        f"{band_name(best)} Hz{where}"
    )
    if len(level) == 1:
        return f"{text}."
    lacking = int(level["h0"].isna().sum())
    none = f"; {lacking:,} {'has' if lacking == 1 else 'have'} no limit" if lacking else ""
    return f"{text}. That is the best of {counted(len(level), 'band')}{none}."


def _interval(row: Record) -> str:
    if math.isnan(row["h0"]):
        return UNKNOWN
    high = f"{row['h0_high']:.2e}" if math.isfinite(row["h0_high"]) else "unbounded"
    return f"{row['h0_low']:.2e} to {high}"


def limit_blocks(limits: pd.DataFrame, notes: Mapping[str, Any]) -> Iterator[Block]:
    """The limits, what they say of a star, and the bands that have none."""
    measured, keys = "h0_low" in limits, swept(limits)
    bands = np.arange(len(limits)) // len(notes["confidence"])
    most = max(_ROWS // len(notes["confidence"]), 2)
    shown = limits[np.isin(bands, np.linspace(0, bands[-1], most).round())]
    cut = [f"These are {most} of {bands[-1] + 1:,} bands; --json has all."]
    cut *= bool(most <= bands[-1])

    def name(row: Record) -> dict[str, str]:
        own = {"band (Hz)": band_name(row), "share": percent(row["confidence"])}
        return {key: str(row[key]) for key in keys} | own

    rows = [
        name(row)
        | {"h0": number(row["h0"], ".2e")}
        | ({"95% interval": _interval(row)} if measured else {})
        | {"depth": number(row["depth"])}
        | ({"predicted": number(row["h0_predicted"], ".2e")} if measured else {})
        | ({} if measured else {"noise": number(row["sqrt_sx"], ".2e")})
        | ({} if measured else {"threshold": number(row["threshold"], ".5g")})
        for row in shown.to_dict("records")
    ]
    legend = ["h0: the strain at which that share is found. Depth: the noise over h0, in Hz^-1/2."]
    legend += ["Predicted: what the threshold alone would give in Gaussian noise."] * measured
    if measured and (error := notes["calibration_error"]):
        legend.append(f"The intervals include a calibration error of {percent(error)}.")
    key = [*keys, "band (Hz)", "share"]
    yield Block("Upper limits" if measured else "Predicted limits", rows, legend + cut, key)
    found = shown.dropna(subset="h0")
    found = found[found["confidence"] == found["confidence"].max()]
    rows = [name(row) | _of_a_star(row) for row in found.to_dict("records")]
    yield Block("What they say of a star", rows, _star_notes(notes["star"]), key)
    lacking = limits[limits["message"] != ""].drop_duplicates([*keys, "frequency_low", "outcome"])
    rows = [
        name(row) | {"outcome": row["outcome"], "note": row["message"]}
        for row in lacking[:_REASONS].to_dict("records")
    ]
    more = [f"These are the first {_REASONS} of {len(lacking):,}."] * (len(lacking) > _REASONS)
    yield Block("Bands without a limit, or with a doubtful one", rows, more, key)


def _of_a_star(row: Record) -> dict[str, str]:
    cells = {
        "ellipticity": f"{row['ellipticity']:.2e}",
        "reach (pc)": f"{row['reach'] / KILOPARSEC * 1e3:.4g}",
        "r-mode": f"{row['r_mode_amplitude']:.2e}",
    }
    others = {"age h0": row["h0_age"], "spin-down h0": row["h0_spindown"]}
    return cells | {name: f"{h0:.2e}" for name, h0 in others.items() if math.isfinite(h0)}


def _star_notes(star: Mapping[str, Any]) -> list[str]:
    notes = [
        f"For a star at {star['distance'] / KILOPARSEC:.4g} kpc, with a moment of inertia of "
        f"{star['moment_of_inertia']:.3g} kg m^2. Reach: how far away an ellipticity of "
        f"{ELLIPTICITY:g} is ruled out."
    ]
    if star["age"] or star["f1dot"] or star["spindown_age"]:
        notes.append(
            "Age h0, spin-down h0: the most that its age, or the population's fastest spin-down, "
            "allows. Only a limit below that says something new."
        )
    return notes


def funnel_block(funnel: pd.DataFrame, *, placed: bool) -> Block:
    """Where they were lost. `placed` says that the strengths were chosen for limits."""
    records: list[Any] = funnel.to_dict("records")
    rows = [{k: v if k == "step" else f"{v:,}" for k, v in row.items()} for row in records]
    notes = ["What a veto stopped counts there, at whichever stage that was."]
    notes *= bool(funnel["step"].str.endswith(" veto").any())
    if {"stage 2", "full coherence"} <= set(funnel["step"]):
        notes.append("A ladder with fewer stages passes those that it lacks.")
    notes += ["Many injections are placed below the threshold on purpose."] * placed
    return Block("Where they were lost", rows, notes)
