"""What a data object keeps between calls: its geometry, and its noise floors band by band."""

import math
import threading
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from mcfollowup.errors import InputError, OutOfReach
from mcfollowup.followup.cautions import sft_length_caution, sft_length_problem
from mcfollowup.notices import notice
from mcfollowup.observation import times
from mcfollowup.observation.observation import Observation
from mcfollowup.observation.pair import ObservationPair
from mcfollowup.sfts.archive import KERNEL_MARGIN, Archive
from mcfollowup.sfts.band import Band, Recorded, band_of
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.sfts.reach import reach
from mcfollowup.sfts.simulated import Synthesised
from mcfollowup.signals.source import Doppler
from mcfollowup.signals.track import sft_loss

CELL = 32  # bins whose templates share their noise floors, however they are grouped in calls
EARTH_DOPPLER = 1.06e-4  # the most by which the Earth's motion shifts a frequency
_EARTH_PULL = 1e-10  # a detector's acceleration, over the speed of light
_MORE = 1.3  # times a drift or a loss, that is worth another check or another notice
_KEPT = 16
_SETTLED = 16  # calls in a row
_LOCK = threading.Lock()


@dataclass(frozen=True)
class View:
    """Which data a call uses: the length of its segments, and its detectors. None is all."""

    segment_duration: float | None = None
    detectors: tuple[str, ...] | None = None


@dataclass(eq=False)
class Supply:
    """An archive, and all its usable SFTs as one segment."""

    archive: Archive
    observation: Observation
    checked: bool = False
    _views: dict[View, ObservationPair] = field(default_factory=dict)
    _cells: dict[tuple[View, int], tuple[SFTs, Observation]] = field(default_factory=dict)
    _band: Band | None = None
    _last: int = 0
    _visits: int = 0
    _drift: float = 0.0  # the most that has been checked
    _loss: float = 0.0  # the most that the user has been told of

    @cached_property
    def band(self) -> tuple[int, int]:
        """The lowest bin that the data hold, and one beyond the highest."""
        return self.archive.files.first_bin, self.archive.files.stop_bin

    def band_at(self, frequency: float) -> tuple[int, int]:
        """The bins, from and up to, that a search at this frequency can reach."""
        return reach(self.archive.files, frequency * self.observation.sft_duration)

    def observations(self, view: View) -> ObservationPair:
        """The SFTs of a view in its segments, which start with the data."""
        if (observations := self._views.get(view)) is None:
            data = whole = self.observation
            if view.detectors:
                if absent := [name for name in view.detectors if name not in whole.detectors]:
                    raise InputError(
                        f"detectors: these data have no {absent[0]}; choose from "
                        f"{', '.join(whole.detectors)}"
                    )
                data = whole.only(view.detectors)
            if (length := view.segment_duration) is not None:
                if length < whole.sft_duration:
                    raise InputError(
                        f"segment_duration: {length:g} s is shorter than one SFT "
                        f"({whole.sft_duration:g} s); lengthen it, or add a unit, as in '25 h'"
                    )
                tiles = times.tile(whole.start, length, math.ceil(whole.span / length))
                data = replace(data, segments=np.minimum(tiles, whole.start + whole.span))
            observations = _keep(self._views, view, ObservationPair(data, data))
        return observations

    def near(self, view: View, wave: Doppler) -> tuple[SFTs, Observation]:
        """The data and their floors for all waves in the `CELL` that this one has at mid-time."""
        if self.uneven(view, wave):
            return self.between(view, wave, 0, 0)
        duration = self.observation.sft_duration
        cell = math.floor(wave.at(self.observation.middle).frequency * duration / CELL)
        if (found := self._cells.get((view, cell))) is None:
            found = self.between(view, wave, cell * CELL, (cell + 1) * CELL)
            _keep(self._cells, (view, cell), found)
        elif drift(wave.frequency, wave.f1dot, wave.asini, wave.period) > _MORE * self._drift:
            self.check(view, wave)
        if isinstance(data := found[0], Synthesised):
            self._visits = self._visits + 1 if abs(cell - self._last) <= 1 else 0
            self._last = cell
            if self._visits >= _SETTLED:
                return Recorded(self._kept(data), wave.frequency), found[1]
        return found

    def uneven(self, view: View, wave: Doppler) -> bool:
        """Whether the wave's own track, and not its `CELL`, decides which SFTs serve it."""
        return self.archive.ragged and self.archive.uneven(self.observations(view), wave)

    def _kept(self, data: Synthesised) -> Band:
        """Where calls stay near one frequency, it pays to keep a simulation's bins there."""
        self._band = self._band or band_of(data.simulated, whiten=False)
        return self._band

    def between(self, view: View, wave: Doppler, low: int, stop: int) -> tuple[SFTs, Observation]:
        """The data, and their floors for waves, such as `wave`, between these bins."""
        observations = self.observations(view)
        self.check(view, wave)
        if self.uneven(view, wave):
            data, observations = self.archive.around(observations, wave)
            return data, observations.search
        margin = math.ceil(stop * EARTH_DOPPLER) + KERNEL_MARGIN
        frequency = (low + stop) / 2 / self.observation.sft_duration
        data, observations = self.archive.between(
            observations, low - margin, stop + margin, frequency
        )
        return data, observations.search

    def check(self, view: View, wave: Doppler) -> None:
        """Refuse a wave that the data do not hold. The first has the noise around it checked."""
        observations = self.observations(view)
        if wave.at(self.observation.middle).frequency < 1:
            raise OutOfReach(
                f"{wave.frequency:g} Hz with {wave.f1dot:g} Hz/s is below 1 Hz in the observation; "
                "check the spin-down and the reference time"
            )
        self.archive.check(observations, wave)
        if not self.checked:
            self.archive.check_noise(observations, [wave])
            self.checked = True
        data = observations.search
        self._drift = max(self._drift, drift(wave.frequency, wave.f1dot, wave.asini, wave.period))
        if (loss := sft_loss(data, wave)) > _MORE * self._loss and (
            sentence := sft_length_problem(data, wave) or sft_length_caution(data, wave)
        ):
            notice(sentence)
            self._loss = loss


def drift(frequency: Any, f1dot: Any, asini: Any = 0.0, period: Any = 0.0) -> Any:
    """About the most by which a wave's frequency changes at a detector, in Hz/s."""
    pull = asini * (math.tau / (period + (period == 0))) ** 2
    return abs(f1dot) + frequency * (_EARTH_PULL + pull)


def _keep(kept: dict[Any, Any], key: Any, value: Any) -> Any:
    with _LOCK:
        if len(kept) >= _KEPT:
            del kept[next(iter(kept))]
        kept[key] = value
    return value
