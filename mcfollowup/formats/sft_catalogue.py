"""LALPulsar's view of single SFT files, with its failures turned into our errors."""

import hashlib
import mmap
import os
import re
import struct
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mcfollowup.errors import InputError
from mcfollowup.formats.ephemeris import ERFA
from mcfollowup.formats.extra import import_extra

# A Tukey window with this much taper costs 3/8 of it in SNR^2. Production SFTs have 0.001.
MAX_TUKEY = 0.02

# Version, GPS s and ns, length, first bin, bins, CRC, site, window and comment's length.
_HEADER = "diidiiQ2sHi"
_CHECKSUM = struct.calcsize("<diidii")  # its place in a header
_OURS = re.compile(r"^mcfollowup(?: (DE\d{3}))?$", re.MULTILINE)  # the comment that we write
_LOCK = threading.RLock()

Window = tuple[str, float]  # LALPulsar's name for it, and its parameter
RECTANGULAR = ("rectangular", 0.0)


@dataclass(frozen=True)
class Seal:
    """What a file was when it was checked."""

    digest: str  # of its SFTs' checksums, in order
    modified: int  # nanoseconds, by the file system


@dataclass(frozen=True, eq=False)
class Catalogue:
    """The headers of one file. The SFT standard gives a file one detector, length and band."""

    path: str
    detector: str
    duration: float
    first_bin: int
    stop_bin: int
    starts: np.ndarray
    checksums: np.ndarray
    headers: np.ndarray  # where each SFT's header begins, in bytes
    offsets: np.ndarray  # and where its data do
    byte_order: str
    ephemeris: str | None
    window: Window

    @property
    def digest(self) -> str:
        """Each SFT's checksum covers its header and data, so this stands for the file."""
        return hashlib.sha256(self.checksums.tobytes()).hexdigest()[:16]


@contextmanager
def quiet_lal(log: IO[bytes] | None = None) -> Iterator[Any]:
    """The lalpulsar module. What its C code prints to standard error goes to `log`, or nowhere."""
    lal, lalpulsar = (import_extra(name, "Using SFT files") for name in ("lal", "lalpulsar"))
    with _LOCK, lal.no_swig_redirect_standard_output_error(), Path(os.devnull).open("wb") as null:
        sys.stderr.flush()
        saved = os.dup(2)
        try:
            os.dup2((log or null).fileno(), 2)
            yield lalpulsar
        finally:
            os.dup2(saved, 2)
            os.close(saved)


def validate(path: str) -> int:
    """Read a whole file, and check its structure, its checksums and that its data are finite.

    Returns the time, in nanoseconds, at which the file had last been modified.
    """
    try:
        with Path(path).open("rb") as stream:
            version, modified = stream.read(8), os.fstat(stream.fileno()).st_mtime_ns
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if version not in [np.array(v, order + "f8").tobytes() for v in (2, 3) for order in "<>"]:
        raise InputError(
            f"{path} is not an SFT file of version 2 or 3. Use a pattern that leaves it out."
        )
    with tempfile.TemporaryFile() as log, quiet_lal(log) as lalpulsar:
        status = lalpulsar.ValidateSFTFile(_plain_name(path))
        log.seek(0)
        if b"data infinite" in log.read():  # LALPulsar 8.0 prints this, but returns success
            status = lalpulsar.SFTNOTFINITE
    if status:
        causes = {
            lalpulsar.SFTEREAD: "it is cut short",
            lalpulsar.SFTEBADCRC64: "its checksum does not match its data",
            lalpulsar.SFTNOTFINITE: "it holds NaN or infinite data",
        }
        raise _damaged(path, causes.get(status) or lalpulsar.SFTErrorMessage(status))
    return modified


def read_catalogue(path: str) -> Catalogue:
    """The headers of the SFTs in a file."""
    with quiet_lal() as lalpulsar:
        try:
            handle = lalpulsar.SFTdataFind(_plain_name(path), None)
        except RuntimeError:
            raise _damaged(path, "it is missing, or its headers cannot be read") from None
    if not handle.length:
        raise _damaged(path, "it holds no SFTs")
    first = handle.data[0]
    window, taper = first.window_type, first.window_param
    if window not in ("unknown", "rectangular") and not (window == "tukey" and taper <= MAX_TUKEY):
        raise InputError(
            f"{path} has a {window}{f' {taper:g}' if taper else ''} window. That changes how a "
            "signal spreads over the bins and correlates their noise, so 2F would be wrong. Use "
            f"SFTs with a rectangular window, or a Tukey window of at most {MAX_TUKEY}."
        )
    duration = float(f"{1 / first.header.deltaF:.14g}")
    first_bin = round(first.header.f0 * duration)
    order, starts, checksums, headers, offsets = _walk(path)
    ours = _OURS.search(first.comment or "")
    return Catalogue(
        path=path,
        detector=first.header.name,
        duration=duration,
        first_bin=first_bin,
        stop_bin=first_bin + first.numBins,
        starts=starts,
        checksums=checksums,
        headers=headers,
        offsets=offsets,
        byte_order=order,
        ephemeris=(ours[1] or ERFA) if ours else None,
        window=(window, taper),
    )


def reread_catalogue(path: str, seal: Seal) -> Catalogue:
    """The headers of a file that was checked earlier, perhaps by another process."""
    try:
        catalogue = read_catalogue(path)
    except (InputError, OSError, ValueError):
        raise _changed(path) from None
    if catalogue.digest != seal.digest:
        raise _changed(path)
    return catalogue


def read_bins(catalogue: Catalogue, seal: Seal, first_bin: int, stop_bin: int) -> np.ndarray:
    """The bins from `first_bin` up to `stop_bin` of every SFT in a file, shape (SFTs, bins).

    They are copied straight from the file: LALPulsar's Python objects take far longer to visit.
    The headers' checksums are compared after the copy, so a file that is replaced meanwhile fails
    too. One that has been written to since it was sealed is checked again in full.
    """
    path, order = catalogue.path, catalogue.byte_order
    places = catalogue.offsets + 8 * (first_bin - catalogue.first_bin)
    try:
        contents = np.memmap(path, np.uint8, "r")
        rows = sliding_window_view(contents, 8 * (stop_bin - first_bin))[places]
        checksums = sliding_window_view(contents, 8)[catalogue.headers + _CHECKSUM]
        same = np.array_equal(checksums.view(order + "u8").ravel(), catalogue.checksums)
        if same and (modified := Path(path).stat().st_mtime_ns) != seal.modified:
            _validate_again(path, modified)
    except (OSError, ValueError, IndexError):
        same = False
    if not same:
        raise _changed(path)
    bins = rows.view(order + "c8")
    if not np.isfinite(bins).all():
        raise _damaged(path, "it holds NaN or infinite data")
    return bins


@lru_cache(maxsize=2**16)
def _validate_again(path: str, _modified: int) -> None:
    validate(path)


def _walk(path: str) -> tuple[str, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """A file's byte order, and each SFT's start time, checksum, and places of header and data."""
    starts, checksums, headers, offsets, place = [], [], [], [], 0
    with (
        Path(path).open("rb") as file,
        mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data,
    ):
        order = "<" if struct.unpack_from("<d", data)[0] in (2, 3) else ">"
        header = struct.Struct(order + _HEADER)
        while place + header.size <= len(data):
            _, whole, nano, _, _, count, checksum, _, _, comment = header.unpack_from(data, place)
            if count <= 0 or comment < 0:
                raise _damaged(path, "its headers cannot be read")
            starts.append(whole + 1e-9 * nano)
            checksums.append(checksum)
            headers.append(place)
            offsets.append(place + header.size + comment)
            place = offsets[-1] + 8 * count
    sums = np.array(checksums, np.uint64)
    return order, np.array(starts), sums, np.array(headers), np.array(offsets)


def _changed(path: str) -> InputError:
    """Not `OutOfReach`: once the file is restored, a rerun must try these rows again."""
    return InputError(
        f"The SFT file {path} is missing, or has changed since it was checked. Restore it and run "
        "again, or start with a new output file."
    )


def _damaged(path: str, cause: str) -> InputError:
    return InputError(
        f"{path} is a damaged SFT file: {cause}. Copy it again, or leave it out of the pattern."
    )


@cache
def _links() -> tempfile.TemporaryDirectory:
    return tempfile.TemporaryDirectory(prefix="mcfollowup-")


@cache
def _plain_name(path: str) -> str:
    """A name for `path` that LAL, which takes every name for a pattern, reads literally."""
    if path.isascii() and not re.search(r"[][*?;\\]", path):
        return path
    link = Path(tempfile.mkdtemp(dir=_links().name)) / "file.sft"
    link.symlink_to(path)
    return str(link)
