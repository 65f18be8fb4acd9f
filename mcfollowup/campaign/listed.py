"""What a candidate's row may bring of its own: a length of segments, and columns to be copied."""

import math
from dataclasses import dataclass, field, replace
from operator import itemgetter

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.campaign import rows
from mcfollowup.errors import InputError
from mcfollowup.formats.parsing.columns import COPIED
from mcfollowup.job.setup import Setup
from mcfollowup.observation import times

_KEPT = 16  # set-ups


@dataclass(frozen=True, eq=False)
class Setups:
    """The job's set-up, and the same for each `segment_duration` that a candidate gives.

    Each serves a wave that leaves the band from the SFTs that do cover it.
    """

    of_job: Setup
    _own: dict[float, Setup] = field(default_factory=dict)

    def __post_init__(self) -> None:
        _in_part(self.of_job)

    def of(self, record: np.void) -> Setup:
        """That of one candidate. Its segments start with the job's, and hold the same SFTs."""
        if math.isnan(length := float(_durations(record))):
            return self.of_job
        if (setup := self._own.get(length)) is None:
            pair = self.of_job.observations
            start, end = pair.search.segments[[0, -1], [0, 1]]
            tiles = times.tile(start, length, math.ceil((end - start) / length))
            pair = replace(pair, search=replace(pair.search, segments=np.minimum(tiles, end)))
            if len(self._own) >= _KEPT:
                self._own.clear()
            self._own[length] = setup = _in_part(replace(self.of_job, observations=pair))
        return setup

    def check(self, candidates: Array) -> None:
        """Refuse lengths that the SFTs, the job's stages or its calibration do not allow."""
        if np.isnan(lengths := _durations(candidates)).all():
            return
        shortest, duration = np.nanargmin(lengths), self.of_job.observations.search.sft_duration
        if lengths[shortest] < duration:
            raise InputError(
                f"candidate {shortest} has a segment_duration of {lengths[shortest]:g} s, shorter "
                f"than one SFT ({duration:g} s); give the column a unit, as in segment_duration (h)"
            )
        for k in (shortest, np.nanargmax(lengths)):
            _ = self.of(candidates[k]).method


def by_duration(candidates: Array) -> list[Array]:
    """The indices of the candidates that share their segments, group by group."""
    lengths = np.nan_to_num(_durations(candidates))
    order = np.argsort(lengths, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(lengths[order])) + 1)


def listed_fields(candidates: Array) -> tuple[rows.Field, ...]:
    """The columns that go from the candidates' table to the results as they are."""
    found = []
    for name in candidates.dtype.names or ():
        if name == "segment_duration":
            column = COPIED + name, "s", "candidate as given: length of its search's segments"
        elif name.startswith(COPIED):
            units = "text" if candidates.dtype[name].kind == "U" else ""
            column = name, units, "copied from the candidates' table, and not used"
        else:
            continue
        found.append(rows.field(*column[:2], "listing.record", column[2], itemgetter(name)))
    return tuple(found)


def _durations(candidates: Array | np.void) -> Array:
    if "segment_duration" in (candidates.dtype.names or ()):
        return np.asarray(candidates["segment_duration"])
    return np.full(candidates.shape, np.nan)


def _in_part(setup: Setup) -> Setup:
    assert setup.archive is not None
    setup.archive.in_part = True
    return setup
