"""Simulated data that stand in for a set of SFT files. No bin is stored."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.errors import OutOfReach
from mcfollowup.observation.detectors import NAMES
from mcfollowup.observation.observation import Observation
from mcfollowup.sfts.protocol import SFTs, read_planes
from mcfollowup.sfts.shaping import Miscalibrated
from mcfollowup.signals.source import Source

_TOP = 1.1e4  # Hz
WINGS = 128
"""Bins beyond a source's track in which it is synthesised. Under 0.1% of its power lies further."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Simulated:
    """Noise, lines and sources at every frequency, with the attributes of `SFTFiles`.

    Attributes
    ----------
    observation
        All the SFTs as one segment, with their true noise floors.
    noise
        In units of those floors; None for data without noise.
    bands
        (sources, 2) the bins, from and up to, that each source reaches.
    gains
        Each detector's error of calibration, as `Miscalibrated` takes them.
    """

    observation: Observation
    noise: SFTs | None
    lines: SFTs | None
    sources: tuple[Source, ...]
    bands: Array
    ephemeris: str
    digest: str
    gains: Array | None = None
    first_bin: int = 0

    @property
    def detectors(self) -> tuple[str, ...]:
        return tuple(sorted(self.observation.detectors))

    @cached_property
    def starts(self) -> dict[str, Array]:
        data = self.observation
        return {d: data.starts[data.detector == NAMES.index(d)] for d in self.detectors}

    @property
    def duration(self) -> float:
        return self.observation.sft_duration

    @property
    def stop_bin(self) -> int:
        return math.ceil(_TOP * self.duration)

    def sqrt_sx(self, observation: Observation, frequency: float) -> Array:
        """(n,) the true floors of some of the SFTs."""
        floors = self.observation.sqrt_sx(frequency)
        if observation.geometry is self.observation.geometry:
            return floors
        return floors[np.searchsorted(self.observation.keys, observation.keys)]


@dataclass(frozen=True, eq=False)
class Synthesised:
    """A simulation as `SFTs`. With `assumed`, the floors at that frequency may not be true."""

    simulated: Simulated
    assumed: float | None = None

    def add_to(self, out: Array, observation: Observation, first_bin: Array) -> None:
        from mcfollowup.signals.injection import Signal  # Numba, which the driver can do without

        whole, count = self.simulated, out.shape[1]
        if not out.size:
            return
        low, stop = int(first_bin.min()), int(first_bin.max()) + count
        if low < whole.first_bin or stop > whole.stop_bin:
            raise OutOfReach(
                f"the search reads {low / whole.duration:.4f} to {stop / whole.duration:.4f} Hz, "
                f"outside the simulated 0 to {_TOP:g} Hz; check the spin-down and reference time"
            )
        if whole.noise and self.assumed is None:
            whole.noise.add_to(out, observation, first_bin)
        elif whole.noise and self.assumed is not None:
            ratio = whole.sqrt_sx(observation, self.assumed) / observation.sqrt_sx(self.assumed)
            out += read_planes(whole.noise, observation, first_bin, count) * ratio
        if whole.lines:
            whole.lines.add_to(out, observation, first_bin)
        for k in np.flatnonzero((whole.bands[:, 0] < stop) & (low < whole.bands[:, 1])):
            plain, (first, last) = Signal(whole.sources[k]), whole.bands[k]
            signal: SFTs = plain if whole.gains is None else Miscalibrated(plain, whole.gains)
            if first <= low and stop <= last:
                signal.add_to(out, observation, first_bin)
                continue
            skip, end = max(first - first_bin.max(), 0), min(last - low, count)
            bins = first_bin + np.arange(skip, end)[:, None]
            planes = read_planes(signal, observation, first_bin + skip, end - skip)
            out[:, skip:end] += planes * ((first <= bins) & (bins < last))
