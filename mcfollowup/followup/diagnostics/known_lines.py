"""Flagging the known lines in the band that a candidate sweeps."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.observation.detectors import NAMES
from mcfollowup.observation.observation import Observation
from mcfollowup.signals.source import Doppler
from mcfollowup.signals.track import track

MOST_FLAGS = 20


def lines_crossed(
    known: Mapping[str, Array], observations: Sequence[Observation], template: Doppler
) -> list[dict[str, Any]]:
    """The listed lines within one SFT bin of the band that the template sweeps in a detector.

    `known` holds, by detector, arrays with the fields `low`, `high` and `comment`. Each flag has
    these and its `detector`. Of more than `MOST_FLAGS` in a detector, the widest are given.
    """
    flags = []
    for name, listed in known.items():
        lines = listed[np.any([_near(listed, name, part, template) for part in observations], 0)]
        widest = np.argsort(lines["low"] - lines["high"], kind="stable")[:MOST_FLAGS]
        flags += [
            {"detector": name, "low": low, "high": high, "comment": comment.decode()}
            for low, high, comment in lines[np.sort(widest)].tolist()
        ]
    return flags


def _near(lines: Array, detector: str, observation: Observation, template: Doppler) -> Array:
    swept = track(observation, template).frequency[observation.detector == NAMES.index(detector)]
    margin = 1 / observation.sft_duration
    low, high = swept.min(initial=np.inf) - margin, swept.max(initial=-np.inf) + margin
    return (lines["high"] >= low) & (lines["low"] <= high)
