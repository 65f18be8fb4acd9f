"""From a job's keys to the population that it injects."""

import math

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.job.inputs import Inputs
from mcfollowup.job.job import Job
from mcfollowup.job.population_keys import Position
from mcfollowup.notices import notice
from mcfollowup.observation.observation import Observation
from mcfollowup.signals.laws import GlitchLaw, OrbitLaw, StrayLaw, TransientLaw, WanderingLaw
from mcfollowup.signals.orbit import orbit_problem
from mcfollowup.signals.population import Population
from mcfollowup.signals.source import Doppler
from mcfollowup.signals.strays import DECAY_TIMES


def build_population(job: Job, inputs: Inputs, ref_time: float) -> Population:
    keys = job.population
    sources = inputs.read(job, "population.sources", keys.sources) if keys.sources else None
    if sources is None and keys.frequency is None:
        raise job.error("population.frequency", "give it, or a list in population.sources")
    lacking = sources is None or np.isnan(sources["h0"]).any()
    if keys.strength is None and lacking and not job.limits:
        raise job.error("population", "give the strength as one of mean_two_f, h0 and depth")
    if sources is not None:
        _check_listed_orbits(job, sources)
        if keys.glitch and "glitch_time" in (sources.dtype.names or ()):
            raise job.error("population.glitch", "the source has a glitch of its own; keep one")
    sky = (keys.sky.alpha, keys.sky.delta) if isinstance(keys.sky, Position) else keys.sky
    return Population(
        ref_time=ref_time,
        frequency=keys.frequency or (0, 0),
        min_spindown_age=keys.min_spindown_age or math.inf,
        spindowns=max(job.followup.spindowns, 1) if keys.spindowns is None else keys.spindowns,
        f1dot=keys.f1dot,
        braking=keys.braking_index,
        sky=sky,
        strength=keys.strength,
        level=getattr(keys, keys.strength) if keys.strength else (0, 0),
        sources=sources,
        binary=OrbitLaw(**dict(keys.binary)) if keys.binary else None,
        strays=_stray_laws(job),
    )


def check_stray_times(job: Job, observation: Observation) -> None:
    """Refuse a glitch or a transient that the job places outside the data."""
    first, last = observation.start, observation.start + observation.span
    glitch, transient = job.population.glitch, job.population.transient
    fix = f"the data run from GPS {first:.0f} to {last:.0f}; give a GPS time there, or leave it out"
    if glitch and glitch.time and not first <= glitch.time[0] <= glitch.time[1] <= last:
        raise job.error("population.glitch.time", fix)
    if transient is None:
        return
    shortest = (
        transient.duration[0] * (DECAY_TIMES if transient.decay else 1) if transient.duration else 0
    )
    if transient.start and not first - shortest <= transient.start[0] <= transient.start[1] < last:
        raise job.error("population.transient.start", fix)
    if transient.duration and not transient.decay and transient.duration[1] > observation.span:
        notice(
            f"population.transient.duration reaches {transient.duration[1]:.0f} s and the data "
            f"span {observation.span:.0f} s, so such a signal does not switch off within them"
        )


def _stray_laws(job: Job) -> tuple[StrayLaw, ...]:
    keys = job.population
    laws = (GlitchLaw, keys.glitch), (WanderingLaw, keys.wandering), (TransientLaw, keys.transient)
    return tuple(law(**given.model_dump(exclude_none=True)) for law, given in laws if given)


def _check_listed_orbits(job: Job, sources: Array) -> None:
    if "asini" not in (sources.dtype.names or ()):
        return
    waves = [Doppler.from_record(row) for row in sources]
    for number, wave in enumerate(waves, 1):
        if problem := orbit_problem(wave.asini, wave.period, wave.ecc):
            raise job.error("population.sources", f"source {number}: {problem}")
    if job.population.binary and (count := sum(wave.binary for wave in waves)):
        notice(
            f"population.binary does not apply to the {count} of {len(waves)} listed sources "
            "that have orbits of their own"
        )
