"""The parameters of a continuous wave, in LALPulsar's conventions."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.observation.antenna import facing

SPINS = ("frequency", "f1dot", "f2dot", "f3dot")


@dataclass(frozen=True, kw_only=True)
class Doppler:
    """What sets the phase: sky position in radians, and the spins at barycentric `ref_time`."""

    alpha: float
    delta: float
    frequency: float
    f1dot: float = 0.0
    f2dot: float = 0.0
    f3dot: float = 0.0
    ref_time: float

    @classmethod
    def from_spins(cls, alpha: float, delta: float, spins: Array, ref_time: float) -> "Doppler":
        values = dict(zip(SPINS, map(float, spins), strict=True))
        return cls(alpha=float(alpha), delta=float(delta), ref_time=ref_time, **values)

    @classmethod
    def from_record(cls, record: Any) -> "Doppler":
        """From anything that gives the fields by name, such as a row of a table."""
        spins = np.array([record[name] for name in SPINS])
        return cls.from_spins(record["alpha"], record["delta"], spins, float(record["ref_time"]))

    @property
    def spins(self) -> Array:
        """(4,) the frequency and its three derivatives."""
        return np.array([self.frequency, self.f1dot, self.f2dot, self.f3dot])

    @property
    def direction(self) -> Array:
        """(3,) unit vector towards the source."""
        return facing(self.alpha, self.delta)[0][0]

    def at(self, ref_time: float) -> "Doppler":
        """The same wave, described at another reference time."""
        if ref_time == self.ref_time:
            return self
        spins = advance(self.spins, ref_time - self.ref_time)
        return Doppler.from_spins(self.alpha, self.delta, spins, ref_time)

    def columns(self, prefix: str = "") -> dict[str, float]:
        """The parameters under their names in a results file."""
        return {prefix + name: getattr(self, name) for name in ("alpha", "delta", *SPINS)}


@dataclass(frozen=True, kw_only=True)
class Source:
    """A wave's phase and amplitude parameters. `phi0` holds at the reference time."""

    doppler: Doppler
    h0: float
    cosi: float
    psi: float
    phi0: float

    @property
    def amplitudes(self) -> Array:
        """(2,) complex factors on a and b: the strain is Re[(c_a a + c_b b) exp(i phase)]."""
        plus, cross = (1 + self.cosi**2) / 2, self.cosi
        cos, sin = math.cos(2 * self.psi), math.sin(2 * self.psi)
        factors = np.array([plus * cos + 1j * cross * sin, plus * sin - 1j * cross * cos])
        return self.h0 * np.exp(1j * self.phi0) * factors

    def with_h0(self, h0: float) -> "Source":
        return replace(self, h0=h0)


def frequency_after(spins: Array, time: Array | float) -> Array:
    """The frequency, `time` seconds after that of the spins (4, ...)."""
    f0, f1, f2, f3 = spins
    return f0 + time * (f1 + time * (f2 / 2 + time * (f3 / 6)))


def advance(spins: Array, time: Array | float) -> Array:
    """The spins (4, ...) after `time` more seconds."""
    _, f1, f2, f3 = spins
    return np.array(
        [frequency_after(spins, time), f1 + time * (f2 + time * f3 / 2), f2 + time * f3, f3]
    )
