"""A Monte Carlo campaign: every trial at every point of a job."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from mcfollowup.campaign.bands import (
    Forecast,
    check_bands,
    forecast_bands,
    limit_notes,
    stored_forecasts,
)
from mcfollowup.campaign.columns import columns_of
from mcfollowup.campaign.estimates import sampled_sources, trial_seconds
from mcfollowup.campaign.headers import Draft, data_keys, stored_keys
from mcfollowup.campaign.placement import BandSetup
from mcfollowup.campaign.rows import Row, with_remarks
from mcfollowup.campaign.search_columns import fields_of
from mcfollowup.campaign.selection import check_search, search_of
from mcfollowup.errors import OutOfReach
from mcfollowup.followup.cautions import group, orbit_cautions
from mcfollowup.followup.outcome import Status
from mcfollowup.followup.zoom.method import Zoom
from mcfollowup.followup.zoom.validity import next_spindown_problem, sky_resolution_problem
from mcfollowup.fstat.cost import worker_bytes
from mcfollowup.job.file import build_job, campaign_points, job_at
from mcfollowup.job.inputs import Inputs
from mcfollowup.job.job import Job
from mcfollowup.job.observing import build_observations
from mcfollowup.job.setup import Setup
from mcfollowup.job.unused import given_keys, name_unused, unused_keys
from mcfollowup.notices import collecting, notice
from mcfollowup.search.spread import Spread
from mcfollowup.store.columns import Column
from mcfollowup.store.header import Header

_KEPT = 4  # set-ups that a worker keeps, each with its geometry
_SAMPLED = 5  # sources planned for, to check the plan's assumptions


@dataclass(eq=False)
class Campaign:
    """The `Work` of a job. It carries the contents of the job's files, so workers need none."""

    job: Job
    inputs: Inputs
    points: list[dict[str, Any]]
    notes: Mapping[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    _header: Header | None = None
    _setups: dict[int, Setup] = field(default_factory=dict)
    _estimates: dict[tuple[int, int], tuple[float, int]] = field(default_factory=dict)

    @classmethod
    def from_job(
        cls, job: Job, *, notes: Mapping[str, Any] | None = None, warnings: Sequence[str] = ()
    ) -> "Campaign":
        """Read the job's files and check every point, so that bad input fails before any trial."""
        with collecting() as found:
            points = campaign_points(job)
        campaign = cls(job, Inputs(), points, notes or {}, [*warnings, *found])
        campaign.header()
        return campaign

    @classmethod
    def from_header(cls, header: Header, folder: Path) -> "Campaign":
        """The campaign that wrote a results file. Only real SFT files are sought, from `folder`."""
        with collecting():  # The file's warnings have them already.
            job = build_job(stored_keys(header), {}, "the stored job", folder)
            points = campaign_points(job)
        return cls(job, Inputs.restore(header), points, {}, header.notes.get("warnings", []))

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_header": None, "_setups": {}}

    def setup(self, point: int) -> Setup:
        if (setup := self._setups.get(point)) is None:
            job = job_at(self.job, self.points[point])
            alike = [s for s in self._setups.values() if data_keys(s.job) == data_keys(job)]
            observations = alike[0].observations if alike else build_observations(job, self.inputs)
            kind = BandSetup if job.limits else Setup
            setup = kind(job, self.inputs, observations, job.population.frequency)
            self._setups = dict(list(self._setups.items())[1 - _KEPT :]) | {point: setup}
        return setup

    def run(self, point: int, trial: int, spread: Spread = map) -> Row:
        from mcfollowup.campaign.trial import run_trial  # Numba, which the driver can do without

        with collecting() as found:
            setup = self.setup(point)
            try:
                if isinstance(setup, BandSetup):
                    search_of(setup).thresholds.check(*setup.population.frequency)
                row = run_trial(setup, point, trial, spread).row
            except OutOfReach as error:
                if not self.job.limits:
                    raise
                row = {
                    "status": Status.UNUSABLE.value,
                    "message": str(error),
                }  # It spoils one band.
        return with_remarks(row, [s for s in found if s not in self.warnings])

    def header(self) -> Header:
        if self._header is None:
            with collecting() as found:
                found += self.warnings
                self._header = self._describe(found)
            self.warnings = found
        return self._header

    def estimate(self, point: int) -> tuple[float, int]:
        alike = point, 0
        if self.job.limits:  # One band stands for those within a factor of 1.4 in frequency.
            low = self.points[point]["population.frequency"][0]
            alike = point // self.job.limits.bands.count, round(2 * math.log2(low))
        if alike not in self._estimates:
            with collecting():
                setup = self.setup(point)
                found = trial_seconds(setup), worker_bytes(setup.observations.search)
                self._estimates[alike] = found
        return self._estimates[alike]

    def _describe(self, warnings: list[str]) -> Header:
        draft, cautions = Draft(self.job, self.inputs), []
        idle, used = dict[str, str](), set[str]()
        columns: dict[str, Column] = {}
        bands, forecasts = self.job.limits.bands.count if self.job.limits else 1, list[Forecast]()
        for index in range(0, len(self.points), bands):
            setup = self._checked(index, bands)
            for parameters in self.points[index : index + bands]:
                draft.add(setup, parameters)
            if self.job.limits:
                forecasts.append(forecast_bands(setup, read=False))
            columns |= {column.name: column for column in columns_of(fields_of(setup))}
            where = f"point {index}" if len(self.points) > bands else ""
            found, space = (
                [setup.metric_aside, *self._cautions(setup)],
                setup.method.uncertainty.space,
            )
            for wave in setup.population.extremes():
                found += orbit_cautions(setup.observations.search, wave, space.of(wave).orbit)
            cautions += [(where, sentence) for sentence in _one_of_each_kind(found)]
            here = unused_keys(
                setup.job, "run", setup.observations, orbits=setup.population.has_orbits
            )
            if self.job.limits and not self.job.population.frequency:
                del here["population.frequency"]  # The band has set it.
            idle, used = here | idle, used | (given_keys(setup.job).keys() - here.keys())
        name_unused({key: why for key, why in idle.items() if key not in used})
        for sentence in group(cautions, "points"):
            notice(sentence)
        return draft.finish(
            "campaign",
            rows=self.job.trials,
            columns=tuple(columns.values()),
            warnings=warnings,
            arrays=stored_forecasts(forecasts),
            notes={**self.notes, "limits": limit_notes(self.job)} if forecasts else self.notes,
        )

    def _checked(self, index: int, bands: int) -> Setup:
        """The set-up of this point, once it is checked; of its `bands`, only a few are."""
        if self.job.limits:
            check_bands([self.setup(index + k) for k in sorted({0, bands // 2, bands - 1})])
            return self.setup(index)
        (setup := self.setup(index)).check_population()
        if setup.archive:
            setup.archive.check_noise(setup.observations, setup.population.extremes())
        if setup.job.searches:
            check_search(setup)
        return setup

    def _cautions(self, setup: Setup) -> list[str]:
        """The cautions on a zoom's plan that hold for most of the sampled sources."""
        population, method, found = setup.population, setup.method, []
        if not isinstance(method, Zoom) or self.job.limits:
            return []
        for source in (s for s in sampled_sources(setup, np.zeros(_SAMPLED)) if s[2] > 4):
            plan = (planner := method.planner(*source)[0]).plan()
            problems = [sky_resolution_problem(plan)]
            if population.spindowns > method.uncertainty.space.spindowns:
                problems.append(next_spindown_problem(planner, plan, population.min_spindown_age))
            found.append([problem for problem in problems if problem and plan.limit is None])
        found.sort(key=len)
        return found[len(found) // 2] if found else []


def _one_of_each_kind(sentences: list[str]) -> list[str]:
    """Of those that differ only in their numbers, the last."""
    return list({re.sub(r"[-+.e\d]*\d", "", text): text for text in sentences if text}.values())
