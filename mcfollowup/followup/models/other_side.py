"""The search for a large glitch's other side, once a wave is known that fits one.

That is a directed search in frequency and spin-down, on the nearest data that must show the source.
The fit then grows from there over all the rest.
"""

import math
from dataclasses import replace

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.followup.models.expansion import Expansion, Fitter
from mcfollowup.followup.models.fit import Fit
from mcfollowup.followup.models.glitch import REACH, Jump, fit_glitch
from mcfollowup.followup.vetoes.steady import turn
from mcfollowup.search.region import search_box
from mcfollowup.signals.source import Doppler
from mcfollowup.space.box import Box

_ENOUGH, _TOO_FAINT = 120.0, 15.0  # SNR^2 that the search takes in, and that is not worth one
_SHORTEST = 0.05  # of the span, as the known side's end is not known exactly
_F1DOT_CELLS = 100.0  # the most cycles by which a step in f1dot may turn the searched data's end
_TRIED = 3  # of the loudest peaks
_FOUND = 0.3  # of its due, what the other side must add to 2F, for a fit to be worth the time


def glitch_beside(fitter: Fitter, side: Expansion) -> Fit | None:
    """Fit a glitch at an end of the data in which `side` has gain; None if nothing is beyond."""
    on = np.flatnonzero(np.asarray(side.gain) > 0.5)
    snr2 = np.append(0, np.cumsum(2 * np.abs(side.response) ** 2))
    forward = snr2[-1] - snr2[on[-1] + 1] >= snr2[on[0]]
    edge, starts = on[-1] + 1 if forward else on[0], fitter.observation.starts
    beyond = np.arange(edge, len(starts)) if forward else np.arange(edge)[::-1]
    held = np.cumsum(np.diff(snr2)[beyond])
    if len(held) < 4 or held[-1] < _TOO_FAINT:
        return None
    away = np.abs(starts[beyond] - starts[beyond[0]])
    shortest = _SHORTEST * fitter.observation.span
    count = 1 + int(np.sum((held < _ENOUGH) | (away < shortest)))
    time = float(side.time[edge] - fitter.observation.sft_duration / 2)

    def used(count: int) -> Array:
        gain = np.ones(len(starts))
        gain[beyond[count:]] = 0
        return gain

    tried = [
        _joined(fitter, side.wave, other, time, forward, used(count))
        for other in _loudest(fitter, side.wave, starts[beyond[:count]])
    ]
    about, jump = max(tried, key=lambda pair: pair[0].two_f)
    if about.two_f - side.two_f < _FOUND * held[:count][-1]:
        return None
    while True:
        about, steps = about.climbed(jump.extra(about.time), jump.steps)
        jump = Jump.of(time, steps)
        if count >= len(beyond):
            return fit_glitch(fitter, about.wave, jump)
        # The phase's error beyond the data grows as a cubic, from 1 / SNR.
        longer = away[count - 1] * (1 + 0.4 * (held[count - 1] / 100) ** (1 / 6))
        count = 1 + int(np.sum(away <= longer))
        about = replace(fitter.at(about.wave, jump), gain=used(count))


def _loudest(fitter: Fitter, wave: Doppler, starts: Array) -> list[Doppler]:
    """The loudest waves within a glitch's reach, in the SFTs between the first and last start."""
    data = fitter.observation
    piece = data.window(starts.min(), np.ptp(starts) + data.sft_duration)
    f1dot = min(REACH[1], 2 * _F1DOT_CELLS / piece.span**2)
    box = Box(wave.at(float(starts[0])), {"frequency": REACH[0], "f1dot": f1dot})
    return search_box(fitter.data, piece, box, mismatch=0.3, top=_TRIED).templates


def _joined(
    fitter: Fitter, known: Doppler, other: Doppler, time: float, forward: bool, gain: Array
) -> tuple[Expansion, Jump]:
    """The glitch from one wave to the other, with the jump in phase that fits best."""
    before, after = (known, other) if forward else (other, known)
    coordinates = fitter.start.coordinates
    before = coordinates.doppler(coordinates.point(before))
    steps = after.at(time).spins - before.at(time).spins
    jump = Jump(time=time, frequency=float(steps[0]), f1dot=float(steps[1]))
    about = fitter.at(before, jump)
    later = about.time > time
    response = replace(about, gain=gain * (later != forward)).response
    overlaps = gain * response.conj() * about.amplitude
    phase = float(np.angle(overlaps[later].sum() * overlaps[~later].sum().conj())) / math.tau
    about = replace(about, amplitude=about.amplitude * turn(-phase * later), gain=gain)
    return about, replace(jump, phase=phase)
