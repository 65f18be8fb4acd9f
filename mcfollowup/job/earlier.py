"""An earlier follow-up's results file, read as the candidates of a later run."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mcfollowup import store
from mcfollowup.arrays import Array
from mcfollowup.errors import InputError
from mcfollowup.followup.ladder.earlier import Survivor
from mcfollowup.followup.ladder.rules import Rules
from mcfollowup.formats.parsing.yaml_file import parse_yaml
from mcfollowup.job.file import with_settings
from mcfollowup.job.followup_keys import FollowUpKeys
from mcfollowup.job.inputs import digest
from mcfollowup.job.job import Job
from mcfollowup.job.observation_keys import ObservationKeys
from mcfollowup.job.survivors import surviving, survivor_of
from mcfollowup.job.unused import name_unused
from mcfollowup.notices import notice
from mcfollowup.observation import times
from mcfollowup.observation.detectors import NAMES
from mcfollowup.observation.observation import Observation, observe
from mcfollowup.observation.pair import ObservationPair
from mcfollowup.signals.source import ORBIT, SPINS
from mcfollowup.store.header import Header

_HDF5 = b"\x89HDF\r\n\x1a\n"
_OF_THE_REGION = ("search_mismatch", "uncertainty", "spindowns", "directed", "orbit", "cluster")
_SEEN = "earlier"  # the group of a later run's file that holds `Earlier.seen`


@dataclass(frozen=True, eq=False)
class Earlier:
    """The `survivors` of a results file, and each detector's (n, 2) times that they have `seen`."""

    path: Path
    survivors: tuple[Survivor, ...]
    seen: Mapping[str, Array]

    def is_old(self, data: Observation) -> Array:
        """(n,) which SFTs share any time with those that the survivors come from."""
        old = np.zeros(len(data), bool)
        for name, (starts, ends) in ((name, spans.T) for name, spans in self.seen.items()):
            following = np.searchsorted(ends, data.starts + 1e-3)
            inside = np.append(starts, np.inf)[following] < data.starts + data.sft_duration - 1e-3
            old |= inside & (data.detector == NAMES.index(name))
        return old

    def split(self, given: ObservationPair) -> tuple[ObservationPair, Observation | None]:
        """The new data, and any others as one segment."""
        whole, (search, later) = given.whole, (given.search, given.follow_up)
        if not (old := self.is_old(whole)).any():
            return given, None
        if self.is_old(search).all() or self.is_old(later).all():
            raise InputError(
                f"{self.path} was made from these very SFTs, so they cannot test its survivors; "
                "give the SFTs of another run, alone or with these"
            )
        notice(
            f"{old.sum()} of the {len(old)} SFTs are the earlier run's: they have no part in the "
            "verdicts, and join the measurement of what is confirmed"
        )
        new = [data.take(np.flatnonzero(~self.is_old(data))) for data in given.distinct]
        search = replace(new[0], segments=search.segments[slice(*_ends(new[0]))])
        later = _coherent(new[-1]) if len(new) > 1 else replace(search, segments=_span(search))
        return ObservationPair(search, later), _coherent(whole.take(np.flatnonzero(old)))

    def table(self, ref_time: float) -> dict[str, Any]:
        """The survivors as candidates, at a reference time."""
        waves = [one.wave.at(ref_time) for one in self.survivors]
        names = ("alpha", "delta", *SPINS, "ref_time", *ORBIT * any(w.binary for w in waves))
        table = {name: [getattr(wave, name) for wave in waves] for name in names}
        return table | {"name": [one.name for one in self.survivors]}

    @property
    def arrays(self) -> dict[str, Array]:
        """What a later run's file keeps, so that a third run knows all the data that are old."""
        return {f"{_SEEN}/{name}": spans for name, spans in self.seen.items()}

    @property
    def identity(self) -> dict[str, str]:
        """What decides the rows, beside the survivors' parameters."""
        rows = [(one.index, one.two_f, one.exposure or 0) for one in self.survivors]
        parts = [np.ravel(rows), *(spans.ravel() for spans in self.seen.values())]
        return {"earlier run": f"contents {digest(np.concatenate(parts, dtype=float))}"}


def _ends(data: Observation) -> Array:
    return np.flatnonzero(data.filled)[[0, -1]] + [0, 1]


def _span(data: Observation) -> Array:
    return np.array([[data.start, data.start + data.span]])


def _coherent(data: Observation) -> Observation:
    return replace(data, segments=np.array([data.starts[[0, -1]] + [0, data.sft_duration]]))


def read_earlier(job: Job, candidates: Any, ref_time: float | None) -> tuple[Job, Earlier | None]:
    """If the candidates are a results file or `Results`: the job for them, and the survivors."""
    if isinstance(getattr(candidates, "header", None), Header):
        path = Path(candidates.path)
    elif not isinstance(candidates, str | os.PathLike) or not _is_hdf5(path := Path(candidates)):
        return job, None
    if ref_time is not None:
        raise InputError(f"{path} has its own reference times; leave --ref-time out")
    stored, job = store.read(path), _for_survivors(job)
    header, table = stored.header, stored.table
    if header.kind != "follow-up" or "stages" not in table:
        raise InputError(
            f"{path} is not a follow-up of candidates by the ladder; to follow up its rows, give "
            "their parameters as a table, with followup.independent: true"
        )
    if missing := header.trials - int(np.sum(table["verdict"] != "")):
        notice(f"{path} has no verdict yet for {missing} of its {header.trials} candidates")
    first = parse_yaml(header.job, str(path))
    keys = FollowUpKeys.model_validate(first["followup"])
    duration = _sft_duration(header, ObservationKeys.model_validate(first["observation"]))
    runs = {stage: _observation(header, stage, duration) for stage in ("search", "zoom")}
    search, rules = runs["search"], Rules(p_det=job.followup.p_det)
    assert search is not None
    both = ObservationPair(search, _coherent(runs["zoom"] or search))
    survivors = tuple(survivor_of(row, both, keys.known, rules) for row in surviving(path, table))
    if unknown := sum(one.exposure is None for one in survivors):
        notice(
            f"{path} does not give the noise floor of {unknown} inconclusive survivors, so their "
            "predicted 2F takes it to be that of the new data"
        )
    seen, whole = {}, both.whole
    for name in NAMES:
        starts = whole.starts[whole.detector == NAMES.index(name)]
        spans = [starts[:, None] + [0, duration], header.arrays.get(f"{_SEEN}/{name}", ())]
        if spans := [part for part in spans if len(part)]:
            seen[name] = times.merge(np.vstack(spans))
    return job, Earlier(path, survivors, seen)


def _is_hdf5(path: Path) -> bool:
    try:
        if not path.expanduser().is_file():  # A pipe can be read only once.
            return False
        with path.expanduser().open("rb") as file:
            return file.read(len(_HDF5)) == _HDF5
    except (OSError, RuntimeError, ValueError):  # The reader of candidates says why.
        return False


def _for_survivors(job: Job) -> Job:
    keys, given = job.followup, job.followup.model_fields_set
    if "method" in given and keys.method != "ladder":
        raise job.error("followup.method", "only the ladder takes earlier results; set `ladder`")
    if "independent" in given and not keys.independent:
        raise job.error("followup.independent", "earlier results meet only new data; leave it out")
    idle = [f"followup.{key}" for key in _OF_THE_REGION if key in given]
    name_unused(dict.fromkeys(idle, "the earlier results give each survivor's region"))
    settings = {"followup.method": "ladder", "followup.independent": True}
    return with_settings(job, dict.fromkeys(idle) | settings | {"followup.cluster": False})


def _sft_duration(header: Header, keys: ObservationKeys) -> float:
    """A file keeps the SFTs' starts. The shortest step is their length, if any two adjoin."""
    steps = [np.diff(t) for name, t in header.arrays.items() if name.endswith("/start")]
    return float(min((step.min() for step in steps if len(step)), default=keys.sft_duration))


def _observation(header: Header, stage: str, duration: float) -> Observation | None:
    arrays, group = header.arrays, f"observations/0/{stage}"
    starts = {name: arrays[key] for name in NAMES if (key := f"{group}/{name}/start") in arrays}
    if not starts:
        return None
    segments, floors = arrays[f"{group}/segments"], dict.fromkeys(starts, 1.0)
    return observe(starts, sft_duration=duration, segments=segments, sqrt_sx=floors)
