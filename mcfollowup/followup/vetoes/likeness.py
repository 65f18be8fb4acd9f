"""The Doppler veto's test of a stray, which must fit clearly better than a line does.

A stray may come and go, and change its frequency, just as a line does. What is left to tell them
apart is the daily modulation. So the line may take any of its sidebands, and any strength and
phase, in each detector on each day.
"""

import math
from dataclasses import replace

import numpy as np

from mcfollowup.followup.outcome import Verdict, Veto
from mcfollowup.followup.vetoes.modulation import sidebands
from mcfollowup.fstat.cells import along
from mcfollowup.observation.geometry import EARTH_ROTATION
from mcfollowup.observation.observation import Observation
from mcfollowup.observation.times import tile
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.signals.source import Doppler

_MOST = 0.8  # of the fit's SNR^2, that a line may explain


def like_a_line(data: SFTs, observation: Observation, wave: Doppler, snr2: float) -> Veto | None:
    """`data` are steadied, and `snr2` is that of the fit."""
    days = max(round(observation.span * EARTH_ROTATION / math.tau), 1)
    daily = replace(observation, segments=tile(observation.start, observation.span / days, days))
    lines = sidebands(daily, wave, along(data, observation, wave))
    loudest_noise = 2 * np.sum(1 / np.arange(1, lines.shape[1] + 1))
    line = max(lines.sum(axis=0).max() - 2 * len(lines), np.sum(lines.max(axis=1) - loudest_noise))
    if line <= _MOST * snr2:
        return None
    sentence = (
        f"it cannot be told from a line that wanders or comes and goes, which explains an SNR^2 of "
        f"{line:.4g} where the fit has {snr2:.4g}"
    )
    return Veto("doppler", Verdict.INCONCLUSIVE, sentence, float(line), _MOST * snr2)
