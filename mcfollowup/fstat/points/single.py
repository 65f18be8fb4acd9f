"""2F at one template in stored bins, in one pass: what a sampler asks for, call after call.

It is `targeted` without its arrays in between. Vector lanes run across `L` consecutive SFTs.
"""

from weakref import WeakKeyDictionary

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.fstat.demodulation import whitened_two_f, whitening
from mcfollowup.fstat.reference import TERMS
from mcfollowup.kernels import f32, index, inline, kernel
from mcfollowup.observation.antenna import sky_basis
from mcfollowup.observation.geometry import Geometry
from mcfollowup.observation.observation import Observation
from mcfollowup.sfts.protocol import StoredBins
from mcfollowup.signals import phase
from mcfollowup.signals.kepler import DELAY, SPEED, TAU, WIDTH, solve, state_of
from mcfollowup.signals.phase import vector_at
from mcfollowup.signals.source import Doppler

L = WIDTH
_CYCLES, _WHOLE, _PART, _POWER, _X, _Y, _A, _B, _WORK = (L * k for k in range(9))
_PACKED: WeakKeyDictionary[Geometry, tuple[Array, Array]] = WeakKeyDictionary()


def two_f_alone(stored: StoredBins, observation: Observation, template: Doppler) -> float:
    """2F, summed over segments; NaN if the template needs bins that are not ready."""
    geometry, orbit = observation.geometry, template.orbit
    if (packed := _PACKED.get(geometry)) is None:
        _PACKED[geometry] = packed = _pack(geometry)
    frame, polarisations = sky_basis(template.alpha, template.delta)
    since = geometry.time[0] - template.ref_time
    wave = np.array([*frame[0], *template.spins / (1, 2, 6, 24), since, observation.sft_duration])
    lanes = None if orbit is None else np.repeat(orbit[:, None], L, axis=1)
    state = np.empty(0) if lanes is None else state_of(lanes, template.ref_time)
    weights = observation.amplitude_weights(template.frequency)
    per_sft = stored.columns, stored.scale, weights, observation.edges
    held = stored.bins.view(f32), stored.ready, stored.first
    return _two_f(*packed, wave, polarisations.astype(f32), state, *per_sft, *held)


def _pack(geometry: Geometry) -> tuple[Array, Array]:
    """A row for each run of SFTs: time and position; then velocity, clock rate, Sun and tensor."""
    runs = -(-len(geometry.time) // L)
    lanes = np.minimum(np.arange(runs * L), len(geometry.time) - 1).reshape(runs, L)
    exact = np.vstack([geometry.time - geometry.time[0] + geometry.einstein, geometry.position])
    rough = np.vstack([geometry.velocity, geometry.einstein_rate, geometry.sun, geometry.tensor])
    exact, rough = (np.hstack([row[lanes] for row in rows]) for rows in (exact, rough.astype(f32)))
    return exact, rough


@kernel
def _two_f(
    exact: Array,
    rough: Array,
    wave: Array,
    polarisations: Array,
    orbit: Array,
    columns: Array,
    scale: Array,
    weights: Array,
    edges: Array,
    bins: Array,
    ready: Array,
    first: int,
) -> float:
    """Demodulate `L` SFTs at a time, and add each segment's 2F as it ends."""
    times, work, lanes = np.empty(2 * L), np.zeros(_WORK, f32), np.zeros(7 * L)
    total = aa = bb = ab = ax = ay = bx = by = 0.0
    segment, waiting = 1, False
    for run in range(len(exact)):
        low, size = index(run * L), index(min(L, len(columns) - run * L))
        _times(exact[run], rough[run], wave, times)
        if len(orbit):
            for k in range(L):
                orbit[TAU + k] = times[k]
            solve(orbit)
            for k in range(L):
                times[k] -= orbit[DELAY + k]
                times[L + k] *= 1 - orbit[SPEED + k]
        _phase(wave, first, times, work)
        if not _demodulate(bins, ready, columns[low : low + size], work):
            return np.nan
        _project(rough[run], polarisations, work)
        if low + L < edges[segment]:  # The segment goes on, so each lane keeps its own sums.
            _add_lanes(weights[low:], scale[low:], work, lanes)
            waiting = True
            continue
        if waiting:
            aa, bb, ab = aa + _drain(lanes, 0), bb + _drain(lanes, 1), ab + _drain(lanes, 2)
            ax, ay = ax + _drain(lanes, 3), ay + _drain(lanes, 4)
            bx, by, waiting = bx + _drain(lanes, 5), by + _drain(lanes, 6), False
        for k in range(size):
            a, b = work[_A + k] * weights[low + k], work[_B + k] * weights[low + k]
            x, y = work[_X + k] * scale[low + k], work[_Y + k] * scale[low + k]
            aa, bb, ab = aa + a * a, bb + b * b, ab + a * b
            ax, ay, bx, by = ax + a * x, ay + a * y, bx + b * x, by + b * y
            if low + k + 1 == edges[segment]:
                total += whitened_two_f(whitening(aa, bb, ab), ax, ay, bx, by)
                aa = bb = ab = ax = ay = bx = by = 0.0
                segment += 1
    return total


@inline
def _add_lanes(weights: Array, scale: Array, work: Array, lanes: Array) -> None:
    for k in range(L):
        a, b = work[_A + k] * weights[k], work[_B + k] * weights[k]
        x, y = work[_X + k] * scale[k], work[_Y + k] * scale[k]
        lanes[k] += a * a
        lanes[L + k] += b * b
        lanes[2 * L + k] += a * b
        lanes[3 * L + k] += a * x
        lanes[4 * L + k] += a * y
        lanes[5 * L + k] += b * x
        lanes[6 * L + k] += b * y


@inline
def _drain(lanes: Array, row: int) -> float:
    total = 0.0
    for k in range(row * L, (row + 1) * L):
        total, lanes[k] = total + lanes[k], 0
    return total


@inline
def _times(exact: Array, rough: Array, wave: Array, times: Array) -> None:
    """Barycentric time from the reference, and then the Doppler factor times T_SFT."""
    direction, since, duration = vector_at(wave, 0, 1), wave[7], wave[8]
    rounded = f32(direction[0]), f32(direction[1]), f32(direction[2])
    for k in range(L):
        shift = phase.doppler_factor(rough[3 * L + k], vector_at(rough, k, L), rounded)  # less 1
        from_sun = vector_at(rough, 4 * L + k, L)
        times[k] = phase.shapiro_delay(rough[7 * L + k], from_sun, rounded, f32)
        times[L + k] = duration + duration * shift
    for k in range(L):
        position = vector_at(exact, L + k, L)
        times[k] = phase.barycentric_time(since + exact[k], times[k], position, direction)


@inline
def _phase(wave: Array, first: int, times: Array, work: Array) -> None:
    """The fraction of a cycle, the row below the frequency, and the fraction of a bin above it."""
    coefficients = wave[3], wave[4], wave[5], wave[6]
    for k in range(L):
        cycles, frequency = phase.spin_phase(coefficients, times[k])
        centre = frequency * times[L + k]
        below = np.floor(centre)
        cycles += 0.5 * below  # the kernel's sign alternates from bin to bin
        work[_CYCLES + k], work[_WHOLE + k] = cycles - np.rint(cycles), below - first
        work[_PART + k] = _within(f32(centre - below), f32(1e-6), f32(1 - 1e-6))


@inline
def _within(value: float, low: float, high: float) -> float:
    """`min` and `max` have rules for NaN that cost several instructions."""
    value = value if value > low else low
    return value if value < high else high


@inline
def _demodulate(bins: Array, ready: Array, columns: Array, work: Array) -> bool:
    """Go through the rows that any of these SFTs needs. False if one is not ready."""
    size, apart = index(len(columns)), 0
    least, most = np.int32(2**30), np.int32(0)
    for k in range(L):
        whole = np.int32(_within(work[_WHOLE + k], f32(0), f32(2**30)))
        least, most = np.int32(min(least, whole)), np.int32(max(most, whole))
    for k in range(L):
        work[_POWER + k] = work[_X + k] = work[_Y + k] = 0
    for k in range(size):
        apart |= columns[k] - columns[0] - k
    low, last = least - (TERMS - 1), most + TERMS
    if low < 0 or last >= len(ready):
        return False
    for row in range(low, last + 1):
        if not ready[row]:
            return False
    start = index(2 * columns[0])
    for row in range(low, last + 1, 3):  # A row beyond the last has no weight, so any stands in.
        rows = bins[index(row)], bins[index(min(row + 1, last))], bins[index(min(row + 2, last))]
        if apart or size < L:
            for k in range(size):
                _add_bins(work, k, f32(row), rows, index(2 * columns[k]))
        else:
            for k in range(L):
                _add_bins(work, k, f32(row), rows, start + 2 * k)
    return True


@inline
def _add_bins(work: Array, k: int, row: float, rows: tuple[Array, ...], at: int) -> None:
    """Three rows of one SFT, whose weights share a division."""
    steps, part = work[_WHOLE + k] - row, work[_PART + k]
    p, q, r = part + steps, part + (steps - f32(1)), part + (steps - f32(2))
    shared = f32(1) / (p * q * r)
    u = shared * (q * r) if (steps >= f32(-TERMS)) & (steps < f32(TERMS)) else f32(0)
    v = shared * (p * r) if (steps >= f32(1 - TERMS)) & (steps < f32(1 + TERMS)) else f32(0)
    w = shared * (p * q) if (steps >= f32(2 - TERMS)) & (steps < f32(2 + TERMS)) else f32(0)
    work[_POWER + k] += u * u + v * v + w * w
    work[_X + k] += u * rows[0][at] + v * rows[1][at] + w * rows[2][at]
    work[_Y + k] += u * rows[0][at + 1] + v * rows[1][at + 1] + w * rows[2][at + 1]


@inline
def _project(rough: Array, polarisations: Array, work: Array) -> None:
    """Take the phase out of the amplitudes, and find the antenna patterns."""
    for k in range(L):
        unit = f32(1) / np.sqrt(work[_POWER + k])
        x, y = work[_X + k] * unit, work[_Y + k] * unit
        work[_X + k], work[_Y + k] = phase.heterodyne(x, y, work[_CYCLES + k])
        work[_A + k] = work[_B + k] = 0
    for j in range(6):
        a, b = polarisations[0, j], polarisations[1, j]
        for k in range(L):
            work[_A + k] += a * rough[(8 + j) * L + k]
            work[_B + k] += b * rough[(8 + j) * L + k]
