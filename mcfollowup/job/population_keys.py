"""The keys under `population`."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import (
    Field,
    field_validator,
    model_validator,
)

from mcfollowup.job.schema import BadKey, Number, Section, suggest
from mcfollowup.job.source_keys import BinaryKeys, GlitchKeys, TransientKeys, WanderingKeys
from mcfollowup.job.values import (
    RANGE,
    Age,
    Declination,
    Epoch,
    File,
    Frequency,
    MeanTwoF,
    Order,
    Positive,
    RightAscension,
    SpinDown,
    Strain,
)

STRENGTHS = ("mean_two_f", "h0", "depth")
_Braking = Annotated[Number, Field(ge=-1000, le=1000)]


class Position(Section):
    alpha: RightAscension = Field(description="Right ascension, in radians or with the unit `deg`.")
    delta: Declination = Field(description="Declination, in radians or with the unit `deg`.")

    @model_validator(mode="after")
    def _on_the_sky(self) -> Self:
        for key, limit in (("alpha", 2 * math.pi), ("delta", math.pi / 2)):
            if abs(value := getattr(self, key)) > limit + 1e-4:
                raise BadKey(
                    key, f"{value:g} rad is off the sky; for degrees, write `{value:g} deg`"
                )
        return self


class PopulationKeys(Section):
    frequency: Annotated[tuple[Frequency, Frequency], *RANGE] | None = Field(
        None, description="The signal's frequency in Hz: a value, or a [low, high] range."
    )
    min_spindown_age: Age | None = Field(
        None,
        description="The youngest age, frequency / |spin-down|, in seconds or like `2220 yr`. "
        "Spin-downs are drawn between 0 and what this age allows.",
    )
    f1dot: Annotated[tuple[SpinDown, SpinDown], *RANGE] | None = Field(
        None, description="The first spin-down in Hz/s, a value or a range, in place of the age's."
    )
    spindowns: Order | None = Field(
        None,
        description="How many spin-downs are injected, 0 to 3. By default as many as are "
        "searched, and at least 1.",
    )
    braking_index: Annotated[tuple[_Braking, _Braking], *RANGE] | None = Field(
        None,
        description="Gives each drawn source the second and third spin-down of a star whose first "
        "goes as this power of its frequency: a value or a range, such as [2, 7].",
    )
    sky: Any = Field(
        "uniform-angles",
        description="`uniform-angles` (uniform in right ascension and declination), `isotropic`, "
        "or one position as {alpha: ..., delta: ...}.",
    )
    mean_two_f: Annotated[tuple[MeanTwoF, MeanTwoF], *RANGE] | None = Field(
        None,
        description="The strength, as the expected 2F averaged over all segments: a value or a "
        "range. Noise alone gives 4.",
    )
    h0: Annotated[tuple[Strain, Strain], *RANGE] | None = Field(
        None, description="The strength, as the strain amplitude: a value or a range."
    )
    depth: Annotated[tuple[Positive, Positive], *RANGE] | None = Field(
        None,
        description="The strength, as the noise floor over h0 in 1/sqrt(Hz): a value or a range.",
    )
    sources: File | None = Field(
        None, description="A file of sources, which are injected in turn instead of drawn ones."
    )
    ref_time: Epoch | None = Field(
        None, description="The GPS reference time of listed sources whose file gives none."
    )
    binary: BinaryKeys | None = Field(
        None, description="Puts the sources into orbits. A listed source keeps its own."
    )
    glitch: GlitchKeys | None = Field(
        None, description="Gives every source one sudden step in frequency and spin-down."
    )
    wandering: WanderingKeys | None = Field(
        None, description="Lets every source's frequency take a random walk."
    )
    transient: TransientKeys | None = Field(
        None, description="Switches every source on for only part of the data."
    )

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
        if self.braking_index and self.spindowns is not None:
            raise BadKey("braking_index", "it sets the higher spin-downs; leave spindowns out")
        if self.braking_index and not (self.f1dot or self.min_spindown_age or self.sources):
            raise BadKey("braking_index", "it needs a spin-down; give f1dot or min_spindown_age")
        if self.f1dot and self.spindowns == 0:
            raise BadKey("f1dot", "spindowns is 0, so no spin-down is injected; keep one of them")
        return self
