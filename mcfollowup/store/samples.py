"""Samples as plain data for a JSON cell: about 5 bytes a number.

Each column is its median, its range, and (value - median) / range as little-endian float32 in
base64. Single precision could not hold a frequency itself.
"""

import base64
from collections.abc import Mapping
from typing import Any

import numpy as np

from mcfollowup.arrays import Array

COLUMN = "posterior"
"""Where a row holds them. Exports leave it out."""


def packed(samples: Mapping[str, Array]) -> dict[str, Any]:
    """
    >>> unpacked(packed({"frequency": np.array([100 + 1e-9, 100 - 1e-9])}))["frequency"] > 100
    array([ True, False])
    """
    found = {}
    for name, values in samples.items():
        origin = float(np.median(values))
        scale = float(np.ptp(values)) or 1.0  # An f3dot's offsets would underflow.
        offsets = ((values - origin) / scale).astype("<f4")
        found[name] = [origin, scale, base64.b64encode(offsets.tobytes()).decode()]
    return found


def unpacked(cell: Mapping[str, Any]) -> dict[str, Array]:
    return {
        name: origin + scale * np.frombuffer(base64.b64decode(text), "<f4").astype(float)
        for name, (origin, scale, text) in cell.items()
    }
