"""From a job's keys to the data of the StackSlide stage and of the coherent stage."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.errors import InputError
from mcfollowup.formats.parsing.limits import MAX_SFTS
from mcfollowup.job.inputs import Inputs
from mcfollowup.job.job import Job
from mcfollowup.job.observation_keys import NOISE_KEYS, TIME_KEYS
from mcfollowup.job.sft_times import choose_ephemeris, chosen_starts, independent
from mcfollowup.job.values import LAST_EPOCH
from mcfollowup.notices import notice
from mcfollowup.observation import times
from mcfollowup.observation.detectors import NAMES
from mcfollowup.observation.observation import Observation, observe
from mcfollowup.observation.pair import ObservationPair


def build_observations(job: Job, inputs: Inputs) -> ObservationPair:
    observations = _observations(job, inputs)
    inputs.note_span(job, observations.whole)
    return observations


def _observations(job: Job, inputs: Inputs) -> ObservationPair:
    keys, followup, files = job.observation, job.followup, inputs.sfts(job)
    duration = files.duration if files else keys.sft_duration
    finders, zoomers = _detectors(job, inputs)
    names = list(dict.fromkeys(finders + zoomers))

    listed = {d: (chosen_starts if files else _listed_starts)(job, inputs, d) for d in names}
    segments = _segments(job, inputs, [listed[d] for d in finders], duration)
    first = segments[0, 0] if followup.start is None else followup.start
    zoom_span = np.array([[first, first + followup.span if followup.span else segments[-1, 1]]])
    if followup.start is not None and not followup.span:
        ends = [t[-1] + duration for t in listed.values() if t is not None and len(t)]
        zoom_span[0, 1] = max([segments[-1, 1], *ends])
        if zoom_span[0, 1] <= first:
            raise job.error("followup.span", "the observation ends before followup.start; give it")
    elsewhere = followup.start is not None or followup.span is not None
    covered = np.vstack([segments, zoom_span]) if elsewhere else segments
    _check_size(job, np.ptp(covered), duration)
    if covered.max() > LAST_EPOCH:
        raise job.error("observation", "it ends after 2090, beyond the ephemeris; shorten it")
    starts = {d: _modelled_starts(job, d, covered) if t is None else t for d, t in listed.items()}
    _check_size(job, sum(map(len, starts.values())), 1)
    noise = {d: _noise(job, inputs, d, starts[d] + duration / 2) for d in names}
    ephemeris = choose_ephemeris(job, inputs, *_extent(starts.values(), covered, duration))

    def build(detectors: tuple[str, ...], segments: Array, key: str) -> Observation:
        try:
            return observe(
                {d: starts[d] for d in detectors},
                sft_duration=duration,
                segments=segments,
                sqrt_sx={d: noise[d][0] for d in detectors},
                curves={d: curve for d in detectors if (curve := noise[d][1]) is not None},
                ephemeris=ephemeris,
            )
        except InputError as error:
            raise job.error(key, str(error)) from None

    search = build(finders, segments, "observation")
    if not elsewhere:
        zoom_span = np.array([[search.start, search.start + search.span]])
        if set(zoomers) == set(finders) and np.array_equal(segments[1:, 0], segments[:-1, 1]):
            return ObservationPair(search, replace(search, segments=zoom_span))
    return ObservationPair(search, build(zoomers, zoom_span, "followup"))


def _extent(starts: Iterable[Array], covered: Array, duration: float) -> tuple[float, float]:
    """The GPS times between which SFTs are used."""
    middles = np.concatenate(list(starts)) + duration / 2
    middles = middles[(covered.min() <= middles) & (middles <= covered.max())]
    return (middles.min(), middles.max()) if len(middles) else (covered.min(), covered.min())


def _detectors(job: Job, inputs: Inputs) -> tuple[tuple[str, ...], tuple[str, ...]]:
    keys, zoomers, files = job.observation, job.followup.detectors, inputs.sfts(job)
    if files is None:
        named = [d for key in TIME_KEYS for d in getattr(keys, key) or {} if d in NAMES]
        if not (finders := keys.detectors or tuple(named)):
            raise job.error("observation.detectors", "this key is required; add it, as [H1, L1]")
        return finders, zoomers or finders
    finders = keys.detectors or files.detectors
    if not zoomers and (present := tuple(d for d in finders if d in files.detectors)):
        for name in (d for d in finders if d not in present):
            notice(f"observation.detectors names {name}, but no SFT is from it")
        finders = present
    for name in finders + (zoomers or ()):
        if name not in NAMES:
            raise job.error(
                "observation.sfts", f"{name} is none of {', '.join(NAMES)}; leave it out"
            )
        if name not in files.detectors:
            raise job.error("observation.sfts", f"no SFT is from {name}; add some, or leave it out")
    return finders, zoomers or finders


def _listed_starts(job: Job, inputs: Inputs, detector: str) -> Array | None:
    """A detector's SFT start times, if a file gives them."""
    duration = job.observation.sft_duration
    key, path = job.observation.choice(TIME_KEYS, detector)
    if key is None and (job.observation.science_segments or job.observation.timestamps):
        raise job.error(
            "observation",
            f"nothing says when {detector} was on; give it a file too, or write "
            f"`duty_cycle: {{{detector}: 1}}` for data without gaps",
        )
    if key not in ("science_segments", "timestamps"):
        return None
    listed = inputs.read(job, f"observation.{key}", path)
    if key == "science_segments":
        _check_size(job, np.diff(times.merge(listed)).sum(), duration)
        return times.fill(listed, duration)
    hint = "; if the SFTs are shorter, correct observation.sft_duration"
    return independent(listed, duration, f"SFTs listed in {path}", hint)


def _modelled_starts(job: Job, detector: str, covered: Array) -> Array:
    """SFT start times over the `covered` stretches, without gaps or from the duty-cycle model."""
    keys = job.observation
    duty_cycle = keys.choice(("duty_cycle",), detector)[1]
    if duty_cycle is not None and duty_cycle < 1:
        rng = np.random.default_rng([keys.duty_cycle_seed, NAMES.index(detector)])
        start, span = covered.min(), np.ptp(covered)
        covered = times.random_locks(
            start, span, duty_cycle=duty_cycle, mean_lock=keys.mean_lock, rng=rng
        )
    return times.fill(covered, keys.sft_duration) if len(covered) else np.empty(0)


def _segments(job: Job, inputs: Inputs, listed: list[Array | None], duration: float) -> Array:
    keys = job.observation
    if keys.segment_list is not None:
        segments = inputs.read(job, "observation.segment_list", keys.segment_list)
        if (overlaps := np.flatnonzero(segments[1:, 0] < segments[:-1, 1])).size:
            raise job.error(
                "observation.segment_list",
                f"two segments overlap at GPS {segments[overlaps[0] + 1, 0]:.0f}, which would "
                "count data twice; trim one",
            )
        return segments

    assert keys.segment_duration is not None
    if keys.segment_duration < duration:
        raise job.error(
            "observation.segment_duration",
            f"{keys.segment_duration:g} s is shorter than one SFT ({duration:g} s); "
            "lengthen it, or add a unit, as in `25 h`",
        )
    known = [t for t in listed if t is not None and len(t)]
    if not known and any(t is not None for t in listed):
        raise job.error("observation.sft_duration", "no science segment holds one SFT; shorten it")
    if not known and (keys.start is None or keys.segments is None):
        key = "observation.start" if keys.start is None else "observation.segments"
        raise job.error(key, "this key is required unless files give the times; add it")
    start = min(t[0] for t in known) if keys.start is None else keys.start
    if keys.segments is not None:
        return times.tile(start, keys.segment_duration, keys.segments)
    end = max(t[-1] for t in known) + duration
    if end <= start:
        raise job.error("observation.start", f"the data end at GPS {end:.0f}; start before that")
    _check_size(job, end - start, duration)
    count = math.ceil((end - start) / keys.segment_duration)
    return np.minimum(times.tile(start, keys.segment_duration, count), end)


def _noise(
    job: Job, inputs: Inputs, detector: str, time: Array
) -> tuple[Array | float, Array | None]:
    """A detector's floor (one value, or one an SFT) and its curve."""
    key, value = job.observation.choice(NOISE_KEYS, detector)
    if key is None:
        if job.observation.sfts and not has_noise_floor(job):
            return 1.0, None  # estimated from the SFTs, band by band
        raise job.error(
            "observation.sqrt_sx", f"{detector} has no noise floor; give sqrt_sx, asd or psd for it"
        )
    if key == "sqrt_sx":
        return value, None
    table = inputs.read(job, f"observation.{key}", value)
    if key != "sqrt_sx_series":
        return 1.0, table
    if len(time) and not (table[0, 0] <= time[-1] and time[0] - 86400 <= table[-1, 0]):
        raise job.error(f"observation.{key}", f"the times in {value} miss the data; give GPS times")
    return table[np.maximum(np.searchsorted(table[:, 0], time, side="right") - 1, 0), 1], None


def has_noise_floor(job: Job) -> bool:
    return any(getattr(job.observation, key) for key in NOISE_KEYS)


def _check_size(job: Job, span: float, duration: float) -> None:
    if span / duration > MAX_SFTS:
        raise job.error(
            "observation",
            f"{span / duration:.3g} SFTs exceed the limit of {MAX_SFTS:,}; "
            "use longer SFTs or a shorter observation",
        )


def describe(observations: ObservationPair) -> list[str]:
    """Sentences on the segments that are empty or have one detector only."""
    search, notes = observations.search, []
    total = len(search.segments)
    if empty := total - search.segment_count:
        notes.append(f"{empty} of {total} segments hold no data and are left out of the mean 2F")
    present = search.segment_sums(search.detector == np.arange(len(NAMES))[:, None])
    if len(search.detectors) > 1 and (alone := int(np.sum((present > 0).sum(axis=0) == 1))):
        notes.append(f"{alone} of {total} segments hold data from one detector only")
    if sparse := int(np.sum(np.diff(search.edges) < 4)):
        notes.append(
            f"{sparse} of {total} segments hold fewer than 4 SFTs; where the antenna matrix is "
            "singular they count 2 degrees of freedom (column degrees_of_freedom)"
        )
    return notes


def observation_arrays(job: Job, observations: ObservationPair, index: int) -> dict[str, Array]:
    """The SFT times and noise floors, by their paths in a results file."""
    both = {"search": observations.search, "zoom": observations.follow_up}
    if observations.follow_up.geometry is observations.search.geometry:
        del both["zoom"]
    arrays = {}
    for stage, observation in both.items():
        group = f"observations/{index}/{stage}"
        arrays[f"{group}/segments"] = observation.segments
        for name in observation.detectors:
            mine = observation.detector == NAMES.index(name)
            arrays[f"{group}/{name}/start"] = observation.starts[mine]
            if name in observation.curves:
                arrays[f"{group}/{name}/asd"] = observation.curves[name]
            elif has_noise_floor(job):
                arrays[f"{group}/{name}/sqrt_sx"] = observation.floor[mine]
    return arrays
