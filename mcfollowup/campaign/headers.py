"""What a results file says of a campaign or a follow-up, gathered from each of its set-ups."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from mcfollowup.arrays import Array
from mcfollowup.formats.parsing.yaml_file import dump_yaml, parse_yaml
from mcfollowup.job.inputs import Inputs
from mcfollowup.job.job import Job
from mcfollowup.job.limit_keys import READING_KEYS
from mcfollowup.job.observing import describe, observation_arrays
from mcfollowup.job.setup import Setup
from mcfollowup.job.thresholds import threshold_identity
from mcfollowup.notices import notice
from mcfollowup.store.columns import Column
from mcfollowup.store.header import Header, Point


@dataclass(eq=False)
class Draft:
    """A header in the making. It keeps no set-up, as a sweep may have thousands."""

    job: Job
    inputs: Inputs
    _points: list[Point] = field(default_factory=list)
    _arrays: dict[str, Array] = field(default_factory=dict)
    _stored: dict[str, int] = field(default_factory=dict)
    _observations: list[int] = field(default_factory=list)
    _identity: dict[str, str] = field(default_factory=dict)

    def add(self, setup: Setup, parameters: Mapping[str, Any]) -> None:
        """Describe the next point, and give notice of what is odd in its data."""
        method = setup.method
        self._points.append(Point(parameters=parameters, p_det=method.p_det, p_fa=method.p_fa))
        if (key := data_keys(setup.job)) not in self._stored:
            self._stored[key] = len(self._stored)
            self._arrays |= observation_arrays(setup.job, setup.observations, self._stored[key])
            for sentence in describe(setup.observations):
                notice(sentence)
        self._observations.append(self._stored[key])
        if setup.earlier:
            self._arrays |= setup.earlier.arrays
            self._identity |= setup.earlier.identity

    def finish(
        self,
        kind: Literal["campaign", "follow-up"],
        *,
        rows: int,
        columns: Sequence[Column],
        warnings: Iterable[str],
        identity: Mapping[str, str] | None = None,
        arrays: Mapping[str, Array] | None = None,
        notes: Mapping[str, Any] | None = None,
    ) -> Header:
        """The header, with `identity`, `arrays` and `notes` beside those of the job.

        `warnings` is read last, so it may be the list that is collecting notices.
        """
        job = self.job
        of_job = self.inputs.identify(job)
        if kind == "campaign":
            of_job |= threshold_identity(job, self.inputs)
        for key in READING_KEYS:
            of_job.pop(f"limits.{key}", None)
        inputs, names = self.inputs.stored()
        common = {"warnings": list(warnings), "inputs": names, "observations": self._observations}
        return Header(
            kind=kind,
            name=job.name,
            job=dump_yaml(job.to_data()),
            identity=of_job | self._identity | dict(identity or {}),
            points=self._points,
            trials=rows,
            columns=columns,
            half_width=job.stop.half_width if job.stop else None,
            arrays=self._arrays | inputs | dict(arrays or {}),
            notes=common | dict(notes or {}),
        )


def data_keys(job: Job) -> str:
    """Equal for points that share their `ObservationPair`."""
    return repr((job.observation, job.followup.detectors, job.followup.start, job.followup.span))


def stored_keys(header: Header) -> dict[str, Any]:
    """A results file's job. Releases before 0.3 knew only the steady model."""
    keys = parse_yaml(header.job, "the stored job")
    return keys | {"followup": {"models": ["steady"]} | keys.get("followup", {})}
