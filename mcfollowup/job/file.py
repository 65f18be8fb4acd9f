"""Reading a job, changing its keys, and expanding its sweep."""

import copy
import itertools
import math
import os
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from mcfollowup.errors import InputError
from mcfollowup.formats.parsing.yaml_file import read_yaml
from mcfollowup.job.job import TABLE, Job, SourceTable
from mcfollowup.job.limit_keys import MAX_BANDS
from mcfollowup.job.observation_keys import NOISE_KEYS, TIME_KEYS
from mcfollowup.job.population_keys import STRENGTHS
from mcfollowup.job.schema import validate
from mcfollowup.job.user_vetoes import name_functions

JobLike = Job | Mapping[str, Any] | str | PathLike[str]

MAX_POINTS = 10_000
_DEEPEST = 20
_NOT_SWEPT = ("name", "trials", "sweep", "stop")
_RIVALS: dict[str, list[tuple[str, ...]]] = {
    "population": [STRENGTHS],
    "observation": [TIME_KEYS, NOISE_KEYS],
    "population.binary": [("tp", "tasc")],
    "population.transient": [("duration", "share")],
}


def load_job(path: str | PathLike[str], *, settings: Mapping[str, Any] | None = None) -> Job:
    """Read and validate a job file.

    Parameters
    ----------
    path
        The YAML file. Paths in it are relative to its folder.
    settings
        Values by dotted key that replace the file's, as `--set` does.

    Raises
    ------
    InputError
        Naming the file, the key, the cause and the fix.

    Examples
    --------
    >>> job = load_job("paper.yaml", settings={"followup.p_det": 0.95})  # doctest: +SKIP
    >>> job.observation.segment_duration  # doctest: +SKIP
    90000.0
    """
    path = Path(path)
    data = read_yaml(path)
    if not isinstance(data, dict):
        raise InputError(
            f"{path}: a job is `key: value` lines; `mcfollowup init` writes an example"
        )
    job = build_job(
        {"name": path.stem} | _without_nulls(data),
        settings or {},
        str(path),
        path.absolute().parent,
    )
    sweep_points(job)
    return job


def as_job(job: JobLike) -> Job:
    """A job from any of its forms: itself, the path of its file, or a dictionary of its keys.

    A dictionary is laid out like the file, and may use dotted keys as `--set` does. Paths in it
    are relative to the current folder, and `population.sources` may be a DataFrame.

    >>> as_job({"observation.segment_duration": "1 d"}).observation.segment_duration
    86400.0
    """
    if isinstance(job, Job):
        return job
    if isinstance(job, str | PathLike):
        return load_job(job)
    if not isinstance(job, Mapping):
        raise InputError(
            f"job: give the path of a job file, a dictionary or a Job, not a {type(job).__name__}"
        )
    data = _plain(job)
    dotted = {key: data.pop(key) for key in list(data) if "." in str(key)}
    built = build_job(_without_nulls(data), dotted, "job", Path.cwd())
    sweep_points(built)
    return built


def build_job(
    data: dict[str, Any],
    settings: Mapping[str, Any],
    source: str,
    folder: Path,
    parent: Job | None = None,
) -> Job:
    """Validate plain data after applying settings by dotted key.

    The job keeps what its `parent` was given in memory.
    """
    data = copy.deepcopy(data)
    table, vetoes = (parent._table, parent._vetoes) if parent else (None, {})
    for key, value in settings.items():
        _set(data, str(key), _plain(value), source, settings)
    population = data.get("population")
    if isinstance(population, dict) and _is_table(population.get("sources")):
        table, population["sources"] = SourceTable(copy.deepcopy(population["sources"])), TABLE
    for section, key in (("followup", "vetoes"), ("sweep", "followup.vetoes")):
        if isinstance(data.get(section), dict) and key in data[section]:
            data[section][key] = name_functions(data[section][key], vetoes)
    job = validate(Job, _without_nulls(data), source)
    job._source, job._folder, job._table, job._vetoes = source, folder, table, vetoes
    return job


def with_settings(job: Job, settings: Mapping[str, Any], *, label: str = "") -> Job:
    """A copy of the job with some keys changed."""
    return build_job(
        job.to_data(exclude_unset=True), settings, job._source + label, job._folder, job
    )


def sweep_points(job: Job) -> list[dict[str, Any]]:
    """The swept keys' values at each point, all validated. The last key changes fastest."""
    sweep = job.sweep or {}
    for key in sweep:
        if key.split(".")[0] in _NOT_SWEPT:
            raise job.error(f"sweep.{key}", "this key holds for the whole file; sweep another")
    if (count := math.prod(map(len, sweep.values()))) > MAX_POINTS:
        raise job.error("sweep", f"{count} points exceed the limit of {MAX_POINTS}; split the job")
    points = [
        dict(zip(sweep, values, strict=True)) for values in itertools.product(*sweep.values())
    ]
    for parameters in points:
        job_at(job, parameters)
    return points


def campaign_points(job: Job) -> list[dict[str, Any]]:
    """`sweep_points`, each of which is divided into the bands of any `limits`."""
    points = sweep_points(job)
    if job.limits is None:
        return points
    if (count := len(points) * job.limits.bands.count) > MAX_BANDS:
        raise job.error("sweep", f"{count} bands exceed the limit of {MAX_BANDS}; split the job")
    edges = job.limits.bands.edges
    return [point | {"population.frequency": list(band)} for point in points for band in edges]


def job_at(job: Job, parameters: Mapping[str, Any]) -> Job:
    """The job at one point of its sweep."""
    if not parameters:
        return job
    data = job.to_data(exclude={"sweep"}, exclude_unset=True)
    return build_job(data, parameters, f"{job._source} (sweep)", job._folder, job)


def _set(
    data: dict[str, Any], key: str, value: Any, source: str, others: Mapping[str, Any]
) -> None:
    """Set a dotted key. Of keys that exclude each other, it replaces the file's choice."""
    *sections, last = key.split(".", 1) if key.startswith("sweep.") else key.split(".")
    place = data
    for section in sections:
        if place.get(section) is None:
            place[section] = {}
        elif section in TIME_KEYS + NOISE_KEYS and not isinstance(place[section], dict):
            place[section] = {"all": place[section]}
        place = place[section]
        if not isinstance(place, dict):
            raise InputError(f"{source}: {key}: {section} holds one value; set it as a whole")
    if value is not None and not isinstance(value, dict):
        for rivals in _RIVALS.get(parent := ".".join(sections), []):
            for rival in rivals if last in rivals else ():
                if f"{parent}.{rival}" not in others:
                    place.pop(rival, None)
    place[last] = value


def _without_nulls(data: dict[str, Any]) -> dict[str, Any]:
    """A key set to null takes its default."""
    return {
        key: _without_nulls(value) if isinstance(value, dict) and key != "sweep" else value
        for key, value in data.items()
        if value is not None
    }


def _is_table(value: Any) -> bool:
    return hasattr(value, "keys") or isinstance(value, np.ndarray)


def _plain(value: Any, depth: int = 0) -> Any:
    """A copy in the types that a job file gives, from those that a notebook has at hand."""
    if depth > _DEEPEST:
        raise InputError("job: it contains itself, or is nested too deeply; give plain values")
    if isinstance(value, Mapping):
        return {key: _plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item, depth + 1) for item in value]
    if hasattr(value, "unit") and hasattr(value, "value"):  # Astropy's quantities
        numbers = np.asarray(value.value).tolist()
        if isinstance(numbers, list):
            return [f"{number!r} {value.unit}" for number in numbers]
        return f"{numbers!r} {value.unit}"
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.names:
        return value.tolist()
    return os.fspath(value) if isinstance(value, PathLike) else value
