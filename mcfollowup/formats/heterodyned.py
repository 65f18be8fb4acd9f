"""CWInPy's heterodyned series, turned back into SFTs.

A series has one complex sample a minute, with a pulsar's phase taken out. Putting that phase back
and transforming 30 samples gives the 30 bins of an 1800 s SFT around the pulsar's track. Those bins
are detector data. All others are Gaussian filler at the same SFT's level, so that a running median
has bins to work on.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.errors import InputError
from mcfollowup.formats.extra import import_extra
from mcfollowup.formats.sft_catalogue import quiet_lal
from mcfollowup.formats.sfts import write_sfts
from mcfollowup.observation.detectors import NAMES

STEP, SAMPLES = 60, 30
LENGTH = STEP * SAMPLES
TRUSTED = 3e-3
"""Hz from the pulsar's track, within which a search reads detector data alone."""

_MARGIN = 220  # bins of filler on each side
_MOST_BINS = 5e7
# Any other key would put a term into the phase that is not put back here.
_KEYS = {"F0", "F1", "RA", "RAJ", "DEC", "DECJ", "PEPOCH", "EPHEM", "UNITS"}
_NO_PHASE = {"PSR", "PSRJ", "PSRB", "NAME", "H0", "IOTA", "COSIOTA", "PSI", "PHI0", "DIST", "DM"}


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


def read_series(path: Path) -> HeterodynedSeries:
    """Read a file that CWInPy heterodyned for an isolated pulsar, at twice its spin."""
    try:
        with h5py.File(path) as file:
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
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file; check the path") from None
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
    if others := sorted(set(par) - _KEYS - _NO_PHASE):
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


def write_series(series: HeterodynedSeries, folder: Path) -> tuple[Path, int]:
    """Write the SFTs of a series as one standard file. Returns its path and their number."""
    index = _blocks(series.times)
    if not len(index):
        raise InputError(f"{series.path} has no unbroken {LENGTH} s for an SFT; give a longer one")
    times, values = series.times[index], series.values[index]
    cycles, frequency = (part.reshape(times.shape) for part in _track(series, times.ravel()))
    centres = np.rint(frequency.mean(axis=1) * LENGTH).astype(int)
    first, count = centres.min() - _MARGIN, np.ptp(centres) + 2 * _MARGIN
    if first < 1 or count * len(times) > _MOST_BINS:
        raise InputError(f"{series.path}: its pulsar's track is out of range; check F0 and F1")

    since = (np.arange(SAMPLES) + 0.5) * STEP
    rng = np.random.default_rng(list(series.detector.encode()))
    sfts = np.empty((len(times), count), np.complex64)
    for k, centre in enumerate(centres):
        bins = centre + np.arange(SAMPLES) - SAMPLES // 2
        real = STEP * np.exp(2j * np.pi * (cycles[k] - np.outer(bins, since) / LENGTH)) @ values[k]
        away = np.abs(real[np.abs(bins - centre) > 2]) ** 2  # the pulsar is no part of the level
        sfts[k] = np.sqrt(np.median(away) / np.log(2) / 2) * (rng.normal(size=(count, 2)) @ [1, 1j])
        sfts[k, bins - first] = real
    starts = times[:, 0] - STEP / 2
    return write_sfts(folder, series.detector, starts, LENGTH, int(first), sfts, "DE405"), len(sfts)


def _blocks(times: Array) -> Array:
    """(SFTs, SAMPLES) indices of unbroken runs of samples."""
    runs = np.split(np.arange(len(times)), np.flatnonzero(np.diff(times) != STEP) + 1)
    whole = [run[: len(run) // SAMPLES * SAMPLES] for run in runs]
    return np.concatenate(whole).reshape(-1, SAMPLES)


def _track(series: HeterodynedSeries, times: Array) -> tuple[Array, Array]:
    """The fraction of a cycle and the frequency at the detector, by LALPulsar as in CWInPy."""
    lal = import_extra("lal", "Making SFTs")
    find = import_extra("solar_system_ephemerides.paths", "Making SFTs").body_ephemeris_path
    delay, rate = np.empty((2, len(times)))
    with quiet_lal() as lalpulsar:
        given, earth = lalpulsar.BarycenterInput(), lalpulsar.EarthState()
        given.site = lalpulsar.GetSiteInfo(series.detector)
        given.site.location = given.site.location / lal.C_SI
        given.alpha, given.delta, given.dInv = series.alpha, series.delta, 0
        emission = lalpulsar.EmissionTime()
        try:
            paths = (str(find(body, series.ephemeris)) for body in ("earth", "sun"))
            ephemeris = lalpulsar.InitBarycenter(*paths)
            for i, time in enumerate(times.tolist()):
                given.tgps = lal.LIGOTimeGPS(time)
                lalpulsar.BarycenterEarth(earth, given.tgps, ephemeris)
                lalpulsar.Barycenter(emission, given, earth)
                delay[i], rate[i] = emission.deltaT, emission.tDot
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(
                f"{series.path}: its ephemeris {series.ephemeris!r:.20} is unknown or does not "
                f"cover its times ({error}); check EPHEM"
            ) from None
    tau = times.astype(np.longdouble) - series.ref_time + delay
    cycles = tau * (series.frequency + tau * series.f1dot / 2)
    frequency = (series.frequency + tau * series.f1dot) * rate
    return (cycles % 1).astype(float), frequency.astype(float)
