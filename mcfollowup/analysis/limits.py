"""The table of upper limits: a row for each band and confidence."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from mcfollowup.analysis.band_limits import band_limits
from mcfollowup.analysis.stars import star_columns
from mcfollowup.analysis.stopping import LIMIT_INPUTS
from mcfollowup.analysis.summary import swept_columns
from mcfollowup.arrays import Array
from mcfollowup.search.prediction import Hurdle, predict
from mcfollowup.store.header import Header

BAND = "population.frequency"
_INPUTS = (*LIMIT_INPUTS, "h0", "depth", "search_threshold")
_ORDER = (
    *("frequency_low", "frequency_high", "confidence", "h0", "h0_low", "h0_high", "depth"),
    *("h0_predicted", "ellipticity", "outcome", "message"),
)


def limit_table(header: Header, trials: pd.DataFrame) -> pd.DataFrame:
    """See `Findings.limits`."""
    notes, rows = header.notes["limits"], list[dict[str, Any]]()
    columns = {name: trials[name].to_numpy() for name in _INPUTS}
    edges = np.searchsorted(trials["point"].to_numpy(), np.arange(len(header.points) + 1))
    for point in range(len(header.points)):
        mine = slice(edges[point], edges[point + 1])
        rows += _band(header, point, {name: values[mine] for name, values in columns.items()})
    table = with_star(pd.DataFrame(rows), notes["star"])
    swept = {key: values[table["point"]] for key, values in swept_columns(header).items()}
    del swept[BAND]
    return table.assign(**swept)[[*swept, *_ORDER, *(c for c in table if c not in _ORDER)]]


def with_star(table: pd.DataFrame, star: Mapping[str, Any]) -> pd.DataFrame:
    """With the depth, and with what each h0 says of a star in the middle of its band."""
    middle = (table["frequency_low"] + table["frequency_high"]).to_numpy() / 2
    derived = star_columns(table["h0"].to_numpy(), middle, star)
    return table.assign(depth=table["sqrt_sx"] / table["h0"], **derived)


def _band(header: Header, point: int, rows: dict[str, Array]) -> Iterator[dict[str, Any]]:
    notes, ran = header.notes["limits"], np.isfinite(rows["snr"])
    predicted, floor = (header.arrays[f"limits/{name}"][point] for name in ("h0", "floor"))
    if ran.any():
        floor = np.mean((rows["depth"] * rows["h0"])[ran] ** -2.0) ** -0.5
        if math.isnan(header.arrays["limits/floor"][point]):
            predicted = _predicted(header, point, {k: v[ran] for k, v in rows.items()})
    low, high = header.points[point].parameters[BAND]
    limits = band_limits(rows, notes, notes["confidence"])
    for confidence, limit, expected in zip(notes["confidence"], limits, predicted, strict=True):
        yield {
            "frequency_low": low,
            "frequency_high": high,
            "confidence": confidence,
            "h0": limit.h0,
            "h0_low": limit.low,
            "h0_high": limit.high,
            "h0_predicted": expected,
            "outcome": limit.outcome,
            "message": limit.message,
            "sqrt_sx": floor,
            "threshold": header.arrays["limits/threshold"][point],
            "plateau": limit.plateau,
            "trials": len(ran),
            "point": point,
        }


def _predicted(header: Header, point: int, rows: dict[str, Array]) -> Array:
    """Only a band's workers read its SFTs, so its injections tell what their floors predict."""
    notes, parts = header.notes["limits"], []
    segments, freedom = header.arrays["limits/segments"][point].tolist()
    kept = tuple(header.arrays["limits/kept"][point].tolist())
    for threshold in np.unique(rows["search_threshold"]).tolist():
        mine = rows["search_threshold"] == threshold
        hurdle = Hurdle(threshold, segments, freedom, kept)
        parts.append((hurdle, rows["snr_response"][mine], rows["snr_contrast"][mine]))
    return predict(parts, notes["orientation"], notes["confidence"])
