"""The job, and its keys outside the sections."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    Field,
    PrivateAttr,
)

from mcfollowup.errors import InputError
from mcfollowup.job.followup_keys import FollowUpKeys
from mcfollowup.job.observation_keys import ObservationKeys
from mcfollowup.job.population_keys import PopulationKeys
from mcfollowup.job.schema import (
    Number,
    Section,
    Whole,
)
from mcfollowup.job.search_keys import SearchKeys
from mcfollowup.job.user_vetoes import Packed
from mcfollowup.job.values import ALL

MAX_TRIALS = 10**9
TABLE = "(a table)"


@dataclass(frozen=True, eq=False)
class SourceTable:
    """Sources that were given in memory. `population.sources` then holds the name `TABLE`."""

    rows: Any


class StopKeys(Section):
    """The keys under `stop`."""

    half_width: Annotated[Number, Field(gt=0, lt=0.5)] = Field(
        description="End a point once the 95% interval of its detection probability reaches no "
        "further than this from the estimate."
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
        description="Signals to inject and follow up at each point of the sweep, up to 1e9.",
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
