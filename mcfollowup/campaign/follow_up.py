"""The follow-up of a list of real candidates in SFT files."""

import time
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.campaign.agreement import check_loudest, shortfall
from mcfollowup.campaign.candidate import as_candidate, follow
from mcfollowup.campaign.columns import (
    CANDIDATE_ORBITS,
    LATER_RUN,
    candidate_fields,
    columns_of,
    follow_up_fields,
)
from mcfollowup.campaign.estimates import foresee_candidates
from mcfollowup.campaign.headers import Draft
from mcfollowup.campaign.listed import Setups, listed_fields
from mcfollowup.campaign.reading import Reading, foresee_reading
from mcfollowup.campaign.record import Listing, Record
from mcfollowup.campaign.rows import Field, Row, fill, with_remarks
from mcfollowup.campaign.toplist import (
    Members,
    Neighbours,
    cluster,
    half_width_columns,
    middle_frequencies,
    shared,
)
from mcfollowup.data.attach import attach_sfts
from mcfollowup.errors import OutOfReach
from mcfollowup.followup.method import Prospect
from mcfollowup.followup.outcome import Status, Verdict
from mcfollowup.formats.candidates import read_candidates, without_names
from mcfollowup.fstat.cost import worker_bytes
from mcfollowup.job.earlier import Earlier, read_earlier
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
_KEPT = 16  # rows of leaders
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
    earlier: Earlier | None = None  # the results that the candidates survived
    _header: Header | None = None
    _rows: dict[int, Row] = field(default_factory=dict)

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
            A file, a table, or an earlier follow-up's results.
        """
        if job.sweep:
            raise job.error("sweep", "candidates are followed up with one set-up; remove it")
        begun = time.thread_time()
        with collecting() as found:
            job, earlier = read_earlier(job, candidates, ref_time)
            given, inputs = attach_sfts(job, sfts)
            job = with_settings(given, {"stop": None})
            if job.followup.method != "ladder":
                job = with_settings(job, {"followup.refine": job.followup.refine is not False})
            setup = Setup.of(job, inputs, earlier)
            candidates = earlier.table(setup.observations.whole.middle) if earlier else candidates
            segments = setup.observations.search.segment_count
            span = inputs.span(job)
            records = read_candidates(
                candidates, ref_time=ref_time, segments=segments, span=span, others=True
            )
            _name_unused(given, setup, records, sfts)
            assert setup.archive is not None
            setup.archive.check_noise(setup.observations, _across_the_band(records))
            (setups := Setups(setup)).check(records)
            check_loudest(setups, records)
            with collecting():  # What holds for one entry's band belongs in its row.
                leaders = cluster(setups, records)
        work = cls(job, inputs, records, leaders, found, time.thread_time() - begun, earlier)
        work.setup = setup
        work.header()
        return work

    @cached_property
    def setup(self) -> Setup:
        return Setup.of(self.job, self.inputs, self.earlier)

    @cached_property
    def setups(self) -> Setups:
        return Setups(self.setup)

    def __getstate__(self) -> dict[str, Any]:
        kept = ("job", "inputs", "candidates", "leaders", "warnings", "earlier")
        return {name: getattr(self, name) for name in kept} | {"_rows": {}}

    @cached_property
    def _fields(self) -> tuple[Field, ...]:
        return follow_up_fields(self.setup, self.candidates) + listed_fields(self.candidates)

    def order(self) -> Array:
        """The candidates by rising frequency, in which a worker reads each band once."""
        search = self.setup.observations.search
        return np.argsort(middle_frequencies(self.candidates, search), kind="stable")

    def run(self, point: int, trial: int, spread: Spread = map) -> Row:
        leader = trial if self.leaders is None else int(self.leaders[trial])
        row, passed = self._follow(leader, spread), {leader}
        while row["verdict"] == Verdict.CONFIRMED and self.leaders is not None:
            if (cause := self._cause(leader, row, spread)) is None or cause[0] in passed:
                break
            passed.add(leader := cause[0])
            row = cause[1]
        return row if leader == trial else self._member(row, trial, leader)

    def _follow(self, leader: int, spread: Spread) -> Row:
        """A leader's own row. The last few are kept, as neighbours ask for each other's."""
        if (row := self._rows.get(leader)) is not None:
            return row
        record, others = self.candidates[leader], self._members.loudest(self.candidates, leader)
        with collecting() as found:
            candidate = as_candidate(record, others, self.setup.survivor(leader))
            outcome, diagnostics = follow(self.setups.of(record), candidate, spread)
        if (measured := outcome.strength) and not self.job.followup.independent:
            found += [shortfall(record["mean_two_f"], measured.mean_two_f, measured.segments)]
        known = replace(self._listed(leader, leader), outcome=outcome, diagnostics=diagnostics)
        fields = self._fields
        if outcome.status is Status.UNUSABLE:  # No method ran, so its own columns stay empty.
            fields = candidate_fields(()) + CANDIDATE_ORBITS + listed_fields(self.candidates)
            fields += LATER_RUN[:1]
        row = with_remarks(fill(fields, known), [s for s in found if s not in self.warnings])
        self._rows = dict(list(self._rows.items())[1 - _KEPT :]) | {leader: row}
        return row

    def _cause(self, leader: int, row: Row, spread: Spread) -> tuple[int, Row] | None:
        """Another leader and its row, if that is confirmed at a higher peak of the same source."""
        from mcfollowup.followup.clustering.confirmed import explains, related, same_stray  # Numba

        assert self.setup.archive is not None
        if not (near := self._neighbours.of(leader)):
            return None
        if row.get("model", "steady") != "steady":  # No steady wave can be taken out of it.
            rows = ((other, self._follow(other, spread)) for other in near)
            return next(((k, one) for k, one in rows if same_stray(one, row, k < leader)), None)
        with collecting(), suppress(OutOfReach):
            peak, pair = (
                Doppler.from_record(row),
                self.setups.of(self.candidates[leader]).observations,
            )
            data, pair = self.setup.archive.around(pair, peak.at(pair.search.middle))
            waves = [Doppler.from_record(self.candidates[k]) for k in near]
            for other in (near[k] for k in related(data, pair.search, peak, waves)):
                theirs = self._follow(other, spread)
                if theirs["verdict"] == Verdict.CONFIRMED and explains(
                    data, pair.follow_up, Doppler.from_record(theirs), peak, other < leader
                ):
                    return other, theirs
        return None

    @cached_property
    def _neighbours(self) -> Neighbours:
        assert self.leaders is not None
        return Neighbours(self.candidates, self.leaders, self.setup.observations.search)

    @cached_property
    def _members(self) -> Members:
        return Members(self.leaders)

    def members(self, rows: Table) -> list[Row]:
        """The rows of the candidates that these finished ones stand for. They cost nothing."""
        found: list[Row] = []
        for i, leader in enumerate(rows["trial"].tolist() if self.leaders is not None else ()):
            row = {name: rows[name][i] for name in rows}
            found += [
                self._member(row, k, int(row["cluster"])) | {"trial": k, "cpu_seconds": 0.0}
                for k in self._members.of(leader).tolist()
            ]
        return found

    def _listed(self, index: int, leader: int) -> Record:
        """What is a candidate's own, at the reference time of its leader's results."""
        ref_time = float(self.candidates["ref_time"][leader])
        before = self.earlier.survivors[index].index if self.earlier else None
        return Record(ref_time=ref_time, listing=Listing(self.candidates[index], leader, before))

    def _member(self, row: Row, index: int, leader: int) -> Row:
        own = fill(self._fields, self._listed(index, leader))
        return shared(row, leader, columns_of(self._fields)) | own

    def estimate(self, point: int) -> tuple[float, int]:
        """The mean is over all the input rows: members are free; preparing and reading count."""
        memory = worker_bytes(self.setup.observations.search)
        seconds = self.preparation + self.reading.on(1) + float(self.foresight[0].sum())
        return seconds / len(self.candidates), memory

    def longest(self) -> float:
        """Predict the CPU seconds of the costliest candidate."""
        return float(self.foresight[0].max())

    @property
    def followed(self) -> Array:
        """The candidates that are followed up: each cluster's leader, or all."""
        return self.candidates if self.leaders is None else self.candidates[np.unique(self.leaders)]

    @cached_property
    def foresight(self) -> tuple[Array, list[Prospect]]:
        """The CPU seconds of each that is `followed`, and the prospects of those planned for."""
        with collecting():
            return foresee_candidates(self.setups, self.followed)

    @cached_property
    def reading(self) -> Reading:
        """What the workers will spend on reading the SFT files."""
        with collecting():
            return foresee_reading(self.setups.of_job, self.followed)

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
        if self.job.followup.method != "ladder":
            for sentence in filter(None, [_REUSE * observations.overlap, self.setup.metric_aside]):
                notice(sentence)
        files = self.inputs.sfts(self.job)
        assert files is not None
        used = observations.count + (self.setup.old.count if self.setup.old else 0)
        if unused := sum(map(len, files.starts.values())) - used:
            notice(f"{unused} SFTs lie outside the job's segments or detectors; {used} are used")
        return draft.finish(
            "follow-up",
            rows=len(self.candidates),
            columns=columns_of(self._fields),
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
    if (widths := half_width_columns(candidates)) and job.followup.method != "ladder":
        notice(
            f"the candidates' half-widths ({', '.join(widths)}) are unused: only the ladder starts "
            "from them; set followup.method: ladder"
        )


def _across_the_band(candidates: Array) -> list[Doppler]:
    order = np.argsort(candidates["frequency"])
    places = np.unique(np.linspace(0, len(order) - 1, _CHECKED).round().astype(int))
    return [Doppler.from_record(candidates[k]) for k in order[places]]
