"""A wave's frequency against time, measured piece by piece. It shows a glitch or a wandering."""

import numpy as np
from scipy import special

from mcfollowup.arrays import Array
from mcfollowup.fstat.cells import along, cells
from mcfollowup.observation.observation import Observation
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.signals.source import Doppler

_FEWEST, _MOST = 10, 40  # pieces
_REACH, _STEPS = 3, 8  # in units of a stretch's frequency resolution, and steps in each unit
_CHANCE = 1e-4  # that noise is as loud at one offset as a piece that is given a frequency


def drift(data: SFTs, observation: Observation, template: Doppler) -> dict[str, list[float]]:
    """The `offset` from the template's frequency (Hz), and its `sigma`, at each GPS `time`.

    Each piece sums the 2F of whole segments, or of parts of them if they are few. A piece that
    holds no clear peak is left out.
    """
    edges, time = observation.edges, observation.geometry.time
    if observation.segment_count < _FEWEST:
        edges = np.union1d(edges, np.linspace(0, len(observation), _FEWEST + 1).astype(int))
    length = np.median(time[edges[1:] - 1] - time[edges[:-1]]) + observation.sft_duration
    step = 1 / (_STEPS * max(length, 2 * _REACH * observation.sft_duration))
    offsets = step * np.arange(-_REACH * _STEPS, _REACH * _STEPS + 1)
    firsts = np.unique(np.linspace(0, len(edges) - 1, _MOST + 1).astype(int))

    real, imaginary = along(data, observation, template)
    two_f = np.empty((len(offsets), len(firsts) - 1))
    for row, offset in zip(two_f, offsets, strict=True):
        turned = (real + 1j * imaginary) * np.exp(-2j * np.pi * offset * (time - time[0]))
        found = cells(
            np.array([turned.real, turned.imag], real.dtype), observation, template, edges
        )
        row[:] = np.add.reduceat(found.two_f[-1], firsts[:-1])
    freedom = np.add.reduceat(found.freedom[-1], firsts[:-1])

    top = two_f.argmax(axis=0)
    clear = (top % (len(offsets) - 1) > 0) & (two_f.max(axis=0) > special.chdtri(freedom, _CHANCE))
    pieces = np.flatnonzero(clear)
    below, peak, above = (two_f[top[pieces] + k, pieces] for k in (-1, 0, 1))
    curvature = 2 * peak - below - above
    middles = np.add.reduceat(time, edges[firsts[:-1]]) / np.diff(edges[firsts])
    return {
        "time": np.rint(middles[pieces]).tolist(),
        "offset": _short(offsets[top[pieces]] + step * (above - below) / (2 * curvature)),
        "sigma": _short(step * np.sqrt(2 / curvature)),
    }


def _short(values: Array) -> list[float]:
    return [float(f"{value:.3g}") for value in values]
