"""Whether two confirmed candidates are one source.

Clustering before the climbs cannot always tell: a side peak may be as coherent as the true one. So
a confirmed candidate is compared with the entries that overlap it, once those have climbed too.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from mcfollowup.followup.clustering.causes import Removal, fit_wave
from mcfollowup.observation.observation import Observation
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.signals.source import Doppler

_RELATED = 0.1  # of an entry's SNR^2, or of its waveform, that another must hold, to be climbed
_CONTENDERS = 4  # that are climbed, at most
_SAME_HEIGHT = 1.0  # in 2F; two climbs of one peak differ by less
_SAME_FIT = 5.0  # errors within which two fits of one stray agree
_NOISE = 30.0  # the SNR^2 that a search finds in what is left, at a chance of 1e-6 a template
_LEFTOVER = 0.1  # of the SNR^2 that a cause explains, which the fit of it may miss


def related(data: SFTs, search: Observation, peak: Doppler, others: Sequence[Doppler]) -> list[int]:
    """The indices of the first few entries that share their power with this peak."""
    removal, found = Removal(search, [fit_wave(data, search, peak)]), []
    for k, wave in enumerate(others):
        left = removal.remainder(fit := fit_wave(data, search, wave))
        if left.overlap > _RELATED or 0 < left.snr2 < (1 - 2 * _RELATED) * fit.snr2:
            found.append(k)
    return found[:_CONTENDERS]


def explains(data: SFTs, coherent: Observation, cause: Doppler, peak: Doppler, tie: bool) -> bool:
    """Whether `cause` is the higher peak, and leaves nothing of `peak` once it is taken out.

    `tie` decides between peaks of one height.
    """
    higher, own = (fit_wave(data, coherent, wave) for wave in (cause, peak))
    if not (tie if abs(higher.snr2 - own.snr2) < _SAME_HEIGHT else higher.snr2 > own.snr2):
        return False
    left = Removal(coherent, [higher]).remainder(own).snr2
    return left < max(_LEFTOVER * own.snr2, min(_NOISE, own.snr2 / 2))


def same_stray(cause: Mapping[str, Any], row: Mapping[str, Any], tie: bool) -> bool:
    """Whether two rows are fits of one source that strays, and `cause` is the better.

    Each side of a glitch may be an entry of its own, and both lead to the same fit.
    """
    if cause.get("model") != row["model"]:
        return False
    wave = Doppler.from_record(cause).at(row["ref_time"]).columns()
    for name in ("frequency", "f1dot", "alpha", "delta"):
        apart = math.remainder(wave[name] - row[name], math.tau)
        if abs(apart) > _SAME_FIT * math.hypot(*(r.get(f"sigma_{name}", 0) for r in (cause, row))):
            return False
    ahead = cause["two_f"] - row["two_f"]
    return tie if abs(ahead) < _SAME_HEIGHT else ahead > 0
