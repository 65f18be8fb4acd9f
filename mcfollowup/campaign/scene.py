"""What a trial simulates: its source, its data, and the candidate that a search would report."""

from dataclasses import dataclass, field, replace

import numpy as np

from mcfollowup.followup.method import Candidate
from mcfollowup.followup.outcome import Row
from mcfollowup.fstat.targeted import targeted
from mcfollowup.job.disturbances import draw_each
from mcfollowup.job.setup import Setup
from mcfollowup.observation.pair import ObservationPair
from mcfollowup.search.line_template import loudest_on_line
from mcfollowup.sfts.protocol import SFTs, Sum
from mcfollowup.signals.disturbances import Lines
from mcfollowup.signals.injection import Signal
from mcfollowup.signals.noise import GaussianNoise
from mcfollowup.signals.source import Doppler, Source
from mcfollowup.signals.track import expected_mean_two_f
from mcfollowup.space.ellipsoid import mismatch_ellipsoid


@dataclass(frozen=True, eq=False, kw_only=True)
class Scene:
    """One trial's truth. `data` holds the source, and `noise` is the same without it.

    If the trial starts at a disturbance, `noise` lacks the disturbances instead, and the source is
    a silent one at the line's loudest template. `disturbance` holds the columns that describe it.
    """

    source: Source
    data: SFTs
    noise: SFTs
    observations: ObservationPair
    disturbance: Row = field(default_factory=dict)

    def columns(self) -> Row:
        source, search = self.source, self.observations.search
        floor = search.mean_floor(source.doppler.frequency)
        return {
            **source.doppler.columns(),
            **source.columns(),
            **self.disturbance,
            "ref_time": source.doppler.ref_time,
            "h0": source.h0,
            "depth": floor / source.h0 if source.h0 else np.inf,
            "cosi": source.cosi,
            "psi": source.psi,
            "phi0": source.phi0,
            "mean_two_f_expected": expected_mean_two_f(search, source),
        }


def draw_scene(setup: Setup, trial: int, rng: np.random.Generator) -> Scene:
    """Draw a source, and inject it into noise."""
    source = setup.population.draw(rng, trial)
    noise, observations = _noise(setup, source.doppler, rng)
    source = setup.population.scale(source, observations.search, rng)
    scene = Scene(
        source=source, data=Sum(noise, Signal(source)), noise=noise, observations=observations
    )
    return _disturbed(setup, trial, scene, rng) if setup.job.observation.disturbances else scene


def _disturbed(setup: Setup, trial: int, scene: Scene, rng: np.random.Generator) -> Scene:
    """Add the job's disturbances, and if it says so, put one of them in the source's place."""
    keys, noise, observations, wave = (
        setup.job.observation,
        scene.noise,
        scene.observations,
        scene.source.doppler,
    )
    each = draw_each(setup.job, observations.search, rng, wave, observations.follow_up)
    lines = Lines(tuple(line for some in each for line in some))
    which = trial % len(each) if keys.start_at_disturbance else 0
    line = each[which][0]
    row = {
        "origin": "disturbance" if keys.start_at_disturbance else "signal",
        "disturbance": (keys.disturbances or ())[which].kind,
        "disturbance_frequency": line.frequency,
        "disturbance_amplitude": line.amplitude,
    }
    if not keys.start_at_disturbance:
        return replace(scene, data=Sum(scene.data, lines), noise=Sum(noise, lines), disturbance=row)

    if setup.archive:  # the noise floors at the line
        there = replace(wave.at(observations.search.middle), frequency=line.frequency)
        noise, observations = setup.archive.around(setup.observations, there)
    data, strategy = Sum(noise, lines), setup.strategy
    wave = loudest_on_line(
        data,
        observations.search,
        line.frequency,
        rng,
        spindown=strategy.spindowns > 0,
        directed=wave if strategy.directed else None,
    )
    silent = Source(doppler=wave.at(setup.ref_time), h0=0.0, cosi=0.0, psi=0.0, phi0=0.0)
    return Scene(source=silent, data=data, noise=noise, observations=observations, disturbance=row)


def find_candidate(setup: Setup, scene: Scene, rng: np.random.Generator) -> tuple[Candidate, Row]:
    """Where a search would leave its candidate, and what that search measured.

    The paper measures the mean 2F at the source, and draws from the Fisher ellipsoid of that
    strength. With refinement or the ladder, the candidate lies anywhere in the starting region.
    """
    procedure, search = setup.procedure, scene.observations.search
    strategy, wave = procedure.strategy, scene.source.apparent(search)
    at_line = setup.job.observation.start_at_disturbance
    if at_line and (procedure.ladder or procedure.refine):
        return Candidate(wave), {}
    if procedure.ladder:
        found = procedure.start(search, wave, {}).draw(rng)
        return Candidate(found.at(setup.ref_time)), {}
    if procedure.refine:
        region = mismatch_ellipsoid(
            search,
            wave,
            procedure.search_mismatch,
            spindowns=strategy.spindowns,
            directed=strategy.directed,
            orbit=strategy.orbit_of(wave),
        )
        return Candidate(region.draw(rng)), {}
    measured = targeted(scene.data, search, wave)
    if measured.mean_two_f > 4 and not at_line:
        wave = strategy.fisher(search, wave, measured.mean_two_f).draw(rng)
    return Candidate(wave, mean_two_f=measured.mean_two_f), dict(measured.columns())


def _noise(
    setup: Setup, doppler: Doppler, rng: np.random.Generator
) -> tuple[SFTs, ObservationPair]:
    """One realisation, which serves every stage: fresh Gaussian noise, or the user's SFTs."""
    if setup.archive:
        return setup.archive.around(setup.observations, doppler)
    return GaussianNoise(int(rng.integers(2**64, dtype=np.uint64))), setup.observations
