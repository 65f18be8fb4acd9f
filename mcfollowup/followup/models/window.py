"""The transient model: a wave that is on in a rectangle, or that decays.

Each shape has half of the prior. The start is uniform over the data, but for a share that is on
from their very beginning, and the duration is log-uniform up to their span.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from mcfollowup.arrays import Array
from mcfollowup.followup.models.expansion import Expansion, Fitter
from mcfollowup.followup.models.fit import Fit, median_and_sigma
from mcfollowup.followup.models.transient import WINDOWS, TransientMap, map_of_sums
from mcfollowup.signals.source import Doppler
from mcfollowup.signals.strays import Transient

_COARSE, _FINE = 128, 160  # starts, and durations, of the whole map and of that around its peak
_SHORTEST = 2  # SFTs
_ALREADY_ON = 0.2
_MATTERS = 25.0  # of 2F below the peak: the rest holds 4e-6 of its likelihood
_ROUNDS = 6  # in each of which the window may grow, and the wave be fitted to it


@dataclass(frozen=True, eq=False)
class _Windows:
    """A map, each window's share of the posterior, and ln of the prior's mean of exp(F)."""

    map: TransientMap
    weights: Array
    log_mean: float

    @classmethod
    def of(cls, found: TransientMap, origin: float, span: float, shortest: float) -> "_Windows":
        starts, durations = found.starts, found.durations
        each = (1 - _ALREADY_ON) * _step(starts, shortest) / span
        early = each + _ALREADY_ON * (starts <= origin)
        long = _step(durations, shortest) / durations / math.log(2 * span / shortest)
        weights = np.exp((found.two_f_map - found.two_f).clip(-120, 0) / 2) * early[:, None] * long
        total = float(weights.sum())
        return cls(found, weights / total, found.two_f / 2 + math.log(total / len(WINDOWS)))

    @property
    def best(self) -> Transient:
        found = self.map
        return Transient(start=found.start, duration=found.duration, decay=found.window == "exp")


def foreseen_transient(about: Expansion) -> Fit:
    """From coarse maps at a steady wave."""
    shapes = [_Windows.of(found, *_limits(about)) for found in _coarse(about)]
    two_f = max(shape.map.two_f for shape in shapes)
    log_mean = special.logsumexp([shape.log_mean for shape in shapes])
    return Fit(model="transient", expansion=about, two_f=two_f, log_trials=two_f / 2 - log_mean)


def fit_transient(fitter: Fitter, wave: Doppler) -> Fit:
    """Fit the window and the wave in turn, from a wave that is coherent over some of the data."""
    observation, height = fitter.observation, 0.0
    for _ in range(_ROUNDS):
        about = fitter.at(wave)
        shapes = [_fine(about, found) for found in _coarse(about)]
        shape = max(shapes, key=lambda shape: shape.log_mean)
        gain = shape.best.mean_gain(observation.starts, observation.sft_duration)
        top = replace(about, gain=gain).climbed()[0]
        if top.two_f < max(height, shape.map.two_f) + 0.5:
            break
        wave, height = top.wave, top.two_f
    log_mean = float(special.logsumexp([shape.log_mean for shape in shapes]))
    stray, errors = _measured(shape, about)
    share = math.exp(shape.log_mean - log_mean)
    return Fit(
        model="transient",
        expansion=top,
        two_f=top.two_f,
        log_trials=shape.map.two_f / 2 - log_mean,
        stray=shape.best,
        values=stray.columns(),
        errors=errors | {"transient_decay": math.sqrt(share * (1 - share))},
        h0_error=errors["transient_duration"] / stray.duration / 2,  # SNR^2 goes as h0^2 duration.
        map=shape.map,
    )


def _limits(about: Expansion) -> tuple[float, float, float]:
    """The data's first GPS time, their span, and an SFT's length."""
    data = about.phase.observation
    origin = float(data.starts[0])
    return origin, float(data.starts[-1]) + data.sft_duration - origin, data.sft_duration


def _sums(about: Expansion, slot: float) -> Array:
    """As `transient.slot_sums`, in slots of any length."""
    starts, (a, b) = about.phase.observation.starts, about.patterns
    slots = ((starts - starts[0]) / slot + 1e-6).astype(int)
    x, y = about.amplitude.real, about.amplitude.imag
    terms = a * a, b * b, a * b, a * x, a * y, b * x, b * y
    return np.column_stack([np.bincount(slots, term) for term in terms])


def _coarse(about: Expansion) -> list[TransientMap]:
    origin, span, sft = _limits(about)
    slot = sft * max(math.ceil(span / sft / _COARSE), _SHORTEST)
    sums = _sums(about, slot)
    steps = slot * np.arange(len(sums))
    return [map_of_sums(sums, origin, slot, w, origin + steps, slot + steps) for w in WINDOWS]


def _fine(about: Expansion, coarse: TransientMap) -> _Windows:
    """The part of a coarse map that matters, in steps down to one SFT."""
    (origin, span, sft), slot = _limits(about), float(coarse.durations[0])
    loud = coarse.two_f_map > coarse.two_f * 0.99 - _MATTERS

    def axis(values: Array, low: float, high: float) -> Array:
        low, high = max(values[0] - 2 * slot, low), min(values[-1] + 2 * slot, high)
        return np.arange(low, high + sft / 2, sft * max(math.ceil((high - low) / sft / _FINE), 1))

    starts = axis(coarse.starts[loud.any(axis=1)], origin, origin + span - sft)
    durations = axis(coarse.durations[loud.any(axis=0)], _SHORTEST * sft, max(span, slot))
    found = map_of_sums(_sums(about, sft), origin, sft, coarse.window, starts, durations)
    return _Windows.of(found, origin, span, sft)


def _measured(shape: _Windows, about: Expansion) -> tuple[Transient, dict[str, float]]:
    """The posterior's medians and errors. A rectangle ends with the data, at the latest."""
    found, (origin, span, sft) = shape.map, _limits(about)
    start = median_and_sigma(found.starts, shape.weights.sum(axis=1), _step(found.starts, sft))
    room = math.inf if shape.best.decay else origin + span - found.starts[:, None]
    durations = np.broadcast_to(np.minimum(found.durations, room), shape.weights.shape)
    durations, which = np.unique(durations, return_inverse=True)
    weights = np.bincount(which.ravel(), shape.weights.ravel())
    duration = median_and_sigma(durations, weights, math.sqrt(2) * _step(found.durations, sft))
    stray = replace(shape.best, start=start[0], duration=duration[0])
    return stray, {"transient_start": start[1], "transient_duration": duration[1]}


def _step(axis: Array, least: float) -> float:
    return float(axis[1] - axis[0]) if len(axis) > 1 else least
