"""A band's efficiency against h0, from injections that were placed in SNR.

A sigmoid with a plateau, p(x), is fitted to what was found against x = ln SNR. Averaged over each
injection's orientations, it gives that injection's chance m(h0) of being found at any h0. Then

    efficiency(h0) = mean of [ m(h0) + w(h0) (found - p(x)) ]

where w is the density of x in the population at that h0, over the density that x was drawn from.
The second term averages to whatever the sigmoid gets wrong, such as a line that only some sources
cross, so the fit makes the estimate precise but need not be true (Horvitz and Thompson's weights,
with the fit as a control variate).
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from mcfollowup.analysis.criteria import AnyTable
from mcfollowup.analysis.intervals import Z
from mcfollowup.arrays import Array
from mcfollowup.search.response import Orientation, log_factors

_STEP = 0.01  # in ln SNR and ln h0
# The h0 that are tried, by ln(SNR / turn) of the median source. Beyond, much of the population is
# louder than any injection.
_TRIED = np.arange(-1.5, math.log(6), _STEP)
_FURTHEST = 4.0  # in ln SNR from the median source; any further is counted there
_FLOOR = 1e-3  # the sigmoid's least value, so that one lucky injection does not steer the fit
_ROWS = 2048  # at a time


@dataclass(frozen=True)
class Sigmoid:
    """plateau Phi((exp(x - centre) - 1) / width): a sum of 2F is nearly normal in the SNR."""

    centre: float
    width: float
    plateau: float

    def __call__(self, x: Array) -> Array:
        rise = special.ndtr(np.expm1(x - self.centre) / self.width)
        return _FLOOR + (self.plateau - _FLOOR) * rise

    @classmethod
    def fit(cls, x: Array, found: Array) -> "Sigmoid":
        """By maximum likelihood, with weak priors that keep a few injections from a step."""

        def cost(values: Array) -> tuple[float, Array]:
            centre, width, plateau = values[0], math.exp(values[1]), values[2]
            z = np.expm1(x - centre) / width
            rise = special.ndtr(z)
            p = _FLOOR + (plateau - _FLOOR) * rise
            slope = (plateau - _FLOOR) * np.exp(-(z**2) / 2) / math.sqrt(math.tau)
            pull = np.where(found, -1 / p, 1 / (1 - p))
            away = np.array([centre, values[1] - math.log(0.12), 0])
            gradient = np.array([-slope * (z + 1 / width), -slope * z, rise]) @ pull
            return away @ away / 2 - np.log(np.where(found, p, 1 - p)).sum(), gradient + away

        loud = found[x > np.quantile(x, 0.75)]
        start = [0, math.log(0.2), (loud.sum() + 0.5) / (len(loud) + 1)]
        bounds = [(-2, 3), (-5, 0.5), (0.01, 1 - 1e-5)]
        best = optimize.minimize(cost, start, jac=True, bounds=bounds, method="L-BFGS-B").x
        return cls(best[0], math.exp(best[1]), best[2])


@dataclass(frozen=True, eq=False)
class Efficiency:
    """The share that is `found` at each of some `h0`, its standard `error`, and the fit's `model`.

    `plateau` is the share of loud sources that is found.
    """

    h0: Array
    found: Array
    error: Array
    model: Array
    plateau: float

    def limit(self, confidence: float) -> tuple[float, float, float]:
        """The h0 at which this share is found, and the ends of its 95% interval.

        All are NaN if it is never found. The upper end is infinite if the efficiency may well
        level off below it.
        """
        log_h0 = np.log(self.h0)
        value = _crossing(log_h0, self.found, confidence)
        if self.plateau < confidence or not math.isfinite(value):
            return math.nan, math.nan, math.nan
        slope = np.interp(value, log_h0, np.gradient(self.model, _STEP))
        linear = min(Z * float(np.interp(value, log_h0, self.error)) / max(slope, 1e-9), 50)
        low = _crossing(log_h0, self.found + Z * self.error, confidence)
        high = _crossing(log_h0, self.found - Z * self.error, confidence)
        if high == math.inf and self.plateau > (1 + confidence) / 2:
            high = value + 2 * linear  # Loud injections are too few to reach it, but none is lost.
        return math.exp(value), math.exp(max(low, log_h0[0])), math.exp(high)


def _crossing(x: Array, curve: Array, level: float) -> float:
    """Where a curve first reaches a level; -inf if it starts above, and inf if it never does."""
    if (k := int(np.argmax(curve >= level))) == 0:
        return -math.inf if curve[0] >= level else math.inf
    return float(np.interp(level, curve[k - 1 : k + 1], x[k - 1 : k + 1]))


def efficiency(rows: AnyTable, orientation: Orientation) -> Efficiency:
    """From a band's rows. Those that could not be run count as missed at every h0."""
    ran = np.isfinite(np.asarray(rows["snr"]))
    order = np.flatnonzero(ran)[np.argsort(np.asarray(rows["frequency"])[ran], kind="stable")]
    snr, turn, density, response, contrast, found = (
        np.asarray(rows[name])[order]
        for name in ("snr", "snr_turn", "snr_density", "snr_response", "snr_contrast", "found")
    )
    x, base, count = np.log(snr / turn), np.log(response / turn), len(ran)
    fit = Sigmoid.fit(x, found > 0)
    median = float(np.median(base[:_ROWS, None] + log_factors(contrast[:_ROWS], orientation)))
    residual, chance = found - fit(x), fit(x)
    # A plateau without a miss is not known to be 1, so its variance is that of one miss more.
    doubtful = chance * (1 - 1 / (np.sum(chance > 0.9 * fit.plateau) + 2))
    variance = (doubtful * (1 - doubtful) + residual**2 + chance - doubtful) / 2
    sums = np.zeros((4, len(_TRIED)))
    for first in range(0, len(x), _ROWS):
        some = slice(first, first + _ROWS)
        offsets = base[some, None] - median + log_factors(contrast[some], orientation)
        model, weights = _per_row(fit, x[some], offsets)
        weights /= density[some, None]
        scatter = np.sum(np.diff(model, axis=0) ** 2, axis=0) / 2  # frequencies are evenly spread
        sums += model.sum(axis=0), residual[some] @ weights, variance[some] @ weights**2, scatter
    model, correction, share = sums[0] / count, sums[1] / count, len(x) / count
    error = np.sqrt((sums[2] + sums[3]) / count**2 + share * (1 - share) / count)
    estimate = np.clip(model + correction, 0, 1)
    return Efficiency(np.exp(_TRIED - median), estimate, error, model, fit.plateau * share)


def _per_row(fit: Sigmoid, x: Array, offsets: Array) -> tuple[Array, Array]:
    """(m, tried) each row's chance by the fit, and the population's density at its own x.

    `offsets` (m, k) are its ln SNR at each orientation, from the median source's. The density is
    smoothed over half the sigmoid's width, as that of a few orientations has spikes.
    """
    blur = min(max(fit.width / 2, 2 * _STEP), 0.1)
    bins = np.rint(offsets.clip(-_FURTHEST, _FURTHEST) / _STEP).astype(int)
    lowest = bins.min() - (margin := math.ceil(4 * blur / _STEP))
    places = _STEP * np.arange(lowest, bins.max() + margin + 1)
    flat = (bins - lowest + len(places) * np.arange(len(x))[:, None]).ravel()
    shares = np.bincount(flat, minlength=len(x) * len(places)).reshape(len(x), -1) / bins.shape[1]
    chances = fit(places[0] + _TRIED[0] + _STEP * np.arange(len(places) + len(_TRIED) - 1))
    model = shares @ np.lib.stride_tricks.sliding_window_view(chances, len(_TRIED)).copy()
    kernel = np.exp(-(((places[:, None] - places) / blur) ** 2) / 2) / (blur * math.sqrt(math.tau))
    at = np.rint((x - _TRIED[0]) / _STEP).astype(int)[:, None] - np.arange(len(_TRIED)) - lowest
    weights = np.take_along_axis(shares @ kernel, at.clip(0, len(places) - 1), axis=1)
    return model, weights * ((at >= 0) & (at < len(places)))
