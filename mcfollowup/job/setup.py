"""One point of a job, resolved into the objects that plans, trials and follow-ups work with."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.errors import OutOfReach
from mcfollowup.followup.ladder.plan import LadderPlan, plan_ladder
from mcfollowup.followup.ladder.stages import Ladder, segment_length
from mcfollowup.followup.method import Procedure
from mcfollowup.followup.zoom.planner import Plan, Planner
from mcfollowup.followup.zoom.strategy import Strategy
from mcfollowup.followup.zoom.validity import sft_length_problem
from mcfollowup.job.disturbances import check_disturbances
from mcfollowup.job.followup_keys import VETOES
from mcfollowup.job.inputs import Inputs, digest
from mcfollowup.job.job import Job
from mcfollowup.job.observation_keys import NOISE_KEYS
from mcfollowup.job.observing import build_observations, has_noise_floor
from mcfollowup.job.populations import build_population, check_stray_times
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
_FREE_KEYS += ("vetoes", "known_lines", "cluster")
_NOISE = {f"observation.{key}" for key in NOISE_KEYS}


@dataclass(frozen=True, eq=False)
class Setup:
    """A job without a sweep, and the contents of its files. For `shared_band`, see `Archive`."""

    job: Job
    inputs: Inputs
    observations: ObservationPair
    shared_band: tuple[float, float] | None = None

    @classmethod
    def of(cls, job: Job, inputs: Inputs | None = None) -> "Setup":
        inputs = inputs or Inputs()
        return cls(job, inputs, build_observations(job, inputs))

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
            for key, value in self.inputs.identify(job).items()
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
        if centred or keys.metric != "analytic":
            return ""
        return (
            "the analytic metric holds only for a window centred on the observation, so the "
            "numerical metric is used; set followup.metric: numerical to say so"
        )

    @cached_property
    def strategy(self) -> Strategy:
        values = {f.name: getattr(self.job.followup, f.name) for f in fields(Strategy)}
        if values["method"] == "ladder":
            values["method"] = 1
        if self.metric_aside:
            values["metric"] = "numerical"
        if self.calibration:
            values |= {key: self.calibration[key] for key in ("two_f_threshold", "snr2_required")}
        return Strategy(**values)

    @cached_property
    def procedure(self) -> Procedure:
        keys, ladder = self.job.followup, None
        if keys.method == "ladder":
            lengths = [] if keys.stages == "auto" else keys.stages
            self._check_stages([t for t in lengths if t != "all"])
            widths = keys.uncertainty.model_dump(exclude_none=True) if keys.uncertainty else {}
            ladder = Ladder(
                p_det=keys.p_det,
                p_fa=keys.p_fa,
                stages=tuple(math.inf if t == "all" else t for t in lengths) or None,
                uncertainty=widths,
            )
        usual = VETOES if ladder else VETOES[:1]
        found = self.calibration
        return Procedure(
            strategy=self.strategy,
            ladder=ladder,
            refine=bool(keys.refine),
            search_mismatch=keys.search_mismatch,
            max_templates=keys.max_templates,
            calibrated={key: found[key] for key in ("mean_two_f", "frequency")} if found else {},
            vetoes=usual if keys.vetoes is None else keys.vetoes,
            known_lines=self.known_lines,
            off_source=keys.off_source,
        )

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
        chosen = {name: paths.get(name, paths.get(ALL)) for name in present}
        key = "followup.known_lines"
        return {d: self.inputs.read(self.job, key, path) for d, path in chosen.items() if path}

    def strategy_for(self, frequency: float, mean_two_f: float) -> tuple[Strategy, str]:
        """The strategy for one candidate, and a sentence if the calibration does not reach it."""
        return self.procedure.strategy_for(frequency, mean_two_f)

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

    def too_many_templates(self, plan: Plan) -> str:
        """Why the plan's grid will not be searched, if it is beyond the job's limit."""
        return self.procedure.too_many(plan.grid.count)

    def ladder_plan(
        self, wave: Doppler, mean_two_f: float, widths: Mapping[str, float] | None = None
    ) -> LadderPlan:
        """The ladder's stages and their cost, for a candidate with these half-widths of its own."""
        assert self.procedure.ladder is not None
        start = self.procedure.start(self.observations.search, wave, widths or {})
        return plan_ladder(self.procedure.ladder, self.observations, start, mean_two_f)

    def planner(
        self,
        candidate: Doppler,
        mean_two_f: float,
        *,
        observations: ObservationPair | None = None,
        strategy: Strategy | None = None,
    ) -> Planner:
        """A planner for one candidate."""
        observations = observations or self.observations
        return Planner(
            candidate=candidate,
            mean_two_f=mean_two_f,
            found_in=observations.search,
            data=observations.follow_up,
            strategy=strategy or self.strategy,
        )
