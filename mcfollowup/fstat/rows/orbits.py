"""What a grid search needs to know of its rows' orbits."""

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.kernels import kernel
from mcfollowup.signals.kepler import DELAY, SIZE, SPEED, TAU, WIDTH, elements, solve, state_of
from mcfollowup.space.grid import Rows

_ISOLATED = np.empty(0)


def lane_states(rows: Rows, lanes: Array) -> Array:
    """The state of `kepler.solve` for these `WIDTH` rows; empty if they have no orbits."""
    return _ISOLATED if rows.orbit is None else state_of(rows.orbit[:, lanes], rows.ref_time)


def wander(rows: Rows, duration: float) -> float:
    """The most seconds by which any row's orbital delay changes within `duration`."""
    if rows.orbit is None:
        return 0.0
    asini, period, _, ecc, _ = rows.orbit
    speed = 2 * np.pi * asini / period * np.sqrt((1 + ecc) / (1 - ecc))
    return float(np.minimum(2 * asini, speed / np.maximum(1 - speed, 1e-3) * duration).max())


def row_delays(rows: Rows, tau: Array) -> Array:
    """(2, n, m) the orbital delay and its rate, at each row's (n, m) barycentric times."""
    assert rows.orbit is not None
    return _row_delays(elements(rows.orbit, rows.ref_time), np.ascontiguousarray(tau))


@kernel
def _row_delays(orbits: Array, tau: Array) -> Array:
    out, state = np.empty((2, *tau.shape)), np.zeros(SIZE)
    for low in range(0, tau.shape[1], WIDTH):
        size = min(WIDTH, tau.shape[1] - low)
        for j in range(len(orbits)):
            for k in range(size):
                state[j * WIDTH + k] = orbits[j, low + k]
        for i in range(len(tau)):
            for k in range(size):
                state[TAU + k] = tau[i, low + k]
            solve(state)
            for k in range(size):
                out[0, i, low + k], out[1, i, low + k] = state[DELAY + k], state[SPEED + k]
    return out
