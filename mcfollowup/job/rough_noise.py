"""From a job's keys to noise that is not flat and steady, and to errors of calibration."""

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.job.job import Job
from mcfollowup.observation.detectors import NAMES
from mcfollowup.observation.observation import Observation
from mcfollowup.observation.pair import ObservationPair
from mcfollowup.sfts.band import MEDIAN_POWER, MEDIAN_WINDOW
from mcfollowup.sfts.protocol import SFTs, read_planes
from mcfollowup.sfts.shaping import Bump, Bumpy, Weighting
from mcfollowup.signals.source import Doppler
from mcfollowup.signals.track import track


def roughened(
    job: Job, noise: SFTs, observations: ObservationPair, wave: Doppler, rng: np.random.Generator
) -> tuple[SFTs, ObservationPair]:
    """A trial's noise with the job's bumps and levels, and the floors that a search would find.

    As in SFT files, each SFT's floor is the median of the bins around the track. That follows a
    changing level and a loud SFT, with an error of its own, and misses a narrow bump.
    """
    keys, whole = job.observation, observations.whole
    if not (keys.bumps or keys.level_scatter or keys.loud_sfts):
        return noise, observations
    levels, noise = draw_levels(job, whole, rng), with_bumps(job, noise, whole, wave, rng)
    first = (track(whole, wave).frequency * whole.sft_duration).astype(int) - MEDIAN_WINDOW // 2
    planes = read_planes(noise, whole, np.maximum(first, 0), MEDIAN_WINDOW)
    power = np.einsum("pji,pji->ij", planes, planes)
    measured = Weighting(whole.keys, np.sqrt(np.median(power, axis=1) / MEDIAN_POWER, dtype=float))
    return measured.clean(noise), observations.map(levels).map(measured)


def draw_levels(job: Job, whole: Observation, rng: np.random.Generator) -> Weighting:
    """Each SFT's true floor over the job's."""
    keys = job.observation
    factors = np.exp((keys.level_scatter or 0) * rng.standard_normal(len(whole)))
    if loud := keys.loud_sfts:
        factors[rng.random(len(whole)) < loud.share] *= loud.factor
    return Weighting(whole.keys, factors)


def with_bumps(
    job: Job, noise: SFTs, whole: Observation, wave: Doppler | None, rng: np.random.Generator
) -> SFTs:
    """The noise with the job's bumps. Those without a frequency lie on the wave's track."""
    bumps = []
    for keys in job.observation.bumps or ():
        if absent := set(keys.detectors or ()) - set(whole.detectors):
            raise job.error("observation.bumps", f"{min(absent)} has no data; leave it out")
        if keys.frequency:
            centre = rng.uniform(*keys.frequency)
        elif wave:
            centre = float(rng.choice(track(whole, wave).frequency))
        else:
            raise job.error("observation.bumps", "there is no source to lie on; give a frequency")
        sizes = (float(np.exp(rng.uniform(*np.log(v)))) for v in (keys.height, keys.half_width))
        bumps.append(Bump(centre, next(sizes), next(sizes), keys.detectors or NAMES))
    return Bumpy(noise, tuple(bumps)) if bumps else noise


def draw_gains(job: Job, rng: np.random.Generator) -> Array | None:
    """(len(NAMES),) each detector's complex factor on a signal; None without calibration errors."""
    if (keys := job.observation.calibration_error) is None:
        return None
    amplitude, phase = rng.standard_normal((2, len(NAMES)))
    return np.exp(keys.amplitude * amplitude + 1j * keys.phase * phase)
