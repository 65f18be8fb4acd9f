"""The wandering model: a wave whose frequency takes a random walk, followed in phase.

The phase is straight between evenly spaced knots, and its slope takes a Gaussian step at each. The
walk's size is log-uniform. It is pinned where the reference time is, so that the wave's own
frequency and phase are the star's there.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse, special

from mcfollowup.arrays import Array
from mcfollowup.followup.models.expansion import Expansion, Extra, Fitter
from mcfollowup.followup.models.fit import Fit, likeliest
from mcfollowup.followup.models.tracker import PHASES, track_phase
from mcfollowup.followup.models.wandering import walk_rms
from mcfollowup.signals.source import Doppler
from mcfollowup.signals.strays import Stray

_FEWEST, _MOST = 24, 400  # pieces between knots
_SNR2_A_PIECE = 3.0  # with less, the phase cannot be followed
_PIECES_A_SEGMENT = 12  # A walk that needs more leaves a search's segment nothing to find.
_DECADES, _SIZES = 4, 33  # of the walk's size, from one that moves the phase by a cycle in all
_FOLLOWS = 0.7  # of the walk that a tracker allows for, below which a faster one gains nothing
_NEARLY_ALL = 0.9  # of the first stage's SNR^2
_ROUNDS = 3


@dataclass(frozen=True, eq=False)
class Path(Stray):
    """A phase of `values` cycles at the GPS times `knots`, and straight between them."""

    knots: Array
    values: Array

    def cycles(self, time: Array) -> Array:
        return np.interp(time, self.knots, self.values)


@dataclass(frozen=True, eq=False)
class _Knots:
    """`count` pieces over the (n,) `time`. The two knots about the `epoch` stay at 0."""

    time: Array
    count: int
    epoch: float

    @cached_property
    def times(self) -> Array:
        return np.linspace(self.time.min() - 60, self.time.max() + 60, self.count + 1)

    @property
    def length(self) -> float:
        return float(self.times[1] - self.times[0])

    @cached_property
    def pinned(self) -> int:
        return int(np.clip((self.epoch - self.times[0]) // self.length, 0, self.count - 1))

    @cached_property
    def free(self) -> Array:
        return np.delete(np.arange(self.count + 1), [self.pinned, self.pinned + 1])

    @cached_property
    def rows(self) -> sparse.csr_array:
        piece, part = np.divmod((self.time - self.times[0]) / self.length, 1)
        places = np.column_stack([piece, piece + 1]).astype(int).ravel()
        shares, n = np.column_stack([1 - part, part]).ravel(), len(piece)
        hats = sparse.csc_array((shares, places, 2 * np.arange(n + 1)), (self.count + 1, n))
        return sparse.csr_array(hats)[self.free]

    @cached_property
    def bends(self) -> Array:
        """The second differences of the free knots' values."""
        return np.diff(np.eye(self.count + 1), 2, axis=0)[:, self.free]

    def bend_of(self, wander: Array | float) -> Array:
        """The rms of those, in cycles, for a walk of so many Hz in a day."""
        return wander * walk_rms(1.0, self.length) * self.length

    def path(self, values: Array) -> Path:
        return Path(self.times, np.insert(values, self.pinned, [0.0, 0.0]))


def foreseen_walk(about: Expansion) -> Fit:
    """From a steady wave, for walks that leave its phase within a radian or so."""
    return _weighed(about, _Knots(about.time, _FEWEST, about.time.mean()), 0.0)[0]


def fit_walk(fitter: Fitter, wave: Doppler, snr2: float, epoch: float, quick: bool) -> Fit:
    """Track the phase of a wave with about this SNR^2, for ever faster walks.

    Too slow a tracker loses the signal, and too fast a one follows the noise. A `quick` fit tries
    only the slowest.
    """
    first, observation = fitter.at(wave), fitter.observation
    most = min(snr2 / _SNR2_A_PIECE, _PIECES_A_SEGMENT * observation.segment_count)
    most = float(np.clip(min(most, len(observation) / 4), _FEWEST, _MOST))
    counts = np.geomspace(_FEWEST, most, 1 + math.ceil(math.log2(most / _FEWEST))).astype(int)
    response, tried = _response(first, snr2), []
    for count in counts[: 1 if quick else None].tolist():
        knots = _Knots(first.time, count, epoch)
        tried.append((fit := _followed(fitter, first, knots, response), knots))
        slow = knots.bend_of(fit.values["wandering_frequency"]) * PHASES < _FOLLOWS
        if slow and fit.two_f - fit.fitted > _NEARLY_ALL * snr2:
            break
    best, knots = max(tried, key=lambda pair: pair[0].log_bayes_factor)
    for _ in range(0 if quick else _ROUNDS):  # with the sky position and polarisation just found
        fit = _followed(fitter, fitter.at(best.expansion.wave), knots, best.expansion.response)
        gain, best = fit.log_bayes_factor - best.log_bayes_factor, likeliest(best, fit)
        if gain < 1:
            break
    return best


def _response(about: Expansion, snr2: float) -> Array:
    """(n,) a signal with this SNR^2, in the polarisation that fits the segments best."""
    sums = about.phase.observation.segment_sums(about.patterns * about.amplitude)
    matrix = about.patterns @ about.patterns.T
    factors = linalg.eigh(sums @ sums.conj().T, matrix + 1e-4 * matrix.trace() * np.eye(2))[1]
    response = factors[:, -1] @ about.patterns
    return response * math.sqrt(snr2 / 2) / np.linalg.norm(response)


def _followed(fitter: Fitter, about: Expansion, knots: _Knots, response: Array) -> Fit:
    """The tracker's path, moved to the top of the likelihood."""
    segment = fitter.observation.longest_segment
    tracked = track_phase(response.conj() * about.amplitude, knots.time, knots.times, segment)
    wave, tracked = _pinned(about, knots, tracked)
    values, bend = tracked[knots.free], 1 / PHASES
    about = fitter.at(wave, knots.path(values))
    for _ in range(2):  # first under the tracker's prior, and then under the walk's own
        about, values = about.climbed(extra := _extra(knots, bend), values)
        fit, sizes, weights = _weighed(about, knots, knots.rows.T @ values)
        bend = float(knots.bend_of(math.exp(log_size := np.log(sizes) @ weights)))
    spread = math.sqrt(
        (np.log(sizes) - log_size) ** 2 @ weights + math.log(sizes[1] / sizes[0]) ** 2 / 12
    )
    path = knots.path(values)
    return Fit(
        model="wandering",
        expansion=about,
        two_f=about.two_f,
        log_trials=fit.log_trials + (about.two_f - fit.two_f) / 2,
        stray=path,
        extra=extra,
        values={"wandering_frequency": math.exp(log_size)},
        errors={"wandering_frequency": math.exp(log_size) * spread},
        fitted=fit.fitted,
    )


def _extra(knots: _Knots, bend: float) -> Extra:
    return Extra(knots.rows, knots.bends.T @ knots.bends / bend**2)


def _pinned(about: Expansion, knots: _Knots, tracked: Array) -> tuple[Doppler, Array]:
    """Hand the phase and, if it is searched, the frequency at the pin over to the wave."""
    tracked, point = tracked - tracked[knots.pinned], about.point.copy()
    if "frequency" in about.start.coordinates.spins:
        point[0] += tracked[knots.pinned + 1] / knots.length
        tracked = tracked - tracked[knots.pinned + 1] * (np.arange(len(tracked)) - knots.pinned)
    return about.start.coordinates.doppler(point), tracked


def _weighed(about: Expansion, knots: _Knots, cycles: Array | float) -> tuple[Fit, Array, Array]:
    """The likelihood's mean over walks near these cycles, the walk's sizes, and their posterior."""
    height, pull = about.without(cycles)
    ramps = np.linalg.inv(knots.bends)
    stiffness, modes = np.linalg.eigh(ramps.T @ about.information(knots.rows, about.taken) @ ramps)
    slope = modes.T @ (ramps.T @ (knots.rows @ pull))
    span = knots.count * knots.length
    sizes = np.logspace(0, _DECADES, _SIZES) / (span * walk_rms(1.0, span))
    variance = knots.bend_of(sizes)[:, None] ** 2
    measured = np.maximum(stiffness, 0) * variance
    gains = slope**2 * variance / (1 + measured)
    logs = (gains - np.log1p(measured)).sum(axis=1) / 2
    log_mean, top = special.logsumexp(logs) - math.log(_SIZES), logs.argmax()
    gain = float(gains[top] @ (1 + 1 / (1 + measured[top])))
    fit = Fit(
        model="wandering",
        expansion=about,
        two_f=2 * height + gain,
        log_trials=gain / 2 - log_mean,
        fitted=float(np.sum(measured[top] / (1 + measured[top]))),
    )
    return fit, sizes, special.softmax(logs)
