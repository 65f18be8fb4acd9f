"""Gaussian noise addressed by position: a bin is a pure function of key, detector, SFT and bin."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.kernels import cos_sin, f32, inline, kernel, log
from mcfollowup.observation.observation import Observation

u32 = np.uint32
_BIN_BITS = 28


@dataclass(frozen=True)
class GaussianNoise:
    """One realisation of stationary Gaussian noise, chosen by a 64-bit key.

    Nothing is stored. Any stage may ask for any bin, through any observation, and gets the same
    value. The counter of the generator is the SFT's GPS second, the detector and the bin.
    """

    key: int

    def add_to(self, out: Array, observation: Observation, first_bin: Array) -> None:
        place = (observation.detector << _BIN_BITS) + first_bin
        key = u32(self.key & 0xFFFFFFFF), u32(self.key >> 32)
        _add_noise(out, observation.starts.astype(u32), place.astype(u32), *key)


@inline
def _mix(x: Any, y: Any, turn: int) -> tuple[Any, Any]:
    x = u32(x + y)
    return x, u32(u32(u32(y << u32(turn)) | u32(y >> u32(32 - turn))) ^ x)


@inline
def _four_rounds(x: Any, y: Any, turns: tuple[int, ...], kx: Any, ky: Any) -> tuple[Any, Any]:
    x, y = _mix(x, y, turns[0])
    x, y = _mix(x, y, turns[1])
    x, y = _mix(x, y, turns[2])
    x, y = _mix(x, y, turns[3])
    return u32(x + kx), u32(y + ky)


@inline
def threefry(x: Any, y: Any, k0: Any, k1: Any) -> tuple[Any, Any]:
    """Threefry-2x32 with 20 rounds (Salmon et al. 2011): 32-bit adds, shifts and xors only."""
    k2 = u32(k0 ^ k1 ^ u32(0x1BD11BDA))
    odd, even = (13, 15, 26, 6), (17, 29, 16, 24)
    x, y = _four_rounds(u32(x + k0), u32(y + k1), odd, k1, u32(k2 + u32(1)))
    x, y = _four_rounds(x, y, even, k2, u32(k0 + u32(2)))
    x, y = _four_rounds(x, y, odd, k0, u32(k1 + u32(3)))
    x, y = _four_rounds(x, y, even, k1, u32(k2 + u32(4)))
    return _four_rounds(x, y, odd, k2, u32(k0 + u32(5)))


@kernel
def _add_noise(out: Array, seconds: Array, place: Array, k0: Any, k1: Any) -> None:
    """Box-Muller on 32-bit uniforms, which reaches a power of 22.9 times the mean."""
    for j in range(out.shape[1]):
        real, imaginary = out[0, j], out[1, j]
        for i in range(len(seconds)):
            x, y = threefry(seconds[i], u32(place[i] + u32(j)), k0, k1)
            radius = np.sqrt(-log((f32(x) + f32(0.5)) * f32(2.0**-32)))
            cos, sin = cos_sin(f32(np.int32(y)) * f32(2.0**-32))
            real[i] += radius * cos
            imaginary[i] += radius * sin
