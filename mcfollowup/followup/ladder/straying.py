"""Where and for how long a candidate that is no steady signal behaves like one."""

from dataclasses import replace

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.errors import OutOfReach
from mcfollowup.followup.diagnostics.accrual import Accrual, Stretch
from mcfollowup.followup.ladder.climb import Climber
from mcfollowup.followup.ladder.retries import past_side_peaks
from mcfollowup.followup.ladder.verdict import Climb
from mcfollowup.followup.method import Candidate
from mcfollowup.followup.outcome import Verdict
from mcfollowup.fstat.cells import along, cells, regularised_two_f
from mcfollowup.observation.observation import Observation
from mcfollowup.observation.pair import ObservationPair
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.signals.source import Doppler

_COHERENT_PIECES = 40
_NEARLY_ALL = 0.9  # of the SFTs


def where_it_holds(climber: Climber, result: Climb) -> Stretch:
    """Find a climb's loud stretch, and climb that alone, without vetoes.

    Short segments do not see a small break in phase, and find such a signal throughout. Then each
    half of the data is climbed, and one that is coherent is extended for as long as it stays so.
    """
    data, first, candidate = climber.inquiry.data, result.rungs[0], climber.inquiry.candidate
    observation, accrual = first.observation, Accrual.of(data, first.observation, first.template)
    held = Stretch(*accrual.stretch(), result.last_held.segment_duration, first.template, accrual)
    count, middle = len(observation), int(observation.edges[observation.segment_count // 2])
    throughout = held.sfts.stop - held.sfts.start > _NEARLY_ALL * count
    moved = replace(candidate, doppler=held.template.at(candidate.doppler.ref_time))
    for part in (slice(0, middle), slice(middle, count)) if throughout and middle else (held.sfts,):
        if (again := _climb_part(climber, observation.take(part), moved)) is None:
            continue
        held = replace(held, longest=max(held.longest, again.last_held.segment_duration))
        if throughout and again.verdict is Verdict.CONFIRMED:
            template, total = again.rungs[-1].template, accrual.snr2[-1]
            sfts, snr2 = _most_coherent(data, observation, template)
            held = replace(held, longest=max(held.longest, float(np.ptp(observation.starts[sfts]))))
            if snr2 > total / 2 > 0:
                return replace(held, sfts=sfts, share=min(snr2 / total, 1.0), template=template)
    return held


def _climb_part(climber: Climber, part: Observation, candidate: Candidate) -> Climb | None:
    if part.segment_count < 2:
        return None
    pair = ObservationPair(part, part.window(part.start, part.span))
    try:
        result = past_side_peaks(
            replace(climber.on(observations=pair, candidate=candidate), vetoes=())
        )
    except OutOfReach:
        return None
    return result if result.rungs else None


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
