"""Tiles: sets of templates so close in frequency that they can share one demodulation."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.fstat.cost import skeleton_room, tile_cost
from mcfollowup.fstat.demodulation import demodulate_around
from mcfollowup.fstat.lanes import pack_detectors, pack_templates
from mcfollowup.fstat.rows import skeleton
from mcfollowup.fstat.rows.kernel import LANES, two_f_rows
from mcfollowup.fstat.rows.orbits import lane_states, wander
from mcfollowup.fstat.rows.probes import probe, split
from mcfollowup.fstat.rows.transform import SAMPLE_OFFSET, Transform, factorise
from mcfollowup.kernels import f32, kernel
from mcfollowup.observation.observation import Observation
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.signals.fast_track import fast_track
from mcfollowup.signals.track import Track
from mcfollowup.space.grid import Rows

_MAX_OFFSET = 0.025  # bins from a template to its tile's frequency; errs by 5e-4 of the noise
_MANY_ROWS = 4096  # enough to fill the narrower tiles that longer rows leave
_MAX_COLUMNS = 4096
_MAX_RESOLVED = 192  # independent frequencies in a row, which bounds the size of the transform


@dataclass(frozen=True, eq=False)
class RowBlock:
    """2F at up to `LANES` rows: `two_f[d, c, i]` is for data set d, `rows[i]` and k = `first` + c.

    Columns that a row does not hold are -inf. The next block overwrites the values.
    """

    rows: Array
    first: int
    two_f: Array


def blocks(datasets: Sequence[SFTs], observation: Observation, rows: Rows) -> Iterator[RowBlock]:
    """Evaluate every template in each data set, summed over segments, sharing the phase factors."""
    lowest = int(rows.first.min())
    length = int(rows.stop.max()) - lowest
    longest, width = observation.longest_segment, _width(observation, rows, length)
    transform = factorise(observation, rows.step, width, wander(rows, longest))
    width = transform.width
    half_band = rows.step * (width - 1) / 2 * observation.sft_duration
    total = np.empty((len(datasets), width, LANES), np.float32)
    states = cache(partial(pack_detectors, observation, rows.ref_time, rows.spins[0, 0]))
    shared = datasets, observation, transform, states, total

    for low in range(lowest, lowest + length, width):
        spins = rows.spins.copy()
        spins[0] += (low + (width - 1) / 2) * rows.step
        index = ((rows.first < low + width) & (rows.stop > low)).nonzero()[0]
        if len(index):
            piece = replace(rows, spins=spins)
            piece = piece if len(index) == len(rows) else piece.take(index)
            for which, values in _tiles(*shared, piece, half_band):
                for lanes, two_f in values:
                    done = index[which[lanes]]
                    _mask(two_f, done, rows.first, rows.stop, low)
                    yield RowBlock(done, low, two_f[:, :, : len(done)])


def tiles_cost(observation: Observation, rows: Rows) -> float:
    """The predicted time of `blocks` for short rows, if no skeleton helps."""
    length = int(rows.stop.max() - rows.first.min())
    width = _width(observation, rows, length)
    half_band = rows.step * (width - 1) / 2 * observation.sft_duration
    tiles = split(probe(observation, rows), np.arange(len(rows)), half_band, _MAX_OFFSET)
    each = sum(tile_cost(observation, len(which)) for which, *_ in tiles)
    return each * math.ceil(length / width)


def _width(observation: Observation, rows: Rows, length: int) -> int:
    """The columns of a tile, for rows that span `length` columns together."""
    longest = observation.longest_segment
    share = 0.8 if len(rows) >= _MANY_ROWS else 0.5  # of the offset, what a row's length may take
    band = min(2 * share * _MAX_OFFSET / observation.sft_duration, _MAX_RESOLVED / longest)
    widest = min(_MAX_COLUMNS, int(band / rows.step) + 1) if rows.step else 1
    return math.ceil(length / math.ceil(length / widest))


def _tiles(
    datasets: Sequence[SFTs],
    observation: Observation,
    transform: Transform,
    states: Callable[[], tuple[Array, Array]],
    total: Array,
    rows: Rows,
    half_band: float,
) -> Iterator[tuple[Array, Iterator[tuple[slice, Array]]]]:
    """Sets of rows and their values: through a skeleton where that is faster, or row by row."""
    probed, everything = probe(observation, rows), np.arange(len(rows))
    smooth = rows.orbit is None and skeleton_room(observation, len(rows), transform.width, 4) > 1
    sets = split(probed, everything, half_band, skeleton.MAX_OFFSET if smooth else _MAX_OFFSET)
    for tile in sets:
        tiles = [tile]
        if smooth:
            which, centre, spread = tile
            place = int(np.argmax(which == centre)), transform.width, spread
            if found := skeleton.find_skeleton(observation, rows.take(which), *place):
                series = [skeleton.series_of(data, observation, found, spread) for data in datasets]
                if len(kept := [one for one in series if one is not None]) == len(series):
                    yield which, skeleton.sums_of(kept, found, rows.step, total)
                    continue
            tiles = list(split(probed[:, which], which, half_band, _MAX_OFFSET))
        for which, centre, spread in tiles:
            path = fast_track(observation, rows.template(centre))
            given = datasets, observation, transform, states(), total
            yield (
                which,
                _evaluate(
                    *given, rows if len(which) == len(rows) else rows.take(which), path, spread
                ),
            )


@kernel
def _mask(total: Array, rows: Array, first: Array, stop: Array, low: int) -> None:
    """Put -inf in the columns, counted from `low`, that each lane's row does not hold."""
    for lane, row in enumerate(rows):
        for ends in ((0, first[row] - low), (stop[row] - low, total.shape[1])):
            for d in range(len(total)):
                for column in range(ends[0], ends[1]):
                    total[d, column, lane] = -np.inf


def evaluate(data: SFTs, observation: Observation, rows: Rows) -> Array:
    """(m, columns) 2F at every template, from the lowest k on; -inf where a row has none."""
    lowest = rows.first.min()
    out = np.full((len(rows), rows.stop.max() - lowest), -np.inf)
    for block in blocks([data], observation, rows):
        columns = slice(block.first - lowest, block.first - lowest + block.two_f.shape[1])
        out[block.rows, columns] = block.two_f[0].T[:, : out[:, columns].shape[1]]
    return out


def _samples(
    datasets: Sequence[SFTs], observation: Observation, centre: Array, spread: float
) -> Array:
    """(n, data sets, 4) two samples an SFT whose Fourier sum is the demodulation, near `centre`.

    They match it exactly at the Chebyshev points of the tile's frequency range.
    """
    offset = max(spread / math.sqrt(2), 2e-3)
    samples = np.empty((len(centre), len(datasets), 4), f32)
    for d, data in enumerate(datasets):
        values = demodulate_around(data, observation, centre, (-offset, offset))
        _fit_samples(samples, d, values, 2 * np.pi * offset * SAMPLE_OFFSET)
    return samples


@kernel
def _fit_samples(samples: Array, d: int, values: Array, angle: float) -> None:
    cos, sin = f32(4 * math.cos(angle)), f32(4 * math.sin(angle))
    for i in range(len(samples)):
        even = (values[1, 0, i] + values[0, 0, i]) / cos, (values[1, 1, i] + values[0, 1, i]) / cos
        odd = (values[1, 0, i] - values[0, 0, i]) / sin, (values[1, 1, i] - values[0, 1, i]) / sin
        samples[i, d, 0], samples[i, d, 1] = even[0] + odd[1], even[1] - odd[0]
        samples[i, d, 2], samples[i, d, 3] = even[0] - odd[1], even[1] + odd[0]


def _evaluate(
    datasets: Sequence[SFTs],
    observation: Observation,
    transform: Transform,
    states: tuple[Array, Array],
    total: Array,
    rows: Rows,
    path: Track,
    spread: float,
) -> Iterator[tuple[slice, Array]]:
    """Demodulate along `path` once, and yield `LANES` rows at a time with their sums."""
    duration = observation.sft_duration
    centre = path.frequency * duration
    per_sft = *states, centre, _samples(datasets, observation, centre, spread)
    spreading = transform.spreading(path.tau, duration)
    layout = transform.cell_edges, transform.cells, transform.frequencies
    factors = spreading, *layout, transform.fourier, transform.refine

    phasing, antenna = pack_templates(rows.alpha, rows.delta, rows.spins)
    for low in range(0, len(rows), LANES):
        lanes = np.minimum(np.arange(low, low + LANES), len(rows) - 1)
        per_lane = phasing.take(lanes, 1).ravel(), antenna.take(lanes, 1).ravel()
        two_f_rows(*per_sft, *per_lane, lane_states(rows, lanes), *factors, total)
        yield slice(low, low + LANES), total
