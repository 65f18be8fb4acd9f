"""2F of a signal that is on for part of the data, against its start and its duration.

The windows are those of LALPulsar. The SFTs fall into *slots* of one SFT length, counted from the
first SFT's start. A window weights each slot's Fa and Fb by its value at the slot's start, and the
antenna matrix by the square of that.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.fstat.cells import along, cell_sums
from mcfollowup.kernels import index, inline, kernel
from mcfollowup.observation.antenna import SINGULAR
from mcfollowup.observation.observation import Observation
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.signals.source import Doppler

WINDOWS = ("rect", "exp")
_E_FOLDS = 3  # after which a decay is cut
_AMPLITUDE_PRIOR = math.log(70)  # LALPulsar's 70 / rho_max^4, with its rho_max of 1
_EMPTY = 1e-8  # a smaller sum of a a or b b is rounding; one SFT gives about 0.1
_NEGLIGIBLE = -60.0  # of F below its peak; lower still, exp underflows and is slow
_BLOCK = 2**16  # values that stay in the processor's cache


@dataclass(frozen=True, eq=False, kw_only=True)
class TransientMap:
    """2F in each of many windows, and the loudest of them.

    Attributes
    ----------
    window : str
        "rect" or "exp".
    start, duration, two_f : float
        The loudest window's GPS start, its length or decay time in seconds, and its 2F.
    log_bayes_factor : float
        ln 70 + ln mean(exp F) over the map: a transient against Gaussian noise, as in LALPulsar.
    starts, durations : numpy.ndarray
        (m,) and (n,) the axes of the map.
    two_f_map : numpy.ndarray
        (m, n) 2F, which is 0 in a window without data.

    Examples
    --------
    >>> found = data.transient_map(template)  # doctest: +SKIP
    >>> found.starts[found.two_f_map.max(axis=1) > found.two_f - 4]  # doctest: +SKIP
    """

    window: str
    start: float
    duration: float
    two_f: float
    log_bayes_factor: float
    starts: Array = field(repr=False)
    durations: Array = field(repr=False)
    two_f_map: Array = field(repr=False)


def transient_map(
    data: SFTs,
    observation: Observation,
    template: Doppler,
    window: str,
    starts: Array,
    durations: Array,
) -> TransientMap:
    """The map over (m,) GPS `starts` and (n,) `durations`, each rounded to whole slots."""
    sums, origin = slot_sums(data, observation, template), float(observation.starts[0])
    return map_of_sums(sums, origin, observation.sft_duration, window, starts, durations)


def slot_sums(data: SFTs, observation: Observation, template: Doppler) -> Array:
    """(slots, 7) a a, b b, a b, and the real and imaginary parts of Fa and then of Fb."""
    since = (observation.starts - observation.starts[0]) / observation.sft_duration
    slots = np.floor(since + 1e-6).astype(np.int64)  # GPS times round at 2e-7 s
    edges = np.searchsorted(slots, np.arange(slots[-1] + 2))
    amplitudes = along(data, observation, template)
    return cell_sums(amplitudes, observation, template, edges, by_detector=False)[0][:, 0].T


def map_of_sums(
    sums: Array, origin: float, slot: float, window: str, starts: Array, durations: Array
) -> TransientMap:
    """The map from `slot_sums`, whose slots last `slot` seconds and begin at GPS `origin`."""
    first = np.rint((starts - origin) / slot).astype(np.int64).clip(0, len(sums))
    lengths = np.rint(durations / slot).astype(np.int64).clip(1)
    two_f = np.empty((len(lengths), len(first)), np.float32)
    _fill(two_f, np.ascontiguousarray(sums, float), first, lengths, window == "exp")
    # Of windows that hold the same data, the first in this order is the shortest.
    n, m = np.unravel_index(two_f.argmax(), two_f.shape)
    peak, starts, durations = float(two_f[n, m]), origin + slot * first, float(slot) * lengths
    return TransientMap(
        window=window,
        start=float(starts[m]),
        duration=float(durations[n]),
        two_f=peak,
        log_bayes_factor=_AMPLITUDE_PRIOR + _log_mean_likelihood(two_f.ravel(), peak),
        starts=starts,
        durations=durations,
        two_f_map=two_f.T,
    )


def _log_mean_likelihood(two_f: Array, peak: float) -> float:
    """ln mean(exp F). SciPy's `logsumexp` would hold several copies of the map."""
    total = 0.0
    for low in range(0, len(two_f), _BLOCK):
        block = two_f[low : low + _BLOCK] - peak
        block *= 0.5
        total += float(np.exp(block.clip(_NEGLIGIBLE, 0, out=block), out=block).sum())
    return peak / 2 + math.log(total / len(two_f))


@kernel
def _fill(two_f: Array, sums: Array, first: Array, lengths: Array, decays: bool) -> None:
    """Fill (n, m) `two_f`, at a cost for each window that does not depend on its length.

    A window that never ends has the sum tail[i] = sums[i] + r tail[i + 1], where r is its decay
    in one slot. Cut after k slots, it has tail[i] - r^k tail[i + k].
    """
    slots, count = len(sums), len(first)
    tail, head, rest = np.zeros((7, slots + 1)), np.empty((7, count)), np.empty((7, count))
    every_slot = (first == first[0] + np.arange(count)).all()
    cut = math.exp(-_E_FOLDS) if decays else 1.0
    for n in range(len(lengths)):
        if decays or n == 0:
            r = math.exp(-1 / lengths[n]) if decays else 1.0
            for i in range(slots - 1, -1, -1):
                for c in range(7):
                    tail[c, i] = sums[i, c] + (r * r if c < 3 else r) * tail[c, i + 1]
            _pick(head, tail, first, 0, every_slot)
        _pick(rest, tail, first, (_E_FOLDS if decays else 1) * lengths[n], every_slot)
        for m in range(count):
            aa, bb = head[0, m] - cut**2 * rest[0, m], head[1, m] - cut**2 * rest[1, m]
            ab = head[2, m] - cut**2 * rest[2, m]
            ax, ay = head[3, m] - cut * rest[3, m], head[4, m] - cut * rest[4, m]
            bx, by = head[5, m] - cut * rest[5, m], head[6, m] - cut * rest[6, m]
            fa2, fb2, determinant = ax * ax + ay * ay, bx * bx + by * by, aa * bb - ab * ab
            power = bb * fa2 + aa * fb2 - 2 * ab * (ax * bx + ay * by)
            if determinant <= SINGULAR * (aa + bb) ** 2:  # one polarisation, as in `reference`
                power, determinant = (fa2, aa) if aa >= bb else (fb2, bb)
            two_f[n, m] = 2 * power / determinant if aa + bb > _EMPTY else 0.0


@inline
def _pick(out: Array, tail: Array, first: Array, later: int, every_slot: bool) -> None:
    """Copy the tails from `later` slots after each start. Neighbours are copied faster as a run."""
    last = tail.shape[1] - 1
    low = min(first[0] + later, last)
    run = min(len(first), last - low) if every_slot else 0
    for c in range(7):
        for m in range(run):
            out[c, m] = tail[c, index(low + m)]
    for m in range(run, len(first)):
        i = index(min(first[index(m)] + later, last))
        for c in range(7):
            out[c, index(m)] = tail[c, i]
