"""Efficiency curves, and the strengths at which they reach 90% and 95%."""

import json
import math
from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from mcfollowup.analysis.criteria import DETECTIONS, injected, is_ladder
from mcfollowup.analysis.sigmoid import PARAMETERS, Sigmoid, fit_sigmoid
from mcfollowup.analysis.summary import is_number
from mcfollowup.store.header import Header

LEVELS = (0.9, 0.95)
STRENGTH_KEYS = ("population.h0", "population.depth")

LevelOutcome = Literal["measured", "poor_fit", "never_reached", "too_weak", "too_strong", "too_few"]
_MESSAGES: dict[LevelOutcome, str] = {
    "measured": "",
    "poor_fit": "a rough value, since the fit is poor",
    "never_reached": "never reached: the fit levels off below it",
    "too_weak": "not bracketed: add stronger signals or more trials",
    "too_strong": "not bracketed: add weaker signals",
    "too_few": f"not fitted: a fit needs trials at {PARAMETERS} or more strengths",
}


@dataclass(frozen=True)
class Estimate:
    """A value and its 95% interval. An end that the data leave open is NaN."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Level:
    """The strength at which a share `efficiency` of signals is detected, or why there is none."""

    efficiency: float
    outcome: LevelOutcome
    h0: Estimate | None = None
    depth: Estimate | None = None

    @property
    def message(self) -> str:
        return _MESSAGES[self.outcome]


@dataclass(frozen=True, eq=False, kw_only=True)
class Sensitivity:
    """The efficiency curve of one detection criterion.

    Attributes
    ----------
    parameters
        The values of the other swept keys along this curve.
    key
        The swept strength: `population.h0` or `population.depth`.
    curve
        A row for each strength, weakest first: point, h0, depth, trials, count, p, low and high.
    fit
        The efficiency as a function of ln(h0). None with too few strengths, or no detections.
    ladder
        Whether the trials are the ladder's, whose signals count when they are confirmed.
    """

    parameters: dict[str, Any]
    key: str
    criterion: str
    curve: pd.DataFrame
    fit: Sigmoid | None
    plateau: Estimate | None
    levels: tuple[Level, ...]
    ladder: bool = False

    def to_json(self) -> dict[str, Any]:
        """Describe the curve, the fit and the levels in plain values."""
        fit = None
        if self.fit and self.plateau:
            names = "shape", "deviance", "degrees_of_freedom", "p_value", "poor"
            fit = {name: getattr(self.fit, name) for name in names}
            fit["plateau"] = asdict(self.plateau)
        return {
            "parameters": self.parameters,
            "key": self.key,
            "criterion": self.criterion,
            "curve": self.curve.to_dict("records"),
            "fit": fit,
            "levels": [asdict(level) | {"message": level.message} for level in self.levels],
        }


def sensitivities(header: Header, trials: pd.DataFrame, summary: pd.DataFrame) -> list[Sensitivity]:
    """A curve for each criterion and each set of values of the other swept keys.

    The list is empty unless the campaign sweeps single values of h0 or depth.
    """
    groups = _groups(header, summary)
    if not groups:
        return []
    strengths = trials.loc[injected(trials), ["point", "h0", "depth"]].groupby("point").median()
    points = summary.join(strengths, on="point").sort_values("h0")
    points = points[(points["h0"] > 0) & (points["depth"] > 0)]
    ladder = is_ladder(trials)
    return [
        _sensitivity(json.loads(others), key, rate, points[points["point"].isin(members)], ladder)
        for (key, others), members in groups.items()
        for rate in DETECTIONS
    ]


def _groups(header: Header, summary: pd.DataFrame) -> dict[tuple[str, str], list[int]]:
    groups: dict[tuple[str, str], list[int]] = {}
    for index, point in enumerate(header.points):
        for key in STRENGTH_KEYS:
            if is_number(point.parameters.get(key)) and summary["signals"][index]:
                others = {name: value for name, value in point.parameters.items() if name != key}
                groups.setdefault((key, json.dumps(others)), []).append(index)
    return groups


def _sensitivity(
    parameters: dict[str, Any], key: str, criterion: str, points: pd.DataFrame, ladder: bool
) -> Sensitivity:
    rate = {f"{criterion}_{part}": part for part in ("count", "p", "low", "high")}
    curve = points[["point", "h0", "depth", "signals", *rate]]
    curve = curve.rename(columns=rate | {"signals": "trials"})
    fit = plateau = None
    enough = curve["h0"].nunique() >= PARAMETERS
    if enough and curve["count"].any():
        fit = fit_sigmoid(np.log(curve["h0"]), curve["count"], curve["trials"])
        plateau = Estimate(fit.plateau, *fit.plateau_interval())
        levels = tuple(_level(level, curve, fit, plateau) for level in LEVELS)
    else:
        levels = tuple(Level(level, "too_weak" if enough else "too_few") for level in LEVELS)
    return Sensitivity(
        parameters=parameters,
        key=key,
        criterion=criterion,
        curve=curve.reset_index(drop=True),
        fit=fit,
        plateau=plateau,
        levels=levels,
        ladder=ladder,
    )


def _level(level: float, curve: pd.DataFrame, fit: Sigmoid, plateau: Estimate) -> Level:
    """Read one level off the fit, but only where the measured points lie on both sides of it."""
    at = fit.crossing(level)
    if plateau.high < level and curve["low"].max() < level:
        return Level(level, "never_reached")
    if at < fit.x.min() or curve["p"].min() >= level:
        return Level(level, "too_strong")
    if at > fit.x.max() or curve["p"].max() < level:
        return Level(level, "too_weak")
    h0 = [
        math.exp(x) if math.isfinite(x) else math.nan for x in (at, *fit.crossing_interval(level))
    ]
    floor = float((curve["h0"] * curve["depth"]).median())
    depth = Estimate(floor / h0[0], floor / h0[2], floor / h0[1])
    return Level(level, "poor_fit" if fit.poor else "measured", Estimate(*h0), depth)
