"""LALPulsar through its in-memory API: the peer of the benchmarks and the oracle of the tests."""

from functools import cache

import lal
import lalpulsar
import numpy as np
from solar_system_ephemerides.paths import body_ephemeris_path

from mcfollowup.observation.detectors import NAMES
from mcfollowup.signals.track import Track

FLOORS = [1e-23, 1e-23]
METHODS = {
    "demodulation": lalpulsar.FMETHOD_DEMOD_BEST,
    "resampling": lalpulsar.FMETHOD_RESAMP_BEST,
}


@cache
def ephemerides():
    return lalpulsar.InitBarycenter(
        *(str(body_ephemeris_path(b, "DE405")) for b in ("earth", "sun"))
    )


def doppler_params(doppler):
    params = lalpulsar.PulsarDopplerParams()
    params.refTime = lal.LIGOTimeGPS(doppler.ref_time)
    params.Alpha, params.Delta = doppler.alpha, doppler.delta
    params.fkdot[:4] = doppler.spins
    params.asini, params.period = doppler.asini, doppler.period
    params.tp, params.ecc, params.argp = lal.LIGOTimeGPS(doppler.tp), doppler.ecc, doppler.argp
    return params


def injections(source):
    vector = lalpulsar.CreatePulsarParamsVector(1)
    params = vector.data[0]
    params.Doppler = doppler_params(source.doppler)
    params.Amp.aPlus = source.h0 * (1 + source.cosi**2) / 2
    params.Amp.aCross = source.h0 * source.cosi
    params.Amp.psi, params.Amp.phi0 = source.psi, source.phi0
    return vector


def timestamps(observation):
    multi = lalpulsar.CreateMultiLIGOTimeGPSVector(len(observation.detectors))
    for index, name in enumerate(observation.detectors):
        starts = observation.starts[observation.detector == NAMES.index(name)]
        vector = lalpulsar.CreateTimestampVector(len(starts))
        vector.deltaT = observation.sft_duration
        vector.data = [lal.LIGOTimeGPS(start) for start in starts.tolist()]
        multi.data[index] = vector
    return multi


def catalogue(observation):
    """A catalogue without files, from which LALPulsar makes its own SFTs."""
    names = lal.CreateStringVector(*observation.detectors)
    return lalpulsar.MultiAddToFakeSFTCatalog(None, names, timestamps(observation))


def noise_floors(values):
    floors = lalpulsar.MultiNoiseFloor()
    floors.length = len(values)
    floors.sqrtSn[: len(values)] = values
    return floors


def fstat_input(
    sfts, band, step, floors, *, method="demodulation", source=None, seed=None, power_of_two=True
):
    """Prepare a search of a catalogue. With `seed`, noise is added; with `source`, a signal.

    `floors` are taken as known, in the detectors' alphabetical order, so no bins are spent on a
    running median.
    """
    options = lalpulsar.FstatOptionalArgs(lalpulsar.FstatOptionalArgsDefaults)
    options.FstatMethod = METHODS[method]
    options.assumeSqrtSX = known = noise_floors(floors)
    options.runningMedianWindow, options.resampFFTPowerOf2 = 2, power_of_two
    if seed is not None:
        options.injectSqrtSX, options.randSeed = known, seed
    if source is not None:
        options.injectSources = kept = injections(source)  # noqa: F841  (LAL only borrows it)
    return lalpulsar.CreateFstatInput(sfts, *map(float, band), step, ephemerides(), options)


def two_f_row(prepared, doppler, count=1, results=None):
    """2F at `count` frequencies from the template's on."""
    results = lalpulsar.FstatResults() if results is None else results
    lalpulsar.ComputeFstat(results, prepared, doppler_params(doppler), count, lalpulsar.FSTATQ_2F)
    return np.array(results.twoF[:count])


def covering_band(observation, doppler):
    """The narrowest band into which LALPulsar agrees to inject this wave."""
    spins = lalpulsar.PulsarSpinRange()
    spins.refTime = lal.LIGOTimeGPS(doppler.ref_time)
    spins.fkdot[:4] = doppler.spins
    ends = observation.starts[0], observation.starts[-1] + observation.sft_duration
    orbit = doppler.asini, doppler.period, doppler.ecc
    return lalpulsar.CWSignalCoveringBand(*map(lal.LIGOTimeGPS, ends), spins, *orbit)


def band_of(window, rows, step, method):
    """The narrowest band that works. Resampling needs the whole Doppler range around the source."""
    ends = []
    for first, length in rows:
        if method == "resampling":
            frequencies = covering_band(window, first)
        else:
            frequencies = Track(window.geometry, first).frequency
        ends += [min(frequencies), max(frequencies) + step * length]
    return min(ends), max(ends)


def loudest(inputs, rows):
    """The loudest sum over the segments' inputs, with one call for each row and segment."""
    results, best = lalpulsar.FstatResults(), 0.0
    for first, length in rows:
        params, total = doppler_params(first), np.zeros(length)
        for prepared in inputs:
            lalpulsar.ComputeFstat(results, prepared, params, length, lalpulsar.FSTATQ_2F)
            total += results.twoF[:length]
        best = max(best, total.max())
    return best
