"""The job schema. docs/job-file.md describes every key."""

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PrivateAttr,
    field_validator,
    model_validator,
)

from mcfollowup.campaign.schema import (
    BadKey,
    Hertz,
    Number,
    Radians,
    Seconds,
    Section,
    Whole,
    suggest,
)
from mcfollowup.errors import InputError
from mcfollowup.formats.limits import MAX_SFTS
from mcfollowup.formats.times import SEGMENT_LAYOUTS, TIMESTAMP_LAYOUTS
from mcfollowup.observation.detectors import NAMES

MAX_TRIALS = 10**9
LAST_EPOCH = 3.5e9  # GPS, in 2090; ERFA's ephemeris ends in 2100
STRENGTHS = ("mean_two_f", "h0", "depth")
TIME_KEYS = ("science_segments", "timestamps", "duty_cycle")
NOISE_KEYS = ("asd", "psd", "sqrt_sx_series", "sqrt_sx")
_ALL = "all"


def _one_of(valid: tuple[str, ...], what: str) -> BeforeValidator:
    def check(value: Any) -> str:
        for name in valid:
            if str(value).lower() == name.lower():
                return name
        raise ValueError(f"unknown {what} {value!r:.40}; {suggest(value, list(valid))}")

    return BeforeValidator(check)


def _as_range(value: Any) -> Any:
    if not isinstance(value, list | tuple):
        return value, value
    if len(value) != 2:
        raise ValueError("give one value, or a range as [low, high]")
    return value


def _ordered(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] > ends[1]:
        raise ValueError(f"the range runs backwards; write [{ends[1]:g}, {ends[0]:g}]")
    return ends


def _as_list(value: Any) -> Any:
    return value.replace(",", " ").split() if isinstance(value, str) else value


def _distinct(names: tuple[str, ...]) -> tuple[str, ...]:
    if not names or len(set(names)) < len(names):
        raise ValueError("name at least one detector, and each only once")
    return names


def _for_all(value: Any) -> Any:
    return value if isinstance(value, Mapping) else {_ALL: value}


def _floor(value: float) -> float:
    if 0 < value < 1e-35:
        raise ValueError(f"{value:g} looks like a PSD; give its square root, {value**0.5:.3g}")
    return value


RANGE = BeforeValidator(_as_range), AfterValidator(_ordered)
Key = Annotated[str, _one_of((*NAMES, _ALL), "detector")]
Detectors = Annotated[
    tuple[Annotated[str, _one_of(NAMES, "detector")], ...],
    BeforeValidator(_as_list),
    AfterValidator(_distinct),
]
Files = Annotated[dict[Key, str], BeforeValidator(_for_all)]
Floor = Annotated[Number, Field(gt=0, le=1e10), AfterValidator(_floor)]
Share = Annotated[Number, Field(gt=0, le=1)]
Probability = Annotated[Number, Field(ge=1e-30, le=1 - 1e-12)]
Positive = Annotated[Number, Field(gt=0)]
Duration = Annotated[Seconds, Field(gt=0)]
Epoch = Annotated[Number, Field(ge=0, le=LAST_EPOCH)]
Frequency = Annotated[Hertz, Field(ge=1, le=1e4)]
Order = Annotated[Whole, Field(ge=0, le=3)]
MeanTwoF = Annotated[Number, Field(ge=4, le=1e12)]
Strain = Annotated[Number, Field(ge=0)]


class ObservationKeys(Section):
    detectors: Detectors | None = None
    start: Epoch | None = None
    segments: Annotated[Whole, Field(ge=1, le=MAX_SFTS)] | None = None
    segment_duration: Duration | None = None
    segment_list: str | None = None
    sft_duration: Annotated[Seconds, Field(ge=1, le=20000)] = 1800.0
    ref_time: Epoch | None = None
    science_segments: Files | None = None
    timestamps: Files | None = None
    duty_cycle: Annotated[dict[Key, Share], BeforeValidator(_for_all)] | None = None
    mean_lock: Annotated[Seconds, Field(ge=60)] = 43200.0
    duty_cycle_seed: Annotated[Whole, Field(ge=0)] = 0
    segments_format: Annotated[str, _one_of(SEGMENT_LAYOUTS, "format")] | None = None
    timestamps_format: Annotated[str, _one_of(TIMESTAMP_LAYOUTS, "format")] | None = None
    sqrt_sx: Annotated[dict[Key, Floor], BeforeValidator(_for_all)] | None = None
    sqrt_sx_series: Files | None = None
    asd: Files | None = None
    psd: Files | None = None
    sfts: str | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.segment_list is None and self.segment_duration is None:
            raise BadKey("segment_duration", "give it (such as 25 h), or give segment_list")
        for keys in (TIME_KEYS, NOISE_KEYS):
            for name in (*NAMES, _ALL):
                given = [key for key in keys if name in (getattr(self, key) or {})]
                if len(given) > 1:
                    whom = "every detector" if name == _ALL else name
                    raise BadKey(given[1], f"{given[0]} already covers {whom}; keep one of them")
        return self

    def choice(self, keys: tuple[str, ...], detector: str) -> tuple[str | None, Any]:
        """Which of these keys speaks for a detector, and its value. Naming it beats `all`."""
        for name in (detector, _ALL):
            for key in keys:
                if name in (values := getattr(self, key) or {}):
                    return key, values[name]
        return None, None


class Position(Section):
    alpha: Radians
    delta: Radians

    @model_validator(mode="after")
    def _on_the_sky(self) -> Self:
        for key, limit in (("alpha", 2 * math.pi), ("delta", math.pi / 2)):
            if abs(value := getattr(self, key)) > limit + 1e-4:
                raise BadKey(
                    key, f"{value:g} rad is off the sky; for degrees, write `{value:g} deg`"
                )
        return self


class PopulationKeys(Section):
    frequency: Annotated[tuple[Frequency, Frequency], *RANGE] | None = None
    min_spindown_age: Annotated[Seconds, Field(ge=1e7)] | None = None
    f1dot: Annotated[tuple[Number, Number], *RANGE] | None = None
    spindowns: Order | None = None
    sky: Any = "uniform-angles"
    mean_two_f: Annotated[tuple[MeanTwoF, MeanTwoF], *RANGE] | None = None
    h0: Annotated[tuple[Strain, Strain], *RANGE] | None = None
    depth: Annotated[tuple[Positive, Positive], *RANGE] | None = None
    sources: str | None = None
    ref_time: Epoch | None = None

    @field_validator("sky")
    @classmethod
    def _law_or_position(cls, value: Any) -> Position | str:
        if isinstance(value, Mapping | Position):
            return Position.model_validate(value)
        if value not in (laws := ["uniform-angles", "isotropic"]):
            raise ValueError(f"give a law or {{alpha: ..., delta: ...}}; {suggest(value, laws)}")
        return value

    @property
    def strength(self) -> Any:
        """The key that sets the sources' amplitudes, if any."""
        return next((key for key in STRENGTHS if getattr(self, key) is not None), None)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        given = [key for key in STRENGTHS if getattr(self, key) is not None]
        if len(given) > 1:
            raise BadKey(given[1], f"{given[0]} already sets the strength; keep one of them")
        if self.f1dot and self.spindowns == 0:
            raise BadKey("f1dot", "spindowns is 0, so no spin-down is injected; keep one of them")
        return self


class FollowUpKeys(Section):
    method: Annotated[Whole, Field(ge=1, le=2)] = 1
    p_det: Probability = 0.9
    p_fa: Probability = 0.01
    mismatch: Annotated[Number, Field(ge=1e-6, le=1)] = 0.01
    kappa: Annotated[Number, Field(ge=1e-3, le=100)] = 1.0
    metric: Annotated[str, _one_of(("numerical", "analytic"), "metric")] = "numerical"
    lattice: Annotated[str, _one_of(("cubic", "anstar"), "lattice")] = "cubic"
    region: Annotated[str, _one_of(("box", "ellipsoid"), "region")] = "box"
    random_offset: bool = False
    window: Annotated[str, _one_of(("centre", "start", "best"), "window")] = "centre"
    spindowns: Order = 1
    directed: bool = False
    fisher_snr: Annotated[str, _one_of(("mean", "sum"), "choice")] = "mean"
    snr_model: Annotated[str, _one_of(("data", "proportional"), "model")] = "data"
    detectors: Detectors | None = None
    start: Epoch | None = None
    span: Duration | None = None
    refine: bool | None = None
    search_mismatch: Annotated[Number, Field(ge=1e-6, le=10)] = 0.5
    c0: Duration = 7e-8
    max_cost: Duration | None = None
    max_templates: Annotated[Whole, Field(ge=1, le=10**15)] = 10**11
    calibration: str | None = None
    two_f_threshold: Positive | None = None
    snr2_required: Positive | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        by_hand = [key for key in ("two_f_threshold", "snr2_required") if getattr(self, key)]
        if self.calibration and by_hand:
            raise BadKey(by_hand[0], "the calibration already sets it; keep one of them")
        if self.method == 2 and (by_hand or self.calibration):
            raise BadKey(
                [*by_hand, "calibration"][0], "belongs to Method 1; set followup.method: 1"
            )
        return self


class StopKeys(Section):
    half_width: Annotated[Number, Field(gt=0, lt=0.5)]


class Job(Section):
    """A validated job. Read one with `mcfollowup.load_job`."""

    name: Annotated[str, Field(min_length=1, max_length=200, coerce_numbers_to_str=True)] = "job"
    trials: Annotated[Whole, Field(ge=1, le=MAX_TRIALS)] = 1000
    seed: Annotated[Whole, Field(ge=0)] = 1
    observation: ObservationKeys
    population: PopulationKeys = PopulationKeys()
    followup: FollowUpKeys = FollowUpKeys()
    sweep: dict[str, Annotated[list[Any], Field(min_length=1)]] | None = None
    stop: StopKeys | None = None

    # The job's file as the user named it, for messages, and its folder, for paths.
    _source: str = PrivateAttr("job")
    _folder: Path = PrivateAttr(Path())

    def error(self, key: str, message: str) -> InputError:
        """An error that names the job's file and one of its keys."""
        return InputError(f"{self._source}: {key}: {message}")

    def locate(self, path: str) -> Path:
        """A path in the job, which is relative to the job's file."""
        return self._folder / os.path.expanduser(path)  # noqa: PTH111 (Path raises on ~nobody)

    def to_data(self, **options: Any) -> dict[str, Any]:
        """The job as plain data, in the short forms that people write."""
        data = self.model_dump(mode="json", exclude_none=True, **options)
        for section in ("observation", "population"):
            for key, value in data.get(section, {}).items():
                if isinstance(value, dict) and list(value) == [_ALL]:
                    data[section][key] = value[_ALL]
                elif section == "population" and isinstance(value, list) and value[0] == value[1]:
                    data[section][key] = value[0]
        return data
