"""The parameters of a continuous wave, in LALPulsar's conventions."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.observation.antenna import sky_basis
from mcfollowup.observation.observation import Observation
from mcfollowup.signals.strays import Stray, favoured_branch

SPINS = ("frequency", "f1dot", "f2dot", "f3dot")
ORBIT = ("asini", "period", "tp", "ecc", "argp")


@dataclass(frozen=True, kw_only=True)
class Doppler:
    """What sets the phase: sky position in radians, the spins at `ref_time`, and any orbit.

    Attributes
    ----------
    ref_time
        In GPS seconds at the barycentre. A binary's spins are those of the star, without the
        orbit's Doppler shift.
    asini
        The orbit's projected semi-major axis in light-seconds; 0 for an isolated star.
    period, tp
        The orbital period in seconds, and the GPS time of a passage through periapsis.
    ecc, argp
        The eccentricity, and the argument of periapsis in radians.
    """

    alpha: float
    delta: float
    frequency: float
    f1dot: float = 0.0
    f2dot: float = 0.0
    f3dot: float = 0.0
    ref_time: float
    asini: float = 0.0
    period: float = 0.0
    tp: float = 0.0
    ecc: float = 0.0
    argp: float = 0.0

    @classmethod
    def from_spins(
        cls, alpha: float, delta: float, spins: Array, ref_time: float, orbit: Array | None = None
    ) -> "Doppler":
        """From the (4,) `SPINS` and, for a binary, the (5,) `ORBIT`."""
        values = dict(zip(SPINS, map(float, spins), strict=True))
        if orbit is not None:
            values |= zip(ORBIT, map(float, orbit), strict=True)
        return cls(alpha=float(alpha), delta=float(delta), ref_time=ref_time, **values)

    @classmethod
    def from_record(cls, record: Any) -> "Doppler":
        """From anything that gives the fields by name, such as a row of a table.

        Fields of the orbit that are absent or NaN are 0.
        """
        spins = np.array([record[name] for name in SPINS])
        present = getattr(getattr(record, "dtype", None), "names", None) or record
        orbit = np.array([record[name] if name in present else 0.0 for name in ORBIT], float)
        orbit[np.isnan(orbit)] = 0
        place = record["alpha"], record["delta"], spins, float(record["ref_time"])
        return cls.from_spins(*place, orbit if orbit[0] else None)

    @property
    def spins(self) -> Array:
        """(4,) the frequency and its three derivatives."""
        return np.array([self.frequency, self.f1dot, self.f2dot, self.f3dot])

    @property
    def binary(self) -> bool:
        """Whether the source has an orbit."""
        return self.asini != 0

    @property
    def orbit(self) -> Array | None:
        """(5,) the values of `ORBIT`; None for an isolated source."""
        return np.array([getattr(self, name) for name in ORBIT]) if self.binary else None

    @property
    def tasc(self) -> float:
        """The GPS time of the ascending node nearest `ref_time`: tp - period argp / (2 pi)."""
        if not self.binary:
            return 0.0
        node = self.tp - self.period * self.argp / math.tau
        return node + self.period * round((self.ref_time - node) / self.period)

    @property
    def direction(self) -> Array:
        """(3,) unit vector towards the source."""
        return sky_basis(self.alpha, self.delta)[0][0]

    def at(self, ref_time: float) -> "Doppler":
        """The same wave, described at another reference time."""
        if ref_time == self.ref_time:
            return self
        spins = advance(self.spins, ref_time - self.ref_time)
        return Doppler.from_spins(self.alpha, self.delta, spins, ref_time, self.orbit)

    def columns(self, prefix: str = "") -> dict[str, float]:
        """The parameters under their names in a results file."""
        names = ("alpha", "delta", *SPINS, *(ORBIT if self.binary else ()))
        return {prefix + name: getattr(self, name) for name in names}


@dataclass(frozen=True, kw_only=True)
class Source:
    """A wave's phase and amplitude parameters. `phi0` holds at the reference time.

    `stray` is a glitch, a wandering frequency or a transient, which no template follows.
    """

    doppler: Doppler
    h0: float
    cosi: float
    psi: float
    phi0: float
    stray: Stray | None = None

    @property
    def amplitudes(self) -> Array:
        """(2,) complex factors on a and b: the strain is Re[(c_a a + c_b b) exp(i phase)]."""
        plus, cross = (1 + self.cosi**2) / 2, self.cosi
        cos, sin = math.cos(2 * self.psi), math.sin(2 * self.psi)
        factors = np.array([plus * cos + 1j * cross * sin, plus * sin - 1j * cross * cos])
        return self.h0 * np.exp(1j * self.phi0) * factors

    def with_h0(self, h0: float) -> "Source":
        return replace(self, h0=h0)

    def columns(self) -> dict[str, float]:
        """The stray's parameters under their names in a results file; none without one."""
        return self.stray.columns() if self.stray else {}

    def apparent(self, observation: Observation) -> Doppler:
        """The template near which a search of these data would find the source.

        That is its own `doppler`, unless it glitches or wanders.
        """
        doppler = self.doppler
        if self.stray is None:
            return doppler
        step, slope = favoured_branch(self.stray, observation, doppler.frequency).tolist()
        step += slope * (doppler.ref_time - observation.middle)
        return replace(doppler, frequency=doppler.frequency + step, f1dot=doppler.f1dot + slope)


def braked_spins(frequency: float, f1dot: float, index: float) -> tuple[float, float]:
    """f2dot and f3dot of a star whose spin-down goes as frequency^index.

    The braking index is 3 for a magnetic dipole, 5 for a mountain's waves and 7 for r-modes.
    """
    rate = f1dot / frequency
    return index * f1dot * rate, index * (2 * index - 1) * f1dot * rate**2


def frequency_after(spins: Array, time: Array | float) -> Array:
    """The frequency, `time` seconds after that of the spins (4, ...)."""
    f0, f1, f2, f3 = spins
    return f0 + time * (f1 + time * (f2 / 2 + time * (f3 / 6)))


def advance_phase(spins: Array, phi0: Any, time: float) -> Any:
    """The phase, `time` seconds after that of the spins (4, ...), from 0 to 2 pi."""
    cycles = sum(f * time ** (k + 1) / math.factorial(k + 1) for k, f in enumerate(spins))
    return (phi0 + math.tau * (cycles % 1)) % math.tau


def advance(spins: Array, time: Array | float) -> Array:
    """The spins (4, ...) after `time` more seconds."""
    _, f1, f2, f3 = spins
    return np.array(
        [frequency_after(spins, time), f1 + time * (f2 + time * f3 / 2), f2 + time * f3, f3]
    )
