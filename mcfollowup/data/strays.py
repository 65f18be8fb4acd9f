"""Signals that stray, in a notebook: the map of a transient, and the track of a wandering one."""

import math
from dataclasses import asdict, replace
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from mcfollowup.arrays import Array
from mcfollowup.data.options import ViewOptions, plain_value
from mcfollowup.data.supply import Supply, View
from mcfollowup.data.templates import read
from mcfollowup.errors import InputError, OutOfReach
from mcfollowup.followup.models import transient, wandering
from mcfollowup.job.schema import Hertz, validate
from mcfollowup.job.values import RANGE, Duration, Epoch, one_of
from mcfollowup.notices import notice
from mcfollowup.signals.source import Doppler

MAX_WINDOWS, MAX_AXIS = 25_000_000, 20_000  # of a map: 100 MB, and its starts or durations
MAX_SEGMENTS, MAX_FREQUENCIES = 5000, 4001  # of a track
MAX_BINS = 5000  # of a track's band, summed over its segments: about a minute
_DEFAULT_AXIS = 2000
_SHORTEST = 2  # SFT lengths, the default's shortest window


class MapOptions(ViewOptions):
    window: Annotated[str, one_of(transient.WINDOWS, "window")]
    start: Annotated[tuple[Epoch, Epoch], *RANGE] | None = None
    duration: Annotated[tuple[Duration, Duration], *RANGE] | None = None
    start_step: Duration | None = None
    duration_step: Duration | None = None


class TrackOptions(ViewOptions):
    wander: Annotated[Hertz, Field(ge=1e-15, le=1)]
    half_width: Annotated[Hertz, Field(gt=0, le=1e4)] | None = None


def find_transient(supply: Supply, template: Any, **given: Any) -> transient.TransientMap:
    """`Data.transient_map`."""
    chosen = validate(MapOptions, _given(given), "transient_map")
    wave = _one(template, supply, "transient_map")
    data, observation = supply.near(chosen.view, wave)
    slot, origin = observation.sft_duration, float(observation.starts[0])
    last = float(observation.starts[-1])
    low, high = chosen.start or (origin, max(origin, last - slot))
    if high < origin - slot / 2 or low > last:
        raise InputError(
            f"transient_map: start: no SFT starts between GPS {low:.0f} and {high:.0f}; give "
            f"times from {origin:.0f} to {last:.0f}"
        )
    if low < origin - slot or high > last + slot:
        notice(f"transient_map: start is cut to the data, GPS {origin:.0f} to {last:.0f}")
    starts = _axis("start", max(low - origin, 0), min(high, last) - origin, chosen.start_step, slot)
    low, high = chosen.duration or (_SHORTEST * slot, max(_SHORTEST * slot, last + slot - origin))
    if low < slot or high > 100 * supply.observation.span:
        raise InputError(
            f"transient_map: duration: give from one SFT ({slot:g} s) to 100 times the data "
            f"({100 * supply.observation.span:g} s); a bare number is in seconds, so add a unit, "
            "as in '2 d'"
        )
    durations = _axis("duration", low, high, chosen.duration_step, slot)
    if len(starts) * len(durations) > MAX_WINDOWS:
        raise InputError(
            f"transient_map: {len(starts):,} starts by {len(durations):,} durations are more than "
            f"{MAX_WINDOWS:,} windows; lengthen start_step or duration_step, or narrow the ranges"
        )
    grid = origin + starts, durations
    return transient.transient_map(data, observation, wave, chosen.window, *grid)


def _axis(name: str, low: float, high: float, step: float | None, slot: float) -> Array:
    """Seconds from `low` to `high`. The ends and the step are rounded to whole SFTs."""
    first, last = round(low / slot), round(high / slot)
    if step is None:
        return slot * np.arange(first, last + 1, math.ceil((last + 1 - first) / _DEFAULT_AXIS))
    stride = max(round(step / slot), 1)
    if not math.isclose(stride * slot, step):
        notice(f"transient_map: {name}_step is rounded to whole SFTs, {stride * slot:g} s")
    if len(values := range(first, last + 1, stride)) > MAX_AXIS:
        raise InputError(
            f"transient_map: {len(values):,} {name}s are more than {MAX_AXIS:,}; lengthen "
            f"{name}_step, or narrow {name}"
        )
    return slot * np.array(values)


def find_track(supply: Supply, template: Any, **given: Any) -> pd.DataFrame:
    """`Data.track`."""
    chosen = validate(TrackOptions, _given(given), "track")
    wave, wander = _one(template, supply, "track"), chosen.wander
    length = chosen.segment_duration or wandering.segment_duration_for(supply.observation, wander)
    view = View(length, chosen.detectors)
    data, observation = supply.near(view, wave)
    if (count := observation.segment_count) > MAX_SEGMENTS:
        raise InputError(
            f"track: {count:,} segments of {length:g} s are more than {MAX_SEGMENTS:,}; lengthen "
            "segment_duration"
        )
    step, reach = wandering.frequency_grid(observation, wander, chosen.half_width)
    if 2 * reach + 1 > MAX_FREQUENCIES:
        raise InputError(
            f"track: {reach * step:.3g} Hz to each side takes {2 * reach + 1:,} frequencies, more "
            f"than {MAX_FREQUENCIES:,}; check that wander is in Hz, give a half_width below "
            f"{MAX_FREQUENCIES // 2 * step:.2g}, or shorten segment_duration"
        )
    try:
        for offset in (-reach * step, reach * step):
            supply.check(view, replace(wave, frequency=wave.frequency + offset))
    except OutOfReach as error:
        where = f"{reach * step:.3g} Hz from the template"
        raise OutOfReach(f"track: at {where}, {error}; or give a smaller half_width") from None
    if (bins := count * 2 * reach * step * observation.sft_duration) > MAX_BINS:
        raise InputError(
            f"track: {count:,} segments of {2 * reach * step:.3g} Hz hold {bins:,.0f} SFT bins, "
            f"more than {MAX_BINS:,}; give a smaller half_width, or lengthen segment_duration"
        )
    if wandering.walk_rms(wander, observation.longest_segment) * observation.longest_segment > 1:
        notice(
            f"track: a walk of {wander:g} Hz in a day smears the signal within segments of "
            f"{length:g} s; shorter segments, or shorter SFTs, would follow it better"
        )
    walk = wandering.best_walk(data, observation, wave, wander, step, reach)
    if np.abs(walk.offset).max() > (reach - 0.5) * step:
        notice(f"track: it reaches the edge, {reach * step:.3g} Hz away; give a larger half_width")
    return pd.DataFrame(asdict(walk))


def _given(arguments: dict[str, Any]) -> dict[str, Any]:
    return {key: plain_value(value) for key, value in arguments.items() if value is not None}


def _one(template: Any, supply: Supply, method: str) -> Doppler:
    columns = read(template, supply.observation).columns
    if (count := len(columns["alpha"])) != 1:
        raise InputError(f"{method}: give one template, not {count}; try `table.iloc[0]`")
    return Doppler.from_record({name: values[0] for name, values in columns.items()})
