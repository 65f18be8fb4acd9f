"""From stretches of time to segments and SFT start times."""

import numpy as np

from mcfollowup.arrays import Array


def tile(start: float, duration: float, count: int) -> Array:
    """(count, 2) segments that follow one another without gaps."""
    edges = start + duration * np.arange(count + 1.0)
    return np.column_stack([edges[:-1], edges[1:]])


def merge(stretches: Array) -> Array:
    """Join the (n, 2) stretches that touch or overlap.

    >>> merge(np.array([[0, 5], [1, 2], [5, 6], [8, 9]])).tolist()
    [[0, 6], [8, 9]]
    """
    stretches = stretches[np.argsort(stretches[:, 0])]
    reach = np.maximum.accumulate(stretches[:, 1])
    breaks = stretches[1:, 0] > reach[:-1]
    return np.column_stack([stretches[np.r_[True, breaks], 0], reach[np.r_[breaks, True]]])


def sft_counts(stretches: Array, sft_duration: float) -> Array:
    """How many whole SFTs fit into each stretch, allowing for the rounding of GPS times."""
    return np.maximum(np.floor((stretches[:, 1] - stretches[:, 0] + 1e-6) / sft_duration), 0)


def fill(stretches: Array, sft_duration: float) -> Array:
    """Start times of whole SFTs laid back to back from the start of each unbroken stretch."""
    stretches = merge(stretches)
    counts = sft_counts(stretches, sft_duration).astype(int)
    place = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return np.repeat(stretches[:, 0], counts) + sft_duration * place


def random_locks(
    start: float, span: float, *, duty_cycle: float, mean_lock: float, rng: np.random.Generator
) -> Array:
    """(n, 2) stretches when a detector is on: locks and gaps of exponential lengths alternate."""
    means = np.array([mean_lock, mean_lock * (1 - duty_cycle) / duty_cycle])
    edges = np.array([0.0])
    on = rng.random() < duty_cycle
    while edges[-1] < span:
        lengths = rng.exponential(size=(max(256, len(edges)), 2)) * means
        if len(edges) == 1:
            lengths[0, 0] *= on
        edges = np.append(edges, edges[-1] + np.cumsum(lengths))
    locks = np.minimum(np.round(edges[:-1]), span).reshape(-1, 2)
    return start + locks[locks[:, 0] < span]
