"""A set of SFTs, in files or simulated, as the searches see it: in units of the noise."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import combinations

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.errors import InputError, OutOfReach
from mcfollowup.formats.sfts import SFTFiles, load_some
from mcfollowup.notices import notice
from mcfollowup.observation.detectors import NAMES
from mcfollowup.observation.observation import Observation
from mcfollowup.observation.pair import ObservationPair
from mcfollowup.sfts.band import MEDIAN_WINDOW, Band, Recorded, band_of
from mcfollowup.sfts.noise_checks import Floor, copied, measure_floor, usable_sfts, windowed
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.sfts.reach import band_in_words, covering, nearest_band, reach
from mcfollowup.sfts.simulated import Simulated, Synthesised
from mcfollowup.signals.source import Doppler
from mcfollowup.signals.track import track

KERNEL_MARGIN = 10  # bins that the Dirichlet kernel needs on each side of a track
_FEWEST = 8  # SFTs in which a wave is still searched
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
    in_part
        Serve a wave that leaves the band, from the SFTs that do cover it. Where the SFTs' bands
        differ, that is always done.
    """

    files: SFTFiles | Simulated
    estimate: bool
    shared: tuple[float, float] | None = None
    in_part: bool = False
    _refusals: dict[int, str] = field(default_factory=dict)

    @cached_property
    def _band(self) -> Band:
        assert isinstance(self.files, SFTFiles)
        return band_of(self.files, self.estimate, self.shared)

    @property
    def ragged(self) -> bool:
        """Whether the SFTs differ in their bands, so that each wave has its own of them."""
        return isinstance(self.files, SFTFiles) and self.files.coverage.ragged

    def check(self, observations: ObservationPair, doppler: Doppler) -> tuple[int, int]:
        """The bins that a wave's track needs, which the files must hold."""
        return self._cover(observations, doppler)[1:]

    def uneven(self, observations: ObservationPair, doppler: Doppler) -> bool:
        """Whether the SFTs differ in what they have of the bins that this wave passes through."""
        if not ((self.ragged or self.in_part) and isinstance(self.files, SFTFiles)):
            return False
        some, low, stop = self._cover(observations, doppler)
        held = self.files.coverage.held(low, stop)[self._band.numbers(some.whole)]
        return some is not observations or held.min() < stop - low

    def _cover(
        self, observations: ObservationPair, doppler: Doppler, room: float = 0.0
    ) -> tuple[ObservationPair, int, int]:
        """The SFTs that cover a wave's track, and the bins that it needs in them."""
        files = self.files
        along = np.concatenate([track(o, doppler).frequency for o in observations.distinct])
        low = math.floor(along.min() * files.duration) - KERNEL_MARGIN
        stop = math.ceil(along.max() * files.duration) + KERNEL_MARGIN
        first, last = reach(files, (low + stop) / 2)
        if first <= low and stop <= last and not self.ragged:
            return observations, low, stop
        if isinstance(files, SFTFiles) and (self.ragged or self.in_part) and abs(stop) < 2**31:
            whole = observations.whole
            bins = track(whole, doppler).frequency * files.duration
            lows = np.floor(bins).astype(int) - KERNEL_MARGIN
            stops = np.ceil(bins).astype(int) + KERNEL_MARGIN
            kept = covering(files, whole, self._band.numbers(whole), (lows, stops), room)
            if kept.all():
                return observations, low, stop
            if kept.sum() >= _FEWEST and (some := observations.among(whole.keys[kept])):
                return some, int(lows[kept].min()), int(stops[kept].max())
        fix, centre = "give SFTs that cover it", doppler.frequency * files.duration
        first, last = nearest_band(files, centre)
        if isinstance(files, Simulated):
            fix = "check its frequency, spin-down and reference time"
        elif first < centre < last:
            fix += ", or check its spin-down and reference time"
        raise OutOfReach(
            f"the signal needs {low / files.duration:.4f} to {stop / files.duration:.4f} Hz, "
            f"outside {band_in_words(files, centre)}; {fix}"
        )

    def around(
        self,
        observations: ObservationPair,
        doppler: Doppler,
        *,
        extra: int = 0,
        room: float | None = None,
    ) -> tuple[SFTs, ObservationPair]:
        """The data, and the stages with their noise floors around a wave.

        The data give any bin of the files, so they serve a region of any width and any other sky
        position. `extra` bins on each side are loaded now, which is quicker than piece by piece.
        SFTs that do not cover the wave's track are left out, with notice.

        `room` is how far the search goes from an `uneven` track, in Hz. With it, a test at a fixed
        frequency on the track reads zeros in the SFTs that lack it, as those of another run may.
        """
        some, low, stop = self._cover(observations, doppler, room or 0.0)
        if some is not observations:
            notice(
                f"only {some.count} of the {observations.count} SFTs cover this track, and those "
                f"are used ({', '.join(some.detectors)}, GPS {some.whole.starts[0]:.0f} to "
                f"{some.whole.starts[-1] + self.files.duration:.0f})"
            )
        if extra and isinstance(self.files, SFTFiles):
            self._band.hold(*self._clip(low, stop, extra))
        data, some = self.between(some, low, stop, doppler.frequency)
        if room is not None and isinstance(data, Recorded):
            data = replace(data, optional=(low, stop))
        return data, some

    def between(
        self, observations: ObservationPair, low: int, stop: int, frequency: float
    ) -> tuple[SFTs, ObservationPair]:
        """`around` for a range of bins that the files reach. Curves are read at `frequency`."""
        files, (low, stop) = self.files, self._clip(low, stop, _FLOOR_MARGIN)
        if isinstance(files, SFTFiles):
            held = files.coverage.held(low, stop)
            if not (mine := held[self._band.numbers(whole := observations.whole)] > 0).all():
                if not (some := observations.among(whole.keys[mine])):
                    band = band_in_words(files, frequency * files.duration)
                    raise OutOfReach(f"{frequency:g} Hz is outside {band}; give SFTs that cover it")
                observations = some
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

            if (
                width := max(p.stop - p.first for p in files.coverage.within(low, stop))
            ) < MEDIAN_WINDOW:
                raise OutOfReach(
                    f"the SFTs have {width} bins, too few for a running median of {MEDIAN_WINDOW}; "
                    "give wider SFTs, or a noise floor in observation.sqrt_sx"
                )
            window = self._band.hold(low, stop)
            level, bins = root_mean_square(window.level[low - window.first : stop - window.first])
            floors, whole = level * math.sqrt(2 / files.duration), observations.whole
            usable, columns = np.ones(len(floors), bool), self._band.columns(whole)
            filled = bins[columns] / held[self._band.numbers(whole)]
            usable[columns] = usable_sfts(whole, floors[columns], filled)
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
            if centre in range(*reach(files, centre)) and _on_curves(whole, centre)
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
        first, last = nearest_band(files, centre)
        low = max(min(centre - _SAMPLE_BINS // 2, last - _SAMPLE_BINS), first)
        stop = min(low + _SAMPLE_BINS, last)
        if isinstance(files, Simulated) or stop - low < 3:
            return {}
        numbers, samples = self._band.numbers(whole), {}
        for name in whole.detectors:
            mine = np.flatnonzero(whole.detector == NAMES.index(name))
            if self.ragged:
                mine = mine[files.coverage.holds(numbers[mine], low, stop)]
            if len(mine):
                mine = mine[:: math.ceil(len(mine) / _SAMPLE_SFTS)]
                samples[name] = mine, load_some(files, numbers[mine], low, stop).T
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
        first, last = reach(self.files, (low + stop) / 2)
        return max(low - margin, first), min(stop + margin, last)


def _among(whole: Observation, part: Observation) -> Array | slice:
    return slice(None) if len(part) == len(whole) else np.searchsorted(whole.keys, part.keys)


def _on_curves(observation: Observation, centre: int) -> bool:
    frequency = centre / observation.sft_duration
    return all(curve[0, 0] <= frequency <= curve[-1, 0] for curve in observation.curves.values())
