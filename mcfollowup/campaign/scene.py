"""What a trial simulates: its source, its data, and the candidate that a search would report."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mcfollowup.followup.method import Candidate
from mcfollowup.followup.outcome import Strength
from mcfollowup.followup.zoom.method import Zoom
from mcfollowup.fstat.recall import Recall
from mcfollowup.fstat.targeted import targeted
from mcfollowup.job.disturbances import draw_each
from mcfollowup.job.rough_noise import draw_gains, roughened
from mcfollowup.job.setup import Setup
from mcfollowup.observation.observation import Observation
from mcfollowup.observation.pair import ObservationPair
from mcfollowup.search.line_template import loudest_on_line
from mcfollowup.sfts.protocol import SFTs, Sum
from mcfollowup.sfts.shaping import Miscalibrated
from mcfollowup.signals.disturbances import Line, Lines
from mcfollowup.signals.injection import Signal
from mcfollowup.signals.noise import GaussianNoise
from mcfollowup.signals.source import SPINS, Doppler, Source
from mcfollowup.signals.track import expected_mean_two_f
from mcfollowup.space.metric import inverse_root, numerical_metric
from mcfollowup.space.parameters import ParameterSpace
from mcfollowup.space.start import Uncertainty


@dataclass(frozen=True)
class Disturbance:
    """One of a trial's lines, and whether the trial starts there or at its `origin`, a signal."""

    origin: str
    kind: str
    line: Line


@dataclass(frozen=True, eq=False, kw_only=True)
class Scene:
    """One trial's truth. `data` holds the source, and `noise` is the same without it.

    If the trial starts at a disturbance, `noise` lacks the disturbances instead, and the source is
    a silent one at the line's loudest template.
    """

    source: Source
    data: SFTs
    noise: SFTs
    observations: ObservationPair
    disturbance: Disturbance | None = None

    @cached_property
    def truth(self) -> dict[str, float]:
        """The source's phase parameters, and those of any way in which it strays."""
        return self.source.doppler.columns() | self.source.columns()

    @property
    def braking_index(self) -> float | None:
        wave = self.source.doppler
        return wave.frequency * wave.f2dot / wave.f1dot**2 if wave.f1dot else None

    @property
    def depth(self) -> float:
        floor = self.observations.search.mean_floor(self.source.doppler.frequency)
        return floor / self.source.h0 if self.source.h0 else np.inf

    @property
    def mean_two_f_expected(self) -> float:
        return expected_mean_two_f(self.observations.search, self.source)


def draw_scene(setup: Setup, trial: int, rng: np.random.Generator) -> Scene:
    """Draw a source, and inject it into noise."""
    source = setup.population.draw(rng, trial)
    noise, observations = _noise(setup, source.doppler, rng)
    source = setup.population.scale(source, observations.search, rng)
    signal: SFTs = Signal(source)
    if (gains := draw_gains(setup.job, rng)) is not None:
        signal = Miscalibrated(signal, gains)
    scene = Scene(source=source, data=Sum(noise, signal), noise=noise, observations=observations)
    return _disturbed(setup, trial, scene, rng) if setup.job.observation.disturbances else scene


def _disturbed(setup: Setup, trial: int, scene: Scene, rng: np.random.Generator) -> Scene:
    """Add the job's disturbances, and if it says so, put one of them in the source's place."""
    keys, wave = setup.job.observation, scene.source.doppler
    noise, observations = scene.noise, scene.observations
    each = draw_each(setup.job, observations.search, rng, wave, observations.follow_up)
    lines = Lines(tuple(line for some in each for line in some))
    which = trial % len(each) if keys.start_at_disturbance else 0
    line = each[which][0]
    origin = "disturbance" if keys.start_at_disturbance else "signal"
    shown = Disturbance(origin, (keys.disturbances or ())[which].kind, line)
    if not keys.start_at_disturbance:
        return replace(
            scene, data=Sum(scene.data, lines), noise=Sum(noise, lines), disturbance=shown
        )

    if setup.archive:  # the noise floors at the line
        there = replace(wave.at(observations.search.middle), frequency=line.frequency)
        noise, observations = setup.archive.around(setup.observations, there)
    data, space = Sum(noise, lines), setup.method.uncertainty.space
    wave = loudest_on_line(
        data,
        observations.search,
        line.frequency,
        rng,
        spindown=space.spindowns > 0,
        directed=None if space.sky else wave,
    )
    silent = Source(doppler=wave.at(setup.ref_time), h0=0.0, cosi=0.0, psi=0.0, phi0=0.0)
    return Scene(
        source=silent, data=data, noise=noise, observations=observations, disturbance=shown
    )


def find_candidate(setup: Setup, scene: Scene, rng: np.random.Generator) -> tuple[SFTs, Candidate]:
    """The data to follow up, and where a search would leave its candidate in them.

    With refinement or the ladder, that is anywhere in the starting region. The paper measures the
    mean 2F at the source, and draws from the Fisher ellipsoid of that strength.
    """
    method, search = setup.method, scene.observations.search
    wave, at_line = scene.source.apparent(search), setup.job.observation.start_at_disturbance
    if not isinstance(method, Zoom):
        wave = _without_higher_spins(search, wave, method.uncertainty)
    if region := method.region(search, wave):
        return scene.data, Candidate(wave if at_line else region.draw(rng).at(setup.ref_time))
    assert isinstance(method, Zoom)
    found = targeted(data := Recall(scene.data, search), search, wave)
    strength = Strength(found.total, len(found.two_f), int(found.freedom.sum()))
    if strength.mean_two_f > 4 and not at_line:
        wave = method.strategy.fisher(search, wave, strength.mean_two_f).draw(rng)
    return data, Candidate(wave, strength=strength)


def _without_higher_spins(search: Observation, wave: Doppler, known: Uncertainty) -> Doppler:
    """The wave as a search sees it, whose frequency and f1dot take up the orders that it lacks."""
    own, first = wave.at(search.middle), max(len(known.space.spins), 2)
    first = max([first, *(k + 1 for k, name in enumerate(SPINS) if name in known.widths)])
    if not (spins := own.spins)[first:].any():
        return wave
    metric = numerical_metric(search, own, ParameterSpace(spins=SPINS, sky=False))
    root = inverse_root(metric[:first, :first])
    spins[:first] += root @ root.T @ metric[:first, first:] @ spins[first:]
    spins[first:] = 0
    return Doppler.from_spins(own.alpha, own.delta, spins, own.ref_time, own.orbit)


def _noise(
    setup: Setup, doppler: Doppler, rng: np.random.Generator
) -> tuple[SFTs, ObservationPair]:
    """One realisation, which serves every stage: fresh Gaussian noise, or the user's SFTs."""
    if setup.archive:
        return setup.archive.around(setup.observations, doppler)
    noise = GaussianNoise(int(rng.integers(2**64, dtype=np.uint64)))
    return roughened(setup.job, noise, setup.observations, doppler, rng)
