"""SFT files: what they hold, a band of their data, its noise floor, and writing them."""

import filecmp
import hashlib
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from mcfollowup.errors import InputError
from mcfollowup.formats.ephemeris import ERFA
from mcfollowup.formats.parsing.limits import MAX_SFTS
from mcfollowup.formats.sft_bins import read_bins, read_blocks
from mcfollowup.formats.sft_catalogue import (
    RECTANGULAR,
    Catalogue,
    Window,
    quiet_lal,
    read_catalogues,
)
from mcfollowup.formats.sft_coverage import Coverage
from mcfollowup.formats.sft_names import match

_ALIKE = 0.01  # the rms difference, over the rms, within which two copies of bins are the same data


@dataclass(frozen=True, eq=False)
class SFTFiles:
    """What a set of SFT files holds. Bin k is at the frequency k / duration.

    An SFT is one detector's data from one start, in however many files and bands. SFTs are numbered
    through `starts`, one detector after another. Get a set with `scan_sfts`.
    """

    catalogues: tuple[Catalogue, ...]
    starts: dict[str, np.ndarray]  # sorted GPS times of each detector, in sorted order
    rows: tuple[slice | np.ndarray, ...]  # of each file's SFTs among its detector's `starts`
    coverage: Coverage
    first_bin: int  # the lowest that any SFT holds
    stop_bin: int  # one beyond the highest
    digest: str  # of the contents, wherever the files lie

    @cached_property
    def paths(self) -> tuple[str, ...]:
        return tuple(catalogue.path for catalogue in self.catalogues)

    @property
    def detectors(self) -> tuple[str, ...]:
        return tuple(self.starts)

    @property
    def duration(self) -> float:
        return self.catalogues[0].duration

    @cached_property
    def ephemeris(self) -> str | None:
        """That of the signals in the files, if we wrote them all."""
        names = {catalogue.ephemeris for catalogue in self.catalogues}
        return names.pop() if len(names) == 1 else None

    @cached_property
    def windows(self) -> dict[str, set[Window]]:
        """Those of each detector's files."""
        return {d: {c.window for c in self.catalogues if c.detector == d} for d in self.detectors}

    @cached_property
    def _bands(self) -> np.ndarray:
        return np.array([(c.first_bin, c.stop_bin) for c in self.catalogues]).T

    @cached_property
    def numbers(self) -> list[np.ndarray]:
        """Those of each file's SFTs."""
        of = dict(zip(self.starts, self.by_detector(np.arange(self.coverage.count)), strict=True))
        return [of[c.detector][rows] for c, rows in zip(self.catalogues, self.rows, strict=True)]

    @cached_property
    def number_ranges(self) -> np.ndarray:
        """(2, files) from and up to which numbers each file has SFTs."""
        return np.array([(own[0], own[-1] + 1) for own in self.numbers]).T

    def by_detector(self, values: np.ndarray) -> list[np.ndarray]:
        """Each detector's part of (n, ...) values that go by the SFTs' numbers."""
        return np.split(values, np.cumsum([len(starts) for starts in self.starts.values()])[:-1])

    def holding(self, low: int, stop: int) -> list[int]:
        """The indices of the files that have any of these bins."""
        return np.flatnonzero((self._bands[0] < stop) & (low < self._bands[1])).tolist()

    def during(self, start: float, end: float) -> "SFTFiles":
        """The SFTs whose midpoints are from `start` up to `end`. There must be one."""
        ends = np.array([start, end]) - self.duration / 2
        parts = ((c, c.sfts[slice(*c.sfts["start"].searchsorted(ends))]) for c in self.catalogues)
        return _joined([replace(c, sfts=sfts) for c, sfts in parts if len(sfts)])


def scan_sfts(pattern: str) -> SFTFiles:
    """Find and check the SFT files that match a glob, or several separated by semicolons.

    Each file is read once in full, for its checksums. Bands that adjoin or overlap are joined.
    """
    catalogues, count = [], 0
    for other in read_catalogues(match(pattern)):
        catalogues.append(other)
        if (count := count + len(other.sfts)) > MAX_SFTS:
            raise InputError(f"{pattern} matches over the limit of {MAX_SFTS} SFTs. Narrow it.")
        if other.duration != (one := catalogues[0]).duration:
            raise InputError(
                f"{other.path} has SFTs of {other.duration:g} s, but {one.path} has SFTs of "
                f"{one.duration:g} s. Use a pattern that matches one length."
            )
    return _joined(catalogues)


def load_band(files: SFTFiles, first_bin: int, stop_bin: int) -> dict[str, np.ndarray]:
    """Each detector's bins from `first_bin` up to `stop_bin`, in LAL's normalisation.

    The arrays are complex64, of shape (SFTs, bins), in the order of ``files.starts``. They are zero
    where an SFT lacks a bin.
    """
    if not files.first_bin <= first_bin < stop_bin <= files.stop_bin:
        edges = np.array([first_bin, stop_bin, files.first_bin, files.stop_bin]) / files.duration
        raise InputError(
            "The band {:.4f} to {:.4f} Hz is not within the SFTs' {:.4f} to {:.4f} Hz. Use SFTs "
            "that cover it.".format(*edges)
        )
    bins = np.zeros((files.coverage.count, stop_bin - first_bin), np.complex64)
    for numbers, columns, block in band_in_blocks(files, first_bin, stop_bin):
        bins[numbers, columns] = block
    return dict(zip(files.starts, files.by_detector(bins), strict=True))


def band_in_blocks(
    files: SFTFiles, first_bin: int, stop_bin: int
) -> Iterator[tuple[np.ndarray, slice, np.ndarray]]:
    """The numbers of a few SFTs, which of these bins they have, and those, shape (SFTs, bins).

    A file that has changed raises after its last block, so use none until all have come.
    """
    for k in files.holding(first_bin, stop_bin):
        catalogue = files.catalogues[k]
        low, high = max(first_bin, catalogue.first_bin), min(stop_bin, catalogue.stop_bin)
        for some, block in read_blocks(catalogue, low, high):
            yield files.numbers[k][some], slice(low - first_bin, high - first_bin), block


def load_some(files: SFTFiles, numbers: np.ndarray, first_bin: int, stop_bin: int) -> np.ndarray:
    """(n, bins) `load_band` for the SFTs with these rising numbers. No others are read."""
    bins = np.zeros((len(numbers), stop_bin - first_bin), np.complex64)
    holding = np.array(files.holding(first_bin, stop_bin), int)
    lows, stops = np.searchsorted(numbers, files.number_ranges[:, holding])
    for k in holding[lows < stops].tolist():
        catalogue, own = files.catalogues[k], files.numbers[k]
        places = np.searchsorted(numbers, own).clip(max=len(numbers) - 1)
        if not (wanted := numbers[places] == own).any():
            continue
        some = replace(catalogue, sfts=catalogue.sfts[wanted])
        low, high = max(first_bin, catalogue.first_bin), min(stop_bin, catalogue.stop_bin)
        bins[places[wanted], low - first_bin : high - first_bin] = read_bins(some, low, high)
    return bins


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


def _joined(catalogues: Sequence[Catalogue]) -> SFTFiles:
    sizes = np.array([len(c.sfts) for c in catalogues])
    file, edges = np.repeat(np.arange(len(sizes)), sizes), np.append(0, np.cumsum(sizes))
    sfts = np.frombuffer(b"".join(c.sfts.tobytes() for c in catalogues), catalogues[0].sfts.dtype)
    names, detector = np.unique([c.detector for c in catalogues], return_inverse=True)
    starts, row, number = dict[str, np.ndarray](), np.empty_like(file), np.empty_like(file)
    for k, name in enumerate(names.tolist()):
        mine, before = detector[file] == k, sum(map(len, starts.values()))
        starts[name], row[mine] = np.unique(sfts["start"][mine], return_inverse=True)
        number[mine] = before + row[mine]
    first, stop = np.array([(c.first_bin, c.stop_bin) for c in catalogues])[file].T
    coverage, twice = Coverage.join(number, first, stop)
    for pair in twice[np.unique(file[twice], axis=0, return_index=True)[1]]:
        _compare(*(replace(catalogues[file[k]], sfts=sfts[k : k + 1]) for k in pair))
    rows = tuple(
        slice(low, low + len(own)) if own[-1] - (low := int(own[0])) < len(own) else own
        for own in np.split(row, edges[1:-1])
    )
    # Each SFT's checksum covers its header and data, so these stand for the whole contents.
    digest = hashlib.sha256(np.sort(sfts["checksum"]).astype("<u8").tobytes()).hexdigest()
    band = int(first.min()), int(stop.max())
    return SFTFiles(tuple(catalogues), starts, rows, coverage, *band, digest)


def _compare(one: Catalogue, other: Catalogue) -> None:
    """Refuse two files that differ in an SFT of which both hold some bins."""
    shared = max(one.first_bin, other.first_bin), min(one.stop_bin, other.stop_bin)
    a, b = (read_bins(catalogue, *shared).astype(complex) for catalogue in (one, other))
    if np.linalg.norm(a - b) > _ALIKE * np.linalg.norm(a):
        low, high = np.array(shared) / one.duration
        raise InputError(
            f"{one.path} and {other.path} both hold the SFT of {one.detector} at GPS "
            f"{one.sfts['start'][0]:.15g}, in bands that overlap, but their data from {low:.4f} to "
            f"{high:.4f} Hz differ. Use a pattern that matches only one of them."
        )
