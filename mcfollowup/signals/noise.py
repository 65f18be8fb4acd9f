"""Gaussian noise addressed by position: a bin is a pure function of key, detector, SFT and bin."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.kernels import cos_sin, f32, index, inline, kernel, log
from mcfollowup.observation.observation import Observation
from mcfollowup.signals.products import aligned

u32 = np.uint32
_BIN_BITS = 28
_C = 256  # counters that go through each step together
_ODD, _EVEN = (13, 15, 26, 6), (17, 29, 16, 24)  # Threefry's rotations


@dataclass(frozen=True)
class GaussianNoise:
    """One realisation of stationary Gaussian noise, chosen by a 64-bit key.

    Nothing is stored. Any stage may ask for any bin, through any observation, and gets the same
    value. The counter of the generator is the SFT's GPS second, the detector and the bin.
    """

    key: int

    def add_to(self, out: Array, observation: Observation, first_bin: Array) -> None:
        key = self.key & 0xFFFFFFFF, self.key >> 32
        _add_noise(out, observation.starts, observation.detector, first_bin, *key)


@inline
def _mix(x: Any, y: Any, turn: int) -> tuple[Any, Any]:
    x = u32(x + y)
    return x, u32(u32(u32(y << u32(turn)) | u32(y >> u32(32 - turn))) ^ x)


@inline
def _four_rounds(words: Array, size: int, turns: tuple[int, ...], kx: Any, ky: Any) -> None:
    for i in range(size):
        x, y = _mix(words[i], words[_C + i], turns[0])
        x, y = _mix(x, y, turns[1])
        x, y = _mix(x, y, turns[2])
        x, y = _mix(x, y, turns[3])
        words[i], words[_C + i] = u32(x + kx), u32(y + ky)


@inline
def threefry(words: Array, counters: Array, size: int, step: int, k0: Any, k1: Any) -> None:
    """Threefry-2x32 with 20 rounds (Salmon et al. 2011): 32-bit adds, shifts and xors only.

    `words` gets the results for `size` of the `counters`, whose second words are raised by `step`.
    Both hold first words, and from `_C` on second ones. Each round waits for the one before, so
    short loops over many counters keep the processor twice as busy as one long loop does.
    """
    k2 = u32(k0 ^ k1 ^ u32(0x1BD11BDA))
    for i in range(size):
        words[i], words[_C + i] = u32(counters[i] + k0), u32(counters[_C + i] + u32(step) + k1)
    _four_rounds(words, size, _ODD, k1, u32(k2 + u32(1)))
    _four_rounds(words, size, _EVEN, k2, u32(k0 + u32(2)))
    _four_rounds(words, size, _ODD, k0, u32(k1 + u32(3)))
    _four_rounds(words, size, _EVEN, k1, u32(k2 + u32(4)))
    _four_rounds(words, size, _ODD, k2, u32(k0 + u32(5)))


@kernel
def _add_noise(out: Array, starts: Array, detector: Array, first: Array, k0: int, k1: int) -> None:
    """Box-Muller on 32-bit uniforms, which reaches a power of 22.9 times the mean."""
    words, counters, power = aligned(2 * _C).view(u32), aligned(2 * _C).view(u32), aligned(_C)
    for low in range(0, len(starts), _C):
        low, size = index(low), index(min(_C, len(starts) - low))
        for i in range(size):
            counters[i] = u32(np.int64(starts[low + i]))
            counters[_C + i] = u32((detector[low + i] << _BIN_BITS) + first[low + i])
        for j in range(out.shape[1]):
            threefry(words, counters, index((size + 15) & -16), j, u32(k0), u32(k1))
            for i in range(size):
                power[i] = -log((f32(words[i]) + f32(0.5)) * f32(2.0**-32))
            for i in range(size):
                radius = np.sqrt(power[i])
                cos, sin = cos_sin(f32(np.int32(words[_C + i])) * f32(2.0**-32))
                out[0, j, low + i] += radius * cos
                out[1, j, low + i] += radius * sin
