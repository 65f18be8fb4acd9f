"""What a search of N templates demands of a signal, by the paper's two methods."""

import math
from functools import lru_cache

import numpy as np
from scipy import special

from mcfollowup.arrays import Array


def two_f_at(tail: Array | float) -> Array:
    """The 2F that noise exceeds in one template with probability `tail`: eq:29, inverted."""
    # This is -2 (1 + W(-tail / e)), but SciPy's Lambert W fails to converge for tails near 1.
    return 2 * special.gammainccinv(2, tail)


def method1_threshold(templates: float, p_fa: float) -> float:
    """The threshold on 2F for an overall false-alarm probability (eq:31).

    >>> round(method1_threshold(1e4, 0.01), 4)
    33.3768
    """
    return float(two_f_at(p_fa / templates))


def detection_probability(threshold: float, snr2: float) -> float:
    """The probability that a signal's 2F crosses the threshold (eq:32)."""
    return 1 - float(special.chndtr(threshold, 4, snr2))


def snr2_to_cross(threshold: float, p_det: float) -> float:
    """The SNR^2 at which a signal crosses the threshold with probability `p_det`."""
    if detection_probability(threshold, 0) >= p_det:
        return 0.0
    return float(special.chndtrinc(threshold, 4, 1 - p_det))


def two_f_range(snr2: float, probability: float = 0.95) -> dict[str, float]:
    """The `low` and `high` ends of the central range of a signal's 2F."""
    low, high = special.chndtrix([(1 - probability) / 2, (1 + probability) / 2], 4, snr2)
    return {"low": float(low), "high": float(high)}


@lru_cache(maxsize=1024)
def loudest_noise(templates: float) -> tuple[float, float]:
    """Mean and standard deviation of the loudest of N independent noise values (eq:39, eq:40).

    The loudest value's CDF is exp(-exp(-y)) for a Gumbel variable y, over which the integrands
    are smooth for any N.
    """
    y = np.linspace(-4, 32, 145)
    density = np.exp(-y - np.exp(-y))
    two_f = two_f_at(-np.expm1(-np.exp(-y) / templates))
    mean = np.average(two_f, weights=density)
    return float(mean), math.sqrt(np.average((two_f - mean) ** 2, weights=density))


def signal_sigma(snr2: float) -> float:
    """The standard deviation of a signal's 2F (eq:5)."""
    return math.sqrt(8 + 4 * snr2)


def chebyshev_h(p_joint: float) -> float:
    """The standard deviations that hold signal and noise with a joint probability (eq:45)."""
    return 1 / math.sqrt(1 - math.sqrt(p_joint))


def method2_threshold(templates: float, p_sep: float) -> float:
    """The top of the loudest noise value's h-sigma band: the right side of eq:41."""
    mean, sigma = loudest_noise(templates)
    return mean + chebyshev_h(p_sep) * sigma


def snr2_to_separate(threshold: float, p_sep: float) -> float:
    """The SNR^2 at which the bottom of the signal's h-sigma band reaches the threshold (eq:41)."""
    h = chebyshev_h(p_sep)
    sigma = 2 * h + math.sqrt(4 * h * h + 4 * threshold - 8)
    return (sigma**2 - 8) / 4


def separation_probability(templates: float, snr2: float) -> float:
    """Chebyshev's joint probability for the h at which the two bands touch."""
    mean, sigma = loudest_noise(templates)
    h = (4 + snr2 - mean) / (signal_sigma(snr2) + sigma)
    return (1 - h**-2) ** 2 if h > 1 else 0.0
