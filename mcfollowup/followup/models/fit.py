"""One model fitted to a candidate, and how much the data favour it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.followup.models.expansion import Expansion, Extra
from mcfollowup.followup.models.transient import TransientMap
from mcfollowup.fstat.amplitudes import covering_sigma
from mcfollowup.signals.strays import Stray

_WITHIN = (np.arange(8) + 0.5) / 8 - 0.5


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit:
    """The top of one model's likelihood.

    Attributes
    ----------
    two_f
        Fully coherent, in units of the noise that the data show.
    log_trials
        ln of the volume of the model's own prior over that of its peak.
    stray
        None if the fit is only foreseen, from `expansion` about another.
    extra
        The model's parameters that change the phase, which widen the others' errors.
    values, errors
        Its parameters, under their column names.
    fitted
        How many of them follow the noise, and so add to `two_f`.
    h0_error
        What their errors add to that of h0, as a share of it.
    map
        A transient's 2F around its window.
    """

    model: str
    expansion: Expansion
    two_f: float
    log_trials: float
    stray: Stray | None = None
    extra: Extra | None = None
    values: Mapping[str, float] = field(default_factory=dict)
    errors: Mapping[str, float] = field(default_factory=dict)
    fitted: float = 0.0
    h0_error: float = 0.0
    map: TransientMap | None = None

    @property
    def log_bayes_factor(self) -> float:
        """Natural, against Gaussian noise, by Laplace's approximation about the peak."""
        trials = self.log_trials + self.expansion.log_trials
        return self.two_f / 2 - trials + self.expansion.log_amplitude_factor


def likeliest(*fits: Fit | None) -> Fit:
    return max(filter(None, fits), key=lambda fit: fit.log_bayes_factor)


def median_and_sigma(values: Array, weights: Array, widths: Array | float) -> tuple[float, float]:
    """Of a posterior whose `weights` are spread evenly over `widths` about rising `values`.

    A sharp edge in time has tails far longer than a Gaussian's, and the error allows for them.
    """
    values = (values[:, None] + np.outer(widths, _WITHIN)).ravel()
    order, weights = np.argsort(values), np.repeat(weights, len(_WITHIN))
    running = np.cumsum(weights[order])
    median = float(values[order[np.searchsorted(running, running[-1] / 2)]])
    return median, covering_sigma(np.abs(values - median), weights)
