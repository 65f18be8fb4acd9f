"""A toplist's clusters, and the rows of the entries that a louder one stands for."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.campaign.listed import Setups, by_duration
from mcfollowup.campaign.rows import Row, sentences
from mcfollowup.job.setup import Setup
from mcfollowup.observation.geometry import MAX_DOPPLER
from mcfollowup.observation.observation import Observation
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.signals.source import SPINS, Doppler, frequency_after
from mcfollowup.signals.track import Track
from mcfollowup.store.columns import Column

_FURTHEST = 1.0  # the mismatch within which a leader's peak is sought, whatever the job allows
_TRIED = 100  # members that a leader's first stage tries
_PROBES, _BINS, _NEIGHBOURS = 15, 2, 12  # times at which tracks are compared; how near; how many
_KEPT = {"stages", "known_lines"}


def cluster(setups: Setups, candidates: Array) -> Array | None:
    """(m,) the index of each candidate's leader, or None if the job follows every candidate.

    Candidates of searches with different segments stay apart.
    """
    keys = setups.of_job.job.followup
    wanted = keys.method == "ladder" if keys.cluster is None else keys.cluster
    if not wanted or len(candidates) < 2:
        return None
    leaders = np.arange(len(candidates))
    for some in (groups := by_duration(candidates)):
        if len(some) > 1:
            own = candidates if len(groups) == 1 else candidates[some]
            leaders[some] = some[_leaders(setups.of(own[0]), own)]
    return leaders


def _leaders(setup: Setup, candidates: Array) -> Array:
    from mcfollowup.followup.clustering.entries import BLOCK  # Numba
    from mcfollowup.followup.clustering.leaders import find_leaders
    from mcfollowup.fstat.points.batch import Points
    from mcfollowup.search.refinement import refine

    archive, known = setup.archive, setup.method.uncertainty

    def load(wave: Doppler) -> tuple[SFTs, Observation]:
        assert archive is not None
        setup.check(wave)
        data, observations = archive.around(setup.observations, wave, extra=BLOCK)
        return data, observations.search

    def climb(data: SFTs, observation: Observation, wave: Doppler) -> Doppler:
        """The orbit is held: searching it is the follow-up's own work, within its budget."""
        space = replace(known.space, orbit=(), sky=known.space.sky and known.widths.get("sky") != 0)
        return refine(data, observation, wave, min(known.mismatch, _FURTHEST), space)[0]

    search = setup.observations.search
    points = Points.of({n: candidates[n] for n in candidates.dtype.names or ()}, search.middle)
    return find_leaders(points, candidates["mean_two_f"], search, load, climb, _kinds(candidates))


def middle_frequencies(candidates: Array, search: Observation) -> Array:
    """(m,) each candidate's frequency in the middle of the search."""
    spins = np.array([candidates[name] for name in SPINS])
    return frequency_after(spins, search.middle - candidates["ref_time"])


class Members:
    """Finds the entries that a leader stands for, without a pass over the whole toplist."""

    def __init__(self, leaders: Array | None) -> None:
        leaders = np.empty(0, int) if leaders is None else leaders
        led = np.flatnonzero(leaders != np.arange(len(leaders)))
        self._entries = led[np.argsort(leaders[led], kind="stable")]
        self._leaders = leaders[self._entries]

    def of(self, leader: int) -> Array:
        """Their indices, rising, without the leader's own."""
        return self._entries[slice(*np.searchsorted(self._leaders, [leader, leader + 1]))]

    def loudest(self, candidates: Array, leader: int) -> Array:
        """The records of those that the leader's first stage tries."""
        others = self.of(leader)
        return candidates[
            others[np.argsort(-candidates["mean_two_f"][others], kind="stable")[:_TRIED]]
        ]


class Neighbours:
    """Finds the leaders whose tracks run beside one another's."""

    def __init__(self, candidates: Array, leaders: Array, search: Observation) -> None:
        self._leaders, self._candidates = np.unique(leaders), candidates
        self._times = search.geometry.take(np.linspace(0, len(search) - 1, _PROBES).astype(int))
        self._reach = _BINS / search.sft_duration
        self._middles = middle_frequencies(candidates, search)[self._leaders]

    def of(self, leader: int) -> list[int]:
        """The loudest few that stay within a few bins of this one's track."""
        middle = self._middles[np.searchsorted(self._leaders, leader)]
        near = self._leaders[abs(self._middles - middle) < self._reach + 2 * MAX_DOPPLER * middle]
        near = near[np.argsort(-self._candidates["mean_two_f"][near], kind="stable")].tolist()
        own = self._track(leader)
        beside = (k for k in near if np.median(abs(self._track(k) - own)) < self._reach)
        return list(islice((k for k in beside if k != leader), _NEIGHBOURS))

    def _track(self, index: int) -> Array:
        return Track(self._times, Doppler.from_record(self._candidates[index])).frequency


def half_width_columns(candidates: Array) -> list[str]:
    """The columns in which some candidate gives a half-width of its own."""
    names = [name for name in candidates.dtype.names or () if name.startswith("d_")]
    return [name for name in names if not np.isnan(candidates[name]).all()]


def half_widths(record: np.void) -> dict[str, float]:
    """Those that one candidate gives, by parameter."""
    given = {n[2:]: float(record[n]) for n in record.dtype.names or () if n.startswith("d_")}
    return {name: width for name, width in given.items() if not np.isnan(width)}


def _kinds(candidates: Array) -> Array | None:
    """A candidate with half-widths of its own asks for a search that another's does not cover."""
    if not (names := half_width_columns(candidates)):
        return None
    widths = np.nan_to_num(np.column_stack([candidates[name] for name in names]), nan=-1)
    return np.unique(widths, axis=0, return_inverse=True)[1].ravel()


def shared(row: Row, leader: int, columns: Sequence[Column]) -> Row:
    """What the members of a cluster take from its leader's row: all but the bulky evidence."""
    bulky = {column.name for column in columns if column.units == "JSON"} - _KEPT
    row = {k: v for k, v in row.items() if k not in bulky and not k.startswith("candidate_")}
    stands = f"candidate {leader} has the same cause, and stands for it"
    said = row.get("message", "")
    return row | {"message": said if said.startswith(stands) else sentences(stands, said)}
