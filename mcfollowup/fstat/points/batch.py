"""The F-statistic at a list of templates that lie on no grid."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.fstat.cost import batch_cost, lone_template_cost
from mcfollowup.fstat.lanes import L, pack_detectors, pack_templates
from mcfollowup.fstat.points.kernel import PHASING, TAPS, TWO_F, WORK, add_sfts
from mcfollowup.fstat.points.single import two_f_alone
from mcfollowup.fstat.reference import TERMS
from mcfollowup.fstat.targeted import targeted
from mcfollowup.observation.antenna import sky_frame
from mcfollowup.observation.observation import Observation
from mcfollowup.sfts.protocol import SFTs, read_planes
from mcfollowup.signals.kepler import state_of
from mcfollowup.signals.source import ORBIT, SPINS, Doppler, advance

_FEW = 8  # templates, which are quicker one by one whatever they are
_READ = 2e6  # bins that are read at a time


@dataclass(frozen=True, eq=False)
class Points:
    """m templates: `alpha` and `delta` (m,), `spins` (4, m) at `ref_time`, any `orbit` (5, m)."""

    alpha: Array
    delta: Array
    spins: Array
    ref_time: float
    orbit: Array | None = None

    @classmethod
    def of(cls, columns: Mapping[str, Array], ref_time: float) -> "Points":
        """From (m,) columns under the names of `Doppler`, moved to one reference time."""
        spins = advance(np.array([columns[k] for k in SPINS]), ref_time - columns["ref_time"])
        orbit = np.array([columns[name] for name in ORBIT]) if "asini" in columns else None
        return cls(columns["alpha"], columns["delta"], spins, ref_time, orbit)

    def __len__(self) -> int:
        return len(self.alpha)

    def take(self, which: Array) -> "Points":
        """Some of the templates."""
        orbit = None if self.orbit is None else self.orbit[:, which]
        return Points(
            self.alpha[which], self.delta[which], self.spins[:, which], self.ref_time, orbit
        )

    def template(self, k: int) -> Doppler:
        """One of the templates."""
        orbit = self.orbit[:, k] if self.orbit is not None and self.orbit[0, k] else None
        return Doppler.from_spins(
            self.alpha[k], self.delta[k], self.spins[:, k], self.ref_time, orbit
        )


def two_f_at(data: SFTs, observation: Observation, points: Points, band: tuple[int, int]) -> Array:
    """(m,) 2F, summed over segments. Batches of about 1000 of nearly one frequency are quickest.

    `band` is the bins, from and up to, that the data hold. A batch agrees with `targeted` to 1e-3.
    """
    if len(points) > _FEW:
        low, high = _reach(observation, points)
        width = float(np.max(high - low))
        if batch_cost(observation, width) < lone_template_cost(observation) * len(points):
            count = min(math.ceil(width) + 2 * TERMS + 2, band[1] - band[0])
            first = np.clip(low - TERMS, band[0], band[1] - count).astype(np.int64)
            if (two_f := _together(data, observation, points, first, count)) is not None:
                return two_f
    return np.array([two_f_of(data, observation, points.template(k)) for k in range(len(points))])


def two_f_of(data: SFTs, observation: Observation, template: Doppler) -> float:
    """`targeted(...).total`, by a quicker way where the data keep their bins."""
    stored = data.stored(observation) if hasattr(data, "stored") else None
    if stored and not math.isnan(two_f := two_f_alone(stored, observation, template)):
        return two_f
    return targeted(data, observation, template).total


def _reach(observation: Observation, points: Points) -> tuple[Array, Array]:
    """(n,) bounds on the templates' frequencies in each SFT, in bins."""

    def spread(values: Array, factors: Array) -> tuple[Array, Array]:
        low, high = values.min(axis=1), values.max(axis=1)
        return (low + high) / 2 @ factors, (high - low) / 2 @ np.abs(factors)

    geometry = observation.geometry
    tau = geometry.time - points.ref_time
    f, df = spread(points.spins, np.array([tau**0, tau, tau * tau / 2, tau * tau * tau / 6]))
    rate, drate = spread(sky_frame(points.alpha, points.delta)[0], geometry.velocity)
    delay, speed = 510.0, 0.0  # the most that the Earth's orbit, and the star's, can give
    if points.orbit is not None:
        asini, period, _, ecc, _ = points.orbit
        fastest = 2 * np.pi * asini / np.where(asini, period, 1) * np.sqrt((1 + ecc) / (1 - ecc))
        delay, speed = delay + 2 * asini.max(), fastest.max() / (1 - fastest.max())
    f1, f2, f3 = np.abs(points.spins[1:]).max(axis=1)
    longest = np.abs(tau[[0, -1]]).max() + delay
    df += delay * (f1 + longest * (f2 + longest * f3 / 2))
    rate += 1 + geometry.einstein_rate
    low, high = (f - df) * (rate - drate) * (1 - speed), (f + df) * (rate + drate) * (1 + speed)
    return low * observation.sft_duration, high * observation.sft_duration


def _together(
    data: SFTs, observation: Observation, points: Points, first: Array, count: int
) -> Array | None:
    """2F from `count` bins of each SFT; None if a template leaves them."""
    blocks = math.ceil(len(points) / L)
    lanes = points.take(np.minimum(np.arange(blocks * L), len(points) - 1))

    def by_block(values: Array, size: int, dtype: type) -> Array:
        out: Array = np.zeros((blocks, size // L, L), dtype)
        out[:, : len(values)] = values.reshape(len(values), blocks, L).swapaxes(0, 1)
        return out.reshape(blocks, size)

    phasing, antenna = pack_templates(lanes.alpha, lanes.delta, lanes.spins)
    phasing, workspaces = by_block(phasing, PHASING, float), by_block(antenna, WORK, np.float32)
    orbits = np.empty((blocks, 0))
    if lanes.orbit is not None:
        lanes.orbit[1, lanes.orbit[0] == 0] = 1  # any period will do for an orbit of no size
        orbits = np.array([state_of(o, lanes.ref_time) for o in np.hsplit(lanes.orbit, blocks)])

    timing, pointing = pack_detectors(observation, points.ref_time, points.spins[0, 0])
    closes = np.zeros(len(observation), bool)
    closes[observation.edges[1:] - 1] = True
    step = math.ceil(_READ / count)
    for low in range(0, len(observation), step):
        part = slice(low, low + step)
        some = observation if step >= len(observation) else observation.take(part)
        planes = read_planes(data, some, first[part], count)
        per_sft = timing[part], pointing[part], planes, first[part], closes[part]
        if add_sfts(*per_sft, TAPS, phasing, workspaces, orbits) >= 0:
            return None
    return phasing[:, TWO_F:].ravel()[: len(points)]
