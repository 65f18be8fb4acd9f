"""A binary orbit in LALPulsar's five parameters, from any of the ways to give one."""

import numpy as np

from mcfollowup.errors import InputError
from mcfollowup.formats.parsing.given import Given
from mcfollowup.formats.parsing.names import ORBIT, ORBIT_FIELDS
from mcfollowup.signals.orbit import MAX_ECC, MAX_SPEED, orbit_problem

_MJD_RANGE = (4e4, 7e4)


def complete_orbit(given: Given) -> None:
    """Leave the `ORBIT_FIELDS` in `given`, 0 in isolated rows, or none if all rows are isolated."""
    if ORBIT.isdisjoint(given.columns):
        return
    asini = given.get("asini")
    for field in sorted(ORBIT & given.columns.keys()):
        stated = np.nan_to_num(given.columns[field]) != 0
        name = given.spelled.get(field, field)
        given.require(
            ~(stated & np.isnan(asini)),
            f"{name} belongs to a binary orbit, but asini is not given. Add it in light-seconds, "
            f"or remove {name}.",
        )
        if (stated & (asini == 0)).any():
            given.ignored.append(f"{name} where asini is 0")
    given.require(~(asini < 0), "asini is negative. Give the projected radius in light-seconds.")
    binary = asini > 0
    orbit = _orbit(given, binary) if binary.any() else {}
    for field in ORBIT:
        given.columns.pop(field, None)
    given.columns.update({field: np.where(binary, orbit[field], 0.0) for field in orbit})


def _orbit(given: Given, binary: np.ndarray) -> dict[str, np.ndarray]:
    asini, period = given.get("asini"), np.where(binary, given.get("period"), 1.0)
    given.require(~np.isnan(period), "this orbit has no period. Add it, in seconds.")
    ecc, argp = _shape(given, binary)
    with np.errstate(all="ignore"):
        fastest = 2 * np.pi * asini / period * np.sqrt((1 + ecc) / (1 - ecc))
    suspect = binary & ~((period > 0) & (ecc >= 0) & (ecc <= MAX_ECC) & (fastest <= MAX_SPEED))
    for row in np.flatnonzero(suspect):
        if problem := orbit_problem(float(asini[row]), float(period[row]), float(ecc[row])):
            raise InputError(f"{given.where(int(row))}: {problem}.")
    given.require(period < 1e12, "the orbit's period is too long. Give it in seconds.")
    tp = _periapsis(given, binary, period, argp)
    return dict(zip(ORBIT_FIELDS, (asini, period, tp, ecc, argp), strict=True))


def _shape(given: Given, binary: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The eccentricity and the argument of periapsis, which kappa and eta may stand for."""
    ecc, argp, kappa, eta = (
        np.where(binary, given.get(field), np.nan) for field in ("ecc", "argp", "kappa", "eta")
    )
    vector = ~(np.isnan(kappa) & np.isnan(eta))
    for field, values in (("kappa (EPS2)", kappa), ("eta (EPS1)", eta)):
        given.defaulted(field, vector & np.isnan(values), "taken as 0")
    kappa, eta = np.nan_to_num(kappa).clip(-1, 1), np.nan_to_num(eta).clip(-1, 1)
    ecc = np.where(vector & np.isnan(ecc), np.hypot(kappa, eta), ecc)
    argp = np.where(vector & np.isnan(argp), np.arctan2(eta, kappa), argp)
    for field, values in (("ecc", ecc), ("argp", argp)):
        given.defaulted(field, binary & np.isnan(values), "taken as 0")
    ecc, argp = np.nan_to_num(ecc), np.nan_to_num(argp)
    given.require(
        abs(argp) <= 4 * np.pi,
        "argp is beyond 4 pi. Give it in radians, or put (deg) after the name of its column.",
    )
    given.require(
        ~vector | (abs(ecc * np.exp(1j * argp) - kappa - 1j * eta) <= 1e-3 * ecc),
        "ecc and argp disagree with kappa and eta (EPS2 and EPS1). Keep one pair.",
    )
    return ecc, argp


def _periapsis(
    given: Given, binary: np.ndarray, period: np.ndarray, argp: np.ndarray
) -> np.ndarray:
    """`tp`, which lies argp / 2 pi of a period after `tasc`, as in LALPulsar and ELL1."""
    tp, tasc = (np.where(binary, given.get(field), np.nan) for field in ("tp", "tasc"))
    given.require(
        ~(binary & np.isnan(tp) & np.isnan(tasc)),
        "this orbit has no epoch. Add tp, the time of periapsis, or tasc, that of the ascending "
        "node, in GPS seconds.",
    )
    for field, time in (("tp", tp), ("tasc", tasc)):
        given.require(
            ~((abs(time) >= 2**31) | ((time > _MJD_RANGE[0]) & (time < _MJD_RANGE[1]))),
            f"{field} is not in GPS seconds. If it is an MJD, write it like 58574.6MJD, or put "
            "(MJD) after the name of its column.",
        )
    from_node = tasc + period * argp / (2 * np.pi)
    apart = (tp - from_node + period / 2) % period - period / 2
    given.require(~(abs(apart) > 1e-5 * period), "tp and tasc disagree. Keep one of them.")
    return np.where(np.isnan(tp), from_node, tp)
