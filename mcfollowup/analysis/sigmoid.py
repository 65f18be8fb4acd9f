"""A binomial fit of a rising curve that levels off, with profile-likelihood intervals."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import optimize, special

from mcfollowup.analysis.intervals import Z

POOR_FIT = 0.01  # A goodness-of-fit p-value below this is a poor fit.
PARAMETERS = 3

Shape = tuple[Callable[[Any], Any], Callable[[Any], Any]]  # A rise from 0 to 1, and its inverse.


def _inclination_shape() -> Shape:
    """The share of randomly inclined sources that pass a cut in SNR, against 4 ln(h0).

    SNR^2 goes as 1 + 6 cos^2(i) + cos^4(i). Sky position and noise blur the amplitude by about 10%.
    """
    cosi, z = (np.arange(100) + 0.5) / 100, np.linspace(-6, 4.5, 1000)
    gain = 2 * np.log(1 + 6 * cosi**2 + cosi**4)
    share = special.ndtr((z[:, None] + gain - gain.mean()) / 0.4).mean(axis=1)
    return partial(np.interp, xp=z, fp=share), partial(np.interp, xp=share, fp=z)


_SHAPES: dict[str, Shape] = {
    "logistic": (special.expit, special.logit),
    "normal": (special.ndtr, special.ndtri),
    "Weibull": (lambda z: -np.expm1(-np.exp(np.minimum(z, 9))), lambda p: np.log(-np.log1p(-p))),
    "inclination": _inclination_shape(),
}
# Where each search starts. Positions and slopes are in units of the span of the data.
_MIDDLES = np.linspace(-0.5, 1.5, 41)
_LOG_SLOPES = np.linspace(-1, 5, 13)
_ANGLES = np.linspace(0.03, 1.54, 16)  # A share between 0 and 1 is searched as sin(angle)^2.


@dataclass(frozen=True, eq=False)
class Sigmoid:
    """`plateau * shape(slope * (x - middle))`, fitted to `count` successes in `n` trials at `x`."""

    x: NDArray[np.float64]
    count: NDArray[np.float64]
    n: NDArray[np.float64]
    shape: str
    middle: float
    slope: float
    plateau: float
    deviance: float

    def __call__(self, x: ArrayLike) -> NDArray[np.float64]:
        return self.plateau * _SHAPES[self.shape][0](self.slope * (np.asarray(x) - self.middle))

    @property
    def degrees_of_freedom(self) -> int:
        return len(self.x) - PARAMETERS

    @property
    def p_value(self) -> float:
        """The chance of so large a deviance if the curve is right; NaN with no point to spare."""
        freedom = self.degrees_of_freedom
        return float(special.chdtrc(freedom, self.deviance)) if freedom else math.nan

    @property
    def poor(self) -> bool:
        return self.p_value < POOR_FIT

    def crossing(self, level: float) -> float:
        """Where the curve reaches `level`; infinite if its plateau does not."""
        if level >= self.plateau:
            return math.inf
        return float(self.middle + _SHAPES[self.shape][1](level / self.plateau) / self.slope)

    def crossing_interval(self, level: float) -> tuple[float, float]:
        """The 95% interval of a crossing within the data. An end beyond the data is infinite."""
        span = np.ptp(self.x)

        def curve(at: float, shape: str, log_slope: Any, angle: Any) -> Any:
            rise, inverse = _SHAPES[shape]
            plateau = level + (1 - level) * np.clip(np.sin(angle) ** 2, 1e-12, 1)
            return plateau * rise(inverse(level / plateau) + _exp(log_slope) * (self.x - at) / span)

        limits = self.x.min(), self.x.max()
        return self._interval(curve, (_LOG_SLOPES, _ANGLES), self.crossing(level), limits)

    def plateau_interval(self) -> tuple[float, float]:
        """The 95% interval of the plateau."""

        def curve(plateau: float, shape: str, middle: Any, log_slope: Any) -> Any:
            return plateau * _rise(self.x, shape, middle, log_slope)

        low, high = self._interval(curve, (_MIDDLES, _LOG_SLOPES), self.plateau, (0, 1))
        return max(low, 0.0), min(high, 1.0)

    def _interval(
        self,
        curve: Callable[..., Any],
        starts: Sequence[NDArray[np.float64]],
        best: float,
        limits: tuple[float, float],
    ) -> tuple[float, float]:
        """The values of `curve`'s first argument that any shape fits nearly as well as the best."""
        dispersion = self.deviance / self.degrees_of_freedom if self.poor else 1

        @cache
        def excess(value: float) -> float:
            if value == best:
                return -Z
            deviance = min(
                _least_deviance(partial(curve, value, shape), starts, self.count, self.n)[0]
                for shape in _SHAPES
            )
            return math.sqrt(max(deviance - self.deviance, 0) / dispersion) - Z

        low, high = (
            optimize.brentq(excess, best, limit, xtol=1e-3 * abs(limit - best))
            if excess(limit) > 0
            else beyond
            for limit, beyond in zip(limits, (-math.inf, math.inf), strict=True)
        )
        return low, high


def fit_sigmoid(x: ArrayLike, count: ArrayLike, n: ArrayLike) -> Sigmoid:
    """Fit by maximum likelihood, keeping the shape that fits best. It needs 3 values of `x`."""
    xs, counts, ns = (np.asarray(values, float) for values in (x, count, n))
    span = np.ptp(xs)

    def curve(shape: str, middle: Any, log_slope: Any, angle: Any) -> Any:
        return np.sin(angle) ** 2 * _rise(xs, shape, middle, log_slope)

    def fit(shape: str) -> Sigmoid:
        starts = _MIDDLES, _LOG_SLOPES, _ANGLES
        deviance, (middle, log_slope, angle) = _least_deviance(
            partial(curve, shape), starts, counts, ns
        )
        middle, slope = xs.min() + middle * span, _exp(log_slope) / span
        return Sigmoid(xs, counts, ns, shape, middle, slope, np.sin(angle) ** 2, deviance)

    return min(map(fit, _SHAPES), key=lambda sigmoid: sigmoid.deviance)


def _exp(log_slope: Any) -> Any:
    return np.exp(np.clip(log_slope, -8, 8))


def _rise(x: NDArray[np.float64], shape: str, middle: Any, log_slope: Any) -> Any:
    return _SHAPES[shape][0](_exp(log_slope) * ((x - x.min()) / np.ptp(x) - middle))


def _least_deviance(
    curve: Callable[..., Any],
    starts: Sequence[NDArray[np.float64]],
    count: NDArray[np.float64],
    n: NDArray[np.float64],
) -> tuple[float, NDArray[np.float64]]:
    """Minimise the binomial deviance of `curve`, from the best point on the grid of `starts`."""

    def residuals(parameters: NDArray[np.float64]) -> NDArray[np.float64]:
        expected = n * np.clip(curve(*parameters), 1e-100, 1 - 1e-15)
        half = special.kl_div(count, expected) + special.kl_div(n - count, n - expected)
        return np.sign(count - expected) * np.sqrt(2 * np.abs(half))

    grid = np.reshape(np.meshgrid(*starts), (len(starts), -1, 1))
    start = grid[:, np.argmin(np.sum(residuals(grid) ** 2, axis=-1)), 0]
    best, _, found, _, _ = optimize.leastsq(
        residuals, start, full_output=True, ftol=1e-5, factor=1, diag=np.ones(len(starts))
    )
    return float(np.sum(found["fvec"] ** 2)), best
