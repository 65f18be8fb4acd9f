"""Single SFT files: the check of them, and their headers."""

import mmap
import os
import re
import struct
import sys
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, lru_cache
from io import FileIO
from itertools import accumulate
from pathlib import Path
from typing import IO, Any

import numpy as np

from mcfollowup.errors import InputError
from mcfollowup.formats.ephemeris import ERFA
from mcfollowup.formats.extra import import_extra

# A Tukey window with this much taper costs 3/8 of it in SNR^2. Production SFTs have 0.001.
MAX_TUKEY = 0.02

# Version, GPS s and ns, length, first bin, bins, CRC, site, window and comment's length.
_HEADER = "diidiiQ2sHi"
CHECKSUM = struct.calcsize("<diidii")  # its place in a header
_OURS = re.compile(r"^mcfollowup(?: (DE\d{3}))?$", re.MULTILINE)  # the comment that we write
_BYTE_ORDERS = {struct.pack(order + "d", version): order for version in (2, 3) for order in "<>"}
_LARGE = 3e7  # bytes in all files, beyond which checking them repays the loading of Numba
_LOCK = threading.RLock()

Window = tuple[str, float]  # LALPulsar's name for it, and its parameter
Kind = tuple[float, float, bytes, int]  # an SFT's version, length, site and code for its window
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


def read_catalogues(paths: Sequence[str]) -> Iterator[Catalogue]:
    """Read each whole file, and check its structure, its checksums and that its data are finite."""
    sizes = accumulate(map(os.path.getsize, filter(os.path.isfile, paths)))
    large = _LARGE / 10 if "numba" in sys.modules else _LARGE  # Most of that price is then paid.
    compiled, windows = any(size > large for size in sizes), dict[Kind, Window]()
    for first in range(0, len(paths), 256):
        with tempfile.TemporaryFile() as log, quiet_lal(log) as lalpulsar:
            some = paths[first : first + 256]
            found = [_catalogue(path, compiled, lalpulsar, log, windows) for path in some]
        yield from found


def _catalogue(
    path: str, compiled: bool, lalpulsar: Any, log: IO[bytes], windows: dict[Kind, Window]
) -> Catalogue:
    """`windows` keeps what LALPulsar makes of the first SFT of each kind, which it checks too."""
    try:
        file = Path(path).open("rb", buffering=0)  # noqa: SIM115
        begin, modified = file.read(struct.calcsize(_HEADER)), os.fstat(file.fileno()).st_mtime_ns
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    with file:
        if not (order := _BYTE_ORDERS.get(begin[:8])):
            raise InputError(
                f"{path} is not an SFT file of version 2 or 3. Use a pattern that leaves it out."
            )
        header = struct.Struct(order + _HEADER)
        if not compiled or (sfts := _sound(file)) is None:
            _validate(path, path, lalpulsar, log)
            sfts = _headers(path, file, header)
        version, _, _, duration, first_bin, bins, _, site, code, size = header.unpack(begin)
        text = os.pread(file.fileno(), size, header.size).partition(b"\0")[0]
        if (kind := (version, duration, site, code)) not in windows:
            with tempfile.NamedTemporaryFile(buffering=0) as one:
                one.write(os.pread(file.fileno(), header.size + size + 8 * bins, 0))
                _validate(path, one.name, lalpulsar, log)
                windows[kind] = _window(path, one.name, lalpulsar)
    ours = _OURS.search(text.decode(errors="replace"))
    return Catalogue(
        path=path,
        detector=site.decode(errors="replace"),
        duration=float(f"{duration:.14g}"),
        first_bin=first_bin,
        stop_bin=first_bin + bins,
        sfts=sfts,
        byte_order=order,
        ephemeris=(ours[1] or ERFA) if ours else None,
        window=windows[kind],
        modified=modified,
    )


def _sound(file: FileIO) -> np.ndarray | None:
    from mcfollowup.formats.sft_checksums import sound_sfts  # Numba

    try:
        found = sound_sfts(file)
    except OSError:
        return None
    if found is None:
        return None
    sfts, (whole, nano) = found.view(SFT)[:, 0], np.divmod(found[:, 0], 10**9)
    sfts["start"] = whole + 1e-9 * nano
    return sfts


def _validate(path: str, copy: str, lalpulsar: Any, log: IO[bytes]) -> None:
    """LALPulsar's check of a file, or of a `copy` of some of it."""
    status = lalpulsar.ValidateSFTFile(_plain_name(copy))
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


def _headers(path: str, file: FileIO, header: struct.Struct) -> np.ndarray:
    sfts, place = [], 0
    with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        while place + header.size <= len(data):
            _, whole, nano, _, _, count, checksum, _, _, comment = header.unpack_from(data, place)
            if count <= 0 or comment < 0:
                raise _damaged(path, "its headers cannot be read")
            sfts.append((whole + 1e-9 * nano, checksum, place, place + header.size + comment))
            place = sfts[-1][-1] + 8 * count
    return np.array(sfts, SFT)


def _window(path: str, copy: str, lalpulsar: Any) -> Window:
    try:
        handle = lalpulsar.SFTdataFind(_plain_name(copy), None)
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
