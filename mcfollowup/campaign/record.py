"""All that is known of one trial or candidate, from which its columns are filled."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from mcfollowup.campaign.messages import message
from mcfollowup.followup.diagnostics.findings import Diagnostics
from mcfollowup.followup.ladder.verdict import Climb
from mcfollowup.followup.outcome import Control, Outcome
from mcfollowup.signals.source import Doppler
from mcfollowup.space.metric import phase_mismatch

if TYPE_CHECKING:
    from mcfollowup.campaign.scene import Scene
    from mcfollowup.campaign.selection import Selected


@dataclass(frozen=True, eq=False)
class Listing:
    """A candidate as its file gives it, and the index of the one that is followed up for it.

    `earlier` is its row in an earlier run's results, if it comes from those.
    """

    record: np.void
    leader: int
    earlier: int | None = None

    @property
    def name(self) -> str:
        return str(self.record["name"]) if "name" in (self.record.dtype.names or ()) else ""

    @property
    def mean_two_f(self) -> float:
        return float(self.record["mean_two_f"])


@dataclass(frozen=True, eq=False, kw_only=True)
class Record:
    """A trial has a `scene` and a `control`; a real candidate a `listing` and `diagnostics`.

    `selected` is what the search found, if the trial ran one. The waves are given by their
    parameters at `ref_time`.
    """

    ref_time: float
    outcome: Outcome | None = None
    scene: "Scene | None" = None
    control: Control | None = None
    selected: "Selected | None" = None
    listing: Listing | None = None
    diagnostics: Diagnostics | None = None

    @cached_property
    def candidate(self) -> dict[str, float] | None:
        if self.listing:
            return self._parameters(Doppler.from_record(self.listing.record))
        return self._parameters(self.outcome.origin if self.outcome else None)

    @cached_property
    def refined(self) -> dict[str, float] | None:
        return self._parameters(self.outcome.refined if self.outcome else None)

    @cached_property
    def best(self) -> dict[str, float] | None:
        return self._parameters(self.outcome.best if self.outcome else None)

    @property
    def best_mismatch(self) -> float | None:
        outcome = self.outcome
        if not (self.scene and outcome and outcome.last and outcome.best):
            return None
        waves = self.scene.source.doppler, outcome.best.at(self.ref_time)
        return phase_mismatch(outcome.last.observation, *waves)

    @property
    def quantiles(self) -> dict[str, float] | None:
        """Only a steady source is one that the posterior can describe."""
        scene, outcome = self.scene, self.outcome
        if not (scene and isinstance(outcome, Climb) and outcome.posterior and scene.source.h0):
            return None
        if scene.source.stray or (scene.disturbance and scene.disturbance.origin != "signal"):
            return None
        return {k: round(v, 4) for k, v in outcome.posterior.quantiles(scene.source).items()}

    @property
    def message(self) -> str | None:
        if self.selected and not self.selected.passed:
            return "the search's loudest template does not pass search.threshold"
        return message(self.outcome, self.diagnostics) if self.outcome else None

    def _parameters(self, wave: Doppler | None) -> dict[str, float] | None:
        if wave is None:
            return None
        wave = wave.at(self.ref_time)
        return wave.columns() | ({"tasc": wave.tasc} if wave.binary else {})
