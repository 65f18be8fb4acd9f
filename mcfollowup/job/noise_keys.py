"""The keys under `observation` that make simulated noise more like a detector's."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from mcfollowup.job.schema import Hertz, Number, Radians, Section
from mcfollowup.job.values import RANGE, Detectors, Frequency

_MAX_BUMPS = 1000
_Height = Annotated[Number, Field(ge=1, le=1e6)]
_Width = Annotated[Hertz, Field(gt=0, le=100)]


class BumpKeys(Section):
    frequency: Annotated[tuple[Frequency, Frequency], *RANGE] | None = Field(
        None,
        description="Its centre in the detector, in Hz: a value or a range. By default it lies on "
        "the track of each trial's source, at a random time.",
    )
    height: Annotated[tuple[_Height, _Height], *RANGE] = Field(
        description="The noise power at its centre, over the floor's: a value, or a range that is "
        "drawn evenly in the logarithm."
    )
    half_width: Annotated[tuple[_Width, _Width], *RANGE] = Field(
        description="The half-width of its Lorentzian shape, in Hz; drawn like `height`."
    )
    detectors: Detectors | None = Field(
        None, description="The detectors that have it; by default all."
    )


class LoudKeys(Section):
    share: Annotated[Number, Field(gt=0, le=0.5)] = Field(
        description="The share of SFTs that are loud, up to 0.5."
    )
    factor: Annotated[Number, Field(ge=1, le=1e6)] = Field(
        description="Their noise floor, in amplitude, over that of the others."
    )


class CalibrationErrorKeys(Section):
    amplitude: Annotated[Number, Field(ge=0, le=0.5)] = Field(
        0.0, description="The standard deviation of the logarithm of the gain, as 0.05 for 5%."
    )
    phase: Annotated[Radians, Field(ge=0, le=1.6)] = Field(
        0.0, description="The standard deviation of the phase, in radians or like `5 deg`."
    )


def _listed(value: Any) -> Any:
    if isinstance(value, list | tuple) and len(value) > _MAX_BUMPS:
        raise ValueError(f"{len(value)} are over the limit of {_MAX_BUMPS}; split the job")
    return [value] if isinstance(value, Mapping | BumpKeys) else value


Bumps = Annotated[tuple[BumpKeys, ...], BeforeValidator(_listed)]
