"""The most likely random walk of a signal's frequency, through the 2F of short segments.

This is a hidden Markov model. A path's log-probability is the sum of F along it, less
step^2 / (2 variance) for each step between segments, and Viterbi's recursion finds the best path.
A walk whose rms is `wander` Hz after a day has the variance wander^2 t / day after a time t, so
the path may move further across a gap.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mcfollowup.arrays import Array
from mcfollowup.fstat.rows.tiles import evaluate
from mcfollowup.observation.observation import Observation
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.signals.source import Doppler, frequency_after
from mcfollowup.space.grid import Rows

_DAY = 86400.0
_SMEAR = 0.25  # the walk's rms in one segment, in units of its resolution; costs 1% of SNR^2
_FEWEST_SEGMENTS, _FEWEST_SFTS = 10, 4  # in the data, and in the length of a segment
_STEPS = 8, 64  # the fewest and the most frequencies in a segment's resolution, 1 / length
_BAND_SIGMAS = 5  # of the whole walk, on each side of the template
_JUMP_SIGMAS = 10  # the largest step that is tried; it costs a path 100 in 2F


@dataclass(frozen=True, eq=False)
class Walk:
    """A path through the N segments that hold data. Each array is (N,).

    `time` is the mean GPS time of a segment's SFTs, `frequency` the star's at that time in Hz,
    `offset` that less the template's, and `two_f` the segment's 2F there.
    """

    time: Array
    frequency: Array
    offset: Array
    two_f: Array


def walk_rms(wander: float, seconds: Array | float) -> Array:
    """The rms change of frequency in Hz after this time."""
    return wander * np.sqrt(np.asarray(seconds) / _DAY)


def segment_duration_for(observation: Observation, wander: float) -> float:
    """The longest segment of whole SFTs in which the walk stays well within one peak of 2F."""
    longest = min(
        (_SMEAR / wander) ** (2 / 3) * _DAY ** (1 / 3), observation.span / _FEWEST_SEGMENTS
    )
    return observation.sft_duration * max(longest // observation.sft_duration, _FEWEST_SFTS)


def frequency_grid(
    observation: Observation, wander: float, half_width: float | None = None
) -> tuple[float, int]:
    """The step in Hz, which resolves 2F's peak and the walk, and the steps to each side."""
    resolution = 1 / observation.longest_segment
    step = float(walk_rms(wander, observation.longest_segment)) / 2
    step = min(max(step, resolution / _STEPS[1]), resolution / _STEPS[0])
    if half_width is None:
        half_width = _BAND_SIGMAS * float(walk_rms(wander, observation.span)) + 2 * resolution
    return step, math.ceil(half_width / step)


def best_walk(
    data: SFTs, observation: Observation, template: Doppler, wander: float, step: float, reach: int
) -> Walk:
    """The most likely walk within `reach` steps of `step` Hz of the template's frequency."""
    two_f = segment_rows(data, observation, template, step, reach)
    time = observation.segment_sums(observation.geometry.time) / np.diff(observation.edges)
    path = viterbi(two_f / 2, walk_rms(wander, np.diff(time)) / step)
    offset = step * (path - reach)
    frequency = frequency_after(template.spins, time - template.ref_time) + offset
    return Walk(time, frequency, offset, two_f[np.arange(len(path)), path])


def segment_rows(
    data: SFTs, observation: Observation, template: Doppler, step: float, reach: int
) -> Array:
    """(N, 2 reach + 1) each segment's 2F at frequencies `step` Hz apart, around the template."""
    row = Rows(
        alpha=np.array([template.alpha]),
        delta=np.array([template.delta]),
        spins=template.spins[:, None],
        first=np.array([-reach]),
        stop=np.array([reach + 1]),
        step=step,
        ref_time=template.ref_time,
        orbit=None if template.orbit is None else template.orbit[:, None],
    )
    segments = observation.segments[observation.filled]
    return np.array([evaluate(data, observation.window(a, b - a), row)[0] for a, b in segments])


def viterbi(log_likelihood: Array, sigmas: Array) -> Array:
    """(N,) the columns of the best path through (N, C), with Gaussian steps of (N - 1,) columns."""
    score, columns, origins = log_likelihood[0], np.arange(log_likelihood.shape[1]), []
    for row, sigma in zip(log_likelihood[1:], sigmas, strict=True):
        most = min(int(_JUMP_SIGMAS * sigma), len(columns) - 1)
        jumps = np.arange(-most, most + 1)
        before = sliding_window_view(np.pad(score, most, constant_values=-np.inf), len(jumps))
        arriving = before - (jumps / sigma) ** 2 / 2
        best = arriving.argmax(axis=1)
        score = row + arriving[columns, best]
        origins.append(columns + jumps[best])
    path = [score.argmax()]
    for origin in reversed(origins):
        path.append(origin[path[-1]])
    return np.array(path[::-1])
