"""The bands of a job for limits: their checks, and the limits that their noise predicts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.campaign.selection import SHARES, search_of
from mcfollowup.data.attach import attach_sfts
from mcfollowup.errors import InputError, OutOfReach
from mcfollowup.job.file import job_at
from mcfollowup.job.job import Job
from mcfollowup.job.limit_keys import KILOPARSEC
from mcfollowup.job.setup import Setup
from mcfollowup.job.thresholds import NoThreshold, thresholds_in
from mcfollowup.job.unused import name_unused, unused_keys
from mcfollowup.notices import collecting, notice
from mcfollowup.observation.observation import Observation
from mcfollowup.search.prediction import Hurdle, predict
from mcfollowup.search.response import Orientation, sky_responses

_SAMPLES, _FEW_SAMPLES, _MANY = 8, 2, 200  # frequencies in a band; and where there are many bands
_DOPPLER = 1e-4
_STORED = ("h0", "floor", "threshold", "kept")


@dataclass(frozen=True, eq=False)
class Forecast:
    """For m bands: the (m, confidences) `h0`, the noise `floor`, the `threshold`, and any `lack`.

    `kept` (m, shares) is what the search keeps of a source's SNR^2. A lack is the error that
    leaves a band without a prediction. What is not known is NaN.
    """

    h0: Array
    floor: Array
    threshold: Array
    kept: Array
    segments: tuple[int, int]  # and their degrees of freedom
    lacks: Sequence[OutOfReach | None]


def forecast_bands(setup: Setup, *, read: bool) -> Forecast:
    """What the threshold alone would pass. SFT files give their floors only if they are `read`."""
    keys = setup.job.limits
    assert keys is not None
    edges, search, archive = keys.bands.edges, search_of(setup), setup.archive
    h0 = np.full((len(edges), len(keys.confidence)), math.nan)
    floor, threshold = np.full((2, len(edges)), math.nan)
    lacks: list[OutOfReach | None] = [None] * len(edges)
    estimated, data = bool(archive and archive.estimate), setup.observations.search
    flat = not (estimated or data.curves)
    count = _FEW_SAMPLES if estimated and len(edges) > _MANY else _SAMPLES
    known: dict[tuple[Hurdle, ...], Array] = {}
    for k, (low, high) in enumerate(edges):
        here = replace(search, thresholds=thresholds_in(setup.job, setup.inputs, data, low, high))
        places = (low + (high - low) * (np.arange(count) + 0.5) / count).tolist()
        try:
            here.thresholds.check(low, high)
            hurdles = tuple(map(here.hurdle, places))
            threshold[k] = max(hurdle.mean_two_f for hurdle in hurdles)
            if estimated and not read:
                continue
            noises = [_with_floors(setup, f) if estimated else data for f in places]
            floors = [noise.mean_floor(f) for noise, f in zip(noises, places, strict=True)]
            if not flat or hurdles not in known:
                parts = [
                    (hurdle, *sky_responses(noise, f, search.population.sky))
                    for hurdle, noise, f in zip(hurdles, noises, places, strict=True)
                ]
                orientation = cast(Orientation, keys.orientation)
                known = {hurdles: predict(parts, orientation, keys.confidence)}
            h0[k], floor[k] = known[hurdles], np.mean(np.power(floors, -2.0)) ** -0.5
        except OutOfReach as error:
            lacks[k] = error
    if all(isinstance(lack, NoThreshold) for lack in lacks):
        raise setup.job.error("search.threshold", f"{lacks[0]}; nor has any other band one")
    kept = np.array([np.resize(search.kept(low), SHARES) for low, _ in edges])
    return Forecast(h0, floor, threshold, kept, search.sums, lacks)


def stored_forecasts(forecasts: Sequence[Forecast]) -> dict[str, Array]:
    """The datasets for a results file, each with a row for every band of every point."""
    if not forecasts:
        return {}
    parts = {name: [getattr(one, name) for one in forecasts] for name in _STORED}
    parts["segments"] = [np.tile(one.segments, (len(one.h0), 1)) for one in forecasts]
    return {f"limits/{name}": np.concatenate(arrays) for name, arrays in parts.items()}


def _with_floors(setup: Setup, frequency: float) -> Observation:
    assert setup.archive is not None
    files = setup.archive.files
    centre, reach = frequency * files.duration, frequency * files.duration * _DOPPLER / 2
    if not files.first_bin <= centre < files.stop_bin:
        ends = np.array([files.first_bin, files.stop_bin]) / files.duration
        raise OutOfReach(f"the SFTs hold only {ends[0]:.4f} to {ends[1]:.4f} Hz")
    low, stop = math.floor(centre - reach), math.ceil(centre + reach) + 1
    return setup.archive.between(setup.observations, low, stop, frequency)[1].search


def check_bands(setups: Sequence[Setup]) -> None:
    """Check a few bands. SFT files that fail some of them still give limits in the others."""
    errors = []
    for setup in setups:
        try:
            setup.check_population()
        except InputError as error:
            if not setup.archive:
                raise
            errors.append(error)
    if len(errors) == len(setups):
        raise errors[0]
    if archive := setups[0].archive:
        waves = [setup.population.extremes()[0] for setup in setups]
        archive.check_noise(setups[0].observations, waves)
    if errors:
        notice(f"the SFTs cannot serve every band, and those get no limit: {errors[0]}")
    search_of(setups[0]).check(setups[0].population.frequency[0])


def limit_notes(job: Job) -> dict[str, Any]:
    """What reading the rows as limits needs to know of the job, in SI units."""
    keys, population = job.limits, job.population
    assert keys is not None
    error = job.observation.calibration_error
    return {
        "confidence": list(keys.confidence),
        "orientation": keys.orientation,
        "follow_up": keys.follow_up,
        "calibration_error": error.amplitude if error else 0.0,
        "star": {
            "distance": keys.distance or KILOPARSEC,
            "moment_of_inertia": keys.moment_of_inertia,
            "age": keys.age,
            "f1dot": max(map(abs, population.f1dot)) if population.f1dot else None,
            "spindown_age": population.min_spindown_age,
        },
    }


def ask_limits(job: Job, sfts: Any = None) -> tuple[Forecast, list[str]]:
    """A job's predicted limits, in these SFTs if any are given, and the notices on the way."""
    assert job.limits is not None
    bands = job.limits.bands
    with collecting() as notes:
        job, inputs = (job, None) if sfts is None else attach_sfts(job, sfts)
        first = Setup.of(job_at(job, {"population.frequency": bands.edges[0]}), inputs)
        forecast = forecast_bands(first, read=True)
        if all(forecast.lacks):
            raise job.error("limits.bands", f"no band can be searched: {forecast.lacks[0]}")
        search_of(first).check(bands.start)
        orbits = bool(job.population.binary)
        name_unused(unused_keys(job, "predict", first.observations, orbits=orbits))
    return forecast, notes
