"""The most likely phase of a wave of known polarisation, whose frequency takes a random walk.

This is Viterbi's recursion, as in `wandering`, with the phase as well as the frequency in each
state. One step in frequency turns the phase by one step in a piece, and the walk takes one such
step, rms, from each piece to the next. So the pieces' length sets the size of the walk.
"""

import math

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.kernels import cos_sin, index, kernel

PHASES = 16
_JUMP = 4  # the most steps in frequency from one piece to the next
_BAND_SIGMAS = 3.0  # of the whole walk, on each side of the wave


def track_phase(matched: Array, time: Array, knots: Array, segment: float) -> Array:
    """The cycles at evenly spaced `knots`, for a log-likelihood of 2 Re sum(`matched` / phasor).

    The wave itself may be off by the resolution of a `segment` (s).
    """
    length, count = knots[1] - knots[0], len(knots) - 1
    reach = _BAND_SIGMAS * math.sqrt(count) + PHASES * min(length / segment, 4)
    piece, part = np.divmod((time - knots[0]) / length, 1)
    piece = piece.clip(0, count - 1)
    sums = _spectra(matched.astype(complex), piece.astype(np.int64), part, count, math.ceil(reach))
    phasors = np.exp(-1j * math.tau * np.arange(PHASES) / PHASES)
    return _best_path(sums, phasors) / PHASES


@kernel
def _spectra(matched: Array, piece: Array, part: Array, count: int, reach: int) -> Array:
    """(count, 2 reach + 1) each piece's sum at each frequency, phased to its start."""
    sums = np.zeros((count, 2 * reach + 1), np.complex128)
    for i in range(len(matched)):
        row, value = sums[index(piece[i])], 2 * matched[i]
        for j in range(len(row)):
            cos, sin = cos_sin((j - reach) * part[i] / PHASES)
            row[j] += value * complex(cos, -sin)
    return sums


@kernel
def _best_path(sums: Array, phasors: Array) -> Array:
    """(count + 1,) the phase at each knot in steps, with its whole turns."""
    count, width = sums.shape
    reach = len(sums[0]) // 2
    score, ended = np.zeros((width, PHASES)), np.empty((width, PHASES))
    jumps = np.zeros((count, width, PHASES), np.int8)
    for k in range(count):
        for j in range(width):
            for p in range(PHASES):
                ended[j, (p + j - reach) % PHASES] = score[j, p] + (sums[k, j] * phasors[p]).real
        for j in range(width):
            score[j] = -np.inf
            for before in range(max(j - _JUMP, 0), min(j + _JUMP + 1, width)):
                for p in range(PHASES):
                    value = ended[before, p] - (j - before) ** 2 / 2
                    if value > score[j, p]:
                        score[j, p], jumps[k, j, p] = value, j - before
    path, last = np.empty(count + 1), score.argmax()
    at, path[count] = last // PHASES, last % PHASES
    for k in range(count - 1, -1, -1):
        at -= jumps[k, at, int(path[k + 1]) % PHASES]
        path[k] = path[k + 1] - (at - reach)
    return path
