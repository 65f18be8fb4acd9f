"""The search of a user's region: its cost, its progress, its checkpoint and its table."""

import hashlib
import io
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mcfollowup import __version__
from mcfollowup.arrays import Array
from mcfollowup.data.options import Options
from mcfollowup.data.origin import Origin
from mcfollowup.data.regions import read_region
from mcfollowup.data.sharing import Bar, share
from mcfollowup.data.supply import Supply
from mcfollowup.errors import InputError, OutOfReach
from mcfollowup.formats.words import time_span
from mcfollowup.fstat.targeted import targeted
from mcfollowup.search.region import box_band, box_cost, search_box
from mcfollowup.signals.source import Doppler
from mcfollowup.space.box import Box
from mcfollowup.store.checkpoint import SearchCheckpoint

_SLICE_BINS = 1024  # searched with one set of noise weights


def search_region(
    supply: Supply, origin: Origin, region: Any, chosen: Options, path: Path | None, progress: bool
) -> pd.DataFrame:
    """`Data.search`, once its options are checked."""
    box, view = read_region(region), chosen.view
    templates = _admit(supply, box, chosen)
    store = SearchCheckpoint.claim(path, _identity(origin, box, chosen)) if path else None
    kept = store.read() if store else {}
    duration = supply.observation.sft_duration
    slices = _slices(box, duration)
    found: list[tuple[float, Doppler]] = []
    count = 0
    with Bar(f"Searching {templates:.3g} templates", progress) as bar:
        for number, part in enumerate(slices):
            middle = part.centre.at(supply.observation.middle).frequency * duration
            half = part.half_widths["frequency"] * duration
            ends = math.floor(middle - half), math.ceil(middle + half)
            toplist = search_box(
                *supply.between(view, part.centre, *ends),
                part,
                mismatch=chosen.mismatch,
                top=chosen.top,
                apart=chosen.apart,
                always_spread=True,
                spread=partial(_spread, store, kept, bar, chosen.workers, number, len(slices)),
            )
            found += zip(toplist.two_f.tolist(), toplist.templates, strict=True)
            found = sorted(found, key=lambda pair: -pair[0])[: chosen.top]
            count += toplist.count
            bar.update((number + 1) / len(slices))

    table = pd.DataFrame([_row(supply, chosen, template) for _, template in found])
    table = table.sort_values("two_f", ascending=False, ignore_index=True)
    table.attrs["templates"] = count
    return table


def _admit(supply: Supply, box: Box, chosen: Options) -> float:
    """The number of templates, of a search that the data hold and the budget allows."""
    data = supply.observations(chosen.view).search
    supply.check(chosen.view, box.centre)
    templates, seconds = box_cost(data, box, chosen.mismatch, top=chosen.top)
    if chosen.max_cost is not None and not seconds <= chosen.max_cost:
        raise InputError(
            f"search: {templates:.3g} templates would take about {time_span(seconds)} of CPU time, "
            f"over max_cost ({time_span(chosen.max_cost)}); raise that, or narrow the region, "
            "shorten segment_duration or raise mismatch"
        )
    low, high = box_band(data, box, chosen.mismatch)
    first, stop = (edge / data.sft_duration for edge in supply.band_at((low + high) / 2))
    if low < first or high > stop:
        raise OutOfReach(
            f"search: the region needs {low:.4f} to {high:.4f} Hz, outside the band of the SFTs "
            f"({first:.4f} to {stop:.4f} Hz); narrow it, or give SFTs that cover it"
        )
    return templates


def _slices(box: Box, sft_duration: float) -> list[Box]:
    """Cut in frequency, because a noise floor holds only over a narrow band."""
    centre, half = box.centre, box.half_widths["frequency"]
    count = max(math.ceil(2 * half * sft_duration / _SLICE_BINS), 1)
    widths = {**box.half_widths, "frequency": half / count}
    middles = centre.frequency + half * (2 * np.arange(count) + 1 - count) / count
    return [Box(replace(centre, frequency=middle), widths) for middle in middles.tolist()]


def _spread(
    store: SearchCheckpoint | None,
    kept: Mapping[str, bytes],
    bar: Bar,
    workers: int | None,
    number: int,
    slices: int,
    function: Callable[[Any], Array],
    parts: Sequence[Any],
) -> Iterator[Array]:
    names = [f"{number}/{k}/{len(parts)}" for k in range(len(parts))]
    new = share(function, [p for p, n in zip(parts, names, strict=True) if n not in kept], workers)
    try:
        for done, name in enumerate(names, 1):
            result = np.load(io.BytesIO(kept[name])) if name in kept else next(new)
            if store and name not in kept:
                np.save(packed := io.BytesIO(), result, allow_pickle=False)
                store.add({name: packed.getvalue()})
            bar.update((number + done / len(parts)) / slices)
            yield result
    finally:
        new.close()


def _row(supply: Supply, chosen: Options, template: Doppler) -> dict[str, float]:
    """With the floors that `two_f` uses for this template, so that the two agree."""
    measured = targeted(*supply.near(chosen.view, template), template)
    values = {"two_f": measured.total, "mean_two_f": measured.mean_two_f}
    return template.columns() | {"ref_time": template.ref_time} | values


def _identity(origin: Origin, box: Box, chosen: Options) -> str:
    data = origin.sfts.digest, origin.ephemeris, sorted(origin.sqrt_sx.items())
    search = box.centre, box.half_widths, chosen.view, chosen.mismatch, chosen.top, chosen.apart
    return hashlib.sha256(repr((__version__, data, search)).encode()).hexdigest()
