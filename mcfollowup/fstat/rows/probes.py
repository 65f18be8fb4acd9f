"""How far apart the frequencies of rows run, and so which of them can form a tile."""

from collections.abc import Iterator

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.fstat.rows.kernel import LANES
from mcfollowup.fstat.rows.orbits import row_delays
from mcfollowup.kernels import f32, kernel
from mcfollowup.observation.antenna import sky_frame
from mcfollowup.observation.observation import Observation
from mcfollowup.signals import phase
from mcfollowup.space.grid import Rows

_PROBES = np.append(np.arange(47) * 0.6180339887498949 % 1, 1)  # where frequencies are compared


def probe(observation: Observation, rows: Rows) -> Array:
    """(probes, m) each row's frequency in bins, at SFTs spread over the seasons and the day."""
    if len(rows) == 1:
        return np.zeros((1, 1))
    geometry, direction = observation.geometry, sky_frame(rows.alpha, rows.delta)[0]
    state = geometry.time, geometry.position, geometry.velocity
    tau, rate = _probed_times(*state, direction, float(rows.ref_time))
    if rows.orbit is not None:
        delay, speed = row_delays(rows, tau)
        tau, rate = tau - delay, rate * (1 - speed)
    return _probed_bins(np.ascontiguousarray(rows.spins), tau, rate, observation.sft_duration)


@kernel
def _probed_times(
    time: Array, position: Array, velocity: Array, direction: Array, ref_time: float
) -> tuple[Array, Array]:
    shape = len(_PROBES), direction.shape[1]
    tau, rate = np.empty(shape), np.empty(shape)
    for p in range(shape[0]):
        i = int(_PROBES[p] * (len(time) - 1))
        r = position[0, i], position[1, i], position[2, i]
        v = velocity[0, i], velocity[1, i], velocity[2, i]
        for k in range(shape[1]):
            n = direction[0, k], direction[1, k], direction[2, k]
            tau[p, k] = phase.barycentric_time(time[i] - ref_time, 0.0, r, n)
            rate[p, k] = phase.doppler_factor(1.0, v, n)
    return tau, rate


@kernel
def _probed_bins(spins: Array, tau: Array, rate: Array, duration: float) -> Array:
    bins, seen = np.empty(tau.shape, f32), np.empty(tau.shape[1])
    for p in range(len(tau)):
        for k in range(len(seen)):
            taylor = spins[0, k], spins[1, k] / 2, spins[2, k] / 6, spins[3, k] / 24
            seen[k] = phase.spin_phase(taylor, tau[p, k])[1] * rate[p, k]
        for k in range(len(seen)):
            bins[p, k] = (seen[k] - seen[0]) * duration
    return bins


def split(
    probed: Array, which: Array, half_band: float, limit: float
) -> Iterator[tuple[Array, int, float]]:
    """Halve the rows until each set is a tile: its rows, its central row and its largest offset."""
    centre, spread, widest = _extent(np.ascontiguousarray(probed, f32))
    if spread + half_band <= limit or len(which) == 1:
        yield which, int(which[centre]), spread + half_band
        return
    order = np.argsort(probed[widest], kind="stable")
    cut = LANES * round(len(order) / (2 * LANES)) or len(order) // 2  # keep the lanes full
    for half in (order[:cut], order[cut:]):
        yield from split(probed[:, half], which[half], half_band, limit)


@kernel
def _extent(probed: Array) -> tuple[int, float, int]:
    """The row nearest to the middle, its largest offset to any other, and the widest probe."""
    ends, away = np.empty((len(probed), 2), f32), np.zeros(probed.shape[1], f32)
    centre, spread, widest = 0, f32(0), 0
    for p in range(len(probed)):
        low = high = probed[p, 0]
        for k in range(len(away)):
            low, high = min(low, probed[p, k]), max(high, probed[p, k])
        for k in range(len(away)):
            away[k] = max(away[k], abs(probed[p, k] - (low + high) / f32(2)))
        ends[p, 0], ends[p, 1] = low, high
        widest = p if high - low > ends[widest, 1] - ends[widest, 0] else widest
    for k in range(len(away)):
        centre = k if away[k] < away[centre] else centre
    for p in range(len(probed)):
        spread = max(spread, ends[p, 1] - probed[p, centre], probed[p, centre] - ends[p, 0])
    return centre, float(spread), widest
