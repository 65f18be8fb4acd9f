"""One wave fitted to two runs.

Each run is coherent in itself, and the phase between them is left free. Cycles cannot be counted
across years, so the fit has one peak where a coherent one would have many fringes.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from mcfollowup.arrays import Array
from mcfollowup.errors import OutOfReach
from mcfollowup.followup.ladder.constants import IMPERFECTION, UNRESOLVED
from mcfollowup.followup.ladder.earlier import Survivor
from mcfollowup.followup.ladder.measurement import Peak, fisher_at, measure
from mcfollowup.followup.ladder.verdict import Climb
from mcfollowup.followup.method import Inquiry
from mcfollowup.fstat.local.demodulated import DemodulationCache
from mcfollowup.observation.observation import Observation
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.space.balls import Balls

_ROUNDS = 3
_APART = 1e-4  # the chance that one steady wave fits so much worse than each run's own peak
_MEASURED = 0.5  # of its plausible size: a spin-down with a smaller error needs no prior


def with_earlier_data(inquiry: Inquiry, result: Climb) -> Climb:
    """The joint fit of a confirmed candidate, if the earlier run's SFTs were given too."""
    if not (inquiry.earlier and (survivor := inquiry.candidate.earlier)):
        return result
    try:
        data, earlier = inquiry.earlier()
        return _joint_fit(inquiry, result, survivor, data, earlier.search)
    except OutOfReach as error:
        return replace(result, no_joint=str(error))


def _joint_fit(
    inquiry: Inquiry, result: Climb, survivor: Survivor, data: SFTs, earlier: Observation
) -> Climb:
    """Measure a confirmed candidate in the `earlier` SFTs as well, if one wave fits both runs."""
    assert result.best is not None
    assert result.measurement is not None
    later, time = result.rungs[-1].observation, result.measurement.doppler.ref_time
    start = replace(survivor.known, bounds={}).around(later, result.best)
    coordinates, bounds = start.coordinates, survivor.known.bounds
    runs = [
        DemodulationCache(*run, coordinates) for run in ((data, earlier), (inquiry.data, later))
    ]
    # A wave's unresolved spin-downs are near those of the survivor, to within their plausible size.
    centre, point = coordinates.point(survivor.wave), coordinates.point(result.best)
    prior = np.zeros(coordinates.size)
    for name, bound in bounds.items():
        prior[coordinates.spins.index(name)] = (UNRESOLVED / bound) ** 2
    peaks = [Peak(run.exactly(at), at) for run, at in zip(runs, (centre, point), strict=True)]
    own = _two_f(peaks)
    fisher = sum(fisher_at(peak)[0] for peak in peaks) + np.diag(prior)
    errors = np.linalg.norm(Balls(coordinates, fisher, point[None]).factors[0], axis=1)
    prior[errors * np.sqrt(prior) < _MEASURED] = 0
    peaks = _common_top(runs, peaks, prior, centre)
    two_f, point = _two_f(peaks), peaks[0].point
    if own - two_f > special.chdtri(coordinates.dimensions + 1, _APART) + IMPERFECTION / 4 * own:
        return replace(result, no_joint=f"one steady wave loses {own - two_f:.0f} of their 2F")
    others: Array = fisher_at(peaks[0])[0] + np.diag(prior)
    found = measure(inquiry.data, start, peaks[1], time, result.level, others)
    assumed = [name for name, weight in zip(coordinates.spins, prior, strict=False) if weight]
    kept = [k for k, name in enumerate(found.names) if name not in assumed]
    names = tuple(found.names[k] for k in kept)
    found = replace(found, names=names, covariance=found.covariance[np.ix_(kept, kept)])
    return replace(result, best=coordinates.doppler(point), measurement=found, two_f_joint=two_f)


def _common_top(
    runs: list[DemodulationCache], peaks: list[Peak], prior: Array, centre: Array
) -> list[Peak]:
    """Each run at the top of the summed likelihood, by Newton's steps.

    The first step takes each run's slope and curvature at its own peak. `prior` is the (size,)
    precision of a Gaussian about `centre`.
    """
    point = peaks[-1].point
    for _ in range(_ROUNDS):
        fits = [(*fisher_at(peak)[:2], peak.point) for peak in peaks]
        shape = sum(fisher for fisher, _, _ in fits) + np.diag(prior)
        slope = sum(score + fisher @ (at - point) for fisher, score, at in fits)
        point = Balls(runs[0].coordinates, shape, point[None]).top(slope + prior * (centre - point))
        peaks = [Peak(run.exactly(point), point) for run in runs]
    return peaks


def _two_f(peaks: list[Peak]) -> float:
    """The sum of each run's coherent 2F."""
    return sum(
        peak.demodulated.sum(peak.demodulated.phase.observation.edges, peak.point)[0]
        for peak in peaks
    )
