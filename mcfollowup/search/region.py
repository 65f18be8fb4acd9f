"""Search a box for its loudest peaks, by whichever of the two paths is faster."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.errors import InputError
from mcfollowup.fstat.rows.tiles import blocks
from mcfollowup.fstat.targeted import targeted
from mcfollowup.fstat.wide.scan import Hits, scan
from mcfollowup.observation.observation import Observation
from mcfollowup.search.division import DividedPatch, Path, box_band, box_cost, divide
from mcfollowup.search.inside import pull_inside
from mcfollowup.search.spread import Spread
from mcfollowup.search.toplist import LoudestPool, Selection
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.signals.source import Doppler
from mcfollowup.space.bank import Patch
from mcfollowup.space.box import Box

__all__ = ["Toplist", "box_band", "box_cost", "search_box"]

_PART = 3e9  # nanoseconds of work that a worker takes at a time
_MAX_PARTS = 4096


@dataclass(frozen=True, eq=False)
class Toplist:
    """The best `templates` with their exact `two_f`, summed over segments, loudest first.

    `count` templates were searched.
    """

    templates: list[Doppler]
    two_f: Array
    count: int


def search_box(
    data: SFTs,
    observation: Observation,
    box: Box,
    *,
    mismatch: float,
    top: int,
    spread: Spread = map,
    apart: float = 1.0,
    path: Path | None = None,
    always_spread: bool = False,
) -> Toplist:
    """Search a box: coherently, or by StackSlide where the observation has several segments.

    Memory does not grow with the box, and the result does not depend on `spread`.

    Parameters
    ----------
    mismatch
        The most that any point of the box is from a template. A signal loses about half as much of
        its SNR^2 on average.
    top
        How many templates to return; fewer only if fewer were searched. All lie inside the box, at
        its reference time.
    apart
        The mismatch within which a louder template stands for its neighbours. Those only fill the
        list up where there are too few distinct peaks. With 0 it holds the loudest templates.
    path
        "exact" or "wide", in place of the faster one.
    always_spread
        Hand `spread` even a search of one part, which otherwise runs in place.
    """
    if top < 1:
        raise InputError(f"top is {top}; ask for at least one template")
    work = divide(observation, box, mismatch, path)
    pieces, nanoseconds = sum(one.pieces for one in work), sum(one.nanoseconds for one in work)
    parts = min(math.ceil(nanoseconds / _PART), pieces, _MAX_PARTS)
    search = partial(_search_part, data, observation, box, mismatch, path, top, apart, parts)
    selection = Selection(box, work[0].patch.flat, top, float(apart))
    pool = LoudestPool(selection)
    for table in spread(search, range(parts)) if parts > 1 or always_spread else [search(0)]:
        pool.offer(table)

    offsets = np.unique(pull_inside(box, selection.flat, pool.shortlist()[1:]).T, axis=0)
    templates = [box.point(offset) for offset in offsets]
    two_f = np.array([targeted(data, observation, template).total for template in templates])
    order = np.argsort(-two_f, kind="stable")
    chosen = order[selection.choose(offsets[order].T)]
    count = sum(one.patch.count for one in work)
    return Toplist([templates[k] for k in chosen], two_f[chosen], count)


def _search_part(
    data: SFTs,
    observation: Observation,
    box: Box,
    mismatch: float,
    path: Path | None,
    top: int,
    apart: float,
    parts: int,
    part: int,
) -> Array:
    """(1 + dim, k) the shortlist of one part: its values above their offsets."""
    work = divide(observation, box, mismatch, path)
    pool = LoudestPool(Selection(box, work[0].patch.flat, top, float(apart)))
    for piece, its_path in _pieces(work, parts, part):
        if its_path == "wide":
            found = scan(data, observation, piece.rows(), mismatch, lambda: pool.floor)
        else:
            found = _scan_exactly(data, observation, piece, pool)
        for values, rows, columns in found:
            pool.offer(np.vstack([values, piece.offsets(rows, columns)]))
    return pool.shortlist()


def _pieces(work: Sequence[DividedPatch], parts: int, part: int) -> Iterator[tuple[Patch, Path]]:
    """Each part takes its turn at the pieces of all the patches."""
    before = 0
    for one in work:
        for number in range((part - before) % parts, one.pieces, parts):
            yield one.patch.piece(one.shape, number), one.path
        before += one.pieces


def _scan_exactly(
    data: SFTs, observation: Observation, piece: Patch, pool: LoudestPool
) -> Iterator[Hits]:
    """`scan` by tiles, with the columns counted so that the rows meet at the detector."""
    rows, flat = piece.rows(), piece.flat
    offsets = piece.offsets(np.arange(len(rows)), 0)
    points = flat.coordinates(offsets, rows.alpha, rows.delta, rows.spins[0])
    shift = flat.slopes[1].mean(axis=1) @ (points - points[:, :1]) / rows.step
    shift = np.rint(shift).astype(int) * (piece.counts[0] > 1)
    spins = rows.spins - np.outer([rows.step, 0, 0, 0], shift)
    rows = replace(rows, spins=spins, first=rows.first + shift, stop=rows.stop + shift)
    for block in blocks([data], observation, rows):
        column, lane = np.nonzero(block.two_f[0] > pool.floor)
        if len(lane):
            row = block.rows[lane]
            yield block.two_f[0, column, lane], row, block.first + column - shift[row]
