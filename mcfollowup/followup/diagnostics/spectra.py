"""Each detector's spectrum and spectrogram around a track, small enough to store in a row."""

import math
from typing import Any

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.fstat.cells import slots
from mcfollowup.fstat.reference import TERMS
from mcfollowup.observation.observation import Observation
from mcfollowup.sfts.protocol import SFTs, read_planes
from mcfollowup.signals.source import Doppler
from mcfollowup.signals.track import track

_COLUMNS, _ROWS, _ALL_ROWS = 40, 20, 42  # of one detector's picture, and rows of all together
_CHUNK = 2**17  # bins read at a time, which stay in the cache


def spectra(data: SFTs, observation: Observation, template: Doppler) -> dict[str, Any]:
    """The mean power, in units of the noise, over the band that the template's kernel reads.

    Returns the edges in `time` (GPS) and `frequency` (Hz), and for each of the `detectors` its
    `spectrum`, its `spectrogram` in quarters of a decibel, and the mean frequency of its `track`.
    A row without data is None. Where a column holds several bins it shows the loudest.
    """
    duration, along = observation.sft_duration, track(observation, template).frequency
    low = math.floor(along.min() * duration) - (TERMS - 1)
    width = math.floor(along.max() * duration) + TERMS + 1 - low
    columns = np.append(np.arange(0, width, math.ceil(width / _COLUMNS)), width)
    names = observation.detectors
    rows = min(_ROWS, _ALL_ROWS // len(names))
    times = observation.start + observation.span * np.linspace(0, 1, rows + 1)
    cell = slots(observation) * rows + np.searchsorted(times[1:-1], observation.geometry.time)

    power = np.zeros((len(names) * rows, width))
    step = max(_CHUNK // width, 1)
    for first in range(0, len(observation), step):
        part = observation.take(slice(first, first + step))
        planes = read_planes(data, part, np.full(len(part), low), width)
        members = cell[first : first + step] == np.arange(len(power))[:, None]
        power += members.astype(np.float32) @ np.einsum("pji,pji->ji", planes, planes).T
    counts = np.bincount(cell, minlength=len(power)).reshape(-1, rows)
    tracks = np.bincount(cell, along, len(power)).reshape(-1, rows)
    pictures = zip(names, power.reshape(-1, rows, width), counts, tracks, strict=True)
    return {
        "time": np.rint(times).astype(int).tolist(),
        "frequency": np.round((low + columns - 0.5) / duration, 6).tolist(),
        "detectors": {name: _picture(p, n, f, columns[:-1]) for name, p, n, f in pictures},
    }


def _picture(power: Array, counts: Array, tracks: Array, columns: Array) -> dict[str, Any]:
    spectrum = np.maximum.reduceat(power.sum(axis=0) / counts.sum(), columns)
    means = np.maximum.reduceat(power / np.maximum(counts, 1)[:, None], columns, axis=1)
    levels = np.rint(40 * np.log10(np.maximum(means, 0.01))).astype(int).tolist()
    return {
        "spectrum": [float(f"{value:.4g}") for value in spectrum],
        "spectrogram": [row if n else None for row, n in zip(levels, counts, strict=True)],
        "track": [round(f / n, 6) if n else None for f, n in np.c_[tracks, counts].tolist()],
    }
