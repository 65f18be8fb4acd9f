"""The keys under `limits`."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from mcfollowup.job.schema import BadKey, Hertz, Section, quantity
from mcfollowup.job.values import Age, Frequency, as_list, one_of

MAX_BANDS = 100_000
KILOPARSEC = 3.0856775814913673e19  # m
_LENGTH = {"kpc": KILOPARSEC, "pc": KILOPARSEC / 1e3, "Mpc": KILOPARSEC * 1e3, "m": 1, "km": 1e3}
_LENGTH |= {"ly": 9.4607304725808e15, "lyr": 9.4607304725808e15}
_INERTIA = dict.fromkeys(("kgm^2", "kgm2"), 1.0) | dict.fromkeys(("gcm^2", "gcm2"), 1e-7)
READING_KEYS = ("confidence", "distance", "age", "moment_of_inertia")
"""Those that change no trial, so that a finished campaign can be read again with other values."""


def _distance(value: Any) -> float:
    metres = quantity(_LENGTH, "3.3 kpc")(value)
    if not 1e12 <= metres <= 1e27:
        raise ValueError(f"{metres:g} m is no star's distance; give a unit, as in `3.3 kpc`")
    return metres


def _inertia(value: Any) -> float:
    text = "".join(value.split()) if isinstance(value, str) else value
    inertia = quantity(_INERTIA, "1e38 or 1e38 kg m^2")(text)
    if not 1e35 <= inertia <= 1e41:
        raise ValueError(f"{inertia:g} kg m^2 is no neutron star's, which is near 1e38 kg m^2")
    return inertia


def _confidence(value: Any) -> float:
    share = quantity({"%": 0.01}, "0.95 or 95%")(value)
    if not 0.5 <= share <= 0.99:
        raise ValueError(f"{share:g} is not from 0.5 to 0.99; write 95% as 0.95")
    return round(share, 12)


def _several(value: Any) -> Any:
    return as_list(value) if isinstance(value, str | list | tuple) else [value]


class BandKeys(Section):
    """Adjacent bands of one width."""

    start: Frequency = Field(description="The low end of the first band, in Hz.")
    stop: Frequency = Field(description="The high end of the last band, in Hz.")
    width: Annotated[Hertz, Field(ge=1e-6)] | None = Field(
        default=None,
        description="The width of a band, in Hz; the last may be narrower. By default there is one "
        f"band, and there may be up to {MAX_BANDS:,}.",
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.stop < self.start:
            raise BadKey("stop", f"it lies below the start, {self.start:g} Hz; exchange them")
        if self.count > MAX_BANDS:
            raise BadKey(
                "width", f"{self.count} bands exceed the limit of {MAX_BANDS}; split the job"
            )
        return self

    @property
    def count(self) -> int:
        return max(math.ceil((self.stop - self.start) / (self.width or math.inf) - 1e-6), 1)

    @property
    def edges(self) -> list[tuple[float, float]]:
        """Each band's low and high end."""
        lows = [round(self.start + k * (self.width or 0), 9) for k in range(self.count)]
        return list(pairwise([*lows, self.stop]))


class LimitKeys(Section):
    """The bands that get an upper limit, and what is assumed of their sources."""

    bands: BandKeys = Field(description="The bands, by the frequency at the reference time.")
    confidence: Annotated[
        tuple[Annotated[float, BeforeValidator(_confidence)], ...],
        BeforeValidator(_several),
        Field(min_length=1, max_length=20),
        AfterValidator(lambda shares: tuple(sorted(set(shares)))),
    ] = Field(
        default=(0.9, 0.95),
        description="The shares of sources that the analysis is to find at a limit, from 0.5 to "
        "0.99; by default 0.9 and 0.95.",
    )
    orientation: Annotated[str, one_of(("isotropic", "best", "worst"), "orientation")] = Field(
        default="isotropic",
        description="`isotropic` spin axes; the `best`, with circular polarisation; or the "
        "`worst`, with linear polarisation at the angle that the detectors see least.",
    )
    follow_up: bool = Field(
        default=True,
        description="A source counts as found only if the follow-up confirms it. With false, it "
        "only has to pass `search.threshold`.",
    )
    distance: Annotated[float, BeforeValidator(_distance)] | None = Field(
        default=None,
        description="The star's distance, like `3.3 kpc`, for its ellipticity; by default 1 kpc.",
    )
    age: Age | None = Field(
        default=None, description="The star's age, like `330 yr`, for the h0 that this allows."
    )
    moment_of_inertia: Annotated[float, BeforeValidator(_inertia)] = Field(
        default=1e38, description="The star's moment of inertia, in kg m^2."
    )


def with_limit_defaults(data: Mapping[str, Any]) -> dict[str, Any]:
    """A job's keys, with the defaults that differ for limits: an isotropic sky, and the ladder."""
    data, limits = dict(data), data.get("limits")
    if isinstance(limits, Mapping):
        wanted = {"population": {"sky": "isotropic"}}
        if limits.get("follow_up", True):
            wanted["followup"] = {"method": "ladder"}
        for name, defaults in wanted.items():
            if isinstance(given := data.get(name, {}), Mapping):
                data[name] = defaults | dict(given)
    return data
