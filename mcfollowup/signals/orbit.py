"""The coordinates in which an orbit is searched.

LALPulsar's `tp` and `argp` lose their meaning as an orbit becomes circular. The time of the
ascending node, `tasc`, with kappa = ecc cos(argp) and eta = ecc sin(argp), stays regular there.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.signals.source import ORBIT, Doppler
from mcfollowup.signals.track import Track, orbital_delays

COORDINATES = ("asini", "period", "tasc", "kappa", "eta")
PLAIN = ("period_at_tp", "ecc", "argp", "argp_at_tp")
"""For a region that fixes what those would move: `ecc` or `argp`, and with `_at_tp`, `tp`."""
SEARCHABLE = COORDINATES + PLAIN
MAX_ECC = 0.99
MAX_SPEED = 0.1  # of light's, along the line of sight; the orbit is Newtonian
_SHORT = 0.25  # radians of an orbit, within which its frequency is nearly a straight line in time
_STEP = 1e-5  # in the orbit's shape, for their derivatives


def coordinates(doppler: Doppler) -> dict[str, float]:
    """A binary's orbit in `COORDINATES`. `tasc` is the node nearest the reference time."""
    kappa, eta = doppler.ecc * math.cos(doppler.argp), doppler.ecc * math.sin(doppler.argp)
    values = doppler.asini, doppler.period, doppler.tasc, kappa, eta
    return dict(zip(COORDINATES, values, strict=True))


def difference(doppler: Doppler, origin: Doppler) -> dict[str, float]:
    """The offsets by which `moved` takes the orbit of `origin` to that of `doppler`."""
    start = coordinates(origin)
    end = coordinates(replace(doppler, ref_time=start["tasc"]))
    return {name: end[name] - start[name] for name in COORDINATES}


def moved(doppler: Doppler, offsets: Mapping[str, float]) -> Doppler:
    """The same wave with some of its orbit's `COORDINATES` changed by these amounts.

    >>> wave = Doppler(alpha=0, delta=0, frequency=99, ref_time=0, asini=2, period=1e5, tp=300)
    >>> moved(wave, {"tasc": 20, "kappa": 0.1}).tp
    320.0
    """
    if not offsets:
        return doppler
    return replace(doppler, **dict(zip(ORBIT, shifted(doppler, offsets).tolist(), strict=True)))


def shifted(doppler: Doppler, offsets: Mapping[str, Array | float]) -> Array:
    """(5, ...) the orbits at offsets that broadcast, held within what an orbit can be.

    Each `tp` is the periapsis nearest the wave's own.
    """
    if unknown := offsets.keys() - SEARCHABLE:
        raise KeyError(f"{sorted(unknown)} are not among {SEARCHABLE}")
    start, offsets = coordinates(doppler), dict(offsets)
    longer, turned = offsets.pop("period_at_tp", 0.0), offsets.get("argp_at_tp", 0.0)
    offsets["period"] = offsets.get("period", 0.0) + longer
    offsets["tasc"] = (
        offsets.get("tasc", 0.0) + longer * (start["tasc"] - doppler.tp) / doppler.period
    )
    asini, period, _, kappa, eta = (start[k] + offsets.get(k, 0.0) for k in COORDINATES)
    asini, period = np.maximum(asini, 1e-9 * doppler.asini), np.maximum(period, doppler.period / 9)
    ecc = np.clip(doppler.ecc + offsets.get("ecc", 0.0), 0, MAX_ECC)
    argp = doppler.argp + offsets.get("argp", 0.0) + turned
    if "kappa" in offsets or "eta" in offsets:
        ecc, argp = np.minimum(np.hypot(kappa, eta), MAX_ECC), np.arctan2(eta, kappa) % math.tau
    since = start["tasc"] - doppler.tp + offsets["tasc"] + period * (argp - turned) / math.tau
    tp = doppler.tp + (since - period * np.rint(since / period))
    return np.array(np.broadcast_arrays(asini, period, tp, ecc, argp))


def phase_slopes(path: Track, names: Sequence[str], node: float | None = None) -> Array:
    """(2, k, n) the derivatives of the phase in cycles, and of the frequency in Hz.

    A change of `period` leaves in place the ascending node nearest the GPS time `node`, which by
    default is the reference time.
    """
    doppler, out = path.doppler, np.empty((2, len(names), len(path.tau)))
    if not names:
        return out
    delay, speed, pull = path.orbital
    for k, name in enumerate(names):
        if name == "asini":
            out[0, k] = delay * (1 - speed) / -doppler.asini
            out[1, k] = (speed * (1 - speed) - delay * pull) / -doppler.asini
        elif name == "tasc":
            out[0, k], out[1, k] = speed, pull
        elif name in ("period", "period_at_tp"):
            own = doppler if node is None else replace(doppler, ref_time=node)
            held = own.tasc if name == "period" else doppler.tp
            orbits = (path.tau - (held - doppler.ref_time)) / doppler.period
            out[0, k], out[1, k] = orbits * speed, orbits * pull + speed / doppler.period
        else:
            # Counted from the node, a periapsis keeps the digits that so small a step needs.
            local = replace(doppler, ref_time=0.0, tp=doppler.tp - doppler.ref_time)
            local = replace(local, tp=local.tasc + local.period * local.argp / math.tau)
            below, above = (
                orbital_delays(moved(local, {name: step}), path.barycentric)[:2]
                for step in (-_STEP, _STEP)
            )
            out[:, k] = (below - above) / (2 * _STEP)
    out *= path.intrinsic_frequency
    return out


def turn_in_segment(doppler: Doppler, length: float) -> float:
    """The share of an orbit's swing in phase that a segment of this length (s) can see.

    It is the angle that the star turns in that time, at its fastest. From `_SHORT` on it is all.
    """
    speed = math.tau / doppler.period * math.sqrt((1 + doppler.ecc) / (1 - doppler.ecc) ** 3)
    return speed * length if speed * length < _SHORT else 1.0


def peak_speed(asini: float, period: float, ecc: float) -> float:
    """The largest speed along the line of sight that any `argp` gives, as a share of light's."""
    return math.tau * asini / period * math.sqrt((1 + ecc) / (1 - ecc))


def orbit_problem(asini: float, period: float, ecc: float) -> str:
    """Why no star can have this orbit, if none can. With `asini` 0 there is no orbit."""
    if asini == 0:
        return ""
    if not 0 < asini < math.inf:
        return f"asini is {asini:g}; give the orbit's projected radius in light-seconds, above 0"
    if not 0 < period < math.inf:
        return f"an orbit of asini {asini:g} has a period of {period:g} s; give one above 0"
    if not 0 <= ecc <= MAX_ECC:
        return f"ecc is {ecc:g}; give an eccentricity from 0 to {MAX_ECC:g}, as orbits must close"
    if (speed := peak_speed(asini, period, ecc)) > MAX_SPEED:
        return (
            f"an orbit of asini {asini:g} light-seconds, period {period:g} s and ecc {ecc:g} "
            f"moves the star at {speed:.2g} times the speed of light, and the limit is "
            f"{MAX_SPEED:g}; check that asini is in light-seconds and the period in seconds"
        )
    return ""
