"""The ways in which a signal strays from the model: glitches, wandering, and switching off."""

import math
from dataclasses import dataclass, fields
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.observation.observation import Observation

DECAY_TIMES = 3.0  # a decay ends after this many of its durations, as in LALPulsar
_KNOT = 3600.0  # seconds between the steps of a random walk


@dataclass(frozen=True)
class Stray:
    """A departure from the model. This one departs in nothing; its subclasses do."""

    KEY: ClassVar[str] = ""

    def cycles(self, time: Array) -> Array:
        """What is added to the phase, at these GPS times of the star."""
        return np.zeros(time.shape)

    def hertz(self, time: Array) -> Array:
        """What is added to the frequency, at the same times."""
        return frequency_offsets(self, time, 1.0)

    def gain(self, time: Array) -> Array:
        """The factor on the amplitude, at these GPS times of a detector."""
        return np.ones(time.shape)

    def mean_gain(self, starts: Array, duration: float, power: int = 1) -> Array:
        """The mean of a power of `gain` over each SFT."""
        return np.ones(starts.shape)

    def sharp(self, time: Array, star_time: Array, duration: float) -> Array:
        """Which SFTs, given by their midpoints, hold a jump in amplitude or frequency."""
        return np.zeros(time.shape, bool)

    def branches(self, epoch: float) -> list[tuple[float, float]]:
        """Offsets of frequency and spin-down at `epoch` that the signal keeps for a while."""
        return []

    def columns(self) -> dict[str, float]:
        """The parameters under their names in a results file."""
        return {f"{self.KEY}_{f.name}": float(getattr(self, f.name)) for f in fields(self)}


@dataclass(frozen=True, kw_only=True)
class Glitch(Stray):
    """Lasting steps in `frequency` (Hz) and `f1dot` (Hz/s) at a GPS `time`, with no jump in phase.

    The source's own spins are those before the glitch.
    """

    KEY = "glitch"
    time: float
    frequency: float = 0.0
    f1dot: float = 0.0

    def cycles(self, time: Array) -> Array:
        since = np.maximum(time - self.time, 0)
        return since * (self.frequency + since * (self.f1dot / 2))

    def sharp(self, time: Array, star_time: Array, duration: float) -> Array:
        return np.abs(star_time - self.time) < 0.56 * duration  # half, stretched by any orbit

    def branches(self, epoch: float) -> list[tuple[float, float]]:
        return [(0.0, 0.0), (self.frequency + self.f1dot * (epoch - self.time), self.f1dot)]


@dataclass(frozen=True, kw_only=True)
class Wandering(Stray):
    """A random walk that changes the frequency by `frequency` Hz, rms, in each `timescale` seconds.

    The walk takes a step every hour, is straight between steps, and passes through the source's
    own frequency and phase at the GPS time `epoch`. Its `seed` fixes it for all time.
    """

    KEY = "wandering"
    frequency: float
    timescale: float = 86400.0
    epoch: float
    seed: int

    def cycles(self, time: Array) -> Array:
        place = (time - self.epoch) / _KNOT
        reach = 2 ** math.ceil(math.log2(np.abs(place).max() + 2))
        phase, frequency, slope = _walk(self.seed, reach)
        step = np.floor(place)
        knot, part = step.astype(int) + reach, place - step
        size = self.frequency * math.sqrt(_KNOT / self.timescale) * _KNOT
        return size * (phase[knot] + part * (frequency[knot] + part * slope[knot] / 2))


@lru_cache(maxsize=4)
def _walk(seed: int, reach: int) -> tuple[Array, Array, Array]:
    """A walk of unit steps from knot -`reach` on: its integral, its value and its slope."""
    before, after = np.random.default_rng(seed).standard_normal((reach, 2)).T
    slope = np.concatenate([before[::-1], after])
    value = np.concatenate([-np.cumsum(before)[::-1], [0], np.cumsum(after)])
    area = (value[1:] + value[:-1]) / 2
    earlier = -np.cumsum(area[:reach][::-1])[::-1]
    return np.concatenate([earlier, [0], np.cumsum(area[reach:])]), value, slope


@dataclass(frozen=True, kw_only=True)
class Transient(Stray):
    """A signal that switches on at the GPS time `start` and stays for `duration` seconds.

    With `decay`, its amplitude falls by a factor of e in each `duration`, and ends after three.
    """

    KEY = "transient"
    start: float
    duration: float
    decay: bool = False

    @property
    def length(self) -> float:
        """Seconds from the start to the end."""
        return self.duration * (DECAY_TIMES if self.decay else 1)

    def gain(self, time: Array) -> Array:
        since = time - self.start
        on = (since >= 0) & (since < self.length)
        return on * np.exp(np.maximum(since, 0) * (-self.decay / self.duration))

    def mean_gain(self, starts: Array, duration: float, power: int = 1) -> Array:
        low, high = (np.clip(starts - self.start + end, 0, self.length) for end in (0, duration))
        if not self.decay:
            return (high - low) / duration
        rate = power / self.duration
        return np.exp(-rate * low) * -np.expm1(rate * (low - high)) / (rate * duration)

    def sharp(self, time: Array, star_time: Array, duration: float) -> Array:
        since = time - self.start
        return np.minimum(np.abs(since), np.abs(since - self.length)) < duration / 2


@dataclass(frozen=True)
class Several(Stray):
    """Strays of different kinds at once. At most one is a transient."""

    parts: tuple[Stray, ...]

    def cycles(self, time: Array) -> Any:
        return sum(part.cycles(time) for part in self.parts)

    def gain(self, time: Array) -> Any:
        return math.prod(part.gain(time) for part in self.parts)

    def mean_gain(self, starts: Array, duration: float, power: int = 1) -> Any:
        return math.prod(part.mean_gain(starts, duration, power) for part in self.parts)

    def sharp(self, time: Array, star_time: Array, duration: float) -> Any:
        return np.any([part.sharp(time, star_time, duration) for part in self.parts], axis=0)

    def branches(self, epoch: float) -> list[tuple[float, float]]:
        return [branch for part in self.parts for branch in part.branches(epoch)]

    def columns(self) -> dict[str, float]:
        return {name: value for part in self.parts for name, value in part.columns().items()}


def frequency_offsets(stray: Stray, time: Array, duration: float) -> Array:
    """(n,) the mean of what is added to the frequency, over `duration` about each time."""
    return (stray.cycles(time + duration / 2) - stray.cycles(time - duration / 2)) / duration


def favoured_branch(stray: Stray, observation: Observation, frequency: float) -> Array:
    """(2,) the offsets of frequency and spin-down, at mid-observation, that a search would find.

    They are a straight line through the signal's frequency, or one side of a glitch: whichever
    leaves the most power within the frequency resolution of a segment.
    """
    time, duration = observation.geometry.time, observation.sft_duration
    offsets = frequency_offsets(stray, time, duration)
    weights = observation.amplitude_weights(frequency)
    weights = weights * stray.mean_gain(observation.starts, duration)
    line = np.column_stack([np.ones(len(time)), (time - observation.middle) / observation.span])
    fit = np.linalg.lstsq(line * weights[:, None], offsets * weights, rcond=1e-6)[0]
    options = np.array([fit / [1, observation.span], *stray.branches(observation.middle)])
    misses = offsets - (options * [1, observation.span]) @ line.T
    segment = float(np.median(np.diff(observation.segments)))
    return options[np.argmax(np.sinc(misses * segment) ** 2 @ weights**2)]
