"""A job's observation, with noise, lines and sources, as a data object."""

import hashlib
import math
import numbers
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mcfollowup.data.data import Data
from mcfollowup.data.origin import Origin
from mcfollowup.data.supply import EARTH_DOPPLER, Supply
from mcfollowup.errors import InputError
from mcfollowup.formats.sources import read_sources
from mcfollowup.job.disturbances import draw_disturbances
from mcfollowup.job.file import JobLike, as_job, with_settings
from mcfollowup.job.inputs import Inputs, digest
from mcfollowup.job.job import Job
from mcfollowup.job.observing import build_observations
from mcfollowup.job.population_keys import STRENGTHS
from mcfollowup.job.populations import build_population, check_stray_times
from mcfollowup.job.rough_noise import draw_gains, draw_levels, with_bumps
from mcfollowup.job.sft_times import ephemeris_name
from mcfollowup.job.unused import given_keys, name_unused, unused_keys
from mcfollowup.notices import notice
from mcfollowup.observation.observation import Observation
from mcfollowup.observation.pair import ObservationPair
from mcfollowup.sfts.archive import Archive
from mcfollowup.sfts.simulated import WINGS, Simulated
from mcfollowup.signals.noise import GaussianNoise
from mcfollowup.signals.source import Source
from mcfollowup.signals.strays import frequency_offsets
from mcfollowup.signals.track import expected_mean_two_f, track

MAX_SOURCES = 10_000
_MARGIN = 128  # further bins that are written, for a search's region and its running median


def simulate(
    job: JobLike, sources: Any = None, seed: int | None = None, *, noise: bool = True
) -> Data:
    """Simulate the SFTs of a job's observation, at every frequency. Nothing is stored or written.

    The job gives the detectors, times, noise and disturbances. Its population gives any
    orbit, glitch, wandering or transient, and whatever amplitudes the sources leave out.

    Parameters
    ----------
    job
        A path, a dictionary or a `Job`.
    sources
        A DataFrame, a mapping of numbers and arrays that broadcast, or a file: templates with
        `h0`, `cosi`, `psi` and `phi0`. Or how many to draw from the job's population. By default
        they are those of `population.sources`, or none.
    seed
        Decides the noise and all that is drawn; by default the job's.
    noise
        With False the data hold no noise, and the floors only set the scale of 2F.

    Examples
    --------
    >>> keys = {"detectors": "H1 L1", "start": 1238166018, "sqrt_sx": 1e-23}
    >>> job = {"observation": keys | {"segments": 4, "segment_duration": "1 d"}}
    >>> data = simulate(job | {"population": {"frequency": 100, "mean_two_f": 20}}, sources=2)
    >>> data.sources["mean_two_f"].round(6).tolist()
    [20.0, 20.0]
    """
    job = as_job(job) if seed is None else with_settings(as_job(job), {"seed": seed})
    if job.sweep:
        raise job.error("sweep", "a simulation is one set of data; remove it")
    if job.observation.sfts is not None:
        raise job.error("observation.sfts", "a simulation makes its own; remove it, or open_sfts")
    inputs = Inputs()
    observations = build_observations(job, inputs)
    idle = unused_keys(job, "run", observations, orbits=True)  # The rest may serve a follow-up.
    name_unused({key: why for key, why in idle.items() if key.startswith("observation.")})
    for_noise, for_sources, for_lines, for_rough = np.random.default_rng(job.seed).spawn(4)
    observations = observations.map(draw_levels(job, observations.whole, for_rough))
    whole = observations.whole
    key = int(for_noise.integers(2**64, dtype=np.uint64))
    waves = _sources(job, inputs, observations, sources, for_sources)
    first = waves[0].doppler if waves else None
    lines = draw_disturbances(job, observations.search, for_lines, first, observations.follow_up)

    ephemeris = ephemeris_name(job, inputs)
    arrays = [whole.keys, whole.floor, *(whole.curves[d] for d in sorted(whole.curves))]
    contents = [digest(array) for array in arrays], whole.sft_duration, ephemeris, job.seed
    drawn = (
        bool(noise),
        job.observation.disturbances,
        (table := _table(waves, observations)).to_csv(),
    )
    rough = [keys for keys in (job.observation.bumps, job.observation.calibration_error) if keys]
    simulated = Simulated(
        observation=whole,
        noise=with_bumps(job, GaussianNoise(key), whole, first, for_rough) if noise else None,
        gains=draw_gains(job, for_rough),
        lines=lines,
        sources=waves,
        bands=np.array([_bins(whole, wave) for wave in waves], int).reshape(-1, 2),
        ephemeris=ephemeris,
        digest=hashlib.sha256(repr((contents, drawn, *rough)).encode()).hexdigest(),
    )
    ends = [*simulated.bands.ravel() / whole.sft_duration, *(lines.band if lines else ())]
    band = _with_margins(ends or list(job.population.frequency or ()), whole)
    origin = Origin(sfts=simulated, label="simulated data", ephemeris=ephemeris, band=band, job=job)
    return Data(Supply(Archive(simulated, estimate=True), whole), origin, table)


def _sources(
    job: Job, inputs: Inputs, observations: ObservationPair, given: Any, rng: np.random.Generator
) -> tuple[Source, ...]:
    keys, search = job.population, observations.search
    if given is None and keys.sources is None:
        if keys.model_fields_set:
            notice("no source is drawn from the job's population; for one, give sources=1")
        return ()
    check_stray_times(job, search)
    ref_time = search.middle if job.observation.ref_time is None else job.observation.ref_time
    if given is None or isinstance(given, numbers.Integral):
        law = build_population(job, inputs, ref_time)
        count = _counted(
            len(() if law.sources is None else law.sources) if given is None else given
        )
        return tuple(law.scale(law.draw(rng, k), search, rng) for k in range(count))

    rows = read_sources(given, ref_time=keys.ref_time, span=inputs.span(job))
    if keys.strength is None and np.isnan(rows["h0"]).any():
        raise InputError("sources: give each one's h0, or a strength in the job's population")
    replaced = {"sources", "frequency", "f1dot", "min_spindown_age", "spindowns", "sky"}
    replaced |= set(STRENGTHS) if np.isfinite(rows["h0"]).all() else set()
    idle = sorted(set(given_keys(job)) & {f"population.{key}" for key in replaced})
    name_unused(dict.fromkeys(idle, "`sources` lists the sources"))
    job = with_settings(job, {"population.sources": "sources"})
    inputs.provide(job, "population.sources", "sources", rows)
    law, waves = build_population(job, inputs, ref_time), []
    for k in range(_counted(len(rows))):
        strength = None if np.isfinite(rows["h0"][k]) else law.strength
        own = replace(law, ref_time=float(rows["ref_time"][k]), strength=strength)
        waves.append(own.scale(own.draw(rng, k), search, rng))
    return tuple(waves)


def _counted(count: Any) -> int:
    if not 0 <= count <= MAX_SOURCES:
        raise InputError(f"sources: give from 0 to {MAX_SOURCES:,}, not {count:,}")
    return int(count)


def _bins(whole: Observation, source: Source) -> tuple[int, int]:
    along, duration = track(whole, source.doppler).frequency, whole.sft_duration
    if source.stray:
        along = along + frequency_offsets(source.stray, whole.geometry.time, duration)
    if not 1 <= along.min() <= along.max() <= 1e4:
        raise InputError(
            f"sources: {source.doppler.frequency:g} Hz with {source.doppler.f1dot:g} Hz/s leaves "
            "the range of 1 Hz to 10 kHz in the observation; check the spin-down and ref_time"
        )
    return math.floor(along.min() * duration) - WINGS, math.ceil(along.max() * duration) + WINGS


def _with_margins(ends: list[float], whole: Observation) -> tuple[float, float] | None:
    """LALPulsar asks for the band that any sky position could need."""
    if not ends:
        return None
    margin = 2 * EARTH_DOPPLER * max(ends) + _MARGIN / whole.sft_duration
    return max(float(min(ends) - margin), 1 / whole.sft_duration), float(max(ends) + margin)


def _table(waves: tuple[Source, ...], observations: ObservationPair) -> pd.DataFrame:
    rows = [
        wave.doppler.columns()
        | {"ref_time": wave.doppler.ref_time}
        | {name: getattr(wave, name) for name in ("h0", "cosi", "psi", "phi0")}
        | wave.columns()
        | {"mean_two_f": expected_mean_two_f(observations.search, wave)}
        for wave in waves
    ]
    return pd.DataFrame(rows)
