"""StackSlide on a fine grid, from the 2F of a few of its rows: their skeleton.

One segment resolves far less than the sum does. Once each row is slid along the frequency axis,
the rows of a fine grid differ there by a small phase, and their 2F is a fixed linear combination
of that of a few rows. Those few are demodulated, as a polynomial in frequency for each segment.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.fstat.cost import skeleton_room
from mcfollowup.fstat.demodulation import demodulate_around
from mcfollowup.fstat.rows.skeleton_kernel import LANES, PLACES, sum_series, two_f_series
from mcfollowup.observation.antenna import polarisations, sky_frame
from mcfollowup.observation.geometry import SHAPIRO, SOLAR_LIMB
from mcfollowup.observation.observation import Observation
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.signals.track import Track
from mcfollowup.space.grid import Rows

MAX_OFFSET = 0.07
"""Bins from a template to the central row's frequency, which three samples an SFT can span."""

_TOLERANCE = 1e-4  # the rms error of any row's phase factors, as the skeleton gives them
_MAX_PHASE = 0.7  # rms radians between two SFTs of a segment; beyond it no skeleton is small
_MAX_SHAPIRO = 2e-3  # radians by which the Sun's delay, which is taken as shared, may differ
_PAIRS = np.arange(1, 97)[:, None] * np.sqrt([2, 3, 5, 7, 11]) % 1  # evenly spread, in 5 dimensions


@dataclass(frozen=True, eq=False, kw_only=True)
class Skeleton:
    """Q of m rows, and how the 2F of all follows from theirs in N segments.

    Attributes
    ----------
    path
        The track of the central row.
    weights
        (Q, m) each row as a combination of the skeleton's.
    points, antenna_coefficients
        (Q, 6) its offsets from the central row, in the spin-downs and the direction; and (Q, 12)
        its `polarisations`.
    slides
        (N, 6) the change of frequency that stands for each offset in each segment.
    shifts
        (N, m) each row's frequency above the central row's, in Hz.
    middle, half
        (N,) the centre and the half-width of the frequencies that the rows' templates need.
    order
        Terms of the Chebyshev series in frequency.
    """

    path: Track
    weights: Array
    points: Array
    antenna_coefficients: Array
    slides: Array
    shifts: Array
    middle: Array
    half: Array
    order: int


def find_skeleton(
    observation: Observation, rows: Rows, centre: int, width: int, spread: float
) -> Skeleton | None:
    """The skeleton of isolated rows, or None where evaluating every row is as fast.

    Each row has `width` columns about its frequency, all within `spread` bins of the `centre` row.
    """
    longest = observation.longest_segment
    swing = 2 * np.pi * spread / observation.sft_duration * longest
    order = 4 * math.ceil((swing + 3.8 * swing ** (1 / 3) + 2) / 4)
    room = skeleton_room(observation, len(rows), width, order)
    if room < 2:
        return None
    geometry, frame = observation.geometry, sky_frame(rows.alpha, rows.delta)
    path = Track(geometry, rows.template(centre))
    frequency, moves = path.doppler.frequency, frame[0] - frame[0][:, centre, None]
    closeness = max(float((np.append(path.doppler.direction, 1) @ geometry.sun).min()), SOLAR_LIMB)
    angle = float(np.linalg.norm(moves, axis=0).max()) * math.sqrt(2 / closeness)
    if 2 * np.pi * frequency * SHAPIRO * angle > _MAX_SHAPIRO:
        return None

    offsets = rows.spins - rows.spins[:, centre, None]
    points = np.vstack([offsets[1:], moves * (rows.spins[0] / frequency)])
    slides = _slides(observation, path)
    chosen = _choose(_phases(observation, path, slides, points), room)
    if chosen is None:
        return None
    shifts = offsets[0] + slides @ points
    low, high = shifts.min(axis=1), shifts.max(axis=1)
    antenna = polarisations(frame[:, :, chosen[0]]).reshape(12, -1)
    return Skeleton(
        path=path,
        weights=chosen[1].astype(np.float32),
        points=np.ascontiguousarray(points[:, chosen[0]].T),
        antenna_coefficients=np.ascontiguousarray(antenna.T, np.float32),
        slides=slides,
        shifts=shifts,
        middle=(low + high) / 2,
        half=np.maximum((high - low + rows.step * (width - 1)) / 2, 1e-3 / longest),
        order=order,
    )


def _slides(observation: Observation, path: Track) -> Array:
    """(N, 6) the segments' mean derivatives of the frequency at the detector."""
    sizes = np.diff(observation.edges)
    tau = observation.segment_sums(path.tau) / sizes
    velocity = observation.segment_sums(observation.geometry.velocity) / sizes
    return np.column_stack([tau, tau**2 / 2, tau**3 / 6, velocity.T * path.doppler.frequency])


def _phases(observation: Observation, path: Track, slides: Array, points: Array) -> Array:
    """(m, pairs) the radians that each row keeps after its slide, between SFTs of one segment."""
    edges = observation.edges
    one = (_PAIRS[:, 0] * len(observation)).astype(int)
    segment = np.searchsorted(edges, one, side="right") - 1
    both = np.array([one, edges[segment] + (_PAIRS[:, 1] * np.diff(edges)[segment]).astype(int)])
    tau = path.tau[both]
    sky = observation.geometry.position[:, both] * path.doppler.frequency
    slopes = (
        np.array([tau**2 / 2, tau**3 / 6, tau**4 / 24, *sky]) - slides[segment].T[:, None] * tau
    )
    slopes = 2 * np.pi * (slopes[:, 0] - slopes[:, 1])
    slopes[3:] += 6 * _PAIRS[:, 2:].T - 3  # stands for the antenna patterns, which turn as well
    return points.T @ slopes


def _choose(phases: Array, room: int) -> tuple[Array, Array] | None:
    """Up to `room` rows whose phase factors span those of all, and each row's (Q, m) weights.

    This is Gram-Schmidt, which always takes the row that the others explain worst.
    """
    count, pairs = phases.shape
    if np.einsum("ij,ij->i", phases, phases).max() > pairs * _MAX_PHASE**2:
        return None
    phases = phases.astype(np.float32)
    factors = np.hstack([np.cos(phases), np.sin(phases)]).astype(float)
    left, chosen = np.einsum("ij,ij->i", factors, factors), []
    axes, along = np.empty((room, 2 * pairs)), np.empty((room, count))
    for k in range(room):
        chosen.append(worst := int(left.argmax()))
        axis = factors[worst] - along[:k, worst] @ axes[:k]
        axis -= axes[:k] @ axis @ axes[:k]  # once more, for what rounding left
        axes[k] = axis / math.sqrt(axis @ axis)
        along[k] = factors @ axes[k]
        left -= along[k] ** 2
        if left.max() < pairs * _TOLERANCE**2:
            return np.array(chosen), np.linalg.solve(along[: k + 1, chosen], along[: k + 1])
    return None


def series_of(data: SFTs, observation: Observation, found: Skeleton, spread: float) -> Array | None:
    """(N, order, Q) the skeleton's 2F in each segment, as Chebyshev series in frequency.

    None if a segment's antenna matrix is singular for some rows only, so that 2F is not smooth.
    """
    path, geometry, duration = found.path, observation.geometry, observation.sft_duration
    offsets = max(spread * math.sqrt(3) / 2, 0.02) * np.array([-1, 0, 1])
    values = demodulate_around(data, observation, path.frequency * duration, offsets.tolist())
    to_time = np.linalg.inv(np.exp(-2j * np.pi * np.outer(offsets, PLACES)))
    samples = to_time @ (values[:, 0] + 1j * values[:, 1])

    angles = np.pi * (np.arange(found.order) + 0.5) / found.order
    to_series = np.cos(np.outer(np.arange(found.order), angles)) * (2 / found.order)
    to_series[0] /= 2
    weights = observation.amplitude_weights(path.doppler.frequency)
    frequency = path.intrinsic_frequency + np.zeros(len(observation))
    series, smooth = two_f_series(
        samples,
        np.array([path.tau, path.rate * duration, path.cycles, frequency]),
        np.vstack([geometry.position, geometry.velocity * duration]),
        (geometry.tensor * weights).astype(np.float32, order="C"),
        observation.edges,
        *(found.points, found.antenna_coefficients, found.slides, found.middle, found.half),
        np.cos(angles[: found.order // 2]),
        to_series.astype(np.float32),
    )
    return series if smooth else None


def sums_of(
    series: Sequence[Array], found: Skeleton, step: float, total: Array
) -> Iterator[tuple[slice, Array]]:
    """Yield `LANES` rows at a time, with their (data sets, width, LANES) sums in `total`."""
    count, scale = found.weights.shape[1], 1 / found.half
    places = ((found.shifts - found.middle[:, None]) * scale[:, None]).astype(np.float32)
    for low in range(0, count, LANES):
        lanes = np.minimum(np.arange(low, low + LANES), count - 1)
        weights, own = (np.take(values, lanes, axis=1) for values in (found.weights, places))
        for one, out in zip(series, total, strict=True):
            sum_series(one, weights, own, step * scale, out)
        yield slice(low, low + LANES), total
