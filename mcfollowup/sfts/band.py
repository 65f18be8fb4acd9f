"""The bins of a set of SFT files, loaded and whitened when first read, and then kept."""

import math
import threading
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary, WeakValueDictionary

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.errors import OutOfReach
from mcfollowup.formats.sft_coverage import Patch
from mcfollowup.formats.sfts import SFTFiles, band_in_blocks
from mcfollowup.observation.detectors import NAMES
from mcfollowup.observation.geometry import Geometry
from mcfollowup.observation.observation import Observation, sft_keys
from mcfollowup.sfts.protocol import StoredBins, read_bins
from mcfollowup.sfts.reach import beyond, reach
from mcfollowup.sfts.simulated import Simulated, Synthesised

MEDIAN_WINDOW = 101  # LALPulsar's default
_HALF = MEDIAN_WINDOW // 2
MEDIAN_POWER = sum(1 / k for k in range(_HALF + 1, MEDIAN_WINDOW + 1))  # of noise with mean 1
_HIGHEST = np.float32(1e38)
_CHUNK, _BESIDE = 64, 12  # bins that are loaded together, and to each side of those asked for
_MANY_FILES, _AHEAD, _MOST_AHEAD = 500, 1024, 2e7  # in a band; bins of each SFT; those of all
_PIECE = 4e6  # bins of all SFTs that are whitened at a time; twice as many are only copied
_KEPT, _KEPT_SHARED, _MAX_HELD = 5e7, 1e8, 4e8  # bins of all SFTs, at up to 12 bytes each
_NONE_AHEAD: tuple[int, Array] = 0, np.empty((0, 0))

Hertz = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Window:
    """Room for (bins, SFTs) from bin `first` on. It takes memory only where it is `ready`."""

    first: int
    bins: Array
    level: Array  # the noise's rms amplitude in each bin; NaN where the data are zero
    ready: Array
    whole: Array  # the rows that are ready, and that every SFT has


class Band:
    """The files' bins, divided by their running median if `whiten`. Get one with `band_of`.

    A simulation's bins may be kept in one too, and are in units of its noise already.
    """

    def __init__(self, files: SFTFiles | Simulated, whiten: bool, shared: Hertz | None) -> None:
        self.files, self.whiten, self.shared = files, whiten, shared
        keys = {
            name: sft_keys(starts + files.duration / 2, NAMES.index(name))
            for name, starts in files.starts.items()
            if name in NAMES
        }
        self._keys = np.sort(np.concatenate(list(keys.values())))
        places = {name: np.searchsorted(self._keys, mine) for name, mine in keys.items()}
        self._column_of = np.concatenate(  # by the files' number for an SFT
            [places.get(name, np.full(len(t), -1)) for name, t in files.starts.items()]
        )
        self._numbers = np.argsort(self._column_of)[-len(self._keys) :]
        self._ahead = _NONE_AHEAD  # the first of the bins that `bins_to_read` brought, and those
        self._columns: WeakKeyDictionary[Geometry, Array] = WeakKeyDictionary()
        self.window: Window | None = None
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return band_of, (self.files, self.whiten, self.shared)

    def columns(self, observation: Observation) -> Array:
        """(n,) where the observation's SFTs lie in a `Window`."""
        with self._lock:
            if (found := self._columns.get(observation.geometry)) is None:
                found = np.searchsorted(self._keys, observation.keys).clip(max=len(self._keys) - 1)
                if not np.array_equal(self._keys[found], observation.keys):
                    raise ValueError("the observation has SFTs that the files lack")
                self._columns[observation.geometry] = found
        return found

    def numbers(self, observation: Observation) -> Array:
        """(n,) the observation's SFTs as the files' `Coverage` numbers them."""
        return self._numbers[self.columns(observation)]

    def hold(self, low: int, stop: int) -> Window:
        """A window in which these bins are ready. They are zero in the SFTs that lack them."""
        first, last = reach(self.files, (low + stop) / 2)
        if low < first or stop > last:
            raise beyond(self.files, low, stop)
        with self._lock:
            window = self.window
            if window is None or low < window.first or stop > window.first + len(window.ready):
                self.window = window = self._place(low, stop)
            low, stop = low - window.first, stop - window.first
            if not window.ready[low:stop].all():  # A search soon reads beside this, too.
                low = max(low - _BESIDE, first - window.first, 0)
                stop = min(stop + _BESIDE, last - window.first, len(window.ready))
            while not window.ready[low:stop].all():
                first = (low + int(window.ready[low:stop].argmin())) // _CHUNK * _CHUNK
                most = min(stop - first, bins_at_once(len(self._keys), self.whiten))
                ahead = window.ready[first : first + math.ceil(most / _CHUNK) * _CHUNK]
                self._fill(window, first, first + (int(ahead.argmax()) or len(ahead)))
        return window

    def _place(self, low: int, stop: int) -> Window:
        files, count = self.files, len(self._keys)
        if (stop - low) * count > _MAX_HELD:
            raise OutOfReach(
                f"the search reads {(stop - low) / files.duration:.3g} Hz of {count} SFTs at once, "
                f"over the limit of {_MAX_HELD:.0e} bins; check the spin-down and the orbit"
            )
        width = int((_KEPT_SHARED if self.shared else _KEPT) / count)
        width = min(max(width, stop - low + 2 * _CHUNK), files.stop_bin - files.first_bin)
        middle = sum(self.shared) * files.duration / 2 if self.shared else (low + stop) / 2
        first = min(max(int(middle - width / 2), stop - width), low)
        first = min(max(first, files.first_bin), files.stop_bin - width)
        level = np.empty((width if self.whiten else 0, count), np.float32)
        bins = np.empty((width, count), np.complex64)
        return Window(first, bins, level, np.zeros(width, bool), np.zeros(width, bool))

    def _fill(self, window: Window, low: int, stop: int) -> None:
        files, first = self.files, window.first
        if isinstance(files, Simulated):
            bins = read_bins(Synthesised(files), files.observation, first + low, stop - low)
            window.bins[low:stop] = bins.T
        elif not self.whiten:
            self._load(window.bins[low:stop], first + low)
        else:
            window.bins[low:stop], window.level[low:stop] = 0, np.nan
            for patch in files.coverage.within(first + low, first + stop):
                if patch.stop - patch.first >= MEDIAN_WINDOW:
                    ends = max(first + low, patch.first), min(first + stop, patch.stop)
                    own = self._column_of[patch.sfts]
                    some = own[own >= 0] if files.coverage.ragged else slice(None)
                    place = slice(ends[0] - first, ends[1] - first), some
                    window.bins[place], window.level[place] = self._whitened(*ends, patch, some)
        window.ready[low:stop] = True
        if isinstance(files, Simulated):
            window.whole[low:stop] = True
        else:
            held = np.zeros(stop - low, int)
            for patch in files.coverage.within(first + low, first + stop):
                held[max(patch.first - first - low, 0) : patch.stop - first - low] += len(
                    patch.sfts
                )
            window.whole[low:stop] = held == files.coverage.count

    def _load(self, bins: Array, low: int) -> None:
        """Fill (bins, SFTs) from the bin `low` on, as they stand in the files."""
        files, stop = self.files, low + len(bins)
        assert isinstance(files, SFTFiles)
        first, ahead = self._ahead
        if low < first or stop > first + len(ahead):
            first, last = bins_to_read(files, low, stop)
            if last - first == stop - low:
                self._read(files, bins, low)
                return
            self._ahead = _NONE_AHEAD
            self._read(files, ahead := np.empty((last - first, bins.shape[1]), bins.dtype), first)
            self._ahead = first, ahead
        bins[:] = ahead[low - first : stop - first]

    def _read(self, files: SFTFiles, bins: Array, low: int) -> None:
        from mcfollowup.sfts.kernels import into_columns  # Numba, which plans can do without

        if files.coverage.ragged:
            bins[:] = 0
        for numbers, rows, block in band_in_blocks(files, low, low + len(bins)):
            if (columns := self._column_of[numbers])[0] >= 0:
                into_columns(bins[rows], columns, block)

    def _whitened(
        self, low: int, stop: int, patch: Patch, columns: Array | slice
    ) -> tuple[Array, Array]:
        """As in LALPulsar, bins near a band's edge take the level of the nearest whole window."""
        from mcfollowup.sfts.kernels import running_median

        centres = np.arange(low, stop).clip(patch.first + _HALF, patch.stop - _HALF - 1)
        first = int(centres[0]) - _HALF
        bins = np.empty((int(centres[-1]) + _HALF + 1 - first, len(self._keys)), np.complex64)
        self._load(bins, first)
        bins = np.ascontiguousarray(bins[:, columns])
        # Zeros are no noise. Taken in turn as the lowest and the highest, they leave the median be.
        moduli, odd = np.abs(bins), (first + np.arange(len(bins)))[:, None] % 2 == 1
        zero = moduli < np.finfo(np.float32).tiny
        moduli[zero & odd] = _HIGHEST
        level = running_median(moduli, MEDIAN_WINDOW)[centres - centres[0]]
        empty = zero[low - first : stop - first] | (level == 0) | (level == _HIGHEST)
        level *= np.float32(MEDIAN_POWER**-0.5)
        level[empty] = np.inf
        whitened = bins[low - first : stop - first] * (1 / level)
        level[empty] = np.nan
        return whitened, level


def bins_at_once(sfts: int, whiten: bool) -> int:
    """The most bins of each SFT that one pass over the files makes ready."""
    return max(int(_PIECE * (2 - whiten) / sfts), 4 * _CHUNK)


def bins_to_read(files: SFTFiles, low: int, stop: int) -> tuple[int, int]:
    """These bins and, where opening the files is most of the work, those that may come next."""
    if len(files.holding(low, stop)) < _MANY_FILES:
        return low, stop
    ahead = int(min(_AHEAD, _MOST_AHEAD / files.coverage.count))
    first, last = reach(files, (low + stop) / 2)
    return min(low, max(low - ahead // 4, first)), max(stop, min(low + 3 * ahead // 4, last))


_IN_USE: WeakValueDictionary[tuple[Any, ...], Band] = WeakValueDictionary()


def band_of(files: SFTFiles | Simulated, whiten: bool, shared: Hertz | None = None) -> Band:
    """The one `Band` of these files in this process, so that the parts of a search share it."""
    key = getattr(files, "paths", ()), files.digest, whiten, shared
    if (band := _IN_USE.get(key)) is None:
        _IN_USE[key] = band = Band(files, whiten, shared)
    return band


@dataclass(frozen=True, eq=False)
class Recorded:
    """The files as `SFTs`. Unless whitened, they are scaled by the floors at `frequency`.

    A read of bins that an SFT lacks is refused, unless it is centred within the `optional` ones.
    """

    band: Band
    frequency: float
    optional: tuple[int, int] = (0, 0)

    def add_to(self, out: Array, observation: Observation, first_bin: Array) -> None:
        from mcfollowup.sfts.kernels import gather

        if not out.size:
            return
        if isinstance(files := self.band.files, SFTFiles) and files.coverage.ragged:
            stop = first_bin + out.shape[1]
            held = files.coverage.holds(self.band.numbers(observation), first_bin, stop)
            centre = first_bin + out.shape[1] / 2
            held |= (self.optional[0] <= centre) & (centre < self.optional[1])
            if not held.all():
                raise beyond(files, first_bin[held.argmin()], stop[held.argmin()])
        window = self.band.hold(int(first_bin.min()), int(first_bin.max()) + out.shape[1])
        stored = self._view(window, observation)
        rows = (first_bin - window.first).astype(np.int64, copy=False)
        gather(out, stored.bins, rows, stored.columns, stored.scale)

    def stored(self, observation: Observation) -> StoredBins | None:
        """The bins that have been read so far, if any."""
        window = self.band.window
        return None if window is None else self._view(window, observation)

    def _view(self, window: Window, observation: Observation) -> StoredBins:
        scale = np.ones(len(observation), np.float32)
        if not self.band.whiten and isinstance(self.band.files, SFTFiles):
            scale[:] = math.sqrt(2 / observation.sft_duration) / observation.sqrt_sx(self.frequency)
        return StoredBins(
            window.bins, window.whole, window.first, self.band.columns(observation), scale
        )
