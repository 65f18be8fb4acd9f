"""The bins of a set of SFT files, loaded and whitened when first read, and then kept."""

import math
import threading
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary, WeakValueDictionary

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.errors import OutOfReach
from mcfollowup.formats.sfts import SFTFiles, load_band
from mcfollowup.observation.detectors import NAMES
from mcfollowup.observation.geometry import Geometry
from mcfollowup.observation.observation import Observation, sft_keys
from mcfollowup.sfts.protocol import StoredBins, read_bins
from mcfollowup.sfts.simulated import Simulated, Synthesised

MEDIAN_WINDOW = 101  # LALPulsar's default
_HALF = MEDIAN_WINDOW // 2
MEDIAN_POWER = sum(1 / k for k in range(_HALF + 1, MEDIAN_WINDOW + 1))  # of noise with mean 1
_HIGHEST = np.float32(1e38)
_CHUNK = 64  # bins that are loaded together
_PIECE = 4e6  # bins of all SFTs that are whitened at a time
_KEPT, _KEPT_SHARED, _MAX_HELD = 5e7, 1e8, 4e8  # bins of all SFTs, at up to 12 bytes each

Hertz = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Window:
    """Room for (bins, SFTs) from bin `first` on. It takes memory only where it is `ready`."""

    first: int
    bins: Array
    level: Array  # the noise's rms amplitude in each bin; NaN where the data are zero
    ready: Array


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
        self._places = {name: np.searchsorted(self._keys, mine) for name, mine in keys.items()}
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

    def hold(self, low: int, stop: int) -> Window:
        """A window in which these bins are ready."""
        files = self.files
        if low < files.first_bin or stop > files.stop_bin:
            hertz = np.array([low, stop - 1, files.first_bin, files.stop_bin - 1]) / files.duration
            raise OutOfReach(
                "the search reads {:.4f} to {:.4f} Hz, outside the band of the SFTs ({:.4f} to "
                "{:.4f} Hz); give SFTs with a wider band".format(*hertz)
            )
        with self._lock:
            window = self.window
            if window is None or low < window.first or stop > window.first + len(window.ready):
                self.window = window = self._place(low, stop)
            low, stop = low - window.first, stop - window.first
            while not window.ready[low:stop].all():
                first = (low + int(window.ready[low:stop].argmin())) // _CHUNK * _CHUNK
                most = min(stop - first, max(_PIECE / len(self._keys), 4 * _CHUNK))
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
        return Window(first, np.empty((width, count), np.complex64), level, np.zeros(width, bool))

    def _fill(self, window: Window, low: int, stop: int) -> None:
        wanted = window.first + low, window.first + stop
        if self.whiten:
            window.bins[low:stop], window.level[low:stop] = self._whitened(*wanted)
        else:
            window.bins[low:stop] = self._load(*wanted)
        window.ready[low:stop] = True

    def _load(self, low: int, stop: int) -> Array:
        if isinstance(self.files, Simulated):
            return read_bins(Synthesised(self.files), self.files.observation, low, stop - low).T
        bins = np.empty((len(self._keys), stop - low), np.complex64)
        loaded = load_band(self.files, low, stop)
        for name, places in self._places.items():
            bins[places] = loaded[name]
        return bins.T

    def _whitened(self, low: int, stop: int) -> tuple[Array, Array]:
        """As in LALPulsar, bins near the files' edge take the level of the nearest whole window."""
        from mcfollowup.sfts.kernels import running_median  # Numba, which plans can do without

        files = self.files
        if files.stop_bin - files.first_bin < MEDIAN_WINDOW:
            raise OutOfReach(
                f"the SFTs have {files.stop_bin - files.first_bin} bins, too few for a running "
                f"median of {MEDIAN_WINDOW}; give wider SFTs, or a noise floor in "
                "observation.sqrt_sx"
            )
        centres = np.arange(low, stop).clip(files.first_bin + _HALF, files.stop_bin - _HALF - 1)
        first = int(centres[0]) - _HALF
        bins = np.ascontiguousarray(self._load(first, int(centres[-1]) + _HALF + 1))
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


_IN_USE: WeakValueDictionary[tuple[Any, ...], Band] = WeakValueDictionary()


def band_of(files: SFTFiles | Simulated, whiten: bool, shared: Hertz | None = None) -> Band:
    """The one `Band` of these files in this process, so that the parts of a search share it."""
    key = getattr(files, "paths", ()), files.digest, whiten, shared
    if (band := _IN_USE.get(key)) is None:
        _IN_USE[key] = band = Band(files, whiten, shared)
    return band


@dataclass(frozen=True, eq=False)
class Recorded:
    """The files as `SFTs`. Unless whitened, they are scaled by the floors at `frequency`."""

    band: Band
    frequency: float

    def add_to(self, out: Array, observation: Observation, first_bin: Array) -> None:
        from mcfollowup.sfts.kernels import gather

        if not out.size:
            return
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
            window.bins, window.ready, window.first, self.band.columns(observation), scale
        )
