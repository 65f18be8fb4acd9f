"""How far one table serves, and how long its blocks may be. No kernels."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.observation.antenna import SINGULAR
from mcfollowup.observation.observation import Observation
from mcfollowup.signals.orbit import turn_in_segment
from mcfollowup.space.balls import MISMATCH, Balls, Bank
from mcfollowup.space.local import Coordinates, LocalPhase

OVERSAMPLING = 4
"""Columns in a segment's resolution, 1 / T. The cubic between them loses 0.5% of SNR^2."""
SPARE = 5
"""Columns to each side of the furthest track, for the cubic and for a climb to a peak's top."""
STRETCH = 1.25
"""How much further than the points that it was made for a table serves, as those are a sample."""

_LOSS = 0.02  # of SNR^2, what blocks may cost the furthest template
_CENTRE_LOSS = 0.04  # and what its distance from the centre may: `ROUNDING` has both
_WIDEST = 12.0  # how far a table reaches, as the root mean square change in frequency over 1 / T
_TEMPLATES, _PROBES = 20_000, 64  # that stand for a stage's, and for the edge of a table's
_SAMPLED, _SEGMENTS = 1000, 100  # SFTs that stand for all in the one loss; segments in the other
_FEWER = 1.2  # by this much in the squares of their numbers, as one table costs more
_FEWEST_BLOCKS, _FINER = 32, 1.3


def sample_of(banks: Sequence[Bank]) -> Array:
    """Enough of these banks' templates to lay their tables by."""
    parts = math.ceil(sum(bank.count for bank in banks) / _TEMPLATES)
    return np.vstack([bank.points(0, parts) for bank in banks])


def furthest(phase: LocalPhase, points: Array) -> Array:
    """The offsets from their mean of the few points that differ most from it in frequency."""
    offsets = points - points.mean(axis=0)
    return offsets[np.argsort(phase.hertz(offsets))[-_PROBES:]]


def choose_blocks(phase: LocalPhase, stage: Observation, offsets: Array) -> tuple[Array, Array]:
    """The longest blocks for these offsets: each segment's block, and each block's middle SFT.

    An offset's frequency is taken at that SFT. Where it is df elsewhere, (pi df T)^2 / 3 is lost.
    """
    time, edges = stage.geometry.time, stage.edges
    some = np.arange(0, len(time), len(time) // _SAMPLED | 1)
    segment, weights = np.searchsorted(edges, some, "right") - 1, phase.weights[some]
    hertz, since = offsets @ phase.rates[:, some], time[edges[:-1]] - time[0]
    length, longest = stage.span / _FEWEST_BLOCKS, stage.longest_segment
    while True:
        new = np.diff(np.floor(since / length), prepend=-1) > 0
        bounds, blocks = np.append(edges[:-1][new], len(time)), np.cumsum(new) - 1
        middles = (bounds[:-1] + bounds[1:]) // 2
        square = (hertz - offsets @ phase.rates[:, middles[blocks[segment]]]) ** 2 @ weights
        loss = (math.pi * longest) ** 2 / 3 * square.max() / weights.sum()
        if loss <= _LOSS or length < longest:
            return blocks, middles
        length /= max(math.sqrt(min(loss / _LOSS, 16)), _FINER)


def served(phase: LocalPhase, stage: Observation) -> Array:
    """(size, size) one table serves the offsets from its centre with `offset @ this @ offset <= 1`.

    It has the centre's antenna patterns, and of an offset's phase only the part that rises steadily
    within each segment. Of the rest, a segment's amplitudes take up much: the delay between two
    detectors, while the patterns hardly turn, and everything if it has only two SFTs.
    """
    form, counts = phase.drift * (stage.longest_segment / _WIDEST) ** 2, np.diff(stage.edges)
    if counts.max() <= 2:
        return form
    chosen = np.arange(len(counts)) % (len(counts) // _SEGMENTS | 1) == 0
    some, counts = np.flatnonzero(np.repeat(chosen, counts)), counts[chosen]
    first, time = np.cumsum(counts) - counts, stage.geometry.time[some] - stage.middle

    def sums(values: Array) -> Array:
        return np.add.reduceat(values, first, axis=-1)

    def mean(values: Array) -> Array:
        return np.repeat(sums(values) / counts, counts, axis=-1)

    slopes, rates = phase.slopes[:, some], phase.rates[:, some]
    patterns = phase.path.antenna[:, some] * np.sqrt(phase.weights[some])
    changes = (slopes - mean(slopes) - mean(rates) * (time - mean(time)))[:, None] * patterns
    inverse = np.linalg.pinv(sums(patterns[:, None] * patterns).T, SINGULAR, hermitian=True)
    along = sums(changes[:, :, None] * patterns)  # by coordinate, polarisation, pattern and segment
    taken = np.einsum("ipas,sab,jpbs->ij", along, inverse, along, optimize=True)
    lost = math.tau**2 * (np.tensordot(changes, changes, ((1, 2), (1, 2))) - taken)
    antenna = np.diag(np.arange(len(form)) >= len(phase.coordinates.linear))
    return form + (lost / np.sum(patterns**2) + antenna) / _CENTRE_LOSS


def groups(points: Array, form: Array) -> Iterator[Array]:
    """The indices of points that one table serves. Too wide a set is halved across its length."""
    left = [np.arange(len(points))] if len(points) else []
    while left:
        offsets = points[which := left.pop()]
        offsets -= offsets.mean(axis=0)
        pulls = offsets @ form
        squares = np.einsum("ij,ij->i", pulls, offsets)
        if squares.max() <= 1:
            yield which
        else:
            side = offsets @ pulls[squares.argmax()] > 0
            left += [which[side], which[~side]]


def short(coordinates: Coordinates, stage: Observation) -> bool:
    """Whether an orbit is searched, and these segments are far shorter than it."""
    return bool(coordinates.orbit) and turn_in_segment(coordinates.base, stage.longest_segment) < 1


def suits(phase: LocalPhase, stage: Observation) -> bool:
    """Whether a peak in these segments of its SFTs takes fewer tables than linear phases."""
    if not short(coordinates := phase.coordinates, stage):
        return False
    linear = np.diag((coordinates.orbit_reach(stage.span) / 2) ** -2.0)
    ball = Balls(coordinates, phase.metric(stage.edges) / MISMATCH, phase.origin[None])
    tables, phases = (np.prod(1 + ball.squares(form)) for form in (served(phase, stage), linear))
    return bool(_FEWER * tables < phases)
