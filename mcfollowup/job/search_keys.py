"""The keys under `search`."""

import os
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, TypeAdapter, ValidationError, field_validator

from mcfollowup.formats.parsing.header import name_of
from mcfollowup.formats.thresholds import HIGH, LOW, THRESHOLD, band_checks
from mcfollowup.job.schema import Hertz, Number, Section

_BAND, _NUMBER = TypeAdapter(tuple[Hertz, Hertz, Number]), TypeAdapter(Number)
_FORMS = "give a mean 2F, a file, or bands as [[100, 100.5, 6.1], [100.5, 101, 6.3]]"


def _threshold(value: Any) -> Any:
    if hasattr(value, "columns"):  # a DataFrame
        value = value.to_dict("records")
    if isinstance(value, list | tuple) and value:
        return _bands(value)
    try:
        number = _NUMBER.validate_python(value)
    except ValidationError:
        if isinstance(value, str | os.PathLike) and str(value).strip():
            return os.fspath(value)
        raise ValueError(f"{value!r:.60} is no threshold; {_FORMS}") from None
    if not 0 <= number <= 1e9:
        raise ValueError(f"{number:g} is no mean 2F; noise gives 4, and the limit is 1e9")
    return number


def _bands(given: Any) -> list[list[float]]:
    rows = []
    for band in given:
        cells = band
        if isinstance(band, Mapping) and len(band) == 3:
            named = {name_of(str(key)): cell for key, cell in band.items()}
            kinds = LOW, HIGH, THRESHOLD | {"meantwof"}
            cells = [named[key] for kind in kinds for key in kind & named.keys()]
        try:
            rows.append(list(_BAND.validate_python(cells)))
        except ValidationError:
            raise ValueError(f"{band!r:.80} is no band with a threshold; {_FORMS}") from None
    rows.sort()
    for good, cause in band_checks(np.array(rows)):
        if not good.all():
            raise ValueError(f"in {rows[int(good.argmin())]}, {cause}")
    return rows


class SearchKeys(Section):
    """The search that selects candidates. Its segments are under `observation`."""

    threshold: Annotated[Any, BeforeValidator(_threshold)] = Field(
        default=None,
        description="The mean 2F that a trial's loudest template must pass to be followed up: a "
        "number; a table of bands, as a file or as `[[100, 100.5, 6.1], ...]`; or a toplist's "
        "file, for its loudest entry in each band.",
    )
    mismatch: Annotated[Number, Field(ge=0, le=10)] | None = Field(
        default=None,
        description="The most that a signal is from a template of the search's grid, which each "
        "trial then searches around its source. 0 measures at the source. By default "
        "`followup.search_mismatch`.",
    )
    loss: Annotated[Number, Field(ge=0, le=0.99)] | None = Field(
        default=None,
        description="The mean share of a signal's SNR^2 that your search was measured to lose, its "
        "grid included. The trial's search sees the signal weakened by what the grid does not "
        "lose already.",
    )
    templates: Annotated[Number, Field(ge=1, le=1e30)] | None = Field(
        default=None,
        description="The independent templates of the whole search. The ladder tests a candidate's "
        "plain 2F against them; by default it takes 1e20, more than any search has had.",
    )

    @field_validator("mismatch")
    @classmethod
    def _not_too_fine(cls, value: float | None) -> float | None:
        if value and value < 1e-3:
            raise ValueError(f"{value:g} is below the limit of 0.001; 0 measures at the source")
        return value

    @property
    def in_loop(self) -> bool:
        """Whether a trial runs the search."""
        return any(value is not None for value in (self.threshold, self.mismatch, self.loss))
