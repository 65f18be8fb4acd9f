"""Noise floors against frequency or against time."""

import re
from pathlib import Path
from typing import Literal

import numpy as np

from mcfollowup.errors import InputError
from mcfollowup.formats.parsing import units
from mcfollowup.formats.parsing.table import TextTable, parse_table
from mcfollowup.formats.parsing.text import Line, read_lines
from mcfollowup.notices import notice

_FREQUENCY = {"f", "freq", "frequency", "freqbinstart"}
_TIME = {"gps", "gpstime", "time", "timestamp", "start"}
_ASD = {"asd", "sqrtsx", "sqrts", "strain"}
_PSD = {"psd"}
_NAMES = _FREQUENCY | _TIME | _ASD | _PSD

_LALPULSAR = re.compile(r"LALPulsar:\s*((\d{1,3})[.\d]*)", re.IGNORECASE)
_ONE_DETECTOR = re.compile(r"'--IFO=[A-Z]\d'")
_INPUT_DATA = re.compile(r"'(?:--inputData(?:=|'\n.*?')|-i'\n.*?')([^'\n]*)'")
_SITE = re.compile(r"^([HLVKG])-|(?<![A-Za-z])([HLVKG])1(?!\d)")  # in a standard name of SFTs
_NO_MEAN = re.compile(
    r"--PSDmthopSFTs=(arithsum|min|max)|--PSDnormByTotalNumSFTs=(false|no|0)", re.IGNORECASE
)

# Strain ASDs are near 1e-23 and PSDs near 1e-46, so a typical value tells which a file holds.
_ASD_RANGE = (1e-30, 1e-12)


def read_noise_curve(path: str | Path, kind: Literal["asd", "psd"]) -> np.ndarray:
    """Increasing frequency (Hz) and ASD (1/sqrt(Hz)), shape (n, 2), from a file of that `kind`.

    Zeros at either end, which some programs write outside their band, are left out.
    """
    lines = read_lines(path)
    table = parse_table(path, lines, _NAMES)
    names = _ASD if kind == "asd" else _PSD
    if table.find(names) is None:
        names = _ASD | _PSD  # the check of the size then tells which key the file needs
    x, y = _columns(table, _FREQUENCY, names, f"frequency and {kind}")
    frequency = table.column(x) * table.size(x, units.FREQUENCY, "Hz or kHz")
    values = table.column(y) * table.size(y, None, "")
    table.require(frequency >= 0, "the frequency is negative. Give a one-sided spectrum.")
    band = frequency[values > 0]
    inside = (frequency >= band.min()) & (frequency <= band.max()) if len(band) else True
    table.require((values > 0) | ((values == 0) & ~np.array(inside)), _positive(kind.upper()))
    typical = float(np.median(values[values > 0]))
    if (typical < _ASD_RANGE[0]) != (kind == "psd") and typical <= _ASD_RANGE[1]:
        other = "psd" if kind == "asd" else "asd"
        raise InputError(
            f"{path}: values near {typical:.1e} look like {other.upper()} values, but the job "
            f"gives the file as observation.{kind}. Give it as observation.{other}."
        )
    curve = _series(table, frequency, values if kind == "asd" else np.sqrt(values), "frequency")
    if len(curve) < 2:
        raise InputError(f"{path} has one frequency only. Give one value as observation.sqrt_sx.")
    _note_scale(path, lines[: table.lines[0]])
    return curve


def read_noise_floors(path: str | Path) -> np.ndarray:
    """Increasing GPS time and sqrt(Sx) (1/sqrt(Hz)), shape (n, 2)."""
    table = parse_table(path, read_lines(path), _NAMES)
    x, y = _columns(table, _TIME, _ASD, "gps and sqrt_sx")
    times, values = table.times(x), table.column(y) * table.size(y, None, "")
    table.require(values > 0, _positive("noise floor"))
    table.require(
        values >= _ASD_RANGE[0],
        "this value is the size of a PSD. observation.sqrt_sx_series takes its square root.",
    )
    return _series(table, times, values, "time")


def _note_scale(path: str | Path, lines: list[Line]) -> None:
    """Give notice where the header of lalpulsar_ComputePSD shows that this is no detector's PSD."""
    header = "\n".join(text for _, text in lines)
    if "computepsd" not in header.lower():
        return
    version = _LALPULSAR.search(header)
    if version and int(version[2]) < 8 and not _of_one_detector(header):
        notice(
            f"{path} is from ComputePSD of LALPulsar {version[1]}. Before LALSuite 8 it gives the "
            "PSD divided by the number of detectors, so with two the noise floor is 0.71 of the "
            "true one. Unless it was run on one detector, make one file for each"
        )
    if option := _NO_MEAN.search(header):
        notice(
            f"{path} is from ComputePSD with {option[0]}, which is a sum over SFTs or an extreme, "
            "not their mean: the noise floor may be far from the true one"
        )


def _of_one_detector(header: str) -> bool:
    """Whether the command can only have read one detector: by an option, or by the files' names."""
    if _ONE_DETECTOR.search(header):
        return True
    data = _INPUT_DATA.search(header)
    names = [pattern.rpartition("/")[2] for pattern in data[1].split(";")] if data else [""]
    sites = [{"".join(found) for found in _SITE.findall(name)} for name in names]
    return len(sites[0]) == 1 and all(site == sites[0] for site in sites)


def _positive(what: str) -> str:
    return f"the {what} is not positive. Correct or remove the line."


def _columns(table: TextTable, first: set[str], second: set[str], wanted: str) -> tuple[int, int]:
    x, y = table.find(first), table.find(second)
    if x is not None and y is not None:
        table.note_unused((x, y), {"freqbinend"})
        return x, y
    if table.width != 2:
        raise table.error(
            0,
            f"two columns are needed, not {table.width}. Keep {wanted}, or name them in a header.",
        )
    return (1, 0) if x == 1 or y == 0 else (0, 1)


def _series(table: TextTable, x: np.ndarray, asd: np.ndarray, what: str) -> np.ndarray:
    """The positive values in order of `x`, each `x` once."""
    typical = float(np.median(asd[asd > 0]))
    if not _ASD_RANGE[0] <= typical <= _ASD_RANGE[1]:
        raise InputError(
            f"{table.path}: the noise comes to about {typical:.1e} /sqrt(Hz), which is not a "
            f"detector's strain. Check the units, and that the first column is the {what}."
        )
    _, first, group = np.unique(x, return_index=True, return_inverse=True)
    table.require(
        asd == asd[first][group], f"an earlier line has another value at this {what}. Keep one."
    )
    return np.column_stack([x, asd])[first[asd[first] > 0]]
