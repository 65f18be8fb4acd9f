"""A set of SFTs, in files or simulated, as the searches see it: in units of the noise."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import combinations

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.errors import InputError, OutOfReach
from mcfollowup.formats.sfts import SFTFiles
from mcfollowup.notices import notice
from mcfollowup.observation.detectors import NAMES
from mcfollowup.observation.observation import Observation
from mcfollowup.observation.pair import ObservationPair
from mcfollowup.sfts.band import Band, Recorded, band_of
from mcfollowup.sfts.noise_checks import Floor, copied, measure_floor, usable_sfts, windowed
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.sfts.simulated import Simulated, Synthesised
from mcfollowup.signals.source import Doppler
from mcfollowup.signals.track import track

KERNEL_MARGIN = 10  # bins that the Dirichlet kernel needs on each side of a track
_FLOOR_MARGIN = 32  # further bins over which an SFT's floor is averaged
_SAMPLE_BINS, _SAMPLE_SFTS = 64, 512  # of each detector, for the checks of the noise


@dataclass(eq=False)
class Archive:
    """A set of SFTs. What has been loaded and whitened is kept for the next candidate.

    Attributes
    ----------
    estimate
        Take the noise floors from the data, in place of the observation's: from a running median,
        or as they were simulated.
    shared
        A band in Hz that many trials read. All of it is kept, if it is not too large.
    """

    files: SFTFiles | Simulated
    estimate: bool
    shared: tuple[float, float] | None = None
    _refusals: dict[int, str] = field(default_factory=dict)

    @cached_property
    def _band(self) -> Band:
        assert isinstance(self.files, SFTFiles)
        return band_of(self.files, self.estimate, self.shared)

    def check(self, observations: ObservationPair, doppler: Doppler) -> tuple[int, int]:
        """The bins that a wave's track needs, which the files must hold."""
        files = self.files
        along = np.concatenate([track(o, doppler).frequency for o in observations.distinct])
        low = math.floor(along.min() * files.duration) - KERNEL_MARGIN
        stop = math.ceil(along.max() * files.duration) + KERNEL_MARGIN
        if low < files.first_bin or stop > files.stop_bin:
            hertz = np.array([low, stop, files.first_bin, files.stop_bin], float) / files.duration
            fix = "give SFTs that cover it"
            if isinstance(files, Simulated):
                fix = "check its frequency, spin-down and reference time"
            elif hertz[2] < doppler.frequency < hertz[3]:
                fix += ", or check its spin-down and reference time"
            raise OutOfReach(
                f"the signal needs {hertz[0]:.4f} to {hertz[1]:.4f} Hz, outside the band of the "
                f"SFTs ({hertz[2]:.4f} to {hertz[3]:.4f} Hz); {fix}"
            )
        return low, stop

    def around(
        self, observations: ObservationPair, doppler: Doppler, *, extra: int = 0
    ) -> tuple[SFTs, ObservationPair]:
        """The data, and the stages with their noise floors around a wave.

        The data give any bin of the files, so they serve a region of any width and any other sky
        position. `extra` bins on each side are loaded now, which is quicker than piece by piece.
        """
        low, stop = self.check(observations, doppler)
        if extra and isinstance(self.files, SFTFiles):
            self._band.hold(*self._clip(low, stop, extra))
        return self.between(observations, low, stop, doppler.frequency)

    def between(
        self, observations: ObservationPair, low: int, stop: int, frequency: float
    ) -> tuple[SFTs, ObservationPair]:
        """`around` for a range of bins that the files reach. Curves are read at `frequency`."""
        files, (low, stop) = self.files, self._clip(low, stop, _FLOOR_MARGIN)
        if not self.estimate:
            self._refuse_wrong_floor(observations, (low + stop) // 2)
        if isinstance(files, Simulated):
            if not self.estimate:
                return Synthesised(files, frequency), observations
            true = files.observation
            return Synthesised(files), observations.map(
                lambda o: replace(o, floor=true.floor[_among(true, o)], curves=true.curves)
            )
        if self.estimate:
            from mcfollowup.sfts.kernels import root_mean_square  # Numba

            window = self._band.hold(low, stop)
            level, bins = root_mean_square(window.level[low - window.first : stop - window.first])
            floors, whole = level * math.sqrt(2 / files.duration), observations.whole
            usable, columns = np.ones(len(floors), bool), self._band.columns(whole)
            usable[columns] = usable_sfts(whole, floors[columns], bins[columns] / (stop - low))
            observations = observations.map(partial(self._with_floors, floors, usable))
        return Recorded(self._band, frequency), observations

    def _with_floors(self, floors: Array, usable: Array, observation: Observation) -> Observation:
        columns = self._band.columns(observation)
        observation, kept = replace(observation, floor=floors[columns]), usable[columns]
        if not kept.any():
            raise OutOfReach("the SFTs are all zero in this band; give SFTs that hold data there")
        return observation if kept.all() else observation.take(np.flatnonzero(kept))

    def check_noise(self, observations: ObservationPair, waves: Iterable[Doppler]) -> None:
        """Before a run, refuse noise that is not what 2F assumes, at most of these waves.

        Trouble at a few frequencies is left to `around`, where it spoils only those candidates.
        """
        files, whole = self.files, observations.whole
        bins = {round(wave.at(whole.middle).frequency * files.duration) for wave in waves}
        found = [
            self._inspect(whole, centre)
            for centre in sorted(bins)
            if files.first_bin <= centre < files.stop_bin and _on_curves(whole, centre)
        ]
        refusals = [refusal for refusal, _ in found if refusal]
        if 2 * len(refusals) > len(found):
            raise InputError(refusals[0])
        for sentence in max((cautions for _, cautions in found), key=len, default=[]):
            notice(sentence)

    def _inspect(self, whole: Observation, centre: int) -> tuple[str, list[str]]:
        """Why the noise around a bin cannot be searched, if it cannot, and any cautions."""
        samples = self._samples(whole, centre)
        floors = [] if self.estimate else self._floors(whole, centre, samples)
        if not any(floor.ratio < 0.1 for floor in floors):  # else there is no noise to judge
            for name, (_, bins) in samples.items():
                if windowed(bins):
                    return (
                        f"neighbouring bins of {name} share their noise, as in SFTs made with a "
                        "Hann or a wide Tukey window, so 2F would be wrong; use SFTs with a "
                        "rectangular window"
                    ), []
            for one, other in combinations(samples, 2):
                a, b = samples[one][1], samples[other][1]
                if copied(a[:, : b.shape[1]], b[:, : a.shape[1]]):
                    return (
                        f"the SFTs of {one} and {other} hold the same noise, so 2F would be wrong; "
                        "if they are simulated, give each detector its own seed"
                    ), []
        refusal = next((floor.refusal for floor in floors if floor.refusal), "")
        return refusal, [floor.caution for floor in floors if floor.caution and not floor.refusal]

    def _refuse_wrong_floor(self, observations: ObservationPair, centre: int) -> None:
        cell, whole = centre // _SAMPLE_BINS, observations.whole
        if cell not in self._refusals:
            centre = cell * _SAMPLE_BINS + _SAMPLE_BINS // 2
            floors = self._floors(whole, centre, self._samples(whole, centre))
            self._refusals[cell] = next((floor.refusal for floor in floors if floor.refusal), "")
        if self._refusals[cell]:
            raise OutOfReach(self._refusals[cell])

    def _samples(self, whole: Observation, centre: int) -> dict[str, tuple[Array, Array]]:
        """For each detector, some of its SFTs and their bins as they stand in the files."""
        files = self.files
        low = max(min(centre - _SAMPLE_BINS // 2, files.stop_bin - _SAMPLE_BINS), files.first_bin)
        stop = min(low + _SAMPLE_BINS, files.stop_bin)
        if isinstance(files, Simulated) or stop - low < 3:
            return {}
        band = band_of(files, False, self.shared) if self.estimate else self._band
        window, samples = band.hold(low, stop), {}
        for name in whole.detectors:
            mine = np.flatnonzero(whole.detector == NAMES.index(name))
            mine = mine[:: math.ceil(len(mine) / _SAMPLE_SFTS)]
            columns = band.columns(whole)[mine]
            samples[name] = mine, window.bins[low - window.first : stop - window.first, columns]
        return samples

    def _floors(
        self, whole: Observation, centre: int, samples: dict[str, tuple[Array, Array]]
    ) -> list[Floor]:
        files, frequency = self.files, centre / self.files.duration
        if not _on_curves(whole, centre):
            return []
        given = whole.sqrt_sx(frequency)
        if isinstance(files, SFTFiles):
            return [
                measure_floor(name, frequency, bins, given[mine], files.duration)
                for name, (mine, bins) in samples.items()
            ]
        true, floors = files.sqrt_sx(whole, frequency), []
        for name in whole.detectors if files.noise else ():
            mine = whole.detector == NAMES.index(name)
            ratio2 = np.average((true / given)[mine] ** 2, weights=given[mine] ** -2.0)
            floors.append(Floor(name, frequency, np.mean(given[mine] ** -2.0) ** -0.5, ratio2**0.5))
        return floors

    def _clip(self, low: int, stop: int, margin: int) -> tuple[int, int]:
        return max(low - margin, self.files.first_bin), min(stop + margin, self.files.stop_bin)


def _among(whole: Observation, part: Observation) -> Array | slice:
    return slice(None) if len(part) == len(whole) else np.searchsorted(whole.keys, part.keys)


def _on_curves(observation: Observation, centre: int) -> bool:
    frequency = centre / observation.sft_duration
    return all(curve[0, 0] <= frequency <= curve[-1, 0] for curve in observation.curves.values())
