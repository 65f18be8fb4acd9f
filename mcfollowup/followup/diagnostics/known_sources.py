"""Flagging a candidate that is a hardware injection or a known pulsar."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from mcfollowup.observation.geometry import MAX_DOPPLER
from mcfollowup.observation.observation import Observation
from mcfollowup.signals.source import Doppler
from mcfollowup.signals.track import Track
from mcfollowup.space.metric import phase_mismatch

NEAR = 10.0
"""The mismatch, in the search's segments, within which a template is a known source's. It is the
most that `followup.search_mismatch` may be, and takes in a peak's first side lobes."""


def source_near(
    known: Sequence[tuple[str, Doppler]], search: Observation, templates: Iterable[Doppler | None]
) -> str | None:
    """The name of the known source that is nearest to any of the templates, if one is `NEAR`."""
    found = []
    for template in filter(None, templates):
        wave = template.at(search.middle)
        reach = 2 * MAX_DOPPLER * wave.frequency + 2 / search.sft_duration
        for name, source in known:
            if abs((source := source.at(search.middle)).frequency - wave.frequency) < reach:
                found.append((_mismatch(search, wave, source), name))
    mismatch, name = min(found, default=(math.inf, ""))
    return name if mismatch <= NEAR else None


def _mismatch(search: Observation, one: Doppler, other: Doppler) -> float:
    """Of the phase from SFT to SFT, and within each, which is all that a short segment has."""
    apart = Track(search.geometry, one).frequency - Track(search.geometry, other).frequency
    within = float(np.mean((math.pi * search.sft_duration * apart) ** 2)) / 3
    return phase_mismatch(search, one, other) + within
