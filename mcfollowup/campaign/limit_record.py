"""What a trial for limits adds to its record: its SNR, and how that stands to its population's."""

import math
from dataclasses import dataclass
from functools import cached_property

from scipy import special

from mcfollowup.campaign.placement import Placement
from mcfollowup.campaign.record import Record
from mcfollowup.campaign.scene import Scene
from mcfollowup.followup.ladder.verdict import Climb
from mcfollowup.followup.outcome import Status, Verdict
from mcfollowup.fstat.targeted import targeted
from mcfollowup.search.response import axes, power
from mcfollowup.signals.track import antenna_matrix


@dataclass(frozen=True, eq=False, kw_only=True)
class LimitRecord(Record):
    """`followed` says whether the trial went on to a follow-up."""

    scene: Scene
    placement: Placement
    followed: bool

    @property
    def found(self) -> bool:
        return self.outcome is not None and self.outcome.verdict is Verdict.CONFIRMED

    @property
    def stage_count(self) -> int:
        return len(self.outcome.rungs) if isinstance(self.outcome, Climb) else int(self.followed)

    @property
    def message(self) -> str | None:
        """Only of a follow-up that could not be run: `replay` tells of any other."""
        return super().message if self.outcome and self.outcome.status is not Status.OK else None

    @cached_property
    def snr(self) -> float:
        segments = self.scene.observations.search.segment_count
        return math.sqrt((self.scene.mean_two_f_expected - 4) * segments)

    @property
    def density(self) -> float:
        return self.placement.density(self.snr)

    @property
    def contrast(self) -> float:
        return self._axes[0]

    @property
    def response(self) -> float:
        """R of `search.response`, which here includes what a transient's window takes."""
        source, (contrast, strongest) = self.scene.source, self._axes
        share = power(source.cosi, math.cos(4 * (source.psi - strongest)), contrast)
        return self.snr / source.h0 / math.sqrt(share)

    @property
    def noise_p_value(self) -> float:
        scene = self.scene
        alone = targeted(scene.noise, scene.observations.search, scene.source.doppler)
        return float(special.chdtrc(alone.freedom.sum(), alone.total))

    @cached_property
    def _axes(self) -> tuple[float, float]:
        found = axes(antenna_matrix(self.scene.observations.search, self.scene.source.doppler))
        return float(found[0]), float(found[1])
