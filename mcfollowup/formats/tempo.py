"""TEMPO's ``.par`` files: a star's rotation and orbit, as the wave at twice its spin, in TDB."""

import math
import re
from pathlib import Path

import erfa
import numpy as np

from mcfollowup.errors import InputError
from mcfollowup.formats.parsing import cells, columns, keyed, names
from mcfollowup.formats.parsing.given import Given
from mcfollowup.formats.parsing.header import name_of
from mcfollowup.formats.parsing.text import Line
from mcfollowup.notices import notice
from mcfollowup.signals.source import SPINS

# Keys that mean something only in this format. The table of names has the rest.
_OWN = {
    **{"e": "ecc", "x": "asini", "fb0": "fb0"},
    **{"p": "p0", "p0": "p0", "p1": "p1", "pdot": "p1", "p2": "p2"},
    **{"elong": "elong", "lambda": "elong", "elat": "elat", "beta": "elat"},
}
_LABELS = ("psr", "psrj", "psrb", "name", "label", "id", "candidate")
_SETTINGS = ("units", "ephver", "binary", "ecl", *_LABELS)
# What only the timing of radio pulses needs: none of it changes the wave.
_BOOKKEEPING = re.compile(
    "ephem|clk|clock|timeeph|t2cmethod|correcttroposphere|planetshapiro|"
    "dilatefreq|mode|nits|ntoa|nprnt|tres|chi2r?|start|finish|track|tzr(mjd|frq|site)|posepoch|"
    "dist.*|dm.*|nesw|solarn0|swm|fd[0-9]+|jump.*|(t2|tn)?(efac|equad|ecorr|ef|eq)|info|rm"
)
# They share Kepler's orbit. What each adds to it has keys of its own, which are refused by name.
_MODELS = ("BT", "DD", "ELL1", "BTX", "DDH", "DDS", "ELL1H", "T2")
_OBLIQUITIES = {  # arcseconds
    **dict.fromkeys(("IERS2010", "IAU2005"), 84381.406),
    **dict.fromkeys(("IERS1992", "DE403"), 84381.412),
    **{"IERS2003": 84381.4059, "IAU1976": 84381.448},
}
_TCB_ORIGIN = float(cells.gps_of_mjd(np.array(43144.0003725)))  # where TCB and TT agree
_LINE = re.compile(r'"?([^\s=,;"]*)"?\s*([=,;]?)\s*(.*)')


def read_par(path: str | Path, lines: list[Line], wanted: frozenset[str]) -> Given:
    """The one source in a file."""
    values, spelled, settings, ignored = _scan(path, lines)
    try:
        _use_period(values, ignored)
        _use_ecliptic(values, settings.get("ecl", "IERS2010"), ignored)
        _check_orbit(values, settings.get("binary", ""))
        tcb = _is_tcb(settings)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    keyed.require_keys(str(path), values, alpha="RAJ", delta="DECJ", frequency="F0")
    values |= {field: 2 * values[field] for field in (*SPINS, "phi0") if field in values}
    if tcb:
        _to_tdb(values)
        notice(f"{path} is in TCB, and is converted to TDB: {values['frequency']:.12g} Hz")
    if not all(map(math.isfinite, values.values())):
        raise InputError(f"{path}: a value is too large. Correct it.")
    ignored += [spelled[field] for field in values if field not in wanted]
    found = {field: np.array([value]) for field, value in values.items() if field in wanted}
    label = next((settings[key] for key in _LABELS if key in settings), "")
    if label and "name" in wanted:
        found["name"] = columns.labels([label], ignored)
    keys = {field: key for field, key in spelled.items() if field not in SPINS}  # now the wave's
    given = Given(str(path), lambda _: str(path), 1, found, keys, ignored)
    if not tcb and "units" not in settings:
        given.defaults.append(("UNITS", "taken as TDB"))
    return given


def _scan(
    path: str | Path, lines: list[Line]
) -> tuple[dict[str, float], dict[str, str], dict[str, str], list[str]]:
    """Numbers by field, the key of each, the settings in words, and the keys that are skipped."""
    values: dict[str, float] = {}
    spelled: dict[str, str] = {}
    settings: dict[str, str] = {}
    ignored = []
    for line, text in keyed.without_comments(lines):
        key, separator, rest = _LINE.findall(text)[0]
        # A fit flag and an uncertainty may follow the value.
        value = re.split(r"[\s,]" if separator == "," else r"[\s;]", rest)[0].strip("\"'")
        name = name_of(key)
        is_title = not (values or cells.NUMBER.fullmatch(value) or keyed.names_parameter(key))
        try:
            if name in _SETTINGS:
                if settings.setdefault(name, value) != value:
                    raise ValueError(f"this source already has its {key}. Keep one value.")
            elif _BOOKKEEPING.fullmatch(name):
                ignored.append(key)
            elif key in ("C", "") or is_title:  # C opens a TEMPO comment
                continue
            elif field := _OWN.get(name) or keyed.field_of_key(key, value):
                keyed.keep(values, field, _value(key, field, value))
                spelled[field] = key
        except ValueError as error:
            raise InputError(f"{path}, line {line}: {error}") from None
    return values, spelled, settings, ignored


def _value(key: str, field: str, text: str) -> float:
    name = name_of(key)
    if field in (*SPINS, "phi0") and name not in ("f0", "f1", "f2", "f3", "phi0"):
        raise ValueError(
            f"{key} could be of the rotation or of the wave. A .par file gives the rotation, as "
            "F0, F1, F2, F3 and PHI0."
        )
    if field in ("alpha", "delta") and not cells.is_sexagesimal(text):
        raise ValueError(f"{key} is {cells.quote(text)}. Write it like 11:53:29.4.")
    if field in ("alpha", "delta"):
        return columns.parse(field, text)
    value = cells.number(text)
    if field in names.ECLIPTIC:
        return value  # degrees
    if name in ("pepoch", "t0", "tasc"):
        if not (45402 if name == "pepoch" else 40000) <= value < 69099:
            raise ValueError(f"{key} is {text}. Give an MJD between 1983 and 2048, such as 58574.")
        return columns.parse(field, text, "mjd")
    return columns.parse(field, text, columns.unit_for(key))


def _use_period(values: dict[str, float], ignored: list[str]) -> None:
    """Turn the rotation's period and its derivatives into the frequency's that are missing."""
    p0, p1, p2 = (values.pop(key, None) for key in ("p0", "p1", "p2"))
    if p0 is not None and not 1e-6 < p0 < 1e6:
        raise ValueError(f"P0 is {p0:g}. Give the period of rotation in seconds.")
    if p1 is not None and abs(p1) > 1e-7:
        raise ValueError(f"P1 is {p1:g}. If that is in units of 1e-15, write it as {p1:g}e-15.")
    f0 = values.get("frequency", 1 / p0 if p0 else math.nan)
    if p0 and abs(f0 * p0 - 1) > 1e-4:
        raise ValueError("P0 is not 1 / F0. Keep one of them.")
    f1 = values.get("f1dot", -(p1 or 0) * f0 * f0)
    f2 = 2 * f1 * f1 / (f0 or 1) - (p2 or 0) * f0 * f0
    for order, (period, spin) in enumerate(((p0, f0), (p1, f1), (p2, f2))):
        if period is not None and SPINS[order] in values:
            ignored.append(f"P{order} (F{order} gives it)")
        elif period is not None and not math.isnan(spin):
            values[SPINS[order]] = spin


def _use_ecliptic(values: dict[str, float], ecliptic: str, ignored: list[str]) -> None:
    """Turn ecliptic longitude and latitude, in degrees, into alpha and delta."""
    longitude, latitude = values.pop("elong", None), values.pop("elat", None)
    if longitude is None and latitude is None:
        return
    if "alpha" in values and "delta" in values:
        ignored.append("ELONG and ELAT (RAJ and DECJ stand)")
        return
    if longitude is None or latitude is None or "alpha" in values or "delta" in values:
        raise ValueError("give the position as RAJ and DECJ, or as ELONG and ELAT.")
    if abs(longitude) > 360 or abs(latitude) > 90:
        raise ValueError("ELONG or ELAT is off the sky. Give them in degrees.")
    if ecliptic.upper() not in _OBLIQUITIES:
        raise ValueError(f"ECL is {cells.quote(ecliptic)}. Use one of {', '.join(_OBLIQUITIES)}.")
    turn = erfa.rx(-_OBLIQUITIES[ecliptic.upper()] * erfa.DAS2R, np.eye(3))
    alpha, delta = erfa.c2s(turn @ erfa.s2c(math.radians(longitude), math.radians(latitude)))
    values |= {"alpha": float(alpha), "delta": float(delta)}


def _check_orbit(values: dict[str, float], model: str) -> None:
    if rate := values.pop("fb0", 0):
        keyed.keep(values, "period", 1 / rate)
    if not columns.is_off(model) and model.upper() not in _MODELS:
        raise ValueError(f"BINARY is {cells.quote(model)}. Use one of {', '.join(_MODELS)}.")
    if not columns.is_off(model) or values.get("asini"):
        needed = {"A1": ["asini"], "PB": ["period"], "T0 or TASC": ["tp", "tasc"]}
        if missing := [key for key, fields in needed.items() if values.keys().isdisjoint(fields)]:
            raise ValueError(f"this binary orbit has no {', '.join(missing)}. Add what is missing.")


def _is_tcb(settings: dict[str, str]) -> bool:
    """TEMPO2, whose files say EPHVER 5, works in TCB unless it is told otherwise."""
    units = settings.get("units", "TCB" if settings.get("ephver") in ("5", "5.0") else "TDB")
    if units.upper() not in ("TDB", "TCB", "SI"):
        raise ValueError(f"UNITS is {cells.quote(units)}. Give TDB or TCB.")
    return units.upper() != "TDB"


def _to_tdb(values: dict[str, float]) -> None:
    """IAU 2006 Resolution B3: TDB runs slower than TCB by the fraction L_B."""
    powers = {field: -order for order, field in enumerate(SPINS, 1)} | {"asini": 1, "period": 1}
    for field in values:
        if field in names.EPOCHS:
            values[field] += erfa.TDB0 - erfa.ELB * (values[field] - _TCB_ORIGIN)
        else:
            values[field] *= (1 - erfa.ELB) ** powers.get(field, 0)
