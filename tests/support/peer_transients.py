"""LALPulsar's transient map: the oracle of its tests, and the peer of its benchmark."""

import lalpulsar
import numpy as np

from tests.support import peer

_TYPES = {"rect": lalpulsar.TRANSIENT_RECTANGULAR, "exp": lalpulsar.TRANSIENT_EXPONENTIAL}


def demodulated(pattern, doppler, half_band=0.02):
    """LALPulsar's results for H1 and L1's files. Keep them while their `multiFatoms` are used."""
    band = doppler.frequency - half_band, doppler.frequency + half_band
    prepared = peer.fstat_input(lalpulsar.SFTdataFind(pattern, None), band, 0, peer.FLOORS)
    results, wanted = lalpulsar.FstatResults(), lalpulsar.FSTATQ_ATOMS_PER_DET
    lalpulsar.ComputeFstat(results, prepared, peer.doppler_params(doppler), 1, wanted)
    return results


def sums_of(results, slot=1800):
    """Its own terms for each SFT length, as `slot_sums` would give them."""
    merged = lalpulsar.mergeMultiFstatAtomsBinned(results.multiFatoms[0], slot)
    terms = [(a.a2_alpha, a.b2_alpha, a.ab_alpha, a.Fa_alpha, a.Fb_alpha) for a in merged.data]
    return np.array([(*matrix, fa.real, fa.imag, fb.real, fb.imag) for *matrix, fa, fb in terms])


def transient_map(results, window, starts, durations):
    """(m, n) 2F over evenly spaced starts and durations, and the log of the Bayes factor."""
    windows = lalpulsar.transientWindowRange_t()
    windows.type = _TYPES[window]
    windows.t0, windows.t0Band, windows.dt0 = _range(starts)
    windows.tau, windows.tauBand, windows.dtau = _range(durations)
    found = lalpulsar.ComputeTransientFstatMap(results.multiFatoms[0], windows, False)
    return 2 * found.F_mn.data, lalpulsar.ComputeTransientBstat(windows, found)


def _range(values):
    return int(values[0]), int(values[-1] - values[0]), int(values[1] - values[0])
