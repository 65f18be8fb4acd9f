"""A survivor of an earlier run: where it may be in new data, and how loud it must be there."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, optimize, special

from mcfollowup.arrays import Array
from mcfollowup.followup.ladder.constants import (
    HARMLESS,
    IMPERFECTION,
    REGION_SHARE,
    ROUNDING,
    UNRESOLVED,
)
from mcfollowup.followup.ladder.rules import Rules, measured_snr2
from mcfollowup.followup.ladder.spindowns import (
    next_spindown,
    plausible,
    with_resolved,
    with_spindown,
)
from mcfollowup.observation.observation import Observation
from mcfollowup.signals.source import SPINS, Doppler
from mcfollowup.signals.track import antenna_matrix
from mcfollowup.space.balls import Balls
from mcfollowup.space.carried import Carried
from mcfollowup.space.metric import inverse_root, numerical_metric
from mcfollowup.space.start import Uncertainty

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(41)
_UNMEASURED = 2.0  # a fit's variances over the phase metric's, where a row has no covariance
WIDEST = 1.0
"""The mismatch at which a peak ends."""


def exposure(data: Observation, wave: Doppler) -> Array:
    """(2, 2) the form that gives SNR^2 of a wave's amplitudes. Its trace is that of a circularly
    polarised wave, over h0^2.
    """
    return antenna_matrix(data, wave) * data.sft_duration / data.mean_floor(wave.frequency) ** 2


@dataclass(frozen=True, eq=False, kw_only=True)
class Survivor:
    """The sum `two_f`, of `freedom` degrees, that a `wave` had in the segments of `observation`.

    Attributes
    ----------
    index
        Its row in the earlier results.
    known
        How far from `wave` the signal may be, in those segments.
    exposure
        The trace of those data's `exposure`, if it is known: `observation` has no true floors.
    """

    index: int
    name: str
    wave: Doppler
    observation: Observation
    known: Uncertainty
    two_f: float
    freedom: int
    exposure: float | None

    @property
    def snr2(self) -> float:
        """Less what the choice of the loudest template adds: 1 for each fitted parameter."""
        fitted = self.known.space.of(self.wave).dimensions - len(self.known.bounds)
        return max(self.two_f - self.freedom - fitted, 0.0)

    def mismatch(self, rules: Rules, variance: float | None = None) -> float:
        """That within which the signal lies, for all but the regions' share of 1 - p_det.

        `variance` is the mismatch of one standard error, if it was measured.
        """
        snr2 = measured_snr2(self.two_f, self.freedom)
        dimensions = self.known.space.of(self.wave).dimensions
        if self.observation.segment_count > 1:
            return min(rules.margin(snr2, self.freedom, dimensions) / snr2, WIDEST)
        least = (1 + self.freedom / snr2) / snr2
        variance = _UNMEASURED * least if variance is None else max(variance, least)
        return max(special.chdtri(dimensions + 2, rules.loss * REGION_SHARE) * variance, HARMLESS)

    def variance(self, names: list[str], covariance: Array, errors: Mapping[str, float]) -> float:
        """The greatest mismatch of one standard error, by a fit's covariance or by wider errors."""
        phase = self.known.around(self.observation, self.wave).coordinates
        axes = [*phase.linear, *("alpha", "delta") * phase.sky]
        if not (shared := [name for name in names if name in axes]):
            return 0.0
        root = inverse_root(numerical_metric(self.observation, self.wave, phase))
        root = root[[axes.index(name) for name in shared]]
        root[np.equal(shared, "alpha")] /= max(math.cos(self.wave.delta), 1e-12)
        scale, rows = np.linalg.norm(root, axis=1), [names.index(name) for name in shared]
        whiten = np.linalg.pinv(root / scale[:, None], rtol=1e-6) / scale
        fitted = np.linalg.eigvalsh(whiten @ covariance[np.ix_(rows, rows)] @ whiten.T)[-1]
        return float(max(fitted, *(np.array([errors[name] for name in shared]) / scale) ** 2))

    def within(self, mismatch: float) -> "Survivor":
        """With this mismatch, and with each higher spin-down that its run could not resolve.

        Such a one may have any `plausible` value. If it was held fixed, it has cost the fit some
        mismatch. If it was fitted, its value is noise, and the wave moves to where it is plausible.
        """
        known, data = replace(self.known, mismatch=mismatch), self.observation
        fitted = known.space.spins[2:]
        while name := next_spindown(known):
            known = with_spindown(known, name)
        start = known.around(data, self.wave)
        coordinates, origin = start.coordinates, start.phase.origin
        if coordinates.spins[:3] != SPINS[:3]:
            return replace(self, known=replace(self.known, mismatch=mismatch))
        reach, wave = np.linalg.norm(start.axes, axis=1), coordinates.base
        lower = replace(known, space=replace(known.space, spins=SPINS[:2]))
        slowing = lower.around(data, wave).axes[1]
        fastest = replace(wave, f1dot=abs(wave.f1dot) + float(np.linalg.norm(slowing)))
        bounds, (prior, target) = {}, np.zeros((2, coordinates.size))
        for order, name in list(enumerate(coordinates.spins))[2:]:
            size, value = plausible(fastest, name), getattr(wave, name)
            if name not in fitted:
                mismatch += min(known.mismatch * (size / reach[order]) ** 2, WIDEST / 2)
            elif reach[order] < UNRESOLVED * size or abs(value) > size + reach[order]:
                continue
            bounds[name] = UNRESOLVED * size
            prior[order], target[order] = bounds[name] ** -2, -value * (name in fitted)
        if target.any():
            shape = start.metric / mismatch + np.diag(prior)
            wave = coordinates.doppler(Balls(coordinates, shape, origin[None]).top(prior * target))
        return replace(self, wave=wave, known=replace(known, mismatch=mismatch, bounds=bounds))

    def carried(self, data: Observation) -> Uncertainty:
        """Its uncertainty in new data, which search only the spin-downs that they resolve."""
        known, space = self.known, self.known.space
        whole = Carried(space, known.mismatch, known.widths, earlier=self.observation, known=known)
        if space.spins[:3] != SPINS[:3]:
            return whole
        start = whole.around(data, self.wave)
        sizes = dict(zip(start.coordinates.spins, start.limits.tolist(), strict=False))
        lower = replace(whole, space=replace(space, spins=SPINS[:2]))
        return with_resolved(lower, data, self.wave, lambda _, name: sizes[name])

    def gains(self, data: Observation) -> tuple[float, float]:
        """Its SNR^2 in new data over the earlier one: on average, and in the worst polarisation."""
        now = self.wave.at(data.middle)
        before, after = exposure(self.observation, self.wave), exposure(data, now)
        if self.exposure:
            before *= self.exposure / before.trace()
        else:  # The floors are taken to be alike.
            before *= (self.observation.mean_floor(0) / data.mean_floor(now.frequency)) ** 2
        regular = before + 1e-6 * before.trace() * np.eye(2)
        return float(after.trace() / before.trace()), float(linalg.eigvalsh(after, regular)[0])

    def two_f_predicted(self, data: Observation) -> float:
        """The mean of its fully coherent 2F in new data."""
        return 4 + self.snr2 * self.gains(data)[0]

    def two_f_least(self, data: Observation, freedom: int, tail: float) -> float:
        """The sum that a search of new data finds for all but a `tail` of such sources.

        Both runs scatter, so the new sum's law is averaged over the earlier SNR's error.
        """
        error = math.sqrt(1 + self.freedom / 2 / max(self.snr2, 1))
        snr = np.maximum(math.sqrt(self.snr2) + error * _NODES, 0)
        snr2 = snr**2 * max(self.gains(data)[1], 0) * (1 - IMPERFECTION) * (1 - ROUNDING)

        def excess(two_f: float) -> float:
            return np.average(special.chndtr(two_f, freedom, snr2), weights=_WEIGHTS) - tail

        return optimize.brentq(excess, 0, 2 * (freedom + np.median(snr2)), rtol=1e-4)
