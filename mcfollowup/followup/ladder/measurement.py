"""A fully coherent peak as a measurement: its parameters and amplitudes, with their errors."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.followup.ladder.constants import POLISHED
from mcfollowup.followup.ladder.stage import StageSearch
from mcfollowup.fstat.amplitudes import AMPLITUDES, estimate_amplitudes
from mcfollowup.fstat.local.demodulated import DemodulatedSFTs
from mcfollowup.observation.antenna import sky_basis
from mcfollowup.search.peaks import Found, polish, reach
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.signals.source import SPINS, Doppler, advance
from mcfollowup.space.balls import MISMATCH
from mcfollowup.space.local import Coordinates
from mcfollowup.space.start import StartRegion

_PEAKS = 3  # distinct peaks that are demodulated anew, as the fast search cannot rank them
_ROUNDS = 6
_ANGLE = 1e-7  # rad, for the antenna patterns' derivatives
_ANY_PHASE = math.pi / math.sqrt(3)  # the error of a phase that is not known at all
_FINE = 0.02  # the mismatch of the last steps to the top


@dataclass(frozen=True, eq=False)
class Peak:
    """The loudest point at full coherence, and a demodulation right beside it."""

    demodulated: DemodulatedSFTs
    point: Array


def final_peak(stage: StageSearch, kept: Found) -> tuple[Peak, Found]:
    """Climb to the very top of the loudest peaks, and choose among them."""
    edges, start = stage.observation.edges, stage.start
    metric = next(stage.cache.charts(kept.points[:1]))[0].metric(edges)
    kept = kept.take(kept.two_f > (1 - POLISHED) * kept.two_f[0])
    apart = start.balls(metric, MISMATCH / 6, kept.points).separations()
    tops, templates = [], kept.templates
    for point in kept.points[~np.tril(apart < 4, -1).any(axis=1)][:_PEAKS]:
        demodulated = stage.cache.exactly(point)
        near = replace(stage.cache, kept=[demodulated])
        for mismatch, exact in ((MISMATCH / 3, None), (_FINE, partial(demodulated.two_f, edges))):
            balls = start.balls(demodulated.phase.metric(edges), mismatch, point[None])
            top = polish(near.statistic(edges, point[None], reach(balls)), balls, _ROUNDS, exact)
            point, templates = top.points[0], templates + top.templates
        tops.append((Peak(demodulated.with_antenna_at(point), point), top))
    peak, top = max(tops, key=lambda pair: pair[1].two_f[0])
    return peak, replace(top, templates=templates)


@dataclass(frozen=True, eq=False)
class Measurement:
    """A wave at some reference time, and the covariance of its searched parameters, by name."""

    doppler: Doppler
    names: tuple[str, ...]
    covariance: Array
    amplitudes: dict[str, float]

    @property
    def errors(self) -> dict[str, float]:
        """The standard error of each searched parameter and each amplitude."""
        own = zip(self.names, np.sqrt(self.covariance.diagonal()).tolist(), strict=True)
        return dict(own) | {name: self.amplitudes[f"sigma_{name}"] for name in AMPLITUDES}

    @property
    def braking(self) -> dict[str, float] | None:
        """The braking `index` f f2dot / f1dot^2 and its `sigma`, if f2dot is fitted and f1dot is
        at least five errors from 0.
        """
        wave, errors = self.doppler, self.errors
        if "f2dot" not in errors or abs(wave.f1dot) <= 5 * errors.get("f1dot", 0):
            return None
        index = wave.frequency * wave.f2dot / wave.f1dot**2
        slopes = {"f1dot": -2 * index / wave.f1dot, "f2dot": wave.frequency / wave.f1dot**2}
        gradient = np.array([slopes.get(name, 0.0) for name in self.names])
        return {"index": index, "sigma": math.sqrt(gradient @ self.covariance @ gradient)}


def measure(
    data: SFTs,
    start: StartRegion,
    peak: Peak,
    ref_time: float,
    level: float = 1.0,
    others: Array | float = 0.0,
    marginal: tuple[Array, Array, float] | None = None,
) -> Measurement:
    """Errors come from the Fisher matrix of the fitted signal, with its amplitudes left free.

    They are the data's alone, whatever the region, in noise of `level` times the floors' power.
    `others` is the Fisher matrix of any other data. Where a stray's own parameters are free too,
    `marginal` has the Fisher matrix, the mean phase's slopes, and the variance that they add to it.
    """
    coordinates, phase = start.coordinates, peak.demodulated.phase
    fisher, _, mean_slopes = fisher_at(peak)
    fisher, mean_slopes, variance = marginal or (fisher / level + others, mean_slopes, 0.0)
    factor = _factor(start, fisher, peak)
    wave = coordinates.doppler(peak.point)
    names, jacobian = _named(coordinates, wave, ref_time)
    amplitudes = estimate_amplitudes(data, phase.observation, wave.at(ref_time))
    amplitudes |= {f"sigma_{k}": amplitudes[f"sigma_{k}"] * math.sqrt(level) for k in AMPLITUDES}

    # The phase is best known amid the data; at the reference time, the other errors add to it.
    since = ref_time - wave.ref_time
    for k, order in enumerate(map(SPINS.index, coordinates.spins)):
        mean_slopes[k] -= since ** (order + 1) / math.factorial(order + 1)
    added = math.tau * math.sqrt(float(np.sum((mean_slopes @ factor) ** 2)) + variance)
    amplitudes["sigma_phi0"] = min(math.hypot(amplitudes["sigma_phi0"], added), _ANY_PHASE)
    root = jacobian @ factor
    return Measurement(wave.at(ref_time), names, root @ root.T, amplitudes)


def linear_fit(start: StartRegion, peak: Peak) -> tuple[Array, Array]:
    """The step to the top that the likelihood's slope asks for, and the covariance."""
    fisher, score, _ = fisher_at(peak)
    factor = _factor(start, fisher, peak)
    return factor @ (score @ factor), factor @ factor.T


def _factor(start: StartRegion, fisher: Array, peak: Peak) -> Array:
    """(size, dimensions) a root of the covariance."""
    return start.unbounded().balls(fisher, 1.0, peak.point[None], linear=False).factors[0]


def fisher_at(peak: Peak) -> tuple[Array, Array, Array]:
    """The Fisher matrix, the log-likelihood's slopes, and the phase's averaged over the signal."""
    demodulated, phase = peak.demodulated, peak.demodulated.phase
    patterns = demodulated.patterns
    inverse = np.linalg.pinv(patterns @ patterns.T, hermitian=True, rtol=1e-4)
    factors = inverse @ (patterns @ (amplitude := demodulated.heterodyned(peak.point)))
    fitted = factors @ patterns
    power = np.abs(fitted) ** 2
    mean = phase.slopes @ power / power.sum()
    changes = (phase.slopes - mean[:, None]) * (1j * math.tau * fitted)
    if phase.coordinates.sky:
        wave = phase.coordinates.doppler(peak.point)
        for tangent in sky_basis(wave.alpha, wave.delta)[0][1:]:
            beside = demodulated.with_antenna_at(
                np.append(peak.point[:-3], wave.direction + _ANGLE * tangent)
            )
            changes[-3:] += np.outer(tangent / _ANGLE, factors @ beside.patterns - fitted)
    absorbed, parts = changes @ patterns.T, changes.view(float)
    fisher = parts @ parts.T - (absorbed @ inverse @ absorbed.conj().T).real
    fisher += phase.drift * (power.sum() * (math.tau * phase.observation.sft_duration) ** 2 / 12)
    return 2 * fisher, 2 * (changes.conj() @ (amplitude - fitted)).real, mean


def _named(coordinates: Coordinates, wave: Doppler, time: float) -> tuple[tuple[str, ...], Array]:
    """The searched parameters under their column names, and their derivatives by a point's."""
    unit, rows = np.eye(coordinates.size), dict[str, Array]()
    along = dict(zip(coordinates.linear, unit, strict=False))
    spins = (
        advance(np.array([along.get(name, 0 * unit[0]) for name in SPINS]), time - wave.ref_time)
        if len(unit)
        else ()
    )
    rows |= {name: row for name, row in zip(SPINS, spins, strict=False) if row.any()}
    if coordinates.sky:
        _, east, north = sky_basis(wave.alpha, wave.delta)[0] @ unit[-3:]
        rows |= {"alpha": east / max(math.cos(wave.delta), 1e-12), "delta": north}
    rows |= {name: along[name] for name in coordinates.orbit}
    if coordinates.orbit:
        period, tasc, kappa, eta = (
            along.get(k, 0 * unit[0]) for k in ("period", "tasc", "kappa", "eta")
        )
        turn = 0 * unit[0]
        if kappa.any() or eta.any():
            cos, sin = math.cos(wave.argp), math.sin(wave.argp)
            turn = (cos * eta - sin * kappa) / max(wave.ecc, 1e-12)
            rows |= {"ecc": cos * kappa + sin * eta, "argp": turn}
        node = wave.at(coordinates.base.tasc).tasc
        for name, epoch in (("tasc", wave.at(time).tasc), ("tp", wave.tp)):
            rows[name] = tasc + period * (epoch - node) / wave.period
        rows["tp"] = rows["tp"] + turn * wave.period / math.tau
        rows = {name: row for name, row in rows.items() if name not in ("kappa", "eta")}
    return tuple(rows), np.array(list(rows.values())).reshape(len(rows), len(unit))
