"""The Doppler veto: with the modulation switched off, a line fits better than the candidate does.

A line that is fitted beside a true signal adds only noise to its likelihood. So the line's 2F
exceeds the signal's own by no more than a chi-square variable, however alike the two are.
"""

import math

import erfa
import numpy as np
from scipy import fft
from scipy.special import chdtri

from mcfollowup.arrays import Array
from mcfollowup.followup.outcome import Verdict, Veto
from mcfollowup.followup.vetoes.case import Case
from mcfollowup.followup.vetoes.steady import Steady, steady_lines, turn
from mcfollowup.fstat.cells import slots
from mcfollowup.observation.detectors import DETECTORS
from mcfollowup.observation.observation import Observation
from mcfollowup.signals.source import Doppler
from mcfollowup.signals.track import track

_SLACK = 0.95  # of a signal's SNR^2; the kernel's 16 bins miss up to 2.5%, and the SFTs as much
_MOST_MISMATCH = 0.75  # a template further off than this holds nothing that a veto could lose
_EXPLAINED = 0.25  # of the SNR^2 must go with the lines, so that one that only lies near is no veto
_PHASES = 128  # parts of the sidereal day
_MOST_SIDEBANDS = 20
_GPS_EPOCH = 2444244.5  # Julian date; leap seconds turn the Earth too little to matter here


def doppler(case: Case) -> Veto | None:
    """Veto if steady lines, or one that drifts as the track does, are louder than a signal is."""
    two_f, freedom = case.cells.two_f[-1].sum(), case.cells.freedom[-1].sum()
    kept = _SLACK * (1 - min(case.mismatch, _MOST_MISMATCH))
    loudest_signal = float(max(two_f - chdtri(freedom, 1 - case.loss / 4), 0) / kept)
    return _steady(case, loudest_signal, case.loss / 2) or _drifting(
        case, loudest_signal, case.loss / 4
    )


def _steady(case: Case, loudest_signal: float, loss: float) -> Veto | None:
    """All of the modulation off. The lines must also explain the candidate, not just lie near."""
    snr2 = case.cells.snr2[-1].sum()
    search = steady_lines(
        case.data, case.observation, case.template, case.amplitudes, hurry=not case.first
    )
    for steady in search:
        loss /= 2
        explained = snr2 - steady.left.snr2[-1].sum()

        # One frequency can take up the signal or be the loudest in noise; the others add noise.
        chosen = steady.chance * (_frequencies(steady, case.observation.span) - 1)
        noise = float(chdtri(2 * len(steady.lines), loss))
        threshold = max(loudest_signal, steady.chance) + chosen + noise
        if steady.two_f > threshold and explained > _EXPLAINED * snr2:
            places = {line.detector: line.frequency for line in reversed(steady.lines)}
            where = " and ".join(f"{places[name]:.6f} Hz in {name}" for name in sorted(places))
            sentence = (
                f"it is louder with the Doppler modulation off: a line at {where} has a 2F of "
                f"{steady.two_f:.4g}, where a signal allows {threshold:.4g}; without the line its "
                f"SNR^2 falls from {snr2:.4g} to {snr2 - explained:.4g}"
            )
            return Veto("doppler", Verdict.VETOED, sentence, steady.two_f, threshold)
        if steady.two_f < explained:  # a piece of the candidate itself, and no line
            break
    return None


def _frequencies(steady: Steady, span: float) -> int:
    """How many frequencies the lines have, when those that the data cannot resolve are one."""
    return 1 + int(np.sum(np.diff(sorted(line.frequency for line in steady.lines)) * span > 0.5))


def sidebands(observation: Observation, template: Doppler, amplitudes: Array) -> Array:
    """(cells, 2 reach + 1) the 2F of a line that drifts as the track does, but for its daily swing.

    A cell is one detector's data in one segment. The lines lie one cycle a day apart.
    """
    slot, count = slots(observation), observation.segment_count
    sites = np.array([DETECTORS[name].position for name in observation.detectors])
    depth = template.frequency * math.cos(template.delta) * np.hypot(sites[:, 0], sites[:, 1])
    hour = erfa.era00(_GPS_EPOCH, observation.geometry.time / erfa.DAYSEC) - template.alpha
    local = (hour + np.arctan2(sites[:, 1], sites[:, 0])[slot]).astype(np.float32)
    slow = track(observation, template).cycles - depth[slot] * np.cos(local)
    weights = observation.amplitude_weights(template.frequency)
    series = (amplitudes[0] + 1j * amplitudes[1]) * weights * turn(-slow)

    # Folded on the sidereal day, each cell's Fourier series holds its sidebands.
    cell = slot * count + np.repeat(np.arange(count), np.diff(observation.edges))
    folded = np.zeros((len(sites) * count, _PHASES), np.complex64)
    phase = np.floor(hour * (_PHASES / math.tau)).astype(int) % _PHASES
    np.add.at(folded.ravel(), cell * _PHASES + phase, series.astype(np.complex64))
    reach = min(math.ceil(math.tau * depth.max()) + 2, _MOST_SIDEBANDS)
    power = np.bincount(cell, weights**2, len(folded))
    series = fft.fft(folded[power > 0])[:, np.arange(-reach, reach + 1)]
    return 2 / power[power > 0, None] * np.abs(series) ** 2


def _drifting(case: Case, loudest_signal: float, loss: float) -> Veto | None:
    """The daily modulation off: that of the Earth's rotation, and the antenna patterns.

    It spreads a signal over sidebands one cycle a day apart. A line that wanders, or comes and
    goes, is loud at a template only while it follows one of them, and then has only that one.
    """
    lines = sidebands(case.observation, case.template, case.amplitudes)
    two_f, reach = float(lines.sum(axis=0).max()), lines.shape[1] // 2

    # At most one sideband can hold over half of a signal, so the others share little of the loss.
    freedom = 2 * len(lines)
    threshold = max(
        loudest_signal + chdtri(freedom, loss / 2),
        loudest_signal / 2 + chdtri(freedom, loss / (4 * reach)),
    )
    if two_f <= threshold:
        return None
    sentence = (
        f"it is louder with the daily modulation off: a line that drifts along its track has a 2F "
        f"of {two_f:.4g}, where a signal allows {threshold:.4g}"
    )
    return Veto("doppler", Verdict.VETOED, sentence, two_f, float(threshold))
