"""How a candidate's SNR^2 builds up in time, and the stretch that holds most of it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from mcfollowup.arrays import Array
from mcfollowup.fstat.cells import along, cells
from mcfollowup.observation.observation import Observation
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.signals.source import Doppler

_FEWEST, _MOST = 20, 200  # pieces that the data are cut into


@dataclass(frozen=True, eq=False)
class Accrual:
    """How the StackSlide SNR^2 at one template builds up over K pieces of the data.

    Attributes
    ----------
    edges
        (K + 1,) the index of each piece's first SFT, and then their number.
    snr2, freedom, sensitivity
        (K + 1,) the sums over all earlier pieces.
    """

    observation: Observation
    edges: Array
    snr2: Array
    freedom: Array
    sensitivity: Array

    @classmethod
    def of(cls, data: SFTs, observation: Observation, template: Doppler) -> "Accrual":
        edges = observation.edges
        if observation.segment_count < _FEWEST:
            edges = np.union1d(edges, np.linspace(0, len(observation), _FEWEST + 1).astype(int))
        found = cells(along(data, observation, template), observation, template, edges)
        sums = np.cumsum([found.snr2[-1], found.freedom[-1], found.sensitivity[-1]], axis=1)
        kept = np.unique(np.linspace(0, len(edges) - 1, _MOST + 1).astype(int))
        return cls(observation, edges[kept], *np.pad(sums, [(0, 0), (1, 0)])[:, kept])

    def stretch(self) -> tuple[slice, float]:
        """The SFTs of the most significant stretch with half the SNR^2 or more, and its share."""
        first, stop = np.triu_indices(len(self.edges), 1)
        snr2, total = self.snr2[stop] - self.snr2[first], self.snr2[-1]
        score = snr2 / np.sqrt(np.maximum(self.freedom[stop] - self.freedom[first], 1))
        best = int(np.where(snr2 >= min(total / 2, total), score, -np.inf).argmax())
        share = min(snr2[best] / total, 1.0) if total > 0 else np.nan
        return slice(int(self.edges[first[best]]), int(self.edges[stop[best]])), float(share)

    @cached_property
    def concentration(self) -> float:
        """At most the chance that noise has so large a share of its sum in some stretch."""
        first, stop = np.triu_indices(len(self.edges), 1)
        sums, whole = self.snr2 + self.freedom, self.freedom[-1]
        share = np.clip((sums[stop] - sums[first]) / sums[-1], 1e-12, 1 - 1e-12)
        due = np.clip((self.freedom[stop] - self.freedom[first]) / whole, 1e-12, 1 - 1e-12)
        surprise = special.rel_entr(due, share) + special.rel_entr(1 - due, 1 - share)
        k = np.argmax(surprise * (share > due))
        law = whole / 2 * (1 - due[k]), whole / 2 * due[k]
        return len(first) * float(special.betainc(*law, 1 - share[k]))

    def curves(self) -> dict[str, Any]:
        """The SNR^2 up to each GPS `time`, and that of a steady signal with the same total."""
        starts = self.observation.starts
        ends = starts[self.edges[1:] - 1] + self.observation.sft_duration
        expected = self.snr2[-1] * self.sensitivity / self.sensitivity[-1]
        return {
            "time": np.rint([starts[0], *ends]).astype(int).tolist(),
            "snr2": np.round(self.snr2, 1).tolist(),
            "snr2_expected": np.round(expected, 1).tolist(),
        }


@dataclass(frozen=True, eq=False)
class Stretch:
    """The `sfts` that hold most of the SNR^2, their `share`, and the `longest` coherence (s).

    `template` fits that stretch, and `accrual` is that of the first stage's.
    """

    sfts: slice
    share: float
    longest: float
    template: Doppler
    accrual: Accrual

    @property
    def start(self) -> float:
        return float(self.accrual.observation.starts[self.sfts][0])

    @property
    def end(self) -> float:
        data = self.accrual.observation
        return float(data.starts[self.sfts][-1] + data.sft_duration)
