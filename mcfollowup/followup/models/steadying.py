"""Data in which a fitted stray is undone, so that all that knows steady waves can judge it."""

from dataclasses import dataclass, replace

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.errors import OutOfReach
from mcfollowup.followup.models.fit import Fit
from mcfollowup.kernels import cos_sin, f32, kernel
from mcfollowup.observation.observation import Observation
from mcfollowup.sfts.protocol import SFTs, read_planes
from mcfollowup.signals.fast_track import fast_track
from mcfollowup.signals.source import Doppler
from mcfollowup.signals.strays import Stray, Transient

_TAPS = 12, 2
"""Bins on each side that a shift draws on, and those that every band has room for. A shift of x
bins loses 2 sin^2(pi x) / (pi^2 taps) of SNR^2."""
_OFF = 0.01  # an SFT with less gain is left out


@dataclass(frozen=True, eq=False)
class Steadying:
    """A `Change` after which this stray's signal is the steady `wave`.

    A fading signal is a steady one in rising noise, so a transient changes the floors. Any other
    stray moves each SFT's bins back, in frequency and in phase.
    """

    wave: Doppler
    stray: Stray

    @classmethod
    def of(cls, fit: Fit) -> "Steadying":
        assert fit.stray is not None
        return cls(fit.expansion.wave, fit.stray)

    def gain(self, observation: Observation) -> Array:
        return self.stray.mean_gain(observation.starts, observation.sft_duration)

    def __call__(self, observation: Observation) -> Observation:
        if not isinstance(self.stray, Transient):
            return observation
        on = np.flatnonzero((gain := self.gain(observation)) > _OFF)
        ends = observation.starts[on[0]], observation.starts[on[-1]] + observation.sft_duration
        part = observation.take(on, observation.segments.clip(*ends))
        return replace(part, floor=part.floor / gain[on])

    def clean(self, data: SFTs) -> SFTs:
        return _Steadied(data, self)


@dataclass(frozen=True, eq=False)
class _Steadied:
    data: SFTs
    change: Steadying

    def add_to(self, out: Array, observation: Observation, first_bin: Array) -> None:
        wave, stray = self.change.wave, self.change.stray
        if isinstance(stray, Transient):
            floor = observation.floor * self.change.gain(observation)
            self.data.add_to(out, replace(observation, floor=floor), first_bin)
            return
        time = wave.ref_time + fast_track(observation, wave).tau
        whole, part = np.divmod(stray.hertz(time) * observation.sft_duration + 0.5, 1)

        def read(taps: int) -> Array:
            first = first_bin + whole.astype(np.int64) - taps
            return read_planes(self.data, observation, first, out.shape[1] + 2 * taps)

        try:
            planes = read(_TAPS[0])
        except OutOfReach:
            planes = read(_TAPS[1])
        _add_shifted(out, planes, part - 0.5, stray.cycles(time) + whole / 2)


@kernel
def _add_shifted(out: Array, planes: Array, shift: Array, cycles: Array) -> None:
    """Add the bins that lie `shift` (n,) above, within half a bin, turned back by `cycles`.

    Bins of alternating sign are samples of a band-limited function. The weights have unit power,
    which keeps the noise's.
    """
    count, n = out.shape[1:]
    taps = (planes.shape[1] - count) // 2
    weights, power = np.empty((2 * taps + 1, n), f32), np.zeros(n, f32)
    for m in range(2 * taps + 1):
        for i in range(n):
            weights[m, i] = 1 if m == taps else shift[i] / (shift[i] - (m - taps))
            power[i] += weights[m, i] ** 2
    cos, sin = np.empty(n, f32), np.empty(n, f32)
    for i in range(n):
        c, s = cos_sin(cycles[i])
        cos[i], sin[i] = c / np.sqrt(power[i]), s / np.sqrt(power[i])
    for j in range(count):
        x, y = np.zeros(n, f32), np.zeros(n, f32)
        for m in range(2 * taps + 1):
            for i in range(n):
                x[i] += weights[m, i] * planes[0, j + m, i]
                y[i] += weights[m, i] * planes[1, j + m, i]
        for i in range(n):
            out[0, j, i] += x[i] * cos[i] + y[i] * sin[i]
            out[1, j, i] += y[i] * cos[i] - x[i] * sin[i]
