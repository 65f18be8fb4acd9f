"""The arguments of the data object's methods, checked as the keys of a job are."""

import math
from functools import lru_cache
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from mcfollowup.data.supply import View
from mcfollowup.job.schema import Number, Section, Whole, validate
from mcfollowup.job.values import RANGE, Detectors, Duration, Epoch, Frequency, Key, Positive

MAX_TOP = 100_000
_UNLIMITED = {"segment_duration": ("all", math.inf), "max_cost": (math.inf,)}


class ViewOptions(Section):
    segment_duration: Duration | None = None
    detectors: Detectors | None = None

    @property
    def view(self) -> View:
        return View(self.segment_duration, self.detectors)


class Options(ViewOptions):
    mismatch: Annotated[Number, Field(gt=0, le=100)] = 0.5
    top: Annotated[Whole, Field(ge=1, le=MAX_TOP)] = 10
    apart: Annotated[Number, Field(ge=0, le=1e6)] = 0.0
    max_cost: Duration | None = None
    workers: Annotated[Whole, Field(ge=1, le=4096)] | None = None
    frequency: Frequency | None = None
    band: Annotated[tuple[Frequency, Frequency], *RANGE] | None = None
    start: Epoch | None = None
    end: Epoch | None = None
    transition: Number | None = None
    line_odds: dict[Key, Positive] | None = None


def options(method: str, **given: Any) -> Options:
    """Check a method's arguments. Those that are None take their defaults."""
    given = {key: plain_value(value) for key, value in given.items() if value is not None}
    given = {key: value for key, value in given.items() if value not in _UNLIMITED.get(key, ())}
    if all(type(value) in (int, float, str) for value in given.values()):
        return _remembered(method, **given)
    return validate(Options, given, method)


@lru_cache(maxsize=64, typed=True)
def _remembered(method: str, **given: Any) -> Options:
    return validate(Options, given, method)


def plain_value(value: Any) -> Any:
    if hasattr(value, "total_seconds"):
        return value.total_seconds()
    if isinstance(value, np.timedelta64):
        return float(value.astype("m8[us]") / np.timedelta64(1, "s"))
    if hasattr(value, "unit") and hasattr(value, "si"):  # an Astropy quantity
        if value.ndim:
            return list(map(plain_value, value))
        unit = "Hz" if value.unit.is_equivalent("Hz") else str(value.si.unit).replace(" ", "")
        return f"{float(value.si.value)!r} {unit}"
    if isinstance(value, list | tuple):
        return list(map(plain_value, value))
    return value.tolist() if hasattr(value, "tolist") else value
