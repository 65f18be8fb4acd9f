"""An orbit that drifts, as the Keplerian one that fits it over the data; and relativity's delays.

The terms are those of Damour and Deruelle (1986), as TEMPO2 and PINT name them.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.formats.timing.effects import MAS, YEAR, Effect
from mcfollowup.formats.timing.keys import Terms, among
from mcfollowup.signals.orbit import orbit_problem

_SUN = 4.925490947e-6  # G M / c^3, in seconds
_DRIFTS = (r"X?PBDOT|FB\d+", "A1DOT2?", "(LN)?EDOT|EPS[12]DOT", "OMDOT")


@dataclass(frozen=True)
class _Elements:
    """An orbit at n times. `longitude` is the mean anomaly plus `argp`, without wrapping."""

    asini: Array
    ecc: Array
    argp: Array
    longitude: Array

    @property
    def anomaly(self) -> Array:
        """The eccentric anomaly, by Newton's method from pi, where it always converges."""
        mean = (self.longitude - self.argp) % math.tau
        anomaly = np.full(len(mean), math.pi)
        for _ in range(12):
            anomaly -= (anomaly - self.ecc * np.sin(anomaly) - mean) / (
                1 - self.ecc * np.cos(anomaly)
            )
        return anomaly

    @property
    def delay(self) -> Array:
        """The seconds that light takes across the orbit."""
        anomaly = self.anomaly
        across = np.sqrt(1 - self.ecc**2) * np.cos(self.argp) * np.sin(anomaly)
        return self.asini * (np.sin(self.argp) * (np.cos(anomaly) - self.ecc) + across)


def follow_orbit(values: dict[str, float], terms: Terms, times: Array, model: str) -> list[Effect]:
    """Give the orbit its elements at the middle of the data, and judge what that leaves out."""
    if not values.get("asini"):
        return []
    if problem := orbit_problem(values["asini"], values["period"], abs(_shape(values))):
        raise ValueError(f"{problem}.")
    epoch = values["tp" if "tp" in values else "tasc"]
    since, effects = times - epoch, []
    for drift in filter(None, (among(terms, pattern) for pattern in _DRIFTS)):
        true = _elements(values, drift, since, model)
        left = np.std(true.delay - _frozen(true, since)[0].delay)
        effects.append(Effect(tuple(drift), float(left) * values["frequency"], modelled=True))
    orbit, rate = _frozen(_elements(values, terms, since, model), since)
    if gamma := terms.get("GAMMA", 0):
        effects.append(Effect(("GAMMA",), 0, modelled=True))
    if effects:
        asini, ecc, argp = (float(part[0]) for part in (orbit.asini, orbit.ecc, orbit.argp))
        anomaly = float(orbit.longitude.mean()) - argp
        tp = epoch + float(since.mean()) - math.remainder(anomaly, math.tau) / rate
        # Einstein's delay, GAMMA sin E, has the form of the Keplerian one.
        axis = asini * complex(math.cos(argp), math.sin(argp)) + gamma / np.sqrt(1 - ecc**2)
        for field in ("tasc", "kappa", "eta"):
            values.pop(field, None)
        values.update(asini=abs(axis), period=math.tau / rate, tp=tp, ecc=ecc)
        values["argp"] = float(np.angle(axis)) % math.tau
    delays = _small_delays(orbit, terms, float(abs(since).max()), model)
    return effects + [Effect(keys, rms * values["frequency"]) for keys, rms in delays if keys]


def _shape(values: dict[str, float]) -> complex:
    """ecc exp(i argp)."""
    if "ecc" in values:
        return complex(values["ecc"] * np.exp(1j * values.get("argp", 0)))
    return complex(values.get("kappa", 0), values.get("eta", 0))


def _elements(values: dict[str, float], terms: Terms, since: Array, model: str) -> _Elements:
    """The orbit at these seconds after its own epoch, with the drifts in `terms`."""

    def get(key: str) -> float:
        return terms.get(key, 0.0)

    orbits = since / values["period"]
    orbits = orbits - (get("PBDOT") * (not get("FB1")) + get("XPBDOT")) * orbits**2 / 2
    for key, value in among(terms, r"FB\d+").items():
        orbits += value * since ** (int(key[2:]) + 1) / float(math.factorial(int(key[2:]) + 1))
    asini = values["asini"] + since * (get("A1DOT") + since * get("A1DOT2") / 2)
    ecc = abs(_shape(values)) * (1 + get("LNEDOT") * since / YEAR) + get("EDOT") * since
    start, turning = values.get("argp", np.angle(_shape(values))), math.radians(get("OMDOT")) / YEAR
    argp, longitude = start + turning * since, math.tau * orbits
    if "tp" in values:
        if turning and not model.startswith("BT"):  # periapsis advances with the true anomaly
            anomaly = _Elements(asini, ecc, argp, longitude + argp).anomaly
            true = 2 * np.arctan2(
                np.sqrt(1 + ecc) * np.sin(anomaly / 2), np.sqrt(1 - ecc) * np.cos(anomaly / 2)
            )
            ahead = (true - longitude + math.pi) % math.tau - math.pi
            argp = argp + turning * values["period"] / math.tau * ahead
        longitude = longitude + argp
    if drift := complex(get("EPS2DOT"), get("EPS1DOT")):
        shape = ecc * np.exp(1j * argp) + drift * since
        ecc, argp = abs(shape), np.unwrap(np.angle(shape))
    return _Elements(asini, ecc, argp, longitude)


def _frozen(orbit: _Elements, since: Array) -> tuple[_Elements, float]:
    """The steady orbit nearest to one that drifts, and its radians a second."""
    about, longitude = since - since.mean(), orbit.longitude.mean()
    rate = float(about @ (orbit.longitude - longitude) / (about @ about))
    asini, ecc, argp = (
        np.full(len(since), part.mean()) for part in (orbit.asini, orbit.ecc, orbit.argp)
    )
    return _Elements(asini, ecc, argp, longitude + rate * about), rate


def _small_delays(
    orbit: _Elements, terms: Terms, longest: float, model: str
) -> list[tuple[tuple[str, ...], float]]:
    """The rms, in seconds, of each delay that no Keplerian orbit has; or a bound on it."""

    def size(pattern: str) -> float:
        return sum(map(abs, among(terms, pattern).values()))

    def keys(pattern: str) -> tuple[str, ...]:
        return tuple(among(terms, pattern))

    asini, ecc = float(orbit.asini[0]), float(orbit.ecc[0])
    sine = max(abs(math.sin(math.radians(terms.get("KIN", 90)))), 1e-3)
    # Proper motion and parallax change the side from which it is seen (Kopeikin 1995, 1996).
    turned = MAS * (size("PM.*") * longest / YEAR + size("PX")) / sine
    return [
        (keys("M2|SINI|SHAPMAX|H[34]|STIGMA"), _shapiro(orbit, terms, model)),
        (keys("KIN|KOM"), asini * turned / math.sqrt(2)),
        (keys("DR|DTH"), asini * ecc**2 * size("DR|DTH") / math.sqrt(1 - min(ecc, 0.99) ** 2)),
        (keys("[AB]0"), size("[AB]0")),
        (keys(r"ORBWAVE[CS]\d+"), math.tau * asini * size(r"ORBWAVE[CS]\d+") / 2),
    ]


def _shapiro(orbit: _Elements, terms: Terms, model: str) -> float:
    """The rms of the delay in the companion's field."""
    mass, sine = _SUN * terms.get("M2", 0), terms.get("SINI", 0)
    if "SHAPMAX" in terms:
        sine = -float(np.expm1(-terms["SHAPMAX"]))
    elif not sine and "KIN" in terms:
        sine = math.sin(math.radians(terms["KIN"]))
    if third := terms.get("H3"):
        ratio = min(abs(terms.get("STIGMA") or terms.get("H4", 0) / third), 0.999)
        if model.startswith("ELL1") or ratio < 1e-3:  # A1 and EPS hold the first two harmonics
            return 4 / 3 * abs(third) / math.sqrt(2 * (1 - ratio**2))
        mass, sine = third / ratio**3, 2 * ratio / (1 + ratio**2)
    behind = replace(orbit, asini=np.array(min(abs(sine), 1))).delay
    distance = np.maximum(1 - orbit.ecc * np.cos(orbit.anomaly) - behind, 1e-12)
    return float(np.std(2 * mass * np.log(distance)))
