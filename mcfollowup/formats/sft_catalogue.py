"""Single SFT files: LALPulsar's check of them, their headers, and their bins."""

import mmap
import os
import re
import struct
import sys
import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import islice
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
_FEW = 16  # SFTs in a file, up to which it is quicker to read them than to map it

Window = tuple[str, float]  # LALPulsar's name for it, and its parameter
RECTANGULAR = ("rectangular", 0.0)
# An SFT's GPS start, its checksum, and the bytes at which its header and its data begin.
SFT = np.dtype([("start", "f8"), ("checksum", "u8"), ("header", "i8"), ("offset", "i8")])


@dataclass(frozen=True, eq=False)
class Catalogue:
    """The headers of one file. The SFT standard gives a file one detector, length and band."""

    path: str
    detector: str
    duration: float
    first_bin: int
    stop_bin: int
    sfts: np.ndarray  # of `SFT`
    byte_order: str
    ephemeris: str | None
    window: Window
    modified: int  # when it was checked: nanoseconds, by the file system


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


def read_catalogues(paths: Iterable[str]) -> Iterator[Catalogue]:
    """Read each whole file, and check its structure, its checksums and that its data are finite."""
    paths, windows = iter(paths), dict[tuple[float, int], Window]()
    while some := list(islice(paths, 256)):
        with tempfile.TemporaryFile() as log, quiet_lal(log) as lalpulsar:
            found = [_catalogue(p, _validate(p, lalpulsar, log), lalpulsar, windows) for p in some]
        yield from found


def _validate(path: str, lalpulsar: Any, log: IO[bytes]) -> int:
    """The time, in nanoseconds, at which a sound file had last been modified."""
    try:
        with Path(path).open("rb", buffering=0) as stream:
            version, modified = stream.read(8), os.fstat(stream.fileno()).st_mtime_ns
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if version not in [struct.pack(order + "d", v) for v in (2, 3) for order in "<>"]:
        raise InputError(
            f"{path} is not an SFT file of version 2 or 3. Use a pattern that leaves it out."
        )
    status = lalpulsar.ValidateSFTFile(_plain_name(path))
    if said := os.pread(log.fileno(), 2**20, 0):
        log.truncate(0)
        os.lseek(log.fileno(), 0, os.SEEK_SET)
    if b"data infinite" in said:  # LALPulsar 8.0 prints this, but returns success
        status = lalpulsar.SFTNOTFINITE
    if status:
        causes = {
            lalpulsar.SFTEREAD: "it is cut short",
            lalpulsar.SFTEBADCRC64: "its checksum does not match its data",
            lalpulsar.SFTNOTFINITE: "it holds NaN or infinite data",
        }
        raise _damaged(path, causes.get(status) or lalpulsar.SFTErrorMessage(status))
    return modified


def _catalogue(
    path: str, modified: int, lalpulsar: Any, windows: dict[tuple[float, int], Window]
) -> Catalogue:
    """`windows` keeps what LALPulsar makes of each version's code for a window."""
    sfts, place = [], 0
    with (
        Path(path).open("rb", buffering=0) as file,
        mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data,
    ):
        order = "<" if struct.unpack_from("<d", data)[0] in (2, 3) else ">"
        header = struct.Struct(order + _HEADER)
        version, _, _, duration, first_bin, bins, _, site, code, size = header.unpack_from(data)
        text = data[header.size : header.size + size].partition(b"\0")[0].decode(errors="replace")
        while place + header.size <= len(data):
            _, whole, nano, _, _, count, checksum, _, _, comment = header.unpack_from(data, place)
            if count <= 0 or comment < 0:
                raise _damaged(path, "its headers cannot be read")
            sfts.append((whole + 1e-9 * nano, checksum, place, place + header.size + comment))
            place = sfts[-1][-1] + 8 * count
    if (version, code) not in windows:
        windows[version, code] = _window(path, lalpulsar)
    ours = _OURS.search(text)
    return Catalogue(
        path=path,
        detector=site.decode(errors="replace"),
        duration=float(f"{duration:.14g}"),
        first_bin=first_bin,
        stop_bin=first_bin + bins,
        sfts=np.array(sfts, SFT),
        byte_order=order,
        ephemeris=(ours[1] or ERFA) if ours else None,
        window=windows[version, code],
        modified=modified,
    )


def _window(path: str, lalpulsar: Any) -> Window:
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
    return window, taper


def read_bins(catalogue: Catalogue, first_bin: int, stop_bin: int) -> np.ndarray:
    """The bins from `first_bin` up to `stop_bin` of every SFT in a file, shape (SFTs, bins).

    They are copied straight from the file: LALPulsar's Python objects take far longer to visit.
    The headers' checksums are compared after the copy, so a file that is replaced meanwhile fails
    too. One that has been written to since it was checked is checked again in full.
    """
    path, order, sfts = catalogue.path, catalogue.byte_order, catalogue.sfts
    skip, size = 8 * (first_bin - catalogue.first_bin), 8 * (stop_bin - first_bin)
    try:
        if len(sfts) > _FEW:
            contents = np.memmap(path, np.uint8, "r")
            bins = sliding_window_view(contents, size)[sfts["offset"] + skip].view(order + "c8")
            sums = sliding_window_view(contents, 8)[sfts["header"] + _CHECKSUM]
            same = np.array_equal(sums.view(order + "u8").ravel(), sfts["checksum"])
            modified = Path(path).stat().st_mtime_ns
        else:
            bins, same = np.empty((len(sfts), stop_bin - first_bin), order + "c8"), True
            file = os.open(path, os.O_RDONLY)
            try:
                for k, (_, checksum, header, offset) in enumerate(sfts.tolist()):
                    same &= os.preadv(file, [bins[k].data], offset + skip) == size
                    same &= os.pread(file, 8, header + _CHECKSUM) == struct.pack(
                        order + "Q", checksum
                    )
                modified = os.fstat(file).st_mtime_ns
            finally:
                os.close(file)
        if same and modified != catalogue.modified:
            _validate_again(path, modified)
    except (OSError, ValueError, IndexError):
        same = False
    if not same:
        raise _changed(path)
    return bins


@lru_cache(maxsize=2**16)
def _validate_again(path: str, _modified: int) -> None:
    next(read_catalogues([path]))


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


@lru_cache(maxsize=2**16)
def _plain_name(path: str) -> str:
    """A name for `path` that LAL, which takes every name for a pattern, reads literally."""
    if path.isascii() and not re.search(r"[][*?;\\]", path):
        return path
    link = Path(tempfile.mkdtemp(dir=_links().name)) / "file.sft"
    link.symlink_to(path)
    return str(link)
