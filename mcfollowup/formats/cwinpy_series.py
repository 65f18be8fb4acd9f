"""CWInPy's heterodyned series, from its HDF5 files and its older text files."""

import re
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.errors import InputError
from mcfollowup.formats.extra import import_extra
from mcfollowup.formats.parsing.columns import is_off
from mcfollowup.formats.parsing.header import name_of
from mcfollowup.formats.parsing.limits import MAX_FILE_BYTES
from mcfollowup.formats.parsing.table import parse_table
from mcfollowup.formats.parsing.text import decode, read_bytes, read_text, split_lines
from mcfollowup.formats.sft_catalogue import quiet_lal
from mcfollowup.formats.timing.keys import RADIO
from mcfollowup.notices import notice
from mcfollowup.observation.detectors import NAMES

STEP = 60  # seconds between samples

# Any other key would put a term into the phase that is not put back here.
_KEYS = {"F0", "F1", "RA", "RAJ", "DEC", "DECJ", "PEPOCH", "EPHEM", "UNITS"}
_NO_PHASE = re.compile(
    "psr[jb]?|name|h0|(cos)?iota|psi|phi(0|22|21)|[cq]2[12]|hplus|hcross|posepoch|ephver"
)
_HDF5, _GZIP = b"\x89HDF", b"\x1f\x8b"


@dataclass(frozen=True, eq=False, kw_only=True)
class HeterodynedSeries:
    """One detector's samples at GPS `times`, and the wave whose phase was taken out of them."""

    path: Path
    detector: str
    times: Array
    values: Array
    alpha: float
    delta: float
    frequency: np.longdouble
    f1dot: np.longdouble
    ref_time: np.longdouble
    ephemeris: str


def read_series(
    path: Path, par: Path | None = None, detector: str | None = None
) -> HeterodynedSeries:
    """Read a file that CWInPy heterodyned for an isolated pulsar, at twice its spin.

    A text file holds only samples. It needs the `par` file that it was heterodyned with, and its
    `detector` unless its path names one.
    """
    try:
        with path.open("rb") as stream:
            is_hdf5 = stream.read(4) == _HDF5 or path.suffix.lower() in (".hdf5", ".hdf", ".h5")
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file; check the path") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    if not is_hdf5:
        return _read_text_series(path, par, detector)
    if par or detector:
        notice(f"--par and --detector are not used for {path}, which records its own")
    try:
        # Given a stream, HDF5 takes no lock, which some file systems refuse.
        with path.open("rb") as stream, h5py.File(stream) as file:
            values, about = file["HeterodynedData"][:], dict(file["HeterodynedData"].attrs)
            spans = file["HeterodynedDataTimeSegments"][:]
        _check_settings(about)
        if ((spans[:, 1] - spans[:, 0]) // STEP + 1).sum() != len(values):
            raise ValueError("its times and its samples differ in number")
        if not np.isfinite(values).all():
            raise ValueError("some of its samples are not finite")
        times = np.concatenate([np.arange(first, last + 1, STEP) for first, last in spans])
        if (np.diff(times) < STEP).any():
            raise ValueError("its times overlap, or are out of order")
        wave = _wave(about["par"])
    except InputError:
        raise
    except (OSError, KeyError, IndexError, TypeError) as error:
        raise InputError(
            f"{path} is not a whole HDF5 file of CWInPy's heterodyned data ({error}); "
            "check its name, or download it again"
        ) from None
    except (ValueError, RuntimeError) as error:
        raise InputError(f"{path}: {error}; use SFTs made from the strain instead") from None
    return HeterodynedSeries(
        path=path, detector=about["detector"], times=times, values=values, **wave
    )


def _read_text_series(path: Path, par: Path | None, detector: str | None) -> HeterodynedSeries:
    """Rows of GPS time, real part, imaginary part and perhaps a standard deviation."""
    if par is None:
        raise InputError(
            f"{path} is not HDF5. As a text file of samples it does not say what was taken out of "
            "them; give the pulsar's file as --par"
        )
    named = (set(re.findall(r"(?<![A-Za-z0-9])[A-Z]\d(?!\d)", p)) & set(NAMES) for p in path.parts)
    found = {detector.upper()} if detector else [set(), *filter(None, named)][-1]
    if len(found) != 1 or not found <= set(NAMES):
        raise InputError(f"which detector is {path} of? Give --detector, one of {', '.join(NAMES)}")
    if (data := read_bytes(path)).startswith(_GZIP):
        try:
            data = (packed := zlib.decompressobj(31)).decompress(data, MAX_FILE_BYTES)
        except zlib.error:
            packed = zlib.decompressobj()
        if not packed.eof or packed.unused_data.strip(b"\0"):
            raise InputError(f"{path} is damaged, joined from several, or too large; unpack it")
    table = parse_table(path, split_lines(decode(data, path), path), ())
    if table.width not in (3, 4):
        raise table.error(0, "give a GPS time, a real and an imaginary part on each line.")
    times, values = table.times(0), table.column(1) + 1j * table.column(2)
    steps = np.diff(times, prepend=-np.inf)
    table.require(steps >= STEP, f"only samples in order, and {STEP} s apart, are read.")
    try:
        wave = _wave(read_text(par))
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"{par} has no {error.args[0]}; add it") from None
    except (ValueError, RuntimeError) as error:
        raise InputError(f"{par}: {error}; use SFTs made from the strain instead") from None
    notice(f"{path} is taken as heterodyned at twice the spin in {par}, with the Earth's motion")
    return HeterodynedSeries(path=path, detector=found.pop(), times=times, values=values, **wave)


def _check_settings(about: dict[str, Any]) -> None:
    if about["detector"] not in NAMES:
        raise ValueError(f"its detector {about['detector']!r:.20} is none of {', '.join(NAMES)}")
    if (float(about["dt"]), float(about["freqfactor"])) != (STEP, 2):
        raise ValueError(f"only series at twice the spin, with a sample every {STEP} s, are read")
    if str(about["include_ssb"]) != "True":
        raise ValueError("it was heterodyned without the Earth's motion")


def _wave(text: str) -> dict[str, Any]:
    rows = (line.split() for line in text.splitlines() if not line.startswith("#"))
    par = {row[0].upper(): row[1] for row in rows if len(row) > 1}
    idle = {
        key for key in par if _NO_PHASE.fullmatch(name_of(key)) or RADIO.fullmatch(name_of(key))
    }
    if others := sorted(key for key in set(par) - _KEYS - idle if not is_off(par[key])):
        raise ValueError(f"only F0 and F1 can be put back, and it has {', '.join(others):.80}")
    if par.get("UNITS") != "TDB":
        raise ValueError("its pulsar does not state UNITS TDB")
    lal = import_extra("lal", "Making SFTs")
    with quiet_lal():
        return {
            "alpha": lal.TranslateHMStoRAD(par.get("RAJ") or par["RA"]),
            "delta": lal.TranslateDMStoRAD(par.get("DECJ") or par["DEC"]),
            "frequency": 2 * np.longdouble(par["F0"]),
            "f1dot": 2 * np.longdouble(par.get("F1", 0)),
            "ref_time": np.longdouble(str(lal.TranslateStringMJDTTtoGPS(par["PEPOCH"]))),
            "ephemeris": par.get("EPHEM", "DE405"),
        }
