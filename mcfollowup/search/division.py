"""How a box is cut into pieces, each for the engine that `fstat.cost` finds faster. No kernels."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.errors import InputError
from mcfollowup.fstat.cost import seconds, tiled_rows_cost, toplist_cost, wide_rows_cost
from mcfollowup.fstat.reference import TERMS
from mcfollowup.fstat.wide.layout import COARSE_SHARE, MAX_TRAVEL, choose_layout
from mcfollowup.observation.geometry import MAX_DOPPLER
from mcfollowup.observation.observation import Observation
from mcfollowup.signals import orbit
from mcfollowup.signals.track import Track
from mcfollowup.space.bank import Patch, lay_bank
from mcfollowup.space.box import Box

Path = Literal["exact", "wide"]

_MAX_ROWS = 1 << 16
_MAX_ROWS_AND_SEGMENTS = 3e6
_PIECE = 3e9  # nanoseconds for one piece, where its band can be cut
_TILE = 0.025  # bins across a tile of the exact path, in each direction


@dataclass(frozen=True, eq=False, kw_only=True)
class DividedPatch:
    """A patch, cut into `pieces` of at most `shape` that are each searched by one `path`."""

    patch: Patch
    shape: tuple[int, ...]
    path: Path
    pieces: int
    nanoseconds: float


def box_cost(
    observation: Observation, box: Box, mismatch: float, *, top: int = 1
) -> tuple[int, float]:
    """The templates of `search_box`, and its CPU seconds on this machine to a factor of about two.

    It takes milliseconds however large the box is, so call it to refuse a search past a budget.
    """
    work = divide(observation, box, mismatch)
    nanoseconds = sum(part.nanoseconds for part in work) + toplist_cost(observation, top)
    return sum(part.patch.count for part in work), seconds(nanoseconds)


def box_band(observation: Observation, box: Box, mismatch: float) -> tuple[float, float]:
    """The lowest and the highest frequency of the SFT bins that `search_box` may read, in Hz."""
    low, high = math.inf, -math.inf
    for patch in lay_bank(observation, box, mismatch):
        half = patch.steps * (np.array(patch.counts, float) - 1) / 2
        middle = box.point(patch.first + half)
        frequency = Track(observation.geometry, middle).frequency
        jacobian = patch.flat.jacobian(np.array([middle.alpha]), np.array([middle.delta]))[0]
        reach = half @ np.abs(jacobian.T @ patch.flat.slopes[1])
        curvature = np.sum(half[patch.flat.inner :]) ** 2 / 2  # the sky's second order
        reach += MAX_DOPPLER * (middle.frequency * curvature + half[0])
        low, high = min(low, (frequency - reach).min()), max(high, (frequency + reach).max())
    spare = (TERMS + 32) / observation.sft_duration  # an FFT's length is rounded up
    return float(low - spare), float(high + spare)


@lru_cache(maxsize=2)
def divide(
    observation: Observation, box: Box, mismatch: float, path: Path | None = None
) -> list[DividedPatch]:
    """Lay the bank, and give each patch its faster path, or the one that is asked for."""
    if not 0 < mismatch < math.inf:
        raise InputError(f"the mismatch is {mismatch:g}; give a number above 0, such as 0.3")
    work = []
    for patch in lay_bank(observation, box, mismatch):
        divider = _PatchDivider(observation, patch, mismatch)
        options = [divider.divide(one) for one in ([path] if path else ("exact", "wide"))]
        work.append(min(options, key=lambda option: option.nanoseconds))
    return work


class _PatchDivider:
    """How the rows of one patch differ, for each step along each of its axes."""

    def __init__(self, observation: Observation, patch: Patch, mismatch: float) -> None:
        self.observation, self.patch, self.mismatch = observation, patch, mismatch
        middle = patch.first + patch.steps * (np.array(patch.counts, float) - 1) / 2
        alpha, delta, *_ = patch.box.physical(middle[:, None])
        flat = patch.flat
        per_step = flat.jacobian(alpha, delta)[0] * patch.steps
        some = slice(None, None, max(len(observation) // 97, 1) | 1)
        self.bins = per_step.T @ flat.slopes[1][:, some] * observation.sft_duration
        self.travel = np.abs(self.bins).max(axis=1)
        self.coarse = per_step.T @ flat.coarse_metrics.mean(axis=0) @ per_step
        self.speed = float(np.abs(flat.path.rate - 1).max())

    def divide(self, path: Path) -> DividedPatch:
        """Halve a piece, one axis at a time, until it fits the engine and takes under `_PIECE`."""
        counts, segments = self.patch.counts, self.observation.segment_count
        shape = list(counts)
        for k, name in enumerate(self.patch.box.names):
            if path == "wide" and name in orbit.SEARCHABLE:
                shape[k] = 1
        most = min(_MAX_ROWS, _MAX_ROWS_AND_SEGMENTS / segments) if path == "wide" else 1 << 14
        time = self._wide_cost if path == "wide" else self._exact_cost
        while True:
            spans = np.array(shape[1:], float) - 1
            travel = spans * self.travel[1:]
            if path == "wide" and travel.sum() > MAX_TRAVEL:
                axis = 1 + int(np.argmax(travel))
            elif math.prod(shape[1:]) > most or (each := time(shape)) == math.inf:
                if not spans.any():
                    each = math.inf
                    break
                metric = np.sqrt(np.abs(self.coarse.diagonal()[1:])) + 1e-9
                axis = 1 + int(np.argmax(spans * metric if path == "wide" else travel))
            elif each > _PIECE and shape[0] * self.travel[0] > (512 if path == "wide" else 1):
                axis = 0
            elif each > _PIECE and math.prod(shape[1:]) > (1 if path == "wide" else 256):
                axis = 1 + int(np.argmax(travel))
            else:
                break
            shape[axis] = -(-shape[axis] // 2)
        pieces = math.prod(-(-count // size) for count, size in zip(counts, shape, strict=True))
        total = each * (self.patch.count / math.prod(shape))
        return DividedPatch(
            patch=self.patch, shape=tuple(shape), path=path, pieces=pieces, nanoseconds=total
        )

    def _spreads(self, metric: Array, shape: list[int]) -> Array:
        """The variances of the rows of a piece along their principal axes in a metric, rising."""
        deviations = np.sqrt((np.array(shape[1:], float) ** 2 - 1) / 12)
        return np.maximum(np.linalg.eigvalsh(metric[1:, 1:] * deviations * deviations[:, None]), 0)

    def _wide_cost(self, shape: list[int]) -> float:
        observation, rows = self.observation, math.prod(shape[1:])
        segments, cells = observation.segment_count, 1.0
        left, variances = COARSE_SHARE * self.mismatch, self._spreads(self.coarse, shape)
        for k, variance in enumerate(variances):
            share = left / (len(variances) - k)
            pieces = 1 if variance <= share else math.sqrt(variance / share) + 0.7
            cells, left = cells * pieces, left - variance / pieces**2
        cells = rows if segments == 1 else min(cells, rows)
        travel = (np.array(shape[1:], float) - 1) @ self.travel[1:] / self.travel[0]
        slide = int(travel * max(cells ** (-1 / max(len(variances), 1)) - cells / rows, 0))
        step = float(self.patch.steps[0])
        layout = choose_layout(observation, step, shape[0], slide, cells * segments, self.speed)
        if layout is None:
            return math.inf
        return wide_rows_cost(observation, rows, shape[0], layout.nanoseconds)

    def _exact_cost(self, shape: list[int]) -> float:
        observation, rows = self.observation, math.prod(shape[1:])
        longest = observation.longest_segment
        blocks = math.ceil(
            shape[0] * max(self.travel[0] / _TILE, self.patch.steps[0] * longest / 192, 1 / 4096)
        )
        blocks = min(blocks, shape[0])
        widths = 7 * np.sqrt(self._spreads(np.cov(self.bins, bias=True), shape)) if rows > 1 else 0
        tiles = min(float(np.prod(1 + widths / _TILE)), rows)
        binary = self.patch.box.centre.binary
        return tiled_rows_cost(observation, rows, shape[0], blocks, tiles, binary=binary)
