"""The follow-up of a list of real candidates in SFT files."""

import math
import time
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.campaign.agreement import check_loudest, shortfall
from mcfollowup.campaign.columns import follow_up_columns
from mcfollowup.campaign.estimates import candidate_seconds
from mcfollowup.campaign.headers import Draft
from mcfollowup.campaign.toplist import (
    as_listed,
    cluster,
    cluster_members,
    half_width_columns,
    shared,
)
from mcfollowup.campaign.work import with_remarks
from mcfollowup.data.attach import attach_sfts
from mcfollowup.followup.outcome import Row
from mcfollowup.formats.candidates import read_candidates, without_names
from mcfollowup.fstat.cost import worker_bytes
from mcfollowup.job.file import with_settings
from mcfollowup.job.inputs import Inputs, digest
from mcfollowup.job.job import Job
from mcfollowup.job.setup import Setup
from mcfollowup.job.unused import given_keys, name_unused, unused_keys
from mcfollowup.notices import collecting, notice
from mcfollowup.search.spread import Spread
from mcfollowup.signals.source import Doppler
from mcfollowup.store.header import Header
from mcfollowup.store.table import Table

_CHECKED = 5  # frequencies at which the noise is inspected before the run
_REUSE = (
    "the zoom reuses the data that selected the candidates, so noise is confirmed more often than "
    "followup.p_fa; followup.start, followup.span or followup.detectors moves it to other data"
)


@dataclass(eq=False)
class FollowUp:
    """The `Work` of following up candidates. Workers read the SFT files where they lie."""

    job: Job
    inputs: Inputs
    candidates: Array
    leaders: Array | None = None  # by candidate, the one that is followed up for it
    warnings: list[str] = field(default_factory=list)
    preparation: float = 0.0  # CPU seconds that reading, checking and clustering took
    _header: Header | None = None

    @classmethod
    def from_files(
        cls, job: Job, *, sfts: Any, candidates: Any, ref_time: float | None = None
    ) -> "FollowUp":
        """Check all the input, and gather what the user should know of it.

        Parameters
        ----------
        sfts
            A glob from the current folder, several paths or a data object; else the job's own.
        candidates
            A file or a table.
        """
        if job.sweep:
            raise job.error("sweep", "candidates are followed up with one set-up; remove it")
        begun = time.thread_time()
        with collecting() as found:
            given, inputs = attach_sfts(job, sfts)
            job = with_settings(given, {"stop": None})
            if job.followup.method != "ladder":
                job = with_settings(job, {"followup.refine": job.followup.refine is not False})
            setup = Setup.of(job, inputs)
            segments = setup.observations.search.segment_count
            records = read_candidates(candidates, ref_time=ref_time, segments=segments)
            _name_unused(given, setup, records, sfts)
            assert setup.archive is not None
            setup.archive.check_noise(setup.observations, _across_the_band(records))
            check_loudest(setup, records)
            with collecting():  # What holds for one entry's band belongs in its row.
                leaders = cluster(setup, records)
        work = cls(job, inputs, records, leaders, found, time.thread_time() - begun)
        work.setup = setup
        work.header()
        return work

    @cached_property
    def setup(self) -> Setup:
        return Setup.of(self.job, self.inputs)

    def __getstate__(self) -> dict[str, Any]:
        kept = ("job", "inputs", "candidates", "leaders", "warnings")
        return {name: getattr(self, name) for name in kept}

    def run(self, point: int, trial: int, spread: Spread = map) -> Row:
        from mcfollowup.campaign.candidate import follow  # Numba, which the driver can do without

        leader = trial if self.leaders is None else int(self.leaders[trial])
        record = self.candidates[leader]
        with collecting() as found:
            row = follow(
                self.setup, record, spread, cluster_members(self.candidates, self.leaders, leader)
            )
        measured = row.get("mean_two_f", math.nan), row.get("segments", 1)
        found.append(shortfall(float(record["mean_two_f"]), *measured))
        row = with_remarks(row, [s for s in found if s not in self.warnings])
        if leader != trial:
            row = shared(row, leader, follow_up_columns(self.setup, self.candidates))
        return row | as_listed(self.candidates, trial, leader)

    def members(self, rows: Table) -> list[Row]:
        """The rows of the candidates that these finished ones stand for. They cost nothing."""
        found: list[Row] = []
        for i, leader in enumerate(rows["trial"].tolist() if self.leaders is not None else ()):
            row = shared({name: rows[name][i] for name in rows}, leader, self.header().columns)
            found += [
                row | as_listed(self.candidates, k, leader) | {"trial": k, "cpu_seconds": 0.0}
                for k in np.flatnonzero(self.leaders == leader).tolist()
                if k != leader
            ]
        return found

    def estimate(self, point: int) -> tuple[float, int]:
        """The mean is over all the input rows: members are free, and the preparation counts."""
        memory = worker_bytes(self.setup.observations.search)
        return (self.preparation + float(self._seconds.sum())) / len(self.candidates), memory

    def longest(self) -> float:
        """Predict the CPU seconds of the costliest candidate."""
        return float(self._seconds.max())

    @property
    def followed(self) -> Array:
        """The candidates that are followed up: each cluster's leader, or all."""
        return self.candidates if self.leaders is None else self.candidates[np.unique(self.leaders)]

    @cached_property
    def _seconds(self) -> Array:
        with collecting():
            return candidate_seconds(self.setup, self.followed)

    def header(self) -> Header:
        if self._header is None:
            with collecting() as found:
                found += self.warnings
                self._header = self._describe(found)
            self.warnings = found
        return self._header

    def _describe(self, warnings: list[str]) -> Header:
        draft, observations = Draft(self.job, self.inputs), self.setup.observations
        draft.add(self.setup, {})
        if not self.setup.procedure.ladder:
            for sentence in filter(None, [_REUSE * observations.overlap, self.setup.metric_aside]):
                notice(sentence)
        files = self.inputs.sfts(self.job)
        assert files is not None
        used = observations.count
        if unused := sum(map(len, files.starts.values())) - used:
            notice(f"{unused} SFTs lie outside the job's segments or detectors; {used} are used")
        return draft.finish(
            "follow-up",
            rows=len(self.candidates),
            columns=follow_up_columns(self.setup, self.candidates),
            warnings=warnings,
            arrays={} if self.leaders is None else {"clusters": self.leaders},
            identity={"candidates": f"contents {digest(without_names(self.candidates))}"},
        )


def _name_unused(job: Job, setup: Setup, candidates: Array, sfts: Any) -> None:
    """A key that the data were simulated with has had its effect."""
    orbits = "asini" in (candidates.dtype.names or ()) and bool(candidates["asini"].any())
    idle = unused_keys(job, "follow-up", setup.observations, orbits=orbits)
    if simulation := getattr(getattr(sfts, "origin", None), "job", None):
        ours, theirs = given_keys(job), given_keys(simulation)
        made = [
            key for key in idle if key == "seed" or key.startswith(("observation", "population"))
        ]
        idle = {k: why for k, why in idle.items() if k not in made or ours[k] != theirs.get(k)}
    name_unused(idle)
    if (widths := half_width_columns(candidates)) and not setup.procedure.ladder:
        notice(
            f"the candidates' half-widths ({', '.join(widths)}) are unused: only the ladder starts "
            "from them; set followup.method: ladder"
        )


def _across_the_band(candidates: Array) -> list[Doppler]:
    order = np.argsort(candidates["frequency"])
    places = np.unique(np.linspace(0, len(order) - 1, _CHECKED).round().astype(int))
    return [Doppler.from_record(candidates[k]) for k in order[places]]
