"""A band of a data object as standard SFT files."""

import math
from pathlib import Path

import numpy as np

from mcfollowup.arrays import Array
from mcfollowup.data.supply import Supply
from mcfollowup.errors import InputError
from mcfollowup.formats.extra import import_extra
from mcfollowup.formats.sft_catalogue import RECTANGULAR, Window
from mcfollowup.formats.sfts import SFTFiles, load_band, write_sfts
from mcfollowup.notices import notice
from mcfollowup.observation.observation import Observation
from mcfollowup.sfts.band import band_of
from mcfollowup.sfts.protocol import read_bins
from mcfollowup.sfts.reach import band_in_words
from mcfollowup.sfts.simulated import Simulated, Synthesised

MAX_BINS = 2.5e8  # in one file, which is 2 GB and is held twice while it is written
_BINS, _SFTS = 1024, 2048  # synthesised at a time


def write_band(
    supply: Supply, folder: Path, band: tuple[float, float], ephemeris: str
) -> list[Path]:
    """One file for each detector, of the bins that cover a band in Hz."""
    import_extra("lalpulsar", "Writing SFT files")
    whole, files = supply.observation, supply.archive.files
    low = math.floor(band[0] * files.duration + 1e-6)
    stop = max(math.ceil(band[1] * files.duration - 1e-6), low + 1)
    if isinstance(files, SFTFiles) and len(files.coverage.patches) > 1:
        held = files.coverage.holds(band_of(files, False).numbers(whole), low, stop)
        if not held.any():
            raise InputError(
                f"band: no SFT has all of {band[0]:.4f} to {band[1]:.4f} Hz; give a band within "
                f"{band_in_words(files, (low + stop) / 2)}"
            )
        if not held.all():
            notice(f"only {held.sum()} of the {len(whole)} SFTs have this band, and are written")
        whole = whole.take(np.flatnonzero(held))
    parts = {name: whole.only([name]) for name in whole.detectors}
    if (size := (stop - low) * max(map(len, parts.values()))) > MAX_BINS:
        raise InputError(
            f"band: {band[0]:.4f} to {band[1]:.4f} Hz makes files of {size * 8e-9:.3g} GB, over "
            f"the limit of {MAX_BINS * 8e-9:g} GB; write narrower bands, each to its own folder"
        )
    if isinstance(files, SFTFiles):
        loaded = load_band(files, low, stop)
    paths = []
    for name, part in parts.items():
        if isinstance(files, Simulated):
            bins, window = _synthesise(files, part, low, stop), RECTANGULAR
        else:
            bins = loaded.pop(name)[np.searchsorted(files.starts[name], part.starts - 1e-3)]
            window = _one_window(name, files.windows[name])
        paths.append(
            write_sfts(folder, name, part.starts, files.duration, low, bins, ephemeris, window)
        )
    return paths


def _one_window(detector: str, windows: set[Window]) -> Window:
    """A file records one window, so SFTs that had several are labelled as of an unknown one."""
    if len(windows) == 1:
        return next(iter(windows))
    had = ", ".join(f"{name} {taper:g}" if taper else name for name, taper in sorted(windows))
    notice(f"the SFTs of {detector} have several windows ({had}), so their file records none")
    return "unknown", 0.0


def _synthesise(simulated: Simulated, data: Observation, low: int, stop: int) -> Array:
    """(n, bins) of one detector, in LALPulsar's normalisation."""
    frequencies, shape = np.arange(low, stop) / data.sft_duration, np.ones(stop - low)
    if (curve := data.curves.get(data.detectors[0])) is not None:
        for end in frequencies[[0, -1]]:
            data.sqrt_sx(end)  # refuses a band beyond the curve
        shape = np.interp(frequencies, *curve.T)
    bins = np.empty((len(data), stop - low), np.complex64)
    for row in range(0, len(data), _SFTS):
        part = data.take(slice(row, row + _SFTS))
        for column in range(0, stop - low, _BINS):
            level = shape[column : column + _BINS] * math.sqrt(data.sft_duration / 2)
            unit = read_bins(Synthesised(simulated), part, low + column, len(level))
            bins[row : row + _SFTS, column : column + _BINS] = unit * np.outer(part.floor, level)
    return bins
