"""What a report draws of a fit: the map of a transient's window, or else the frequency in time."""

import math
from typing import Any

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.followup.diagnostics.drift import drift
from mcfollowup.followup.models.fit import Fit
from mcfollowup.followup.models.steadying import Steadying
from mcfollowup.sfts.protocol import SFTs

_CELLS, _TIMES = 40, 200  # along each axis of a map, and of a track


def picture(fit: Fit, data: SFTs) -> dict[str, Any]:
    """A map has `starts`, `durations` and `two_f`. A track has the fit's `offset` in Hz from the
    steady wave at each GPS `time`, and the same as it is `measured` in pieces of the data.
    """
    if found := fit.map:
        rows, columns = (np.arange(0, n, math.ceil(n / _CELLS)) for n in found.two_f_map.shape)
        two_f = np.maximum.reduceat(np.maximum.reduceat(found.two_f_map, rows), columns, axis=1)
        axes = {
            "starts": found.starts[rows].tolist(),
            "durations": found.durations[columns].tolist(),
        }
        return axes | {"two_f": two_f.astype(float).round(1).tolist()}
    top, stray = fit.expansion, fit.stray
    assert stray is not None
    time = np.linspace(top.time.min(), top.time.max(), _TIMES)
    if at := getattr(stray, "time", None):
        time = np.sort(np.append(time[[0, -1]], [at - 1, at + 1]))
    measured = drift(Steadying.of(fit).clean(data), top.phase.observation, top.wave)
    measured["offset"] = _short(measured["offset"] + stray.hertz(np.array(measured["time"])))
    return {
        "time": np.rint(time).tolist(),
        "offset": _short(stray.hertz(time)),
        "measured": measured,
    }


def _short(values: Array) -> list[float]:
    return values.round(10).tolist()
