"""One point of a job, resolved into the objects that plans, trials and follow-ups work with."""

import json
import math
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.errors import OutOfReach
from mcfollowup.followup.cautions import sft_length_problem
from mcfollowup.followup.ladder.earlier import Survivor
from mcfollowup.followup.ladder.method import Ladder
from mcfollowup.followup.ladder.rules import segment_length
from mcfollowup.followup.method import Budget
from mcfollowup.followup.zoom.method import Zoom
from mcfollowup.followup.zoom.strategy import Strategy
from mcfollowup.job.disturbances import check_disturbances
from mcfollowup.job.earlier import Earlier
from mcfollowup.job.file import with_settings
from mcfollowup.job.followup_keys import VETOES, vetoes_of
from mcfollowup.job.inputs import Inputs, digest
from mcfollowup.job.job import Job
from mcfollowup.job.observation_keys import NOISE_KEYS
from mcfollowup.job.observing import build_observations, has_noise_floor
from mcfollowup.job.populations import build_population, check_stray_times
from mcfollowup.job.prior_keys import PriorKeys
from mcfollowup.job.values import ALL
from mcfollowup.notices import notice
from mcfollowup.observation.pair import ObservationPair
from mcfollowup.sfts.archive import Archive
from mcfollowup.signals.population import Population
from mcfollowup.signals.source import Doppler

# A calibration holds whatever these are: it sets them, or they cannot change a search.
_FREE_KEYS: tuple[str, ...] = (
    "calibration",
    "two_f_threshold",
    "snr2_required",
    "c0",
    "max_cost",
    "max_templates",
)
_FREE_KEYS += ("known_lines", "known_sources", "cluster")
_COARSER = "followup.mismatch"
_NOISE = {f"observation.{key}" for key in NOISE_KEYS}


@dataclass(frozen=True, eq=False)
class Setup:
    """A job without a sweep, and the contents of its files. For `shared_band`, see `Archive`.

    With an `earlier` run's results, `observations` hold only new SFTs, and `old` any others.
    """

    job: Job
    inputs: Inputs
    observations: ObservationPair
    shared_band: tuple[float, float] | None = None
    earlier: Earlier | None = None
    old: ObservationPair | None = None

    @classmethod
    def of(cls, job: Job, inputs: Inputs | None = None, earlier: Earlier | None = None) -> "Setup":
        inputs = inputs or Inputs()
        given = build_observations(job, inputs)
        new, old = earlier.split(given) if earlier else (given, None)
        return cls(
            job, inputs, new, earlier=earlier, old=ObservationPair(old, old) if old else None
        )

    def survivor(self, index: int) -> Survivor | None:
        """What an earlier run measured of this candidate."""
        return self.earlier.survivors[index] if self.earlier else None

    @property
    def ref_time(self) -> float:
        given = self.job.observation.ref_time
        return self.observations.search.middle if given is None else given

    @cached_property
    def identity(self) -> dict[str, str]:
        """What a calibration holds for. The SFT times count, not the keys that gave them."""
        job = self.job
        identity = {
            key: value
            for key, value in self.inputs.identify(
                with_settings(job, {"followup.vetoes": None})
            ).items()
            if key in _NOISE or key.startswith(("population.", "followup."))
        }
        for key in _FREE_KEYS + (() if job.followup.refine else ("refine", "search_mismatch")):
            identity.pop(f"followup.{key}", None)
        for name, data in (
            ("observation", self.observations.search),
            ("zoom data", self.observations.follow_up),
        ):
            times = digest(np.concatenate([data.geometry.time, data.detector, data.edges]))
            identity[name] = f"{len(data)} SFTs in {data.segment_count} segments ({times})"
        return identity

    @cached_property
    def calibration(self) -> dict[str, Any] | None:
        """The job's calibration, which must have been made for this set-up."""
        if (path := self.job.followup.calibration) is None:
            return None
        found = json.loads(self.inputs.read(self.job, "followup.calibration", path).tobytes())
        keys = found["setup"].keys() | self.identity.keys()
        if not (_NOISE & found["setup"].keys() and _NOISE & self.identity.keys()):
            keys -= _NOISE  # one side estimates its noise from SFTs
        for key in sorted(keys):
            theirs, ours = (
                side.get(key, "the default") for side in (found["setup"], self.identity)
            )
            if theirs != ours:
                raise self.job.error(
                    "followup.calibration",
                    f"{path} was made for another set-up: its {key} is {theirs}, and this job's "
                    f"is {ours}; run `mcfollowup calibrate` on this job",
                )
        return found

    @property
    def metric_aside(self) -> str:
        """A sentence if the job's metric cannot serve its window."""
        keys = self.job.followup
        centred = keys.window == "centre" and keys.start is None and keys.span is None
        if centred or keys.metric != "analytic" or keys.method == "ladder":
            return ""
        return (
            "the analytic metric holds only for a window centred on the observation, so the "
            "numerical metric is used; set followup.metric: numerical to say so"
        )

    @cached_property
    def method(self) -> Zoom | Ladder:
        """The job's way to follow a candidate up, with the built-in vetoes."""
        keys, on_ladder = self.job.followup, self.job.followup.method == "ladder"
        budget = Budget(keys.c0, keys.max_cost, keys.max_templates)
        shared: dict[str, Any] = {
            "p_det": keys.p_det,
            "uncertainty": keys.known,
            "vetoes": tuple(name for name in vetoes_of(keys.method, keys.vetoes) if name in VETOES),
            "known_lines": self.known_lines,
        }
        if on_ladder:
            lengths = [] if keys.stages == "auto" else keys.stages
            self._check_stages([t for t in lengths if t != "all"])
            shared["stages"] = tuple(math.inf if t == "all" else t for t in lengths) or None
            shared["search_templates"] = self.job.search.templates if self.job.search else None
            shared |= {"add_spindowns": keys.auto_spindowns, "independent": keys.independent}
            shared["priors"] = (keys.priors or PriorKeys()).priors()
            shared["models"] = keys.models
            return Ladder(**shared, p_fa=keys.p_fa, budget=budget, off_source=keys.off_source)

        values = {f.name: getattr(keys, f.name) for f in fields(Strategy) if f.name != "space"}
        if self.metric_aside:
            values["metric"] = "numerical"
        if found := self.calibration:
            values |= {key: found[key] for key in ("two_f_threshold", "snr2_required")}
            shared["calibrated"] = {key: found[key] for key in ("mean_two_f", "frequency")}
        strategy, budget = (
            Strategy(space=keys.known.space, **values),
            replace(budget, way_out=_COARSER),
        )
        shared |= {"p_fa": strategy.planned_p_fa, "refine": bool(keys.refine)}
        return Zoom(**shared, budget=budget, strategy=strategy)

    def _check_stages(self, lengths: list[float]) -> None:
        """The search's own segments are the first stage, and all the data are the last."""
        own, span = segment_length(self.observations.search), self.observations.follow_up.span
        if lengths and lengths[0] < 0.9 * own:
            raise self.job.error(
                "followup.stages",
                f"{lengths[0]:g} s is shorter than the search's segments of {own:g} s; begin with "
                "those or with longer ones, and give each length a unit, as in `4 d`",
            )
        if beyond := [length for length in lengths if length >= span][1:]:
            notice(f"followup.stages from {beyond[0]:g} s on are unused: the data span {span:g} s")

    @cached_property
    def known_lines(self) -> dict[str, Array]:
        """Each detector's list of known lines."""
        paths, present = self.job.followup.known_lines or {}, self.observations.detectors
        for name in sorted(paths.keys() - {ALL, *present}):
            notice(f"followup.known_lines.{name} is unused, as {name} has no data")
        found = {name: self.inputs.known_lines(self.job, name) for name in present}
        return {name: lines for name, lines in found.items() if lines is not None}

    @cached_property
    def known_sources(self) -> list[tuple[str, Doppler]]:
        return self.inputs.known_sources(self.job)

    @cached_property
    def archive(self) -> Archive | None:
        files = self.inputs.sfts(self.job)
        if files is None:
            return None
        return Archive(files, estimate=not has_noise_floor(self.job), shared=self.shared_band)

    @cached_property
    def population(self) -> Population:
        return build_population(self.job, self.inputs, self.ref_time)

    def check_population(self) -> None:
        """Refuse, before any trial runs, sources that these data cannot serve."""
        check_disturbances(self.job, self.observations.detectors, has_source=True)
        check_stray_times(self.job, self.observations.search)
        for doppler in self.population.extremes():
            try:
                self.check(doppler)
                if problem := sft_length_problem(self.observations.search, doppler):
                    notice(problem)
            except OutOfReach as error:
                raise self.job.error("population", str(error)) from None

    def check(self, doppler: Doppler) -> None:
        """Raise `OutOfReach` if these data cannot serve this wave."""
        for observation in (self.observations.search, self.observations.follow_up):
            ends = observation.start, observation.start + observation.span
            if not all(1 <= doppler.at(time).frequency <= 1.1e4 for time in ends):
                raise OutOfReach(
                    f"{doppler.frequency:g} Hz with {doppler.f1dot:g} Hz/s leaves the range of "
                    "1 Hz to 10 kHz in the observation; check the spin-down and the reference time"
                )
            observation.sqrt_sx(doppler.frequency)
            # SFTs that exist cannot be made shorter, so they are searched, and the loss is stated.
            if not self.archive and (problem := sft_length_problem(observation, doppler)):
                raise OutOfReach(problem)
        if self.archive:
            self.archive.check(self.observations, doppler)
