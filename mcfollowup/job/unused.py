"""The keys that a user set and that a command has no use for, each with the reason."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Literal

from pydantic import BaseModel

from mcfollowup.job.job import Job
from mcfollowup.job.observation_keys import NOISE_KEYS, TIME_KEYS
from mcfollowup.job.population_keys import STRENGTHS, Position
from mcfollowup.job.values import ALL
from mcfollowup.notices import notice
from mcfollowup.observation.detectors import NAMES
from mcfollowup.observation.pair import ObservationPair
from mcfollowup.signals.source import SPINS

Command = Literal["run", "plan", "follow-up", "calibrate", "predict"]
Reasons = Iterator[tuple[Iterable[str], str]]  # keys of one section, and why they are idle

_STRAYS = ("glitch", "wandering", "transient")
_ROUGH = ("disturbances", "bumps", "level_scatter", "loud_sfts", "calibration_error")
_ISOLATED = "no source or candidate is in a binary"
_ZOOM: tuple[str, ...] = (
    "mismatch",
    "kappa",
    "metric",
    "lattice",
    "region",
    "random_offset",
    "window",
)
_ZOOM += ("fisher_snr", "snr_model", "refine")
_ONE_CANDIDATE = "`plan` runs no trials, and plans for one candidate of the mean 2F that you give"
_REAL = "`follow-up` simulates nothing, and follows the candidates in your list"


def unused_keys(
    job: Job, command: Command, observations: ObservationPair, *, orbits: bool
) -> dict[str, str]:
    """Why each idle key is so, by its dotted name.

    `orbits` says whether any source or candidate is in a binary. "predict" is `plan` for limits.
    """
    given, found = given_keys(job), dict[str, str]()
    if command == "predict":
        found = {key: why for keys, why in _prediction(job) for key in keys if key in given}
        command = "run"
    for prefix, reasons in (
        ("", _top(command)),
        ("", _selection(job, command)),
        ("observation.", _observation(job, command, observations)),
        ("observation.", _detector_entries(job, observations.detectors)),
        ("population.", _population(job, command)),
        ("followup.", _followup(job, command, observations.detectors)),
        (
            "followup.",
            _ladder(job, orbits) if job.followup.method == "ladder" else _zoom(job, command),
        ),
        ("followup.", [(("orbit",) * (not orbits), _ISOLATED)]),
    ):
        for keys, reason in reasons:
            for key in (prefix + key for key in keys):
                if key in given and key.rpartition(".")[0] not in found:
                    found.setdefault(key, reason)
    return found


def given_keys(section: BaseModel, prefix: str = "") -> dict[str, Any]:
    """The values that were set, in the file or beside it, even to their defaults, by dotted key."""
    given = {}
    for key in section.model_fields_set:
        if (value := getattr(section, key)) is not None:
            given[prefix + key] = value
        if isinstance(value, BaseModel):
            given |= given_keys(value, f"{prefix}{key}.")
        elif isinstance(value, dict):
            given |= {f"{prefix}{key}.{name}": item for name, item in value.items()}
    return given


def name_unused(reasons: Mapping[str, str]) -> None:
    """Give notice of idle keys, in one sentence for each reason."""
    for reason in dict.fromkeys(reasons.values()):
        *first, last = (key for key in reasons if reasons[key] == reason)
        subject = f"{', '.join(first)} and {last} are" if first else f"{last} is"
        notice(f"{subject} unused: {reason}")


def _top(command: Command) -> Reasons:
    if command == "plan":
        yield ("trials", "seed", "stop", "sweep"), _ONE_CANDIDATE
    elif command == "follow-up":
        yield ("trials", "seed", "stop"), _REAL
    elif command == "calibrate":
        yield ("stop",), "a calibration runs all of its trials"


def _selection(job: Job, command: Command) -> Reasons:
    """The search in a trial, and limits."""
    in_loop = "search.threshold", "search.mismatch", "search.loss"
    if command != "run":
        reasons = {"plan": _ONE_CANDIDATE, "follow-up": _REAL}
        yield ("limits", *in_loop), reasons.get(command, "`calibrate` tunes the follow-up alone")
    elif job.limits:
        chosen = (f"population.{key}" for key in ("frequency", *STRENGTHS))
        yield chosen, "`limits` chooses the frequencies and the strengths"
        if not job.limits.follow_up:
            yield _follow_up_keys(job), "limits.follow_up is false"
    if job.followup.method != "ladder":
        yield ("search.templates",), "followup.method is not `ladder`"
    elif job.followup.independent:
        yield ("search.templates",), "followup.independent says that the search had other data"
    if command == "run" and job.search and job.searches and job.search.mismatch != 0:
        if job.followup.method != "ladder":
            yield ("followup.refine",), "a candidate from the search's grid is always refined"
        if (job.search.mismatch or 0) > job.followup.search_mismatch:
            yield ("followup.search_mismatch",), "search.mismatch is larger, and takes its place"


def _prediction(job: Job) -> Reasons:
    yield ("trials", "seed", "stop", "sweep"), "`plan` runs no trials"
    idle = [f"observation.{key}" for key in _ROUGH] + [f"population.{key}" for key in _STRAYS]
    yield idle, "`plan` predicts for steady sources in Gaussian noise; `run` measures the rest"
    yield _follow_up_keys(job), "`plan` predicts what passes the threshold, before any follow-up"


def _follow_up_keys(job: Job) -> list[str]:
    """All but those that also say what the search's grid covers."""
    shared = {"spindowns", "directed", "orbit"}
    if job.limits and job.limits.follow_up and job.followup.method == "ladder":
        shared.add("method")  # Limits set it themselves.
    shared |= {"search_mismatch"} if job.search and job.search.mismatch is None else set()
    names = [name for name in type(job.followup).model_fields if name not in shared]
    return ["search.templates", *(f"followup.{name}" for name in names)]


def _observation(job: Job, command: Command, observations: ObservationPair) -> Reasons:
    keys = job.observation
    if keys.segment_list:
        yield (
            ("start", "segments", "segment_duration"),
            "observation.segment_list gives the segments",
        )
    if keys.sfts:
        yield ("duty_cycle", "mean_lock", "duty_cycle_seed"), "the SFTs have their own gaps"
        if keys.sft_duration != (duration := observations.search.sft_duration):
            yield ("sft_duration",), f"the SFTs are {duration:g} s long"
    if command in ("plan", "follow-up"):
        yield (*_ROUGH, "start_at_disturbance"), _ONE_CANDIDATE if command == "plan" else _REAL
    elif keys.sfts:
        yield ("bumps", "level_scatter", "loud_sfts"), "the SFTs have their own noise"
    if keys.start_at_disturbance:
        yield ("calibration_error",), "observation.start_at_disturbance injects no source"
    if command == "follow-up":
        reason = "each candidate keeps its own reference time, from its file or from --ref-time"
        yield ("ref_time",), reason
    if not (keys.science_segments or keys.segment_list):
        yield ("segments_format",), "the job names no file of segments"
    if not keys.timestamps:
        yield ("timestamps_format",), "the job names no file of timestamps"
    choices = [keys.choice(TIME_KEYS, name) for name in observations.detectors]
    if not any(key == "duty_cycle" and value < 1 for key, value in choices):
        yield ("mean_lock", "duty_cycle_seed"), "no detector has an observation.duty_cycle below 1"


def _detector_entries(job: Job, detectors: Sequence[str]) -> Reasons:
    for rivals in (TIME_KEYS, NOISE_KEYS):
        named = {name for key in rivals for name in getattr(job.observation, key) or {}}
        if named.issuperset(detectors):
            yield (
                (f"{key}.{ALL}" for key in rivals),
                "every detector has a value under its own name",
            )
        yield _absent(rivals, detectors)


def _absent(keys: Sequence[str], detectors: Sequence[str]) -> tuple[list[str], str]:
    entries = [f"{key}.{name}" for key in keys for name in NAMES if name not in detectors]
    return entries, f"the detectors are {', '.join(detectors)}"


def _population(job: Job, command: Command) -> Reasons:
    keys = job.population
    if command == "follow-up":
        yield type(keys).model_fields, _REAL
    elif command == "plan":
        yield (*STRENGTHS, "sources", "ref_time", "braking_index", *_STRAYS), _ONE_CANDIDATE
        yield ("sky",) * (not isinstance(keys.sky, Position)), _ONE_CANDIDATE
    elif job.observation.start_at_disturbance:
        yield (*STRENGTHS, *_STRAYS), "observation.start_at_disturbance injects no source"
    if keys.sources and command != "plan":
        drawn = ("frequency", "min_spindown_age", "f1dot", "spindowns", "braking_index", "sky")
        yield drawn, "population.sources lists the sources"
    if not keys.sources:
        yield ("ref_time",), "it dates listed sources; observation.ref_time dates those drawn"
    order = max(job.followup.spindowns, 1) if keys.spindowns is None else keys.spindowns
    if order == 0 and command != "plan":  # A plan still warns of the spin-down that it leaves out.
        yield ("min_spindown_age",), "population.spindowns is 0"
    elif order == 1 and keys.f1dot and command != "plan":
        yield ("min_spindown_age",), "population.f1dot gives the only spin-down"
    if not (keys.f1dot or keys.min_spindown_age):
        yield ("braking_index",), "the sources have no first spin-down for it to act on"
    if not keys.min_spindown_age and order > bool(keys.f1dot):
        yield ("spindowns",), "no population.min_spindown_age gives the spin-downs a size"


def _followup(job: Job, command: Command, detectors: Sequence[str]) -> Reasons:
    if command == "calibrate":
        yield ("calibration", "two_f_threshold", "snr2_required"), "`calibrate` finds these afresh"
    if command != "follow-up":
        real = "cluster", "known_lines", "known_sources", "off_source"
        yield real, "only `follow-up` has real candidates"
    if command == "plan":
        yield ("vetoes", "priors"), "`plan` looks at no data"
    yield _absent(("known_lines",), detectors)


def _ladder(job: Job, orbits: bool) -> Reasons:
    keys = job.followup
    yield _ZOOM, "the ladder lays its own grids; only Methods 1 and 2 take such settings"
    if not orbits:
        yield (f"uncertainty.{name}" for name in ("asini", "period", "tasc", "ecc")), _ISOLATED
        searched = (*SPINS[: keys.spindowns + 1], *["sky"] * (not keys.directed))
        if all(getattr(keys.uncertainty, name, None) is not None for name in searched):
            yield (
                ("search_mismatch",) * (not job.searches),
                "followup.uncertainty gives every half-width",
            )


def _zoom(job: Job, command: Command) -> Reasons:
    keys = job.followup
    yield (
        ("stages", "uncertainty", "independent", "off_source", "priors", "models"),
        "followup.method is not `ladder`",
    )
    if command in ("plan", "follow-up"):
        yield ("random_offset",), "only the trials of a campaign shift their grids"
    if command == "plan":
        yield (
            ("refine", "search_mismatch"),
            "`plan` starts from a candidate that is refined already",
        )
        return
    if not (keys.refine is not False if command == "follow-up" else keys.refine or job.searches):
        yield ("search_mismatch",), "it sizes the refinement, and followup.refine is false"
    if keys.method == 2:
        yield ("p_fa",), "Method 2 takes its threshold from followup.p_det"
    if command == "follow-up":  # A campaign still compares its rates with these.
        yield ("p_fa",) * bool(keys.two_f_threshold), "followup.two_f_threshold is the threshold"
        yield ("p_det",) * bool(keys.snr2_required), "followup.snr2_required sets the length"
