"""Lists of signals: LALPulsar's ``.cff``, TEMPO's ``.par``, and CSV."""

import math
import re
from pathlib import Path

import numpy as np

from mcfollowup.errors import InputError
from mcfollowup.formats import cells, parameters
from mcfollowup.formats.header import name_of
from mcfollowup.formats.parameters import PHASE_FIELDS, PHASE_NAMES, Where, require
from mcfollowup.formats.table import parse_table
from mcfollowup.formats.text import Line, read_lines

_FIELDS = (*PHASE_FIELDS, "h0", "cosi", "psi", "phi0")
_NAMES = PHASE_NAMES | {name: name for name in ("h0", "cosi", "psi", "phi0", "aplus", "across")}
_PAR_NAMES = {
    **{"ra": "alpha", "raj": "alpha", "dec": "delta", "decj": "delta", "pepoch": "ref_time"},
    **{"f0": "frequency", "f1": "f1dot", "f2": "f2dot", "f3": "f3dot"},
    **{"h0": "h0", "cosiota": "cosi", "iota": "cosi", "psi": "psi", "phi0": "phi0"},
}
_ROTATIONAL = ("frequency", "f1dot", "f2dot", "f3dot", "phi0")
# Names, and what only the timing of radio pulses needs: none of it changes the wave.
_PAR_BOOKKEEPING = re.compile(
    "psr[jb]?|name|ephem|ephver|clk|clock|timeeph|t2cmethod|correcttroposphere|planetshapiro|"
    "dilatefreq|mode|nits|ntoa|nprnt|tres|chi2r?|start|finish|track|tzr(mjd|frq|site)|posepoch|"
    "dist|dm.*|nesw|solarn0|swm|fd[0-9]+|jump.*|(t2|tn)?(efac|equad|ecorr|ef|eq)|info|rm"
)
_PAR_LINE = re.compile(r'"?([^\s=,;"]*)"?\s*([=,;]?)\s*(.*)')

Record = tuple[int, dict[str, float]]  # the line where a source begins, and its values by field


def read_sources(path: str | Path, *, ref_time: float | None = None) -> np.ndarray:
    """The signals in a file, in LALPulsar's conventions.

    Parameters
    ----------
    ref_time
        GPS seconds at the barycentre, for the sources that give no reference time.

    Returns
    -------
    A structured array with the fields alpha, delta, frequency, f1dot, f2dot, f3dot, ref_time, h0,
    cosi, psi and phi0. An amplitude parameter that the file leaves out is NaN, a spin-down 0.
    """
    lines = read_lines(path)
    bare = [(line, kept) for line, text in lines if (kept := re.split("[#%]", text)[0].strip())]
    kind = _kind(path, bare)
    if kind == "csv":
        table = parse_table(path, lines, _NAMES.keys() | {"f0"})
        if table.find({"f0", "f1", "f2", "f3"}) is not None:
            raise InputError(
                f"{path}: F0 and F1 are rotational in TEMPO but of the wave in PyFstat. Give the "
                "wave's values in columns named frequency and f1dot."
            )
        columns, numbers = parameters.named_columns(table, _NAMES), table.lines
    else:
        records = _read_cff(path, bare) if kind == "cff" else [_read_par(path, bare)]
        numbers = [line for line, _ in records]
        columns = {
            field: np.array([values.get(field, np.nan) for _, values in records])
            for field in _NAMES.values()
        }

    def where(row: int) -> str:
        return str(path) if kind == "par" else f"{path}, line {numbers[row]}"

    rows = parameters.assemble(path, columns, _FIELDS, where)
    _use_polarisation_amplitudes(rows, columns, where)
    require(~(rows["h0"] < 0), where, "h0 is negative. Correct it.")
    require(~(abs(rows["cosi"]) > 1), where, "cosi is not between -1 and 1. Correct it.")
    parameters.fill_ref_time(rows, ref_time, where, "population.ref_time")
    return rows


def _kind(path: str | Path, lines: list[Line]) -> str:
    for _, text in lines[:1000]:
        if re.search(r"\b(alpha|delta|freq)\s*=", text, re.IGNORECASE):
            return "cff"
        if re.match(r'"?(f0|raj?|pepoch)[\s=,;"]+[-+.0-9]', text, re.IGNORECASE):
            return "par"
    return {".cff": "cff", ".par": "par"}.get(Path(path).suffix.lower(), "csv")


def _read_cff(path: str | Path, lines: list[Line]) -> list[Record]:
    records: list[Record] = []
    for line, text in lines:
        if re.fullmatch(r"\[[^=]*\]", text):
            records.append((line, {}))
            continue
        if not records and "=" not in text and not _names_parameter(text):
            continue  # a title
        records = records or [(line, {})]
        for setting in filter(str.strip, text.strip("{}").split(";")):
            key, equals, value = (part.strip(" \t\"'") for part in setting.partition("="))
            try:
                if not equals:
                    raise ValueError(f"write {cells.quote(key)} as 'key = value', or remove it.")
                if field := _field(key, value, _NAMES):
                    _set(records[-1][1], field, parameters.parse(field, value))
            except ValueError as error:
                raise InputError(f"{path}, line {line}: {error}") from None
    for line, values in records or [(1, {})]:
        _require_keys(
            f"{path}, line {line}", values, alpha="Alpha", delta="Delta", frequency="Freq"
        )
    return records


def _read_par(path: str | Path, lines: list[Line]) -> Record:
    values: dict[str, float] = {}
    for line, text in lines:
        key, separator, rest = _PAR_LINE.findall(text)[0]
        # A fit flag and an uncertainty may follow the value.
        value = re.split(r"[\s,]" if separator == "," else r"[\s;]", rest)[0].strip("\"'")
        name = name_of(key)
        if key in ("C", "") or _PAR_BOOKKEEPING.fullmatch(name):  # C opens a TEMPO comment
            continue
        try:
            if name == "units":
                if value.upper() != "TDB":
                    raise ValueError(
                        f"UNITS is {cells.quote(value)}. Convert the file to TDB, for example "
                        "with tempo2's transform plug-in."
                    )
            elif not values and not cells.NUMBER.fullmatch(value) and not _names_parameter(key):
                continue  # a title
            elif field := _field(key, value, _PAR_NAMES):
                _set(values, field, _par_value(name, value))
        except ValueError as error:
            raise InputError(f"{path}, line {line}: {error}") from None
    _require_keys(str(path), values, alpha="RAJ", delta="DECJ", frequency="F0")
    return 1, values


def _par_value(name: str, text: str) -> float:
    field = _PAR_NAMES[name]
    if field in ("alpha", "delta"):
        if ":" not in text:
            raise ValueError(f"{name.upper()} is {cells.quote(text)}. Write it like 11:53:29.4.")
        return parameters.parse(field, text)
    value = cells.number(text)
    if name == "pepoch":
        if not 45402 <= value < 69099:
            raise ValueError(f"PEPOCH is {text}. Give an MJD between 1983 and 2048, such as 58574.")
        return cells.epoch(text + "MJD")
    value = math.cos(value) if name == "iota" else value * (2 if field in _ROTATIONAL else 1)
    if not math.isfinite(value):
        raise ValueError(f"{name.upper()} is too large. Correct it.")
    return value


def _names_parameter(text: str) -> bool:
    word = name_of(re.split(r"[\s:]", text)[0])
    return word in _NAMES or word in _PAR_NAMES or bool(parameters.unmodelled(word))


def _field(key: str, value: str, names: dict[str, str]) -> str | None:
    """The field that `key` sets; None for an unmodelled parameter that is switched off."""
    if name_of(key) in names and key.isascii() and re.fullmatch(r"\w+", key):
        return names[name_of(key)]
    if not parameters.unmodelled(key):
        raise ValueError(
            f"{cells.quote(key)} is not a parameter that mcfollowup models. Correct or remove it; "
            f"the known ones are {', '.join(names)}."
        )
    if not parameters.is_off(value):
        raise ValueError(parameters.refusal(key))
    return None


def _set(values: dict[str, float], field: str, value: float) -> None:
    if field in values:
        raise ValueError(f"this source already has its {field}. Keep one value.")
    values[field] = value


def _require_keys(place: str, values: dict[str, float], **keys: str) -> None:
    if missing := [key for field, key in keys.items() if field not in values]:
        raise InputError(f"{place}: this source has no {' or '.join(missing)}. Add it.")


def _use_polarisation_amplitudes(
    rows: np.ndarray, columns: dict[str, np.ndarray], where: Where
) -> None:
    """Invert aPlus = h0 (1 + cosi^2) / 2 and aCross = h0 cosi, in the rows that give them."""
    plus, cross = (columns.get(name, np.full(len(rows), np.nan)) for name in ("aplus", "across"))
    given = ~np.isnan(plus)
    require(given == ~np.isnan(cross), where, "aPlus and aCross go together. Give both.")
    both = given & ~(np.isnan(rows["h0"]) & np.isnan(rows["cosi"]))
    require(~both, where, "give either h0 and cosi or aPlus and aCross, not both.")
    require(~(abs(cross) > plus), where, "aPlus must be at least the size of aCross. Correct it.")
    require(~(plus > 1), where, "aPlus is above 1, which no strain is. Correct it.")
    h0 = (plus + np.sqrt(plus - cross) * np.sqrt(plus + cross))[given]
    rows["h0"][given] = h0
    rows["cosi"][given] = np.divide(cross[given], h0, out=np.zeros_like(h0), where=h0 > 0)
