"""The glitch model: at one time the frequency, the spin-down and the phase jump.

The wave's own spins are those before the glitch, and both sides share one set of amplitudes. The
time is uniform, and the sizes of the two steps log-uniform, up to `REACH`. Half of all glitches
keep the phase, as a star's must; in the others it jumps by any amount, as after a quick recovery.
"""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import special

from mcfollowup.arrays import Array
from mcfollowup.followup.models.expansion import Expansion, Extra, Fitter
from mcfollowup.followup.models.fit import Fit, median_and_sigma
from mcfollowup.signals.source import Doppler
from mcfollowup.signals.strays import Glitch

REACH = np.array([1.5e-3, 1.5e-9])
"""The largest steps, in Hz and Hz/s."""

_SPIN_UP = 0.9  # the share of glitches that raise the frequency; nearly all in the catalogues do
_CUTS = 48  # times that a glitch is first tried at
_ROUNDS = 5


@dataclass(frozen=True, kw_only=True)
class Jump(Glitch):
    """A glitch whose `phase` jumps too, by so many cycles."""

    phase: float = 0.0

    @classmethod
    def of(cls, time: float, steps: Array) -> "Jump":
        return cls(
            time=time, **dict(zip(("phase", "frequency", "f1dot"), steps.tolist(), strict=True))
        )

    @property
    def steps(self) -> Array:
        return np.array([self.phase, self.frequency, self.f1dot])

    def cycles(self, time: Array) -> Array:
        return super().cycles(time) + self.phase * (time > self.time)

    def hertz(self, time: Array) -> Array:
        return (time > self.time) * (self.frequency + self.f1dot * (time - self.time))

    def columns(self) -> dict[str, float]:
        return super().columns() | {"glitch_phase": math.remainder(self.phase, 1) * math.tau}

    def at(self, time: float) -> "Jump":
        """The glitch at another time that leads to the same wave."""
        return Jump.of(time, _shift(np.array(time - self.time)) @ self.steps)

    def extra(self, time: Array) -> Extra:
        """The three steps, under a prior that only keeps them within reach."""
        since = time - self.time
        rows = np.array([np.ones(len(time)), since, since**2 / 2]) * (since > 0)
        return Extra(rows, np.diag([1e-6, *(3 * REACH) ** -2.0]))


def _shift(time: Array) -> Array:
    """(..., 3, 3) from the steps to what they have become after this time."""
    one, zero = np.ones(time.shape), np.zeros(time.shape)
    rows = [[one, time, time**2 / 2], [zero, one, time], [zero, zero, one]]
    return np.moveaxis(np.array(rows), (0, 1), (-2, -1))


@dataclass(frozen=True, eq=False)
class _Scan:
    """The best glitch at each of K `times`, to second order: its (K, 3) `steps`, its 2F, and ln of
    its share in the likelihood's mean over the prior.
    """

    times: Array
    steps: Array
    two_f: Array
    logs: Array

    @classmethod
    def of(cls, about: Expansion, cycles: Array | float) -> "_Scan":
        """From a fit whose phase strays by these (n,) cycles."""
        height, pull = about.without(cycles)
        time, data = about.time, about.phase.observation
        cuts = np.linspace(data.starts[0], data.starts[-1], 2 * _CUTS + 1)[1::2]
        first, counts = np.unique(np.searchsorted(data.starts, cuts), return_counts=True)
        times = time[first] - data.sft_duration / 2
        place = (time - time[-1]) / data.span
        rows = np.array([np.ones(len(time)), place, place**2 / 2])

        terms = np.vstack([rows * about.stiffness, pull, about.taken])
        parts = [rows[:, a:b] @ terms[:, a:b].T for a, b in pairwise([*first, None])]
        sums = np.cumsum(parts[::-1], axis=0)[::-1]  # over the SFTs after each cut
        to_cut = _shift((time[-1] - times) / data.span).mT * data.span ** np.arange(3.0)[:, None]
        fisher = to_cut @ (sums[..., :3] - sums[..., 4:] @ sums[..., 4:].mT) @ to_cut.mT
        slope, covariance = (to_cut @ sums[..., 3:4])[..., 0], _covariance(fisher)
        steps = np.einsum("kij,kj->ki", covariance, slope)
        two_f = 2 * height + np.sum(steps * slope, axis=1)
        blur = np.hypot(covariance[:, 0, 0] ** 0.5, steps[:, 1] * data.span / _CUTS / math.sqrt(12))
        logs = two_f / 2 - _log_trials(steps, covariance, data.span)
        logs += np.log(counts / _CUTS * _phase_prior(steps[:, 0], blur))
        return cls(times, steps, two_f, logs)

    @property
    def best(self) -> Jump:
        return Jump.of(float(self.times[top := self.logs.argmax()]), self.steps[top])

    @property
    def spread(self) -> Array:
        """(3,) the scatter over the times of the time itself, and of the steps in the spins."""
        values, weights = np.vstack([self.times, self.steps.T[1:]]), special.softmax(self.logs)
        return np.sqrt((values - (values @ weights)[:, None]) ** 2 @ weights)


def foreseen_glitch(about: Expansion) -> Fit:
    """From a steady wave, for glitches that leave its phase within a radian or so."""
    scan = _Scan.of(about, 0.0)
    two_f = float(scan.two_f[scan.logs.argmax()])
    trials = two_f / 2 - special.logsumexp(scan.logs)
    return Fit(model="glitch", expansion=about, two_f=two_f, log_trials=trials)


def _covariance(fisher: Array) -> Array:
    """(..., 3, 3) of the steps. Where the data say nothing, the phase's is a prior's."""
    fisher = fisher + np.diag([1e-2, *REACH**-2.0])
    scale = np.abs(np.einsum("...ii->...i", fisher)) ** -0.5
    outer = scale[..., None] * scale[..., None, :]
    sizes, axes = np.linalg.eigh(fisher * outer)
    sizes = np.maximum(np.abs(sizes), 1e-12)  # Rounding may leave a free direction below zero.
    return axes / sizes[..., None, :] @ axes.mT * outer


def _log_trials(steps: Array, covariance: Array, span: float) -> Array:
    """ln of the prior's volume over the peak's, for (..., 3) steps with any jump in phase."""
    sigmas = np.sqrt(np.einsum("...ii->...i", covariance))
    least = np.array([0.1 / span, 1 / span**2])  # below which a step does nothing
    sizes = np.sqrt(steps[..., 1:] ** 2 + sigmas[..., 1:] ** 2 + least**2)
    volume = np.prod(2 * np.log(np.maximum(REACH / least, math.e)) * sizes, axis=-1)
    volume /= 1 + (2 * _SPIN_UP - 1) * special.erf(steps[..., 1] / sigmas[..., 1] / math.sqrt(2))
    volume *= np.maximum(math.sqrt(math.tau) * sigmas[..., 0], 1)
    return np.log(volume) - np.linalg.slogdet(math.tau * covariance)[1] / 2


def _phase_prior(cycles: Array, blur: Array) -> Array:
    """The prior's density at these jumps in phase, which are known only to within `blur` cycles."""
    turns, blur = cycles - np.rint(cycles) + np.arange(-2, 3)[:, None], np.minimum(blur, 0.5)
    return (1 + np.exp(-((turns / blur) ** 2) / 2).sum(axis=0) / (math.sqrt(math.tau) * blur)) / 2


def glitch_for(fitter: Fitter, about: Expansion, cycles: Array) -> Fit:
    """Fit the glitch that is most like a walk of these (n,) cycles."""
    jump = _Scan.of(about, cycles).best
    return fit_glitch(fitter, about.refitted(jump.cycles(about.time) - cycles), jump)


def fit_glitch(fitter: Fitter, wave: Doppler, jump: Jump) -> Fit:
    """Fit the steps and the time in turn, from a wave and a glitch that nearly fit."""
    about, jump, extra, covariance = _stepped(fitter.at(wave, jump), jump)
    for _ in range(_ROUNDS):
        height = about.two_f
        about, jump, time, log_times = _timed(fitter, about.wave, jump, covariance[0, 0] ** 0.5)
        about, jump, extra, covariance = _stepped(about, jump)
        if about.two_f < height + 0.5:
            break
    spread, sigmas = _Scan.of(about, jump.cycles(about.time)).spread, covariance.diagonal() ** 0.5
    sigma_time = math.hypot(time[1], spread[0])
    errors = {
        "glitch_time": sigma_time,
        "glitch_frequency": math.hypot(sigmas[1], spread[1], jump.f1dot * sigma_time),
        "glitch_f1dot": math.hypot(sigmas[2], spread[2]),
        "glitch_phase": math.tau
        * min(math.hypot(sigmas[0], jump.frequency * sigma_time), 12**-0.5),
    }
    return Fit(
        model="glitch",
        expansion=about,
        two_f=about.two_f,
        log_trials=float(_log_trials(jump.steps, covariance, fitter.observation.span)) + log_times,
        stray=jump,
        extra=extra,
        values=jump.at(time[0]).columns(),
        errors=errors,
    )


def _stepped(about: Expansion, jump: Jump) -> tuple[Expansion, Jump, Extra, Array]:
    """The best steps at the glitch's time, their rows, and their covariance."""
    about, steps = about.climbed(extra := jump.extra(about.time), jump.steps)
    covariance = _covariance(about.information(extra.rows, about.taken))
    return about, Jump.of(jump.time, steps), extra, covariance


def _timed(
    fitter: Fitter, wave: Doppler, jump: Jump, sigma_phase: float
) -> tuple[Expansion, Jump, tuple[float, float], float]:
    """Move the glitch to where the data change from the one side's wave to the other's.

    Also returns the time's median and error, and ln of the span over its peak's width.
    """
    before, starts = fitter.at(wave), fitter.observation.starts
    time, after = before.time, fitter.at(wave, jump.at(before.time.min() - 1)).amplitude

    def cut(at: float) -> Expansion:
        return replace(before, amplitude=np.where(time > at, after, before.amplitude))

    gains = 2 * (cut(jump.time).response.conj() * (after - before.amplitude)).real
    first = np.flatnonzero(np.diff(starts) > 1) + 1  # Detectors' SFTs that start together stay so.
    logs = np.cumsum(gains[::-1])[::-1][first]
    times, widths = (time[first] + time[first - 1]) / 2, np.diff(starts)[first - 1]
    blur = np.hypot(sigma_phase, jump.frequency * widths / math.sqrt(12))
    weights = np.exp(logs - logs.max()) * widths
    weights *= _phase_prior((_shift(times - jump.time) @ jump.steps)[:, 0], blur)
    best = float(times[logs.argmax()])
    matter = weights > 1e-9
    measured = median_and_sigma(times[matter], weights[matter], widths[matter])
    return cut(best), jump.at(best), measured, math.log(widths.sum() / weights.sum())
