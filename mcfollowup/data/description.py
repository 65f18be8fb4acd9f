"""How a data object describes itself."""

import html
import math

import numpy as np

from mcfollowup.data.origin import Origin
from mcfollowup.data.supply import Supply, View
from mcfollowup.errors import InputError, OutOfReach
from mcfollowup.formats.words import counted
from mcfollowup.observation.detectors import NAMES
from mcfollowup.sfts.simulated import Simulated


def floors(supply: Supply, frequency: float) -> dict[str, float]:
    """Each detector's noise floor near a frequency, as a search weights it."""
    data, (first, stop) = supply.observation, supply.band_at(frequency)
    centre = math.floor(frequency * data.sft_duration)
    if not first <= centre < stop:
        raise OutOfReach(
            f"{frequency:g} Hz is outside the band of the SFTs ({first / data.sft_duration:.4f} "
            f"to {stop / data.sft_duration:.4f} Hz); choose a frequency inside it"
        )
    if supply.archive.estimate:
        _, near = supply.archive.between(supply.observations(View()), centre, centre + 1, frequency)
        data = near.follow_up
    return {name: data.only([name]).mean_floor(frequency) for name in data.detectors}


def as_text(supply: Supply, origin: Origin) -> str:
    lines = (f"  {name:<10} {value}" for name, value in _facts(supply, origin).items())
    return "\n".join(["mcfollowup.Data", *lines])


def as_html(supply: Supply, origin: Origin) -> str:
    left = 'style="text-align: left"'
    rows = "".join(
        f"<tr><th {left}>{name}</th><td {left}>{html.escape(value)}</td></tr>"
        for name, value in _facts(supply, origin).items()
    )
    return f"<table><caption {left}>mcfollowup.Data</caption>{rows}</table>"


def _facts(supply: Supply, origin: Origin) -> dict[str, str]:
    data, sfts = supply.observation, origin.sfts
    counts = np.bincount(data.detector, minlength=len(NAMES))
    each = [
        f"{NAMES[k]} ({count:,} SFTs, {count * data.sft_duration / data.span:.0%} of the span)"
        for k, count in enumerate(counts)
        if count
    ]
    band = "{:.4f} to {:.4f} Hz".format(*origin.band) if origin.band else ""
    if isinstance(sfts, Simulated):
        source = f"a simulation with {counted(len(sfts.sources), 'source')}"
        source += " and lines" if sfts.lines else ""
        band = f"any frequency; {band} is written by default" if band else "any frequency"
    else:
        source = f"{counted(len(sfts.paths), 'file')}, {origin.label:.200}"
        if (count := len(sfts.coverage.patches)) > 1:
            band += f", in {count} parts" + ", which not every SFT has" * sfts.coverage.ragged
    return {
        "From": source,
        "Detectors": ", ".join(each),
        "Span": f"{data.span / 86400:.4g} days from GPS {data.start:.0f}, in SFTs of "
        f"{data.sft_duration:g} s",
        "Band": band,
        "Noise": _noise(supply, origin),
        "Ephemeris": origin.ephemeris,
    }


def _noise(supply: Supply, origin: Origin) -> str:
    frequency = sum(origin.band) / 2 if origin.band else 100.0
    if not isinstance(origin.sfts, Simulated):
        patch = origin.sfts.coverage.nearest(frequency * origin.sfts.duration)
        frequency = (patch.first + patch.stop) / 2 / origin.sfts.duration
    try:
        each = ", ".join(f"{name} {floor:.3g}" for name, floor in floors(supply, frequency).items())
    except InputError as error:
        return f"not known: {error}"
    how = "as given" if origin.sqrt_sx else "by a running median"
    if isinstance(origin.sfts, Simulated):
        how = "Gaussian" if origin.sfts.noise else "assumed, but not added"
    return f"{each} /sqrt(Hz) at {frequency:.5g} Hz, {how}"
