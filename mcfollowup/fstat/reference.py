"""The F-statistic, plainly and in float64: the definition that the fast paths must match."""

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.observation.antenna import SINGULAR
from mcfollowup.observation.observation import Observation
from mcfollowup.sfts.protocol import SFTs, read_bins
from mcfollowup.signals.source import Doppler
from mcfollowup.signals.track import Track

TERMS = 8
"""Bins of the Dirichlet kernel on each side of the frequency; LALPulsar's `Dterms`."""


def plain_two_f(data: SFTs, observation: Observation, template: Doppler) -> Array:
    """The multi-detector, noise-weighted 2F in each segment that holds data."""
    path = Track(observation.geometry, template)

    # Demodulate: what each SFT holds at the template's frequency and phase. The truncated kernel
    # is scaled to unit power, so noise stays exactly chi-square.
    centre = path.frequency * observation.sft_duration
    first = np.floor(centre).astype(int) - (TERMS - 1)
    bins = first[:, None] + np.arange(2 * TERMS)
    dirichlet = (-1.0) ** bins * np.sinc(centre[:, None] - bins)
    dirichlet /= np.linalg.norm(dirichlet, axis=1, keepdims=True)
    amplitude = np.sum(dirichlet * read_bins(data, observation, first, 2 * TERMS), axis=1)
    amplitude *= np.exp(-2j * np.pi * (path.cycles % 1))

    # Maximise the likelihood over the two complex amplitudes, segment by segment.
    patterns = path.antenna * observation.amplitude_weights(template.frequency)
    two_f = []
    for low, high in zip(observation.edges[:-1], observation.edges[1:], strict=True):
        ab = patterns[:, low:high]
        if np.linalg.det(ab @ ab.T) <= SINGULAR * np.sum(ab**2) ** 2:
            ab = ab[[np.argmax(np.sum(ab**2, axis=1))]]
        projection = ab @ amplitude[low:high]
        two_f.append(2 * np.real(projection.conj() @ np.linalg.solve(ab @ ab.T, projection)))
    return np.array(two_f)
