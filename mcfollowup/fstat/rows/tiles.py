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
from mcfollowup.fstat.rows.orbits import lane_states, row_delays, wander
from mcfollowup.fstat.rows.transform import SAMPLE_OFFSET, Transform, factorise
from mcfollowup.observation.antenna import sky_frame
from mcfollowup.observation.observation import Observation
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.signals.source import frequency_after
from mcfollowup.signals.track import Track
from mcfollowup.space.grid import Rows

_MAX_OFFSET = 0.025  # bins from a template to its tile's frequency; errs by 5e-4 of the noise
_MANY_ROWS = 4096  # enough to fill the narrower tiles that longer rows leave
_MAX_COLUMNS = 4096
_MAX_RESOLVED = 192  # independent frequencies in a row, which bounds the size of the transform
_PROBES = np.append(np.arange(47) * 0.6180339887498949 % 1, 1)  # where frequencies are compared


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
    longest, width = observation.longest_segment, _width(observation, rows)
    transform = factorise(observation, rows.step, width, wander(rows, longest))
    width = transform.width
    half_band = rows.step * (width - 1) / 2 * observation.sft_duration
    total = np.empty((len(datasets), width, LANES), np.float32)
    states = cache(partial(pack_detectors, observation, rows.ref_time, rows.spins[0, 0]))
    shared = datasets, observation, transform, states, total

    for low in range(lowest, lowest + length, width):
        spins = rows.spins + np.array([[(low + (width - 1) / 2) * rows.step], [0], [0], [0]])
        first, stop = np.maximum(rows.first - low, 0), np.minimum(rows.stop - low, width)
        index = np.flatnonzero(stop > first)
        piece = replace(rows, spins=spins, first=first, stop=stop).take(index)
        if len(piece):
            for which, values in _tiles(*shared, piece, half_band):
                for lanes, two_f in values:
                    done = which[lanes]
                    yield RowBlock(index[done], low, _masked(two_f, piece.take(done)))


def tiles_cost(observation: Observation, rows: Rows) -> float:
    """The predicted time of `blocks` for short rows, if no skeleton helps."""
    width = _width(observation, rows)
    half_band = rows.step * (width - 1) / 2 * observation.sft_duration
    tiles = _split(_probe(observation, rows), np.arange(len(rows)), half_band, _MAX_OFFSET)
    each = sum(tile_cost(observation, len(which)) for which, *_ in tiles)
    return each * math.ceil((rows.stop.max() - rows.first.min()) / width)


def _width(observation: Observation, rows: Rows) -> int:
    """The columns of a tile."""
    length = int(rows.stop.max()) - int(rows.first.min())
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
    probed, everything = _probe(observation, rows), np.arange(len(rows))
    smooth = rows.orbit is None and skeleton_room(observation, len(rows), transform.width, 4) > 1
    sets = _split(probed, everything, half_band, skeleton.MAX_OFFSET if smooth else _MAX_OFFSET)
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
            tiles = list(_split(probed[:, which], which, half_band, _MAX_OFFSET))
        for which, centre, spread in tiles:
            path = Track(observation.geometry, rows.template(centre))
            given = datasets, observation, transform, states(), total
            yield which, _evaluate(*given, rows.take(which), path, spread)


def _masked(total: Array, rows: Rows) -> Array:
    """The lanes of these rows, with -inf in the columns that a row does not hold."""
    two_f, columns = total[:, :, : len(rows)], np.arange(total.shape[1])[:, None]
    if rows.count < len(rows) * len(columns):
        np.copyto(two_f, -np.inf, where=(columns < rows.first) | (columns >= rows.stop))
    return two_f


def evaluate(data: SFTs, observation: Observation, rows: Rows) -> Array:
    """(m, columns) 2F at every template, from the lowest k on; -inf where a row has none."""
    lowest = rows.first.min()
    out = np.full((len(rows), rows.stop.max() - lowest), -np.inf)
    for block in blocks([data], observation, rows):
        columns = slice(block.first - lowest, block.first - lowest + block.two_f.shape[1])
        out[block.rows, columns] = block.two_f[0].T[:, : out[:, columns].shape[1]]
    return out


def _probe(observation: Observation, rows: Rows) -> Array:
    """(probes, m) each row's frequency in bins, at SFTs spread over the seasons and the day."""
    if len(rows) == 1:
        return np.zeros((1, 1))
    geometry = observation.geometry.take((_PROBES * (len(observation) - 1)).astype(int))
    direction = sky_frame(rows.alpha, rows.delta)[0]
    tau = (geometry.time - rows.ref_time)[:, None] + geometry.position.T @ direction
    rate = 1 + geometry.velocity.T @ direction
    if rows.orbit is not None:
        delay, speed = row_delays(rows, tau)
        tau, rate = tau - delay, rate * (1 - speed)
    frequency = frequency_after(rows.spins, tau) * rate
    return ((frequency - frequency[:, :1]) * observation.sft_duration).astype(np.float32)


def _split(
    probed: Array, which: Array, half_band: float, limit: float
) -> Iterator[tuple[Array, int, float]]:
    """Halve the rows until each set is a tile: its rows, its central row and its largest offset."""
    low, high = probed.min(axis=1), probed.max(axis=1)
    centre = int(np.argmin(np.abs(probed - ((low + high) / 2)[:, None]).max(axis=0)))
    spread = float(np.maximum(high - probed[:, centre], probed[:, centre] - low).max())
    if spread + half_band <= limit or len(which) == 1:
        yield which, int(which[centre]), spread + half_band
        return
    order = np.argsort(probed[np.argmax(high - low)], kind="stable")
    cut = LANES * round(len(order) / (2 * LANES)) or len(order) // 2  # keep the lanes full
    for half in (order[:cut], order[cut:]):
        yield from _split(probed[:, half], which[half], half_band, limit)


def _samples(data: SFTs, observation: Observation, centre: Array, spread: float) -> Array:
    """(n, 4) two samples an SFT whose Fourier sum is the demodulation, near the bin `centre`.

    They match it exactly at the Chebyshev points of the tile's frequency range.
    """
    offset = max(spread / math.sqrt(2), 2e-3)
    below, above = demodulate_around(data, observation, centre, (-offset, offset))
    angle = 2 * np.pi * offset * SAMPLE_OFFSET
    even, odd = (above + below) / (4 * math.cos(angle)), (above - below) / (4 * math.sin(angle))
    return np.stack([even[0] + odd[1], even[1] - odd[0], even[0] - odd[1], even[1] + odd[0]], 1)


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
    samples = np.stack([_samples(data, observation, centre, spread) for data in datasets], axis=1)
    per_sft = *states, centre, samples
    spreading = transform.spreading(path.tau, duration)
    layout = transform.cell_edges, transform.cells, transform.frequencies
    factors = spreading, *layout, transform.fourier, transform.refine

    phasing, antenna = pack_templates(rows.alpha, rows.delta, rows.spins)
    for low in range(0, len(rows), LANES):
        lanes = np.minimum(np.arange(low, low + LANES), len(rows) - 1)
        per_lane = phasing[:, lanes].ravel(), antenna[:, lanes].ravel(), lane_states(rows, lanes)
        two_f_rows(*per_sft, *per_lane, *factors, total)
        yield slice(low, low + LANES), total
