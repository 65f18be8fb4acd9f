"""SFTs multiplied by a factor: for each SFT, for each bin, or for each detector."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.observation.detectors import NAMES
from mcfollowup.observation.observation import Observation
from mcfollowup.sfts.protocol import SFTs, read_planes


@dataclass(frozen=True, eq=False)
class Weighting:
    """A factor on each SFT's noise floor. Call it on an observation to apply it.

    Attributes
    ----------
    keys, factors
        (n,) `Observation.keys` of the SFTs, and each one's factor in amplitude.
    """

    keys: Array
    factors: Array

    def of(self, observation: Observation) -> Array:
        return self.factors[np.searchsorted(self.keys, observation.keys)]

    def __call__(self, observation: Observation) -> Observation:
        return replace(observation, floor=observation.floor * self.of(observation))

    def clean(self, data: SFTs) -> SFTs:
        """The same data, in units of the new floors."""
        return _Reweighed(data, self)


@dataclass(frozen=True, eq=False)
class _Reweighed:
    data: SFTs
    weighting: Weighting

    def add_to(self, out: Array, observation: Observation, first_bin: Array) -> None:
        before, scale = _undone(self.weighting, observation)
        planes = read_planes(self.data, before, first_bin, out.shape[1])
        out += np.multiply(planes, scale, out=planes)


@lru_cache(maxsize=4)
def _undone(weighting: Weighting, observation: Observation) -> tuple[Observation, Array]:
    """The observation with its former floors, by which a signal scales itself, and 1 / factors."""
    scale = 1 / weighting.of(observation)
    return replace(observation, floor=observation.floor * scale), scale.astype(np.float32)


@dataclass(frozen=True)
class Bump:
    """Noise power of `height` times the floor's at `frequency`, in a Lorentzian (Hz)."""

    frequency: float
    height: float
    half_width: float
    detectors: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Bumpy:
    """Noise with bumps in its spectrum."""

    noise: SFTs
    bumps: tuple[Bump, ...]

    def add_to(self, out: Array, observation: Observation, first_bin: Array) -> None:
        if not out.size:
            return
        low, count = int(first_bin.min()), out.shape[1]
        frequency = np.arange(low, first_bin.max() + count) / observation.sft_duration
        power = np.ones((len(NAMES), len(frequency)))
        for bump in self.bumps:
            shape = (bump.height - 1) / (1 + ((frequency - bump.frequency) / bump.half_width) ** 2)
            power[[NAMES.index(name) for name in bump.detectors]] += shape
        places = observation.detector * len(frequency) + first_bin - low + np.arange(count)[:, None]
        gain = np.sqrt(power).astype(np.float32).take(places)
        out += read_planes(self.noise, observation, first_bin, count) * gain


@dataclass(frozen=True, eq=False)
class Miscalibrated:
    """A signal times a complex gain for each detector, (len(NAMES),)."""

    signal: SFTs
    gains: Array

    def add_to(self, out: Array, observation: Observation, first_bin: Array) -> None:
        x, y = read_planes(self.signal, observation, first_bin, out.shape[1])
        gain = self.gains[observation.detector].astype(np.complex64)
        out[0] += x * gain.real - y * gain.imag
        out[1] += x * gain.imag + y * gain.real
