"""TEMPO's ``.par`` files: a star's rotation and orbit, as the wave at twice its spin, in TDB."""

import dataclasses
import difflib
import math
import re
from pathlib import Path

import erfa
import numpy as np

from mcfollowup.errors import InputError
from mcfollowup.formats.parameters import ecliptic_axes
from mcfollowup.formats.parsing import cells, columns, keyed, names
from mcfollowup.formats.parsing.given import Given, listed
from mcfollowup.formats.parsing.header import name_of
from mcfollowup.formats.parsing.text import Line
from mcfollowup.formats.timing import keys as timing
from mcfollowup.formats.timing.effects import Span
from mcfollowup.formats.timing.judge import judge
from mcfollowup.notices import notice
from mcfollowup.signals.source import SPINS

# Keys that mean something only in this format. The table of names has the rest.
_OWN = {
    **{"e": "ecc", "x": "asini", "fb0": "fb0"},
    **{"p": "p0", "p0": "p0", "p1": "p1", "pdot": "p1", "p2": "p2"},
}
_LABELS = ("psr", "psrj", "psrb", "name", "label", "id", "candidate")
_SETTINGS = ("units", "ephver", "binary", "ecl", *_LABELS)
# They share Kepler's orbit. What each adds to it has keys of its own, which are judged.
_MODELS = ("BT", "DD", "ELL1", "BTX", "DDH", "DDK", "DDS", "ELL1H", "ELL1K", "T2")
_OBLIQUITIES = {  # arcseconds
    **dict.fromkeys(("IERS2010", "IAU2005"), 84381.406),
    **dict.fromkeys(("IERS1992", "DE403"), 84381.412),
    **{"IERS2003": 84381.4059, "IAU1976": 84381.448},
}
_TCB_ORIGIN = float(cells.gps_of_mjd(np.array(43144.0003725)))  # where TCB and TT agree
_LINE = re.compile(r'"?([^\s=,;"]*)"?\s*([=,;]?)\s*(.*)')


@dataclasses.dataclass(frozen=True)
class _Contents:
    """Numbers by field and the key of each, further terms, words, and what is skipped or wrong."""

    values: dict[str, float] = dataclasses.field(default_factory=dict)
    spelled: dict[str, str] = dataclasses.field(default_factory=dict)
    terms: timing.Terms = dataclasses.field(default_factory=dict)
    settings: dict[str, str] = dataclasses.field(default_factory=dict)
    ignored: list[str] = dataclasses.field(default_factory=list)
    problems: list[str] = dataclasses.field(default_factory=list)


def read_par(
    path: str | Path,
    lines: list[Line],
    wanted: frozenset[str],
    span: Span | None = None,
    unfollowed: list[str] | None = None,
) -> Given:
    """The one source in a file, as it is during the data's `span`.

    Terms that cannot be followed refuse the file, unless there is a list to name them in.
    """
    file = _scan(path, lines)
    values, settings, ignored = file.values, file.settings, file.ignored
    model = settings.get("binary", "").upper()
    try:
        _use_period(values, ignored)
        _use_ecliptic(values, settings.get("ecl", "IERS2010"), ignored)
        _check_orbit(values, model, file.problems)
        tcb = _is_tcb(settings)
        keyed.require_keys(str(path), values, alpha="RAJ", delta="DECJ", frequency="F0")
        values |= {name: 2 * values[name] for name in (*SPINS, "phi0") if name in values}
        judged = judge(values, file.terms, model, span, glitches="glitch_time" in wanted)
    except (ValueError, OverflowError) as error:
        if isinstance(error, InputError) and not file.problems:
            raise
        cause = "a value is too large. Correct it." if isinstance(error, OverflowError) else error
        raise InputError(_refusal(path, file.problems) or f"{path}: {cause}") from None
    if unfollowed is not None:
        unfollowed += file.problems + judged.problems
    elif refusal := _refusal(path, file.problems + judged.problems):
        raise InputError(refusal)
    if judged.sentence:
        notice(f"{path}: {judged.sentence}")
    if tcb:
        _to_tdb(values)
        notice(f"{path} is in TCB, and is converted to TDB: {values['frequency']:.12g} Hz")
    if not all(map(math.isfinite, values.values())):
        raise InputError(f"{path}: a value is too large. Correct it.")
    ignored += judged.idle + [file.spelled[name] for name in values if name not in wanted]
    found = {name: np.array([value]) for name, value in values.items() if name in wanted}
    label = next((settings[key] for key in _LABELS if key in settings), "")
    if label and "name" in wanted:
        found["name"] = columns.labels([label], ignored)
    keys = {name: key for name, key in file.spelled.items() if name not in SPINS}  # now the wave's
    given = Given(str(path), lambda _: str(path), 1, found, keys, ignored)
    if not tcb and "units" not in settings:
        given.defaults.append(("UNITS", _assumed_scale(values)))
    return given


def _refusal(path: str | Path, problems: list[str]) -> str:
    fix = "Correct these keys, or remove them to treat the signal without them."
    return f"{path}: {'; '.join(problems)}. {fix}" if problems else ""


def _assumed_scale(values: dict[str, float]) -> str:
    other = values.copy()
    _to_tdb(other)
    changes = f"raises the frequency by {other['frequency'] - values['frequency']:.2g} Hz"
    if "ref_time" in values:
        changes += f" and moves the epochs by {other['ref_time'] - values['ref_time']:.3g} s"
    return f"taken as TDB (LALSuite and CWInPy take TCB, which {changes}; add UNITS to choose)"


def _scan(path: str | Path, lines: list[Line]) -> _Contents:
    file, refused = _Contents(), dict[str, list[str]]()
    for line, text in keyed.without_comments(lines):
        key, separator, rest = _LINE.findall(text)[0]
        # A fit flag and an uncertainty may follow the value.
        words = [
            w.strip("\"'") for w in re.split(r"[\s,]+" if separator == "," else r"[\s;]+", rest)
        ]
        name, value = name_of(key), words[0]
        is_title = not (file.values or cells.NUMBER.fullmatch(value) or keyed.names_parameter(key))
        try:
            if name in _SETTINGS:
                if file.settings.setdefault(name, value) != value:
                    raise ValueError(f"this source already has its {key}. Keep one value.")
            elif timing.RADIO.fullmatch(name):
                file.ignored.append(re.sub(r"(?<=_)\d{4}$", "*", key))
            elif key in ("C", "") or is_title:  # C opens a TEMPO comment
                continue
            elif terms := timing.term(key, words):
                for term, size in terms.items():
                    keyed.keep(file.terms, term, size)
            elif known := _OWN.get(name) or (key.isidentifier() and names.field_of(key)):
                keyed.keep(file.values, known, _value(key, known, value))
                file.spelled[known] = key
            elif value and columns.is_off(value):
                file.ignored.append(key)
            else:
                refused.setdefault(names.unmodelled(key) or "", []).append(key)
        except ValueError as error:
            raise InputError(f"{path}, line {line}: {error}") from None
    file.problems.extend(
        f"mcfollowup does not model {listed(keys)} ({kind})"
        if kind
        else f"mcfollowup does not know {listed(map(_with_hint, keys[:31]))}"
        for kind, keys in refused.items()
    )
    return file


def _with_hint(key: str) -> str:
    near = difflib.get_close_matches(name_of(key)[:40], names.NAMES, 1, 0.75)
    return f"{key} ({near[0].upper()}?)" if near else key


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
    turn = ecliptic_axes(_OBLIQUITIES[ecliptic.upper()])
    alpha, delta = erfa.c2s(turn @ erfa.s2c(math.radians(longitude), math.radians(latitude)))
    values |= {"alpha": float(alpha), "delta": float(delta)}


def _check_orbit(values: dict[str, float], model: str, problems: list[str]) -> None:
    if rate := values.pop("fb0", 0):
        keyed.keep(values, "period", 1 / rate)
    if not columns.is_off(model) and model not in _MODELS:
        problems.append(f"BINARY is {cells.quote(model)}, and none of {', '.join(_MODELS)}")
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
        if field in (*names.EPOCHS, "glitch_time"):
            values[field] += erfa.TDB0 - erfa.ELB * (values[field] - _TCB_ORIGIN)
        else:
            values[field] *= (1 - erfa.ELB) ** powers.get(field, 0)
