"""Populations of sources to inject."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter
from typing import Literal

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.errors import OutOfReach
from mcfollowup.observation.observation import Observation
from mcfollowup.signals.laws import GlitchLaw, OrbitLaw, Range, StrayLaw
from mcfollowup.signals.source import Doppler, Source, advance_phase, braked_spins
from mcfollowup.signals.strays import Glitch, Several
from mcfollowup.signals.track import expected_mean_two_f

ORIENTATION = ("cosi", "psi", "phi0")
# Eight places on the ecliptic, where the Doppler shift is largest; 0.4335 is tan(obliquity).
_ECLIPTIC = [(a, math.atan(0.4335 * math.sin(a))) for a in np.arange(8) * np.pi / 4]


@dataclass(frozen=True, eq=False, kw_only=True)
class Population:
    """How to draw a source. Each range is drawn uniformly, and may have no width.

    Attributes
    ----------
    min_spindown_age
        tau: the k-th spin-down is drawn between 0 and (-1)^k k! f / tau^k, up to order `spindowns`.
    f1dot
        A range that replaces the first of these.
    braking
        A range of braking indices, which replace the others.
    sky
        A law, or one (alpha, delta).
    strength
        What `level` is a range of. With None, listed sources keep their own h0.
    sources
        A structured array, taken in turn in place of the draws. NaN orientations are drawn.
    binary
        The orbits of the sources that are not listed with one.
    strays
        The ways in which every source strays from the model.
    """

    ref_time: float
    frequency: Range = (185.0, 185.0)
    min_spindown_age: float = math.inf
    spindowns: int = 1
    f1dot: Range | None = None
    braking: Range | None = None
    sky: Literal["uniform-angles", "isotropic"] | tuple[float, float] = "uniform-angles"
    strength: Literal["mean_two_f", "h0", "depth"] | None = "mean_two_f"
    level: Range = (12.0, 13.0)
    sources: Array | None = None
    binary: OrbitLaw | None = None
    strays: tuple[StrayLaw, ...] = ()

    @cached_property
    def has_orbits(self) -> bool:
        """Whether any source is in a binary."""
        return any(wave.binary for wave in self.extremes())

    def columns(self) -> list[tuple[str, str, str]]:
        """The name, units and description of each value in its sources' `Source.columns`."""
        listed = GlitchLaw.COLUMNS if self.lists_glitches else ()
        return [*listed, *(column for law in self.strays for column in law.COLUMNS)]

    @property
    def lists_glitches(self) -> bool:
        """Whether the listed sources have glitches of their own."""
        return self.sources is not None and "glitch_time" in (self.sources.dtype.names or ())

    def draw(self, rng: np.random.Generator, trial: int) -> Source:
        """Draw all but the strength and any stray, which `scale` sets once the data are known."""
        drawn = rng.uniform(-1, 1), rng.uniform(0, 2 * np.pi), rng.uniform(0, 2 * np.pi)
        orientation = dict(zip(ORIENTATION, drawn, strict=True))
        if self.sources is None:
            doppler = self._in_orbit(self._draw_doppler(rng), rng)
            return Source(doppler=doppler, h0=math.nan, stray=None, **orientation)
        row = self.sources[trial % len(self.sources)]
        orientation |= {name: float(row[name]) for name in ORIENTATION if np.isfinite(row[name])}
        doppler = Doppler.from_record(row)
        since = self.ref_time - doppler.ref_time
        orientation["phi0"] = float(advance_phase(doppler.spins, orientation["phi0"], since))
        doppler = self._in_orbit(doppler.at(self.ref_time), rng)
        steps = ("time", "frequency", "f1dot") if self.lists_glitches else ()
        stray = Glitch(**{name: float(row[f"glitch_{name}"]) for name in steps}) if steps else None
        return Source(doppler=doppler, h0=float(row["h0"]), stray=stray, **orientation)

    def scale(self, source: Source, observation: Observation, rng: np.random.Generator) -> Source:
        """Give the source its amplitude, and its strays."""
        level = rng.uniform(*self.level)
        if strays := tuple(law.draw(observation, rng) for law in self.strays):
            parts = (source.stray, *strays) if source.stray else strays
            source = replace(source, stray=parts[0] if len(parts) == 1 else Several(parts))
        floor = observation.mean_floor(source.doppler.frequency)
        if self.strength == "mean_two_f":
            snr2 = expected_mean_two_f(observation, source.with_h0(floor)) - 4
            if snr2 <= 0:
                raise OutOfReach(
                    "the transient falls wholly in a gap of the data, so no amplitude gives it "
                    "this mean 2F; move population.transient.start, or leave it out"
                )
            return source.with_h0(floor * math.sqrt((level - 4) / snr2))
        if self.strength == "depth":
            return source.with_h0(floor / level)
        return source.with_h0(level) if self.strength == "h0" else source

    def extremes(self) -> list[Doppler]:
        """The waves that ask most of the data: the ends of the ranges, at several sky positions."""
        if self.sources is not None:
            waves = [Doppler.from_record(row).at(self.ref_time) for row in self.sources]
            keys = attrgetter("frequency"), attrgetter("f1dot")
            ends = [pick(waves, key=key) for pick in (min, max) for key in keys]
            if binaries := [wave for wave in waves if wave.binary]:
                ends += [max(binaries, key=_orbital_chirp)]
            if self.binary and (isolated := [wave for wave in waves if not wave.binary]):
                ends += self.binary.extremes(max(isolated, key=keys[0]))
            return ends
        skies = [self.sky] if isinstance(self.sky, tuple) else _ECLIPTIC
        fastest = -self.frequency[1] / self.min_spindown_age if self.spindowns else 0.0
        ends = [
            Doppler(alpha=alpha, delta=delta, frequency=f, f1dot=f1dot, ref_time=self.ref_time)
            for f in set(self.frequency)
            for f1dot in set(self.f1dot or (fastest, 0.0))
            for alpha, delta in skies
        ]
        if self.binary is None:
            return ends
        return [orbiting for wave in ends for orbiting in self.binary.extremes(wave)]

    def _in_orbit(self, doppler: Doppler, rng: np.random.Generator) -> Doppler:
        return self.binary.draw(doppler, rng) if self.binary and not doppler.binary else doppler

    def _draw_doppler(self, rng: np.random.Generator) -> Doppler:
        alpha, height = rng.uniform(0, 2 * np.pi), rng.uniform(-1, 1)
        if isinstance(self.sky, tuple):
            alpha, delta = self.sky
        else:
            delta = math.asin(height) if self.sky == "isotropic" else height * np.pi / 2
        spins = np.array([rng.uniform(*self.frequency), 0, 0, 0])
        for k in range(1, self.spindowns + 1):
            limit = math.factorial(k) * spins[0] * (-1 / self.min_spindown_age) ** k
            spins[k] = rng.uniform(*self.f1dot) if k == 1 and self.f1dot else limit * rng.random()
        if self.braking:
            spins[2:] = braked_spins(spins[0], spins[1], rng.uniform(*self.braking))
        return Doppler.from_spins(alpha, delta, spins, self.ref_time)


def _orbital_chirp(wave: Doppler) -> float:
    """In proportion to the mean rate at which the orbit changes the frequency."""
    return wave.frequency * wave.asini / (wave.period * (1 - wave.ecc**2)) ** 2
