"""From data and a peak to a `Posterior`: for a ladder's survivor, or within any region."""

import math
from dataclasses import replace

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.errors import OutOfReach
from mcfollowup.followup.ladder.verdict import Climb
from mcfollowup.followup.outcome import Verdict
from mcfollowup.followup.posterior.extent import count_modes, sky_area
from mcfollowup.followup.posterior.likelihood import Likelihood
from mcfollowup.followup.posterior.mixture import effective_size, resample
from mcfollowup.followup.posterior.peaks import Landscape
from mcfollowup.followup.posterior.priors import Priors, highest_h0
from mcfollowup.followup.posterior.region import PriorRegion
from mcfollowup.followup.posterior.result import Posterior
from mcfollowup.followup.posterior.sampler import sample
from mcfollowup.fstat.amplitudes import AMPLITUDES
from mcfollowup.fstat.local.demodulated import DemodulationCache
from mcfollowup.observation.observation import Observation
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.signals import orbit
from mcfollowup.signals.source import ORBIT, SPINS, advance, advance_phase
from mcfollowup.space.local import Coordinates

EFFECTIVE = 1000
"""The effective samples that are aimed at. Twice as many samples are returned."""
_TOO_FEW = 0.3  # of the effective samples that were wanted
_EDGE, _AT_EDGE = 0.95, 0.03  # of the region's radius, and the share beyond it that shows a cut
_MANY_PEAKS = 1e4  # in a region, which the samples cannot all visit
_DEFAULT = Priors()


def why_no_posterior(climb: Climb) -> str:
    """Why a candidate gets no posterior; empty if it gets one."""
    if not climb.verdict.survives:
        return "it did not survive"
    if climb.peak is None or (climb.verdict is Verdict.INCONCLUSIVE and not climb.rungs[-1].passed):
        return "it did not stay coherent over all the data, so a steady signal does not describe it"
    return ""


def posterior_of(
    data: SFTs,
    observation: Observation,
    climb: Climb,
    ref_time: float,
    priors: Priors = _DEFAULT,
    *,
    seed: int = 0,
    effective: int = EFFECTIVE,
) -> Posterior | None:
    """A survivor's posterior in the data of its last stage; None if `why_no_posterior` says why.

    The prior of the phase parameters is uniform in the climb's starting region.
    """
    if why_no_posterior(climb):
        return None
    assert climb.peak is not None
    rng, peak = np.random.default_rng(seed), climb.peak.point
    region = PriorRegion.of_start(climb.start, peak, rng)
    known = data, observation, region, peak[None], ref_time, priors
    level = climb.level
    return infer(*known, rng=rng, effective=effective, level=level)


def infer(
    data: SFTs,
    observation: Observation,
    region: PriorRegion,
    seeds: Array,
    ref_time: float,
    priors: Priors,
    *,
    rng: np.random.Generator,
    effective: int = EFFECTIVE,
    level: float = 1.0,
) -> Posterior:
    """The posterior in a region whose loudest peaks are at or beside the (m, size) `seeds`.

    `level` is the noise's power over that of the observation's floors.
    """
    likelihood = Likelihood(DemodulationCache(data, observation, region.coordinates), level)
    likelihood.serve(seeds[:1])
    landscape = Landscape(likelihood, region)
    h0_prior = priors.h0 or (0.0, _highest_h0(likelihood, seeds[:1]))
    draws = sample(landscape, replace(priors, h0=h0_prior), seeds, effective, rng)
    if not draws.effective:
        raise OutOfReach(
            "the priors allow no amplitudes that fit these data; widen those of h0, cosi or psi"
        )
    chosen = rng.permutation(resample(draws.weights, 2 * effective, rng))
    points, worth = draws.points[chosen], effective_size(np.bincount(chosen).astype(float))
    values = _named(region.coordinates, points, draws.amplitudes[chosen].T, ref_time)
    wave = region.coordinates.base.at(ref_time).columns()
    posterior = Posterior(
        values=values,
        ref_time=ref_time,
        fixed={name: value for name, value in wave.items() if name not in values},
        log_bayes_factor=draws.log_evidence,
        sigma_log_bayes_factor=math.hypot(draws.evidence_error, region.volume_error),
        effective_samples=min(worth, draws.effective),
        modes=count_modes(landscape, points),
        sky_area=sky_area(landscape, points),
        h0_prior=h0_prior,
    )
    return replace(posterior, cautions=_cautions(posterior, landscape, points, effective))


def _highest_h0(likelihood: Likelihood, peak: Array) -> float:
    overlaps = likelihood(peak)
    return likelihood.unit * highest_h0(2 * overlaps.statistic[0], overlaps.matrix[:2].sum())


def _named(
    coordinates: Coordinates, points: Array, amplitudes: Array, time: float
) -> dict[str, Array]:
    """The free parameters under their column names, at a reference time."""
    base, zero = coordinates.base, np.zeros(len(points))
    offsets = dict(zip(coordinates.linear, points.T, strict=False))
    spins = base.spins[:, None] + np.array([offsets.get(name, zero) for name in SPINS])
    values = dict(zip(SPINS, advance(spins, time - base.ref_time), strict=True))
    if coordinates.sky:
        x, y, z = points[:, -3:].T
        values |= {"alpha": np.arctan2(y, x) % math.tau, "delta": np.arctan2(z, np.hypot(x, y))}
    if coordinates.orbit:
        moves = {name: offsets[name] for name in coordinates.orbit}
        values |= zip(ORBIT, orbit.shifted(base, moves), strict=True)
        orbits = round((time - base.tasc) / base.period)
        values["tasc"] = base.tasc + offsets.get("tasc", zero) + orbits * values["period"]
    values = {name: column for name, column in values.items() if np.ptp(column)}
    values |= zip(AMPLITUDES, amplitudes, strict=True)
    return values | {"phi0": advance_phase(spins, values["phi0"], time - base.ref_time)}


def _cautions(
    posterior: Posterior, landscape: Landscape, points: Array, effective: int
) -> tuple[str, ...]:
    region, found = landscape.region, []
    if posterior.effective_samples < _TOO_FEW * effective:
        found.append(
            f"The samples are worth only {posterior.effective_samples:.0f} independent ones, so "
            "the intervals and the Bayes factor are rough."
        )
    if region.grown > 1:
        found.append(
            f"The peak lies outside the starting region, so the prior is {region.grown:.2g} times "
            "as wide as that."
        )
    elif np.mean(region.radius(points) > _EDGE) > _AT_EDGE:
        found.append("The samples reach the edge of the prior's region, which limits the errors.")
    peaks = region.log_volume - landscape.around(points[:1]).log_volumes[0] if points.size else 0
    if posterior.log_bayes_factor < 0 and peaks > math.log(_MANY_PEAKS) + points.shape[1]:
        found.append(
            "No peak stands out, and the region holds more noise peaks than the samples can visit."
        )
    if landscape.likelihood.stretched:
        found.append("The posterior is too wide for its likelihood to be exact everywhere.")
    return tuple(found)
