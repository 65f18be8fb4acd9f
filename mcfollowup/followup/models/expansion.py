"""The likelihood of one coherent wave, to second order in any change of its phase.

A change is a row of cycles, one value for each SFT. The Doppler parameters' rows are the phase's
slopes, and a model adds its own: a glitch's steps, or the knots of a walk. The four amplitudes are
always free. Log-likelihoods are natural and against Gaussian noise, so a peak's is F.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse, special

from mcfollowup.arrays import Array
from mcfollowup.followup.posterior.amplitudes import Overlaps, draw_amplitudes
from mcfollowup.followup.posterior.priors import Priors, highest_h0
from mcfollowup.followup.vetoes.steady import turn
from mcfollowup.fstat.demodulation import demodulate
from mcfollowup.observation.antenna import SINGULAR
from mcfollowup.observation.observation import Observation
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.signals.source import Doppler
from mcfollowup.signals.strays import Stray
from mcfollowup.space.balls import Balls
from mcfollowup.space.local import LocalPhase
from mcfollowup.space.start import StartRegion

_STEPS, _SETTLED = 10, 0.02  # of Newton's method, and the gain in F that is not worth another
_SAME_CURVATURE = 3.0  # a step that gains less leaves the Fisher matrix as it was
_DRAWS = 512  # of the amplitudes, which give their integral to about 3%


@dataclass(frozen=True, eq=False)
class Fitter:
    """The data in the search's segments, their noise `level`, and the candidate's region."""

    data: SFTs
    observation: Observation
    start: StartRegion
    level: float = 1.0

    def at(self, wave: Doppler, stray: Stray | None = None) -> "Expansion":
        """Demodulate along a wave, whose phase may stray."""
        observation, point = self.observation, self.start.coordinates.point(wave)
        phase = LocalPhase.around(self.start.coordinates, observation, point)
        path, cycles, frequency = phase.path, phase.mean_cycles, phase.path.frequency
        if stray:
            time = path.doppler.ref_time + path.tau
            cycles, frequency = cycles + stray.cycles(time), frequency + stray.hertz(time)
        real, imaginary = demodulate(self.data, observation, frequency * observation.sft_duration)
        patterns = path.antenna * observation.amplitude_weights(wave.frequency)
        return self.of(phase, point, (real + 1j * imaginary) * turn(-cycles), patterns)

    def of(self, phase: LocalPhase, point: Array, amplitude: Array, patterns: Array) -> "Expansion":
        """From (n,) amplitudes that have the wave's phase taken out, and (2, n) weighted a, b."""
        return Expansion(self.start, phase, point, amplitude / math.sqrt(self.level), patterns)


@dataclass(frozen=True, eq=False)
class Extra:
    """K more parameters: their (K, n) `rows`, dense or sparse, and their prior's `precision`."""

    rows: Any
    precision: Array


@dataclass(frozen=True, eq=False)
class Expansion:
    """About the wave at `point`, whose phase is taken out of `amplitude`.

    `gain` (n,) is a factor on the signal in each SFT.
    """

    start: StartRegion
    phase: LocalPhase
    point: Array
    amplitude: Array
    patterns: Array
    gain: Array | float = 1.0

    @property
    def wave(self) -> Doppler:
        return self.start.coordinates.doppler(self.point)

    @cached_property
    def time(self) -> Array:
        """(n,) the GPS time at the star."""
        return self.phase.path.doppler.ref_time + self.phase.path.tau

    @cached_property
    def _basis(self) -> tuple[Array, Array]:
        """(k, n) orthonormal patterns, and (k, 2) how a and b make them up. k is 1 if singular."""
        patterns = self.patterns * self.gain
        sizes, axes = np.linalg.eigh(patterns @ patterns.T)
        kept = sizes > SINGULAR * sizes[1]
        mixing = (axes[:, kept] / np.sqrt(sizes[kept])).T
        return mixing @ patterns, mixing

    @cached_property
    def _overlaps(self) -> Array:
        return self._basis[0] @ self.amplitude.real + 1j * (self._basis[0] @ self.amplitude.imag)

    @property
    def two_f(self) -> float:
        return 2 * float(np.sum(np.abs(self._overlaps) ** 2))

    @cached_property
    def response(self) -> Array:
        """(n,) the best signal's amplitude in each SFT, before `gain`."""
        factors = self._overlaps @ self._basis[1]
        return factors.real @ self.patterns + 1j * (factors.imag @ self.patterns)

    @cached_property
    def stiffness(self) -> Array:
        """(n,) the Fisher information on each SFT's phase, were the amplitudes known."""
        return 2 * math.tau**2 * np.abs(self.response * self.gain) ** 2

    @cached_property
    def pull(self) -> Array:
        """(n,) the log-likelihood's slope in each SFT's phase."""
        return 2 * math.tau * self.gain * (self.response.conj() * self.amplitude).imag

    @cached_property
    def absorbed(self) -> Array:
        """(2 k, n) the amplitudes take up |absorbed @ row|^2 of a row's information."""
        fitted = self.response * (self.gain * math.tau * math.sqrt(2))
        return np.vstack([self._basis[0] * fitted.real, self._basis[0] * fitted.imag])

    @cached_property
    def _slopes(self) -> Array:
        return self._centred(self.phase.slopes)

    def _centred(self, rows: Array) -> Array:
        """Less their mean, which the amplitudes take up, so that no large terms cancel."""
        return rows - (rows @ self.stiffness / self.stiffness.sum())[:, None]

    @cached_property
    def coupling(self) -> Array:
        """(size, n) the Fisher matrix between the Doppler parameters and each SFT's phase."""
        return self._slopes * self.stiffness - self._slopes @ self.absorbed.T @ self.absorbed

    @cached_property
    def fisher(self) -> Array:
        return self.coupling @ self._slopes.T

    def _balls(self, fisher: Array) -> Balls:
        return self.start.unbounded().balls(fisher, 1.0, self.point[None], linear=False)

    @cached_property
    def taken(self) -> Array:
        """As `absorbed`, with the Doppler parameters free too. Their rows come last."""
        return np.vstack([self.absorbed, self._root.T @ self.coupling])

    @cached_property
    def _root(self) -> Array:
        return self._balls(self.fisher).factors[0]

    def without(self, cycles: Array | float = 0.0) -> tuple[float, Array]:
        """F and `pull`, were these (n,) cycles not in the phase, and the wave fitted anew."""
        step = self._root.T @ (self._slopes @ self.pull)
        pull = self.pull - step @ self.taken[len(self.absorbed) :]
        cycles = np.broadcast_to(cycles, pull.shape)
        resisted = self.stiffness * cycles - self.taken @ cycles @ self.taken
        return (self.two_f + step @ step) / 2 - cycles @ (pull + resisted / 2), pull + resisted

    def refitted(self, cycles: Array) -> Doppler:
        """The wave that best makes up for these (n,) cycles, were they added to the phase."""
        slope = self._slopes @ self.pull - self.coupling @ cycles
        return self.start.coordinates.doppler(self._balls(self.fisher).top(slope))

    def information(self, rows: Any, free: Array) -> Array:
        """(K, K) the Fisher matrix of some rows, with `absorbed` or `taken` as what is `free`."""
        inner, shared = (rows * self.stiffness) @ rows.T, rows @ free.T
        return (inner.toarray() if sparse.issparse(inner) else inner) - shared @ shared.T

    def marginal(self, extra: Extra) -> tuple[Array, Array, Array]:
        """The Doppler parameters' Fisher matrix with `extra` free, the (K, size) change in `extra`
        that goes with each, and the (K, K) covariance of `extra` were they known.
        """
        own = self.information(extra.rows, self.absorbed) + extra.precision
        scale = own.diagonal() ** -0.5
        lower = linalg.cholesky(own * scale * scale[:, None] + 1e-14 * np.eye(len(own)), lower=True)
        root = linalg.solve_triangular(lower, np.diag(scale), lower=True)
        covariance = root.T @ root
        follows = -covariance @ (extra.rows @ self.coupling.T)
        # From what is left of each row, as a difference of two matrices would lose all its digits.
        left = self._centred(self._slopes + (extra.rows.T @ follows).T)
        fisher = self.information(left, self.absorbed) + follows.T @ extra.precision @ follows
        return fisher, follows, covariance

    def climbed(
        self, extra: Extra | None = None, values: Array | None = None
    ) -> tuple["Expansion", Array]:
        """The top of the peak, by Newton's method, and there the `values` of the `extra` ones."""
        extra = extra or Extra(np.zeros((0, len(self.amplitude))), np.zeros((0, 0)))
        here, values = self, np.zeros(len(extra.precision)) if values is None else values

        def height(place: Expansion, values: Array) -> float:
            return float(place.two_f - values @ extra.precision @ values) / 2

        gain = math.inf
        for _ in range(_STEPS):
            if gain > _SAME_CURVATURE:
                fisher, follows, covariance = here.marginal(extra)
            own = extra.rows @ here.pull - extra.precision @ values
            slope, before = here._slopes @ here.pull + own @ follows, height(here, values)
            balls = here._balls(fisher)
            for share in (1, 0.3):
                point = balls.move(np.zeros(1, int), share * slope[None] @ balls.factors[0])[0]
                step = follows @ (point - here.point) + share * (covariance @ own)
                cycles = (point - here.point) @ here._slopes + extra.rows.T @ step
                there = replace(here, point=point, amplitude=here.amplitude * turn(-cycles))
                if (gain := height(there, values + step) - before) > 0:
                    here, values = there, values + step
                    break
            if gain < _SETTLED:
                break
        return here, values

    @cached_property
    def log_trials(self) -> float:
        """ln of the starting region's volume over that of this peak."""
        two_f = max(self.two_f, 1.0)
        return math.log(self.start.independent_trials(self.fisher / two_f, two_f, 0))

    @cached_property
    def log_amplitude_factor(self) -> float:
        """ln of the likelihood's mean over a posterior's default priors, less F."""
        patterns = self.patterns * self.gain
        f, (aa, ab, _, bb) = patterns @ self.amplitude, (patterns @ patterns.T).ravel()
        overlaps = Overlaps(*(np.tile(np.array(v)[:, None], _DRAWS) for v in (f, (aa, bb, ab))))
        priors = Priors(h0=(0.0, highest_h0(self.two_f, np.sum(self.patterns**2))))
        weights = draw_amplitudes(overlaps, priors, 1.0, np.random.default_rng(0))[1]
        return float(special.logsumexp(weights) - math.log(_DRAWS) - overlaps.statistic[0])
