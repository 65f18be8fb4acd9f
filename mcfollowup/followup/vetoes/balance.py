"""The detector and persistence vetoes: a signal's SNR^2 is shared out like the sensitivity.

Both compare a loud part of the data with a quiet one. Whatever its polarisation, a signal leaves
at least `weight` times the loud part's SNR^2 in the quiet part. The square root of a sum of 2F
values moves by no more than the noise does, so by Gaussian concentration the quiet part's
shortfall has tails within those of a unit normal, however loud the signal is.
"""

import math

import numpy as np
from scipy.special import ndtri

from mcfollowup.arrays import Array
from mcfollowup.followup.outcome import Verdict, Veto
from mcfollowup.followup.vetoes.case import Case
from mcfollowup.fstat.cells import cells
from mcfollowup.kernels import kernel

SLACK = 0.5
"""A part of the data may hold this share of its due: errors of 15% each way in two detectors'
calibration or noise floors give (0.85 / 1.15)^2 = 0.55. `validation.lines signals` holds it."""

_PHASE_SLACK = 0.75  # of their own SNR^2 that detectors keep when combined: 60 degrees apart
_MOST_MISMATCH = 0.75  # a template further off than this holds nothing that a veto could lose
_BLOCKS = 10  # of the data, between whose edges a loud stretch is sought
_FIRST, _STOP = np.triu_indices(_BLOCKS + 1, 1)


def detector(case: Case) -> Veto | None:
    """One detector holds too little of what another sees, or their phases do not agree."""
    found, count = case.cells, len(case.cells.detectors)
    if count < 2:
        return None
    kept = 1 - min(case.mismatch, _MOST_MISMATCH)
    due, *others = _dues(found.matrix, found.two_f, found.freedom, SLACK * kept)
    statistic = shortfall(due, *others)
    worst, threshold = int(statistic.argmax()), -float(ndtri(case.loss / (len(due) + 1)))
    if statistic[worst] > threshold:
        snr2, names = found.snr2.sum(axis=1), found.detectors
        loud, quiet = np.nonzero(~np.eye(count, dtype=bool))
        sentence = (
            f"{names[loud[worst]]} has an SNR^2 of {snr2[loud[worst]]:.4g} and "
            f"{names[quiet[worst]]} of {snr2[quiet[worst]]:.4g}, where a signal would leave at "
            f"least {due[worst]:.4g} ({_sigmas(statistic[worst], threshold)}): a likely line"
        )
        return Veto("detector", Verdict.VETOED, sentence, float(statistic[worst]), threshold)
    return _phases(case, _PHASE_SLACK * kept, threshold) if case.last else None


@kernel
def _dues(matrix: Array, two_f: Array, freedom: Array, share: float) -> Array:
    """(5, pairs) the arguments of `shortfall`, for each loud detector with each other, quiet one.

    They are summed segment by segment, so that the test holds for a signal that was on only while
    one detector was.
    """
    count, pair = len(two_f) - 1, 0
    out, total = np.zeros((5, count * (count - 1))), np.zeros(count)
    for d in range(count):
        for k in range(two_f.shape[1]):
            total[d] += matrix[0, d, k] + matrix[1, d, k]
    for loud in range(count):
        for quiet in range(count):
            if quiet == loud:
                continue
            ratio = least_ratio(matrix[:, quiet], matrix[:, loud])
            for k in range(len(ratio)):
                weight = share * min(ratio[k], total[quiet] / total[loud])
                out[0, pair] += weight * (two_f[loud, k] - freedom[loud, k])
                out[1, pair] += weight * freedom[loud, k]
                out[2, pair] = max(out[2, pair], weight)
                out[3, pair] += two_f[quiet, k] - freedom[quiet, k]
                out[4, pair] += freedom[quiet, k]
            pair += 1
    return out


def _phases(case: Case, kept: float, threshold: float) -> Veto | None:
    """The detectors' own 2F values add up to more than the joint one where their fits differ."""
    *two_f, joint = case.cells.two_f.sum(axis=1).tolist()
    *freedom, joint_freedom = case.cells.freedom.sum(axis=1).tolist()
    apart, allowed = sum(two_f), sum(freedom) - joint_freedom + joint * (1 / kept - 1)
    statistic = (math.sqrt(max(apart - joint, 0)) - math.sqrt(allowed)) * math.sqrt(kept)
    if statistic <= threshold:
        return None
    sentence = (
        f"the detectors do not agree in phase: their own 2F values add up to {apart:.4g}, and "
        f"together they give {joint:.4g} ({_sigmas(statistic, threshold)})"
    )
    return Veto("detector", Verdict.INCONCLUSIVE, sentence, statistic, threshold)


def persistence(case: Case) -> Veto | None:
    """The SNR^2 does not grow evenly: the data outside some stretch hold too little of it."""
    observation, found = case.observation, case.cells
    edges = observation.edges
    if observation.segment_count < 2 * _BLOCKS:
        edges = np.union1d(edges, np.linspace(0, len(observation), _BLOCKS + 1).astype(int))
        found = cells(case.amplitudes, observation, case.template, edges)
    running = np.zeros((5, len(edges)))
    running[:, 1:] = np.cumsum([found.snr2[-1], found.freedom[-1], *found.matrix[:, -1]], axis=1)
    cuts = np.abs(edges[:, None] - np.linspace(0, len(observation), _BLOCKS + 1)).argmin(axis=0)
    inside = running[:, cuts[_STOP]] - running[:, cuts[_FIRST]]
    outside = running[:, -1:] - inside

    # All of the mismatch may fall outside the stretch.
    share = np.maximum(outside[2:4].sum(axis=0) / running[2:4, -1].sum(), 1e-9)
    weight = SLACK * np.maximum(1 - case.mismatch / share, 0) * least_ratio(outside[2:], inside[2:])
    statistic = shortfall(weight * inside[0], weight * inside[1], weight, *outside[:2])
    worst, threshold = int(statistic.argmax()), -float(ndtri(case.loss / len(weight)))
    if statistic[worst] <= threshold:
        return None
    start = observation.starts[edges[cuts[_FIRST[worst]]]]
    end = observation.starts[edges[cuts[_STOP[worst]]] - 1] + observation.sft_duration
    sentence = (
        f"it does not grow evenly: GPS {start:.0f} to {end:.0f} holds an SNR^2 of "
        f"{inside[0, worst]:.4g}, and the other {share[worst]:.0%} of the data hold "
        f"{outside[0, worst]:.4g} ({_sigmas(statistic[worst], threshold)})"
    )
    return Veto("persistence", Verdict.INCONCLUSIVE, sentence, float(statistic[worst]), threshold)


@kernel
def least_ratio(one: Array, other: Array) -> Array:
    """The least SNR^2 in one part over that in another, of any polarisation.

    This is the lower generalised eigenvalue of their antenna matrices, each (3, m). It is 0
    where either has no data.
    """
    ratio = np.zeros(one.shape[1])
    for k in range(len(ratio)):
        a, b, c, p, q, r = one[0, k], one[1, k], one[2, k], other[0, k], other[1, k], other[2, k]
        half, determinant = (a * q + b * p) / 2 - c * r, max(a * b - c * c, 0.0)
        bottom = half + math.sqrt(max(half**2 - determinant * (p * q - r * r), 0.0))
        if bottom > 1e-9 * (a + b) * (p + q):
            ratio[k] = determinant / bottom
    return ratio


def shortfall(due: Array, due_noise: Array, weight: Array, found: Array, noise: Array) -> Array:
    """By how many sigmas the SNR^2 `found` falls short of `due`.

    Each is the excess of a sum of 2F values over its mean in noise. The terms of `due` are
    weighted, by at most `weight`.
    """
    pedestal = np.maximum(due_noise, noise)
    roots = np.sqrt(np.maximum([due + pedestal, found + pedestal], 0))
    return (roots[0] - roots[1]) / np.sqrt(1 + weight)


def _sigmas(statistic: float, threshold: float) -> str:
    return f"{statistic:.1f} sigma, against a limit of {threshold:.1f}"
