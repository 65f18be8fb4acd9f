"""How the SNR of a source of a given h0 is spread over the sky and over its orientation.

    SNR^2 = (h0 R)^2 [p^2 + c^2 + e (p^2 - c^2) cos(4 psi')],   p = (1 + c^2) / 2,  c = cosi

where the response R and the contrast e come from the antenna matrix, and psi' is the angle of
polarisation from that matrix's stronger axis.
"""

import math
from typing import Literal

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.observation.antenna import polarisations, sky_frame
from mcfollowup.observation.observation import Observation

Orientation = Literal["isotropic", "best", "worst"]
Sky = Literal["uniform-angles", "isotropic"] | tuple[float, float]

GOLDEN = (math.sqrt(5) - 1) / 2
_PLACES = 144  # on the sky, in a Fibonacci lattice
_INCLINATIONS, _ANGLES = 32, 4  # midpoints; twice as many move a limit by under 0.1%


def power(cosi: Array | float, turn: Array | float, contrast: Array | float) -> Array:
    """SNR^2 over (h0 R)^2, where `turn` is cos(4 psi')."""
    plus2, cross2 = np.square((1 + np.square(cosi)) / 2), np.square(cosi)
    return plus2 + cross2 + contrast * (plus2 - cross2) * turn


def log_factors(contrast: Array, orientation: Orientation) -> Array:
    """(m, k) ln(SNR / (h0 R)) at k equally likely orientations, for each of m contrasts."""
    cosi, turn = {"best": (1.0, 0.0), "worst": (0.0, -1.0)}.get(orientation) or _isotropic()
    return np.log(np.maximum(power(cosi, turn, contrast[:, None]), 1e-12)) / 2


def _isotropic() -> tuple[Array, Array]:
    cosi = (np.arange(_INCLINATIONS) + 0.5) / _INCLINATIONS
    turn = np.cos(np.pi * (np.arange(_ANGLES) + 0.5) / _ANGLES)
    return np.repeat(cosi, _ANGLES), np.tile(turn, _INCLINATIONS)


def axes(matrix: Array) -> tuple[Array, Array]:
    """The contrast of (2, 2, ...) antenna matrices, and the psi that they respond to most."""
    (aa, ab), (_, bb) = matrix
    return np.hypot(aa - bb, 2 * ab) / (aa + bb), np.arctan2(2 * ab, aa - bb) / 4


def sky_responses(observation: Observation, frequency: float, sky: Sky) -> tuple[Array, Array]:
    """R and e at equally likely places on the sky, from the SFTs' own times and noise floors."""
    if isinstance(sky, tuple):
        alpha, delta = np.array([sky]).T
    else:
        height = (2 * np.arange(_PLACES) + 1) / _PLACES - 1
        alpha = math.tau * (np.arange(_PLACES) * GOLDEN % 1)
        delta = np.arcsin(height) if sky == "isotropic" else height * np.pi / 2
    tensor = observation.geometry.tensor * observation.amplitude_weights(frequency)
    patterns = polarisations(sky_frame(alpha, delta))
    matrix = np.einsum("aim,bim->abm", patterns, (tensor @ tensor.T) @ patterns)
    size = np.sqrt(observation.sft_duration * (matrix[0, 0] + matrix[1, 1]) / 2)
    return size / observation.mean_floor(frequency), axes(matrix)[0]
