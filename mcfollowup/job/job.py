"""The job, and its keys outside the sections."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, PrivateAttr, model_validator

from mcfollowup.errors import InputError
from mcfollowup.job.followup_keys import FollowUpKeys
from mcfollowup.job.limit_keys import LimitKeys, with_limit_defaults
from mcfollowup.job.observation_keys import ObservationKeys
from mcfollowup.job.population_keys import STRENGTHS, PopulationKeys
from mcfollowup.job.schema import BadKey, Number, Section, Whole
from mcfollowup.job.search_keys import SearchKeys
from mcfollowup.job.user_vetoes import Packed
from mcfollowup.job.values import ALL

MAX_TRIALS = 10**9
TABLE = "(a table)"
_CHOSEN = tuple(f"population.{key}" for key in ("frequency", *STRENGTHS))  # by limits


@dataclass(frozen=True, eq=False)
class SourceTable:
    """Sources that were given in memory. `population.sources` then holds the name `TABLE`."""

    rows: Any


class StopKeys(Section):
    """The keys under `stop`."""

    half_width: Annotated[Number, Field(gt=0, lt=0.5)] = Field(
        description="End a point once the 95% interval of its detection probability reaches no "
        "further than this from the estimate. With `limits`, end a band once the interval of its "
        "95% limit is within this share of the limit, or it plainly gets none."
    )


class Job(Section):
    """A validated job: the data, the sources to inject, and how to follow them up.

    Read one with `mcfollowup.load_job`. Wherever a job is asked for, the path of its file or a
    dictionary of its keys serves as well.

    Examples
    --------
    >>> Job(observation={"segment_duration": "1 d"}).observation.segment_duration
    86400.0
    """

    name: Annotated[str, Field(min_length=1, max_length=200, coerce_numbers_to_str=True)] = Field(
        default="job",
        description="Names the results file. By default it is the name of the job's file.",
    )
    trials: Annotated[Whole, Field(ge=1, le=MAX_TRIALS)] = Field(
        default=1000,
        description="Signals to inject and follow up at each point of the sweep, and in "
        "each band of `limits`; up to 1e9.",
    )
    seed: Annotated[Whole, Field(ge=0)] = Field(
        default=1,
        description="With the point and the trial number, it decides all that a trial draws.",
    )
    observation: ObservationKeys = Field(
        description="The data of the search that found the candidates."
    )
    population: PopulationKeys = Field(
        default=PopulationKeys.model_validate({}),
        description="The sources that a campaign injects.",
    )
    search: SearchKeys | None = Field(
        default=None, description="The search that selects the candidates."
    )
    followup: FollowUpKeys = Field(
        default=FollowUpKeys(), description="How a candidate is followed up."
    )
    limits: LimitKeys | None = Field(
        default=None,
        description="Makes the campaign one for upper limits, which chooses its sources' "
        "frequencies and strengths. By default the sky is then isotropic, and the method the "
        "ladder.",
    )
    sweep: dict[str, Annotated[list[Any], Field(min_length=1)]] | None = Field(
        default=None,
        description="Dotted keys, each with a list of values. Every combination is a point, and "
        "up to 10,000 points go into one results file.",
    )
    stop: StopKeys | None = Field(
        default=None, description="When a point may end before all its trials."
    )

    # The job's file as the user named it, for messages, and its folder, for paths.
    _source: str = PrivateAttr("job")
    _folder: Path = PrivateAttr(Path())
    # What was given in memory: the sources, and the user's vetoes by name.
    _table: SourceTable | None = PrivateAttr(None)
    _vetoes: dict[str, Packed] = PrivateAttr(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _limit_defaults(cls, data: Any) -> Any:
        return with_limit_defaults(data) if isinstance(data, Mapping) else data

    @model_validator(mode="after")
    def _fit_for_limits(self) -> Self:
        if self.limits is None:
            return self
        swept = self.sweep or {}
        if (not self.search or self.search.threshold is None) and "search.threshold" not in swept:
            raise BadKey(
                "search.threshold",
                "a limit says what the search would have found; give its threshold on the mean "
                "2F, a table of bands, or its toplist",
            )
        if self.population.sources:
            raise BadKey("population.sources", "limits draw their own sources; leave it out")
        if self.observation.start_at_disturbance:
            raise BadKey("observation.start_at_disturbance", "limits need sources; leave it out")
        for key in swept:
            if key.split(".")[0] == "limits" or key in _CHOSEN:
                raise BadKey(
                    f"sweep.{key}", "`limits` decides it for the whole file; sweep another"
                )
        return self

    @property
    def searches(self) -> bool:
        """Whether a trial runs the search, and must pass its threshold."""
        return bool(self.search and self.search.in_loop)

    def error(self, key: str, message: str) -> InputError:
        """An error that names the job's file and one of its keys."""
        return InputError(f"{self._source}: {key}: {message}")

    def locate(self, path: str) -> Path:
        """A path in the job, which is relative to the job's file."""
        return self._folder / os.path.expanduser(path)  # noqa: PTH111 (Path raises on ~nobody)

    def contents(self, path: str) -> Any:
        """What a reader takes for a path in the job: the file, or the table that stands for it."""
        return self._table.rows if self._table and path == TABLE else self.locate(path)

    def user_veto(self, name: str) -> Packed:
        """A veto that `followup.vetoes` names. Unless it is a function, this imports it."""
        if name not in self._vetoes:
            try:
                self._vetoes[name] = Packed.named(name, self._folder)
            except InputError as error:
                raise self.error("followup.vetoes", str(error)) from None
        return self._vetoes[name]

    def to_data(self, **options: Any) -> dict[str, Any]:
        """The job as plain data, in the short forms that people write."""
        data = self.model_dump(mode="json", exclude_none=True, **options)
        for section in ("observation", "population"):
            for key, value in data.get(section, {}).items():
                if isinstance(value, dict) and list(value) == [ALL]:
                    data[section][key] = value[ALL]
                elif section == "population":
                    data[section][key] = _short_ranges(value)
        return data


def _short_ranges(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _short_ranges(item) for key, item in value.items()}
    return value[0] if isinstance(value, list) and value[0] == value[1] else value
