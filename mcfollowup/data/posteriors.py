"""A posterior in a notebook: around a template, within a region, or at a known pulsar."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field

from mcfollowup.arrays import Array
from mcfollowup.data.options import Options
from mcfollowup.data.origin import Origin
from mcfollowup.data.regions import read_region
from mcfollowup.data.searching import search_region
from mcfollowup.data.supply import Supply
from mcfollowup.data.templates import read
from mcfollowup.errors import InputError
from mcfollowup.followup.posterior.inference import EFFECTIVE, infer
from mcfollowup.followup.posterior.likelihood import run_edges
from mcfollowup.followup.posterior.region import PriorRegion
from mcfollowup.followup.posterior.result import Posterior
from mcfollowup.fstat.local.demodulated import DemodulationCache
from mcfollowup.job.prior_keys import PriorKeys
from mcfollowup.job.schema import Section, Whole
from mcfollowup.job.values import as_list, one_of
from mcfollowup.notices import notice
from mcfollowup.observation.observation import Observation
from mcfollowup.search.peaks import search_points
from mcfollowup.sfts.protocol import SFTs
from mcfollowup.signals.source import SPINS, Doppler
from mcfollowup.space.parameters import ParameterSpace
from mcfollowup.space.start import Uncertainty

_ORBIT = ("asini", "period", "tasc")
_Free = Annotated[str, one_of((*SPINS, "sky", *_ORBIT, "ecc"), "parameter")]
_MISMATCH = 1.0  # of the region around a template, which holds its whole peak
_OPEN = 0.01  # of the frequency; spins that may change it by more are not measured at all
_SEEDS = 16  # the loudest templates of a region, from which its peaks are climbed


class PosteriorOptions(Section):
    free: Annotated[tuple[_Free, ...], BeforeValidator(as_list)] | None = None
    priors: PriorKeys = PriorKeys()
    effective_samples: Annotated[Whole, Field(ge=100, le=20_000)] = EFFECTIVE
    seed: Annotated[Whole, Field(ge=0)] = 0


def find_posterior(
    supply: Supply,
    origin: Origin,
    template: Any,
    region: Any,
    chosen: Options,
    own: PosteriorOptions,
) -> Posterior:
    """`Data.posterior`, once its options are checked."""
    rng = np.random.default_rng(own.seed)
    if region is None and _has_ranges(template):
        template, region = None, template
    if region is None:
        wave = _one(template, supply.observation)
        data, observation = supply.near(chosen.view, wave)
        prior, seeds = _around(data, observation, wave, own.free, rng)
    else:
        if own.free is not None:
            raise InputError("posterior: a region's ranges say what is free; leave out `free`")
        prior = PriorRegion.of_box(read_region(region), rng)
        seeds = _seeds(supply, origin, template, region, prior, chosen)
        wave = prior.coordinates.doppler(seeds[0])
        data, observation = supply.near(chosen.view, wave)
    known = data, observation, prior, seeds, wave.ref_time, own.priors.priors()
    posterior = infer(*known, rng=rng, effective=own.effective_samples)
    for sentence in posterior.cautions:
        notice(f"posterior: {sentence}")
    return posterior


def _has_ranges(template: Any) -> bool:
    if not isinstance(template, Mapping | pd.Series):
        return False
    pairs = (value for _, value in template.items() if not isinstance(value, str))
    return any(np.iterable(value) and len(list(value)) == 2 for value in pairs)


def _one(template: Any, data: Observation) -> Doppler:
    columns = read(template, data).columns
    if (count := len(columns["alpha"])) != 1:
        raise InputError(f"posterior: give one template, not {count}; try `table.iloc[0]`")
    return Doppler.from_record({name: values[0] for name, values in columns.items()})


def _space(wave: Doppler, free: tuple[str, ...] | None) -> ParameterSpace:
    if free is None:
        spins = SPINS[: max(2, np.flatnonzero(wave.spins)[-1] + 1)]
        free = (*spins, "sky", *_ORBIT * wave.binary, *["ecc"] * bool(wave.ecc))
    moves = (*(name for name in _ORBIT if name in free), *("kappa", "eta") * ("ecc" in free))
    if moves and not wave.binary:
        raise InputError("posterior: free: the template has no orbit; give asini, period and tp")
    spins = tuple(name for name in SPINS if name in free)
    return ParameterSpace(spins=spins, orbit=moves, sky="sky" in free)


def _around(
    data: SFTs,
    observation: Observation,
    wave: Doppler,
    free: tuple[str, ...] | None,
    rng: np.random.Generator,
) -> tuple[PriorRegion, Array]:
    """The region around a template, and its loudest points. Runs as segments keep fringes in."""
    edges, starts = run_edges(observation), observation.starts
    runs = np.column_stack([starts[edges[:-1]], starts[edges[1:] - 1] + observation.sft_duration])
    in_runs = replace(observation, segments=runs)
    start = Uncertainty(_space(wave, free), _MISMATCH).around(in_runs, wave)
    if start.coordinates.spins:
        orders = np.array([SPINS.index(name) for name in start.coordinates.spins])
        reach = np.linalg.norm(start.axes[: len(orders)], axis=1) * observation.span**orders
        if reach.max() > _OPEN * wave.frequency:
            raise InputError(
                "posterior: these data are too short to measure all that is free; name fewer "
                "parameters in `free`, or give a region"
            )
    prior, seeds = PriorRegion.of_start(start, start.phase.origin, rng), start.phase.origin[None]
    if start.coordinates.dimensions:
        cache = DemodulationCache(data, in_runs, start.coordinates)
        loudest = search_points(cache, edges, start.fill()).points[:_SEEDS]
        seeds = np.vstack([loudest, seeds])
    return prior, seeds[prior.contains(seeds)]


def _seeds(
    supply: Supply, origin: Origin, template: Any, region: Any, prior: PriorRegion, chosen: Options
) -> Array:
    """Where in a region to start: at the template, or else at the loudest of a coherent search."""
    coordinates = prior.coordinates
    seeds = coordinates.point(coordinates.base)[None]
    if template is not None:
        seeds = coordinates.point(_one(template, supply.observation))[None]
        if not prior.contains(seeds)[0]:
            raise InputError("posterior: the template lies outside the region; widen the region")
    elif coordinates.dimensions:
        search = chosen.model_copy(update={"top": _SEEDS, "apart": 1.0, "mismatch": 0.8})
        table = search_region(supply, origin, region, search, None, progress=True)
        found = [coordinates.point(Doppler.from_record(row)) for row in table.to_dict("records")]
        seeds = np.vstack([found, seeds])
    return seeds[prior.contains(seeds)]
