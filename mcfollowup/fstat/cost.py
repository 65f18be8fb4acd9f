"""The one model of what a search costs. No kernels here, so a plan needs no Numba.

Every cost is in nanoseconds of a reference core, from timings of each engine fitted to the sizes
that drive it. An engine or a ladder's stages are chosen by these fixed figures, never by times
measured at run time, so that every machine finds the same templates. Only `seconds` looks at the
machine. Its predictions hold to a factor of about two.
"""

import math
import time
from functools import cache

import numpy as np
from threadpoolctl import threadpool_limits

from mcfollowup.observation.observation import Observation

MULTIPLY_ADD = 0.023
"""One float32 multiply-add within a matrix product, which defines the reference core."""

FINE = 8
"""The local engine's fine bins in one of an SFT. The nearest loses 0.4% of SNR^2 on average."""

BLOCK_LOSS = 0.02
"""The share of SNR^2 that the local engine's blocks may cost the furthest template."""

_FEWEST_BLOCKS = 12  # in a segment, so that a peak keeps its shape however near the templates lie
_MIN_SEGMENTS = 8  # with fewer, the sum resolves little more than one segment does
_MAX_SKELETON, _MAX_ORDER = 64, 96


def seconds(nanoseconds: float) -> float:
    """A cost as CPU seconds on this machine."""
    return nanoseconds / MULTIPLY_ADD * multiply_add_seconds()


@cache
def multiply_add_seconds() -> float:
    """Measure one core's float32 matrix product, in seconds a multiply-add. Takes a few ms."""
    matrix, best = np.ones((256, 256), np.float32), np.inf
    with threadpool_limits(1):
        for _ in range(8):
            begin = time.perf_counter()
            matrix @ matrix
            best = min(best, time.perf_counter() - begin)
    return best / 256**3


def worker_bytes(observation: Observation) -> int:
    """A worker's peak memory: the libraries, and the geometry and bins of each SFT."""
    return 400_000_000 + 2000 * len(observation)


def template_cost(observation: Observation) -> float:
    """One template, by `targeted`."""
    return 3e5 + 150 * len(observation)


def measuring_cost(observation: Observation) -> float:
    """A candidate's mean 2F in the search's segments."""
    return len(observation) * 1e4 * MULTIPLY_ADD


def bank_cost(sfts: int, templates: float, blocks: float) -> float:
    """A ladder's stage, were its SFTs always summed into `blocks`. The stages are chosen by it.

    It weighs templates more than `stage_cost` does, which keeps the steps short and safe.
    """
    return 16 * MULTIPLY_ADD * (2.5e7 + 1500 * sfts + templates * (2500 + blocks))


def stage_cost(sfts: int, templates: float, segments: int, blocks: float, peaks: float) -> float:
    """A ladder's stage, whose templates lie around so many `peaks`, by blocks or by spectra."""
    by_blocks = blocks_cost(sfts, 0, 0) + 0.2 * templates * blocks
    by_spectra = 3 * spectrum_cost(sfts, 60, fine=True) + slid_sums_cost(sfts, templates, segments)
    shared = min(by_blocks, by_spectra if blocks < sfts else math.inf)
    return 3.5e6 + 130.0 * sfts + 130 * templates + shared + (peaks - 1) * (2e5 + 25.0 * sfts)


def first_stage_cost(sfts: int) -> float:
    """What a ladder's first stage adds to its search: the region, the sidebands and the route."""
    return 1.1e7 + 650.0 * sfts


def last_stage_cost(sfts: int) -> float:
    """What the last stage adds to its search: the climb to the very top, and the vetoes."""
    return 5e6 + 500.0 * sfts


def fine_room(observation: Observation) -> float:
    """The most bins of each SFT that the local engine holds as fine bins: up to 80 MB."""
    return min(1e7 / FINE / len(observation), 64)


def block_length(observation: Observation, segments: int, hertz: float) -> float:
    """The seconds in a block of the local engine, for templates up to `hertz` from its centre.

    One that is df from the centre loses (2 pi df T)^2 / 12 in a block of length T.
    """
    length = math.sqrt(12 * BLOCK_LOSS) / (math.tau * max(hertz, 1e-12))
    return min(length, observation.span / segments / _FEWEST_BLOCKS)


def blocks_cost(sfts: int, templates: float, blocks: float) -> float:
    """One group of the local engine's templates, with SFTs summed into blocks. Many are ranked."""
    once, sums = 2e5 + 25.0 * sfts, 0.45 * blocks * (templates + 16)
    return min(once + sums, 2 * once + 0.4 * sums + 0.45 * blocks * 600)


def spectrum_cost(sfts: int, columns: float, *, fine: bool) -> float:
    """The spectra that one group of its templates slides along, from `fine` bins or plain ones."""
    return 3e5 + sfts * (25 + 1.0 * columns if fine else 14 + 0.3 * columns)


def slid_sums_cost(sfts: int, templates: float, segments: int) -> float:
    """The slides of all the groups, and the sums along their spectra."""
    return 2e5 + 10.0 * sfts + 0.65 * templates * segments


def swept_cost(observation: Observation, rows: int, columns: int, bins: float) -> float:
    """The sums along rows in those spectra, and the fine bins of so many SFT `bins`."""
    sums = rows * observation.segment_count * (0.5 + 0.8 * math.ceil(columns / 32))
    return sums + 10 * rows * columns + len(observation) * (150 + 25 * bins)


def tile_cost(observation: Observation, rows: int) -> float:
    """One tile of short rows, which are evaluated 64 at a time."""
    return template_cost(observation) + 64 * math.ceil(rows / 64) * len(observation) * 10.0


def skeleton_room(observation: Observation, rows: int, width: int, order: int) -> int:
    """The most rows that a skeleton may have, and still save a third of a tile's cost."""
    sfts, segments = len(observation), observation.segment_count
    if segments < _MIN_SEGMENTS or order > _MAX_ORDER:
        return 0
    fixed = 1e6 + sfts * (200 + 3 * order) + rows * (1500 + segments * order * width * 0.06)
    each = sfts * (15 + 0.5 * order) + rows * (60 + segments * order * 0.04)
    return min(int((tile_cost(observation, rows) * 2 / 3 - fixed) / each), _MAX_SKELETON, rows)


def tiled_rows_cost(
    observation: Observation, rows: int, columns: int, bands: int, tiles: float, *, binary: bool
) -> float:
    """Long rows by the engine for rows, cut into `bands` of frequency with `tiles` each."""
    sfts = len(observation)
    lanes = 64 * max(tiles, rows / 64 + tiles / 2) * (2 if binary else 1)
    each = tiles * (3e5 + 130 * sfts) + lanes * sfts * 7
    return 1e6 + bands * each + rows * columns * 6 * observation.segment_count**0.5


def sub_band_cost(observation: Observation, cells: float, bins: int, length: int) -> float:
    """The wide engine's `cells` coarse templates, from `bins` an SFT and FFTs of this `length`."""
    sfts = len(observation)
    pairs = cells * sfts / observation.segment_count  # of a cell and an SFT
    # An FFT slows down as it outgrows the caches.
    per_point = min(3.3 * (1 + length / 2.5e4) ** 0.4, 20) * (1 + (length % 16384 == 0))
    return 3e5 + sfts * bins * 5.0 + pairs * (45.0 + bins * 4.5) + 2 * cells * length * per_point


def spectra_cost(observation: Observation, sub_bands: float) -> float:
    """The wide engine's spectra: its set-up, and the summed cost of its `sub_bands`."""
    return sub_bands + 400 * len(observation)


def wide_rows_cost(observation: Observation, rows: int, columns: int, sub_bands: float) -> float:
    """Long rows by the wide engine: the spectra, and their sums over segments."""
    segments = observation.segment_count
    sums = rows * ((columns + 128) * (0.1 + 0.045 * (segments + 4)) + 25 * segments + 300)
    return 2e6 + 2e4 * segments + spectra_cost(observation, sub_bands) + sums


def toplist_cost(observation: Observation, top: int) -> float:
    """The exact 2F of a box's `top` templates, and of the 48 runners-up."""
    return 1.5e7 + (top + 48) * (4e5 + 100 * len(observation))


def batch_cost(observation: Observation, bins: float) -> float:
    """The set-up of a batch of scattered templates, which span this many `bins` in an SFT."""
    return 5e5 + len(observation) * (400 + 80 * bins)


def lone_template_cost(observation: Observation) -> float:
    """One template in bins that are stored, by `two_f_alone`."""
    return 1.2e5 + len(observation) * 30
