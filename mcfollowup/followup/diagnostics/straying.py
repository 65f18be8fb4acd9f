"""Where and for how long a candidate that is no steady signal behaves like one."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.errors import OutOfReach
from mcfollowup.followup.ladder.climb import Climb, climb
from mcfollowup.followup.method import Candidate, Procedure
from mcfollowup.fstat.cells import along, cells, regularised_two_f
from mcfollowup.observation.observation import Observation
from mcfollowup.observation.pair import ObservationPair
from mcfollowup.search.spread import Spread
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.signals.source import Doppler

_FEWEST, _MOST = 20, 200  # pieces that the data are cut into
_COHERENT_PIECES = 40
_NEARLY_ALL = 0.9  # of the SFTs


@dataclass(frozen=True, eq=False)
class Accrual:
    """How the StackSlide SNR^2 at one template builds up over K pieces of the data.

    Attributes
    ----------
    edges
        (K + 1,) the index of each piece's first SFT, and then their number.
    snr2, freedom, sensitivity
        (K + 1,) the sums over all earlier pieces.
    """

    observation: Observation
    edges: Array
    snr2: Array
    freedom: Array
    sensitivity: Array

    @classmethod
    def of(cls, data: SFTs, observation: Observation, template: Doppler) -> "Accrual":
        edges = observation.edges
        if observation.segment_count < _FEWEST:
            edges = np.union1d(edges, np.linspace(0, len(observation), _FEWEST + 1).astype(int))
        found = cells(along(data, observation, template), observation, template, edges)
        sums = np.cumsum([found.snr2[-1], found.freedom[-1], found.sensitivity[-1]], axis=1)
        kept = np.unique(np.linspace(0, len(edges) - 1, _MOST + 1).astype(int))
        return cls(observation, edges[kept], *np.pad(sums, [(0, 0), (1, 0)])[:, kept])

    def stretch(self) -> tuple[slice, float]:
        """The SFTs of the most significant stretch with half the SNR^2 or more, and its share."""
        first, stop = np.triu_indices(len(self.edges), 1)
        snr2, total = self.snr2[stop] - self.snr2[first], self.snr2[-1]
        score = snr2 / np.sqrt(np.maximum(self.freedom[stop] - self.freedom[first], 1))
        best = int(np.where(snr2 >= min(total / 2, total), score, -np.inf).argmax())
        share = min(snr2[best] / total, 1.0) if total > 0 else np.nan
        return slice(int(self.edges[first[best]]), int(self.edges[stop[best]])), float(share)

    def curves(self) -> dict[str, Any]:
        """The SNR^2 up to each GPS `time`, and that of a steady signal with the same total."""
        starts = self.observation.starts
        ends = starts[self.edges[1:] - 1] + self.observation.sft_duration
        expected = self.snr2[-1] * self.sensitivity / self.sensitivity[-1]
        return {
            "time": np.rint([starts[0], *ends]).astype(int).tolist(),
            "snr2": np.round(self.snr2, 1).tolist(),
            "snr2_expected": np.round(expected, 1).tolist(),
        }


def longest_held(result: Climb) -> float:
    """The length of the longest segments in which a climb kept up, in seconds."""
    held = [result.stages[0], *(rung for rung in result.stages if rung.passed)]
    return max(rung.segment_duration for rung in held)


@dataclass(frozen=True)
class Held:
    """The `sfts` that hold most of the SNR^2, their `share`, and the `longest` coherence (s).

    `template` fits that stretch.
    """

    sfts: slice
    share: float
    longest: float
    template: Doppler


def where_it_holds(
    procedure: Procedure,
    data: SFTs,
    accrual: Accrual,
    candidate: Candidate,
    result: Climb,
    spread: Spread = map,
) -> Held:
    """Find a climb's loud stretch, and climb that alone, without vetoes.

    Short segments do not see a small break in phase, and find such a signal throughout. Then each
    half of the data is climbed, and one that is coherent is extended for as long as it stays so.
    """
    observation, total = accrual.observation, accrual.snr2[-1]
    held = Held(*accrual.stretch(), longest_held(result), result.stages[0].template)
    count, middle = len(observation), int(observation.edges[observation.segment_count // 2])
    throughout = held.sfts.stop - held.sfts.start > _NEARLY_ALL * count
    moved = replace(candidate, doppler=held.template.at(candidate.doppler.ref_time))
    for part in (slice(0, middle), slice(middle, count)) if throughout and middle else (held.sfts,):
        again = _climb_part(procedure, data, observation.take(part), moved, spread)
        if again is None:
            continue
        held = replace(held, longest=max(held.longest, longest_held(again)))
        if throughout and again.verdict == "confirmed":
            template = again.stages[-1].template
            sfts, snr2 = _most_coherent(data, observation, template)
            held = replace(held, longest=max(held.longest, float(np.ptp(observation.starts[sfts]))))
            if snr2 > total / 2 > 0:
                return replace(held, sfts=sfts, share=min(snr2 / total, 1.0), template=template)
    return held


def _climb_part(
    procedure: Procedure, data: SFTs, part: Observation, candidate: Candidate, spread: Spread
) -> Climb | None:
    if part.segment_count < 2:
        return None
    stages = ObservationPair(part, part.window(part.start, part.span))
    try:
        result = climb(replace(procedure, vetoes=()), data, stages, candidate, spread=spread)
    except OutOfReach:
        return None
    return result if result.stages else None


def _most_coherent(data: SFTs, observation: Observation, template: Doppler) -> tuple[slice, float]:
    """The SFTs whose coherent SNR^2 at a template is greatest, and that SNR^2."""
    edges = np.unique(np.linspace(0, len(observation), _COHERENT_PIECES + 1).astype(int))
    found = cells(along(data, observation, template), observation, template, edges)
    first, stop = np.triu_indices(len(edges), 1)

    def within(values: Array) -> Array:
        running = np.pad(np.cumsum(values[:, -1], axis=1), [(0, 0), (1, 0)])
        return running[:, stop] - running[:, first]

    two_f = regularised_two_f(within(found.matrix), within(found.filtered))
    best = int(two_f.argmax())
    return slice(int(edges[first[best]]), int(edges[stop[best]])), float(two_f[best] - 4)
