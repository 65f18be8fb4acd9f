"""SFT files: what they hold, a band of their data, its noise floor, and writing them."""

import filecmp
import hashlib
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

import numpy as np

from mcfollowup.errors import InputError
from mcfollowup.formats.ephemeris import ERFA
from mcfollowup.formats.parsing.limits import MAX_SFTS
from mcfollowup.formats.sft_catalogue import (
    RECTANGULAR,
    Catalogue,
    Seal,
    Window,
    quiet_lal,
    read_bins,
    read_catalogue,
    reread_catalogue,
    validate,
)
from mcfollowup.formats.sft_names import match


@dataclass(frozen=True, eq=False)
class SFTFiles:
    """What a set of SFT files holds. Bin k is at the frequency k / duration."""

    paths: tuple[str, ...]  # absolute
    detectors: tuple[str, ...]  # sorted
    starts: dict[str, np.ndarray]  # sorted GPS times of each detector
    duration: float
    first_bin: int  # of the band that every SFT covers
    stop_bin: int  # one beyond its last bin
    digest: str  # of the contents, wherever the files lie
    ephemeris: str | None = None  # that of the signals in them, if we wrote them all
    seals: tuple[Seal, ...] = ()  # of each path
    windows: dict[str, set[Window]] = field(default_factory=dict)  # of each detector's files


def scan_sfts(pattern: str) -> SFTFiles:
    """Find and check the SFT files that match a glob, or several separated by semicolons.

    Each file is read once in full, for its checksums. Files with adjoining bands are joined.
    """
    catalogues, seals, count = [], [], 0
    for path in match(pattern):
        modified = validate(path)
        catalogues.append(read_catalogue(path))
        seals.append(Seal(catalogues[-1].digest, modified))
        count += len(catalogues[-1].starts)
        if count > MAX_SFTS:
            raise InputError(f"{pattern} matches over the limit of {MAX_SFTS} SFTs. Narrow it.")
    one = catalogues[0]
    for other in catalogues:
        if other.duration != one.duration:
            raise InputError(
                f"{other.path} has SFTs of {other.duration:g} s, but {one.path} has SFTs of "
                f"{one.duration:g} s. Use a pattern that matches one length."
            )
    detectors = tuple(sorted({catalogue.detector for catalogue in catalogues}))
    starts, lows, highs = {}, [], []
    for detector in detectors:
        starts[detector], low, high = _join([c for c in catalogues if c.detector == detector])
        lows.append(low)
        highs.append(high)
    low, high = max(lows, key=lambda c: c.first_bin), min(highs, key=lambda c: c.stop_bin)
    if low.first_bin >= high.stop_bin:
        raise InputError(
            f"{low.path} and {high.path} have no frequency in common. Use a pattern that matches "
            "the same band at all times and in all detectors."
        )
    paths = tuple(catalogue.path for catalogue in catalogues)
    ephemeris = one.ephemeris if all(c.ephemeris == one.ephemeris for c in catalogues) else None
    band = low.first_bin, high.stop_bin
    windows = {name: {c.window for c in catalogues if c.detector == name} for name in detectors}
    digest = _digest(catalogues)
    return SFTFiles(
        paths, detectors, starts, one.duration, *band, digest, ephemeris, tuple(seals), windows
    )


def load_band(files: SFTFiles, first_bin: int, stop_bin: int) -> dict[str, np.ndarray]:
    """Each detector's bins from `first_bin` up to `stop_bin`, in LAL's normalisation.

    The arrays are complex64, of shape (SFTs, bins), in the order of ``files.starts``.
    """
    if not files.first_bin <= first_bin < stop_bin <= files.stop_bin:
        edges = np.array([first_bin, stop_bin, files.first_bin, files.stop_bin]) / files.duration
        raise InputError(
            "The band {:.4f} to {:.4f} Hz is not within the SFTs' {:.4f} to {:.4f} Hz. Use SFTs "
            "that cover it.".format(*edges)
        )
    bands = {
        detector: np.empty((len(starts), stop_bin - first_bin), np.complex64)
        for detector, starts in files.starts.items()
    }
    for catalogue, seal in zip(_catalogues(files.paths, files.seals), files.seals, strict=True):
        low, high = max(first_bin, catalogue.first_bin), min(stop_bin, catalogue.stop_bin)
        if low < high:
            rows = np.searchsorted(files.starts[catalogue.detector], catalogue.starts)
            columns = slice(low - first_bin, high - first_bin)
            bands[catalogue.detector][rows, columns] = read_bins(catalogue, seal, low, high)
    return bands


def write_sfts(
    folder: str | Path,
    detector: str,
    starts: np.ndarray,
    duration: float,
    first_bin: int,
    bins: np.ndarray,
    ephemeris: str = ERFA,
    window: Window = RECTANGULAR,
) -> Path:
    """Write `bins`, of shape (SFTs, bins), as one SFT file with the standard name.

    The folder is made if need be. A file of that name with other contents is not replaced. The
    comment names the `ephemeris` that a search of these data should use, and the header the
    `window` that they were made with.
    """
    comment = "mcfollowup" if ephemeris == ERFA else f"mcfollowup {ephemeris}"
    with quiet_lal() as lalpulsar:
        vector = lalpulsar.CreateSFTVector(*bins.shape)
        for sft, start, row in zip(vector.data, starts, bins, strict=True):
            sft.name, sft.epoch = detector, float(start)
            sft.f0, sft.deltaF = first_bin / duration, 1 / duration
            sft.data.data[:] = row
        name = lalpulsar.SFTFilenameSpec()
        name.window_type, name.window_param = window
        name.privMisc = "mcfollowup"
        try:
            Path(folder).mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=folder) as scratch:
                name.path = scratch
                lalpulsar.WriteSFTVector2StandardFile(vector, name, comment, True)
                (written,) = Path(scratch).iterdir()
                path = Path(folder) / written.name
                if path.exists() and not filecmp.cmp(path, written, shallow=False):
                    raise InputError(f"{path} holds other data. Move it, or choose another folder.")
                return written.replace(path)
        except (OSError, RuntimeError) as error:
            raise InputError(
                f"The SFTs of {detector} cannot be written to {folder}: {error}. Check that it is "
                "a folder that you can write to, with free space."
            ) from None


def _join(catalogues: list[Catalogue]) -> tuple[np.ndarray, Catalogue, Catalogue]:
    """One detector's start times, and the files that bound its band from below and from above."""
    file = np.repeat(np.arange(len(catalogues)), [len(c.starts) for c in catalogues])
    starts = np.concatenate([c.starts for c in catalogues])
    first, stop = np.array([(c.first_bin, c.stop_bin) for c in catalogues])[file].T
    order = np.lexsort([first, starts])
    file, starts, first, stop = file[order], starts[order], first[order], stop[order]
    same = starts[1:] == starts[:-1]
    if len(clashes := np.flatnonzero(same & (first[1:] != stop[:-1]))):
        k = clashes[0]
        cause = "overlap" if first[k + 1] < stop[k] else "leave a gap"
        raise InputError(
            f"{catalogues[file[k]].path} and {catalogues[file[k + 1]].path} both hold the SFT of "
            f"{catalogues[0].detector} at GPS {starts[k]:.15g}, in bands that {cause}. Use a "
            "pattern that matches only one of them."
        )
    opens, closes = np.append(True, ~same), np.append(~same, True)
    low, high = file[opens][first[opens].argmax()], file[closes][stop[closes].argmin()]
    return starts[opens], catalogues[low], catalogues[high]


def _digest(catalogues: Sequence[Catalogue]) -> str:
    """Each SFT's checksum covers its header and data, so these stand for the whole contents."""
    checksums = np.sort(np.concatenate([catalogue.checksums for catalogue in catalogues]))
    return hashlib.sha256(checksums.astype("<u8").tobytes()).hexdigest()


@lru_cache(maxsize=2)
def _catalogues(paths: tuple[str, ...], seals: tuple[Seal, ...]) -> list[Catalogue]:
    return [reread_catalogue(path, seal) for path, seal in zip(paths, seals, strict=True)]
