"""CWInPy's heterodyned series, turned back into SFTs.

A series has one complex sample a minute, with a pulsar's phase taken out. Putting that phase back
and transforming 30 samples gives the 30 bins of an 1800 s SFT around the pulsar's track. Those bins
are detector data. All others are Gaussian filler at the same SFT's level, so that a running median
has bins to work on.
"""

from pathlib import Path

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.errors import InputError
from mcfollowup.formats.cwinpy_series import STEP, HeterodynedSeries, read_series
from mcfollowup.formats.extra import import_extra
from mcfollowup.formats.sft_catalogue import quiet_lal
from mcfollowup.formats.sfts import write_sfts

__all__ = ["SAMPLES", "TRUSTED", "averaging_loss", "read_series", "write_series"]

SAMPLES = 30
LENGTH = STEP * SAMPLES
TRUSTED = 3e-3
"""Hz from the pulsar's track, within which a search reads detector data alone."""

_MARGIN = 220  # bins of filler on each side
_MOST_BINS = 5e7


def averaging_loss(offset: float) -> float:
    """The share of SNR^2 that the mean over each sample takes from a wave `offset` Hz off track.

    No scaling brings it back: the noise, which is aliased, stays white.

    >>> round(averaging_loss(2.8e-3), 2)
    0.09
    """
    return float(1 - np.sinc(offset * STEP) ** 2)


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
