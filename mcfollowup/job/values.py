"""The kinds of value that job keys take."""

import datetime
import math
import os
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
)

from mcfollowup.formats.parsing import cells
from mcfollowup.job.schema import (
    ANGLE_UNITS,
    YEAR,
    Hertz,
    Number,
    Seconds,
    Whole,
    quantity,
    suggest,
)
from mcfollowup.observation.detectors import NAMES

LAST_EPOCH = 3.5e9  # GPS, in 2090; ERFA's ephemeris ends in 2100
ALL = "all"


def one_of(valid: tuple[str, ...], what: str) -> BeforeValidator:
    def check(value: Any) -> str:
        for name in valid:
            if str(value).lower() == name.lower():
                return name
        raise ValueError(f"unknown {what} {value!r:.40}; {suggest(value, list(valid))}")

    return BeforeValidator(check)


def _as_range(value: Any) -> Any:
    value = value.tolist() if isinstance(value, np.ndarray) else value
    if not isinstance(value, list | tuple):
        return value, value
    if len(value) != 2:
        raise ValueError("give one value, or a range as [low, high]")
    return value


def _ordered(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] > ends[1]:
        raise ValueError(f"the range runs backwards; write [{ends[1]:g}, {ends[0]:g}]")
    return ends


def as_list(value: Any) -> Any:
    return value.replace(",", " ").split() if isinstance(value, str) else value


def _distinct(names: tuple[str, ...]) -> tuple[str, ...]:
    if not names or len(set(names)) < len(names):
        raise ValueError("name at least one detector, and each only once")
    return names


def for_all(value: Any) -> Any:
    return value if isinstance(value, Mapping) else {ALL: value}


def _floor(value: float) -> float:
    if 0 < value < 1e-35:
        raise ValueError(f"{value:g} looks like a PSD; give its square root, {value**0.5:.3g}")
    return value


def _path(value: Any) -> Any:
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _one_or_several(value: Any) -> Any:
    """A path, or a tuple of several. One alone stays text, as results files record it."""
    paths = tuple(map(_path, value)) if isinstance(value, list | tuple) else (_path(value),)
    if not paths or not all(isinstance(path, str) for path in paths):
        raise ValueError("give the name of a file, or several as [first.csv, second.csv]")
    return paths if len(paths) > 1 else paths[0]


def _epoch(value: Any) -> float:
    """GPS seconds from a number, an MJD, or a date in UTC, which other YAML loaders parse."""
    text = str(value).strip()
    if isinstance(value, datetime.date) or cells.is_date(text):
        return cells.gps_of_date(text)
    if text[:3].upper() in ("GPS", "MJD"):
        text = text[3:].strip() + text[:3]
    if text[-3:].upper() in ("GPS", "MJD"):
        return cells.epoch(text)
    return quantity({"s": 1}, "1238166018, 2019-04-01T15:00:00 or 58574.6 MJD")(value)


def _right_ascension(value: Any) -> float:
    if isinstance(value, str) and cells.is_sexagesimal(value):
        return cells.right_ascension(value)
    return quantity({"h": math.pi / 12} | ANGLE_UNITS, "1.45, 83 deg or 05:34:31.9")(value)


def _declination(value: Any) -> float:
    if isinstance(value, str) and cells.is_sexagesimal(value):
        return cells.declination(value)
    return quantity(ANGLE_UNITS, "0.38, 22 deg or +22:00:52")(value)


def at_least(shortest: float, unit: str) -> AfterValidator:
    """A lower limit on seconds. A number below it was probably meant in `unit`, such as yr."""

    def check(seconds: float) -> float:
        if seconds >= shortest:
            return seconds
        limit = f"{shortest / YEAR:.2g} yr" if unit == "yr" else f"{shortest:g} s"
        fix = f"; a bare number is in seconds, so write `{seconds:g} {unit}` if you mean that"
        raise ValueError(f"{seconds:g} seconds is below the limit of {limit}{fix * (seconds > 0)}")

    return AfterValidator(check)


RANGE = BeforeValidator(_as_range), AfterValidator(_ordered)
Key = Annotated[str, one_of((*NAMES, ALL), "detector")]
Detectors = Annotated[
    tuple[Annotated[str, one_of(NAMES, "detector")], ...],
    BeforeValidator(as_list),
    AfterValidator(_distinct),
]
File = Annotated[str, BeforeValidator(_path)]
Files = Annotated[dict[Key, File], BeforeValidator(for_all)]
FileList = Annotated[str | tuple[str, ...], BeforeValidator(_one_or_several)]
FileLists = Annotated[dict[Key, FileList], BeforeValidator(for_all)]
Floor = Annotated[Number, Field(gt=0, le=1e10), AfterValidator(_floor)]
Share = Annotated[Number, Field(gt=0, le=1)]
Probability = Annotated[Number, Field(ge=1e-30, le=1 - 1e-12)]
Positive = Annotated[Number, Field(gt=0)]
Duration = Annotated[Seconds, Field(gt=0)]
Age = Annotated[Seconds, at_least(1e7, "yr")]
Epoch = Annotated[float, BeforeValidator(_epoch), Field(ge=0, le=LAST_EPOCH)]
RightAscension = Annotated[float, BeforeValidator(_right_ascension)]
Declination = Annotated[float, BeforeValidator(_declination)]
SpinDown = Annotated[float, BeforeValidator(quantity({"Hz/s": 1}, "-1e-9 or -1e-9 Hz/s"))]
LightSeconds = Annotated[
    float, BeforeValidator(quantity(dict.fromkeys(("s", "ls", "lt-s"), 1), "1.44 or 1.44 lt-s"))
]
Frequency = Annotated[Hertz, Field(ge=1, le=1e4)]
Order = Annotated[Whole, Field(ge=0, le=3)]
MeanTwoF = Annotated[Number, Field(ge=4, le=1e12)]
Strain = Annotated[Number, Field(ge=0)]
