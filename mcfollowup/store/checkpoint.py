"""The finished parts of a large search, on disk, so that it resumes after an interrupt.

A checkpoint only grows. A record is a line of text with a checksum, so a kill can spoil only the
last, and a part that does not read back is searched again.
"""

import base64
import os
import zlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from mcfollowup import __version__
from mcfollowup.errors import InputError
from mcfollowup.store.files import beside, write_failure
from mcfollowup.store.header import Header
from mcfollowup.store.pieces import fingerprint

TrialId = tuple[int, int]
"""A point, and a trial at it."""

_OWNER = "mcfollowup-search"  # The first record of a file that a user named: whose it is.


@dataclass(frozen=True)
class SearchCheckpoint:
    """A file of results by name, as bytes. `failure` gives the error for a failed write."""

    path: Path
    failure: Callable[[Path, OSError], Exception] = write_failure

    @classmethod
    def claim(cls, path: Path, identity: str) -> Self:
        """Start or resume the search `identity` in a file that a user named. Refuse any other."""
        checkpoint, owner = cls(path, _unwritable), {_OWNER: identity.encode()}
        try:
            if not os.path.lexists(path):
                path.parent.mkdir(parents=True, exist_ok=True)
                checkpoint.add(owner)
            os.truncate(path, _whole_bytes(path, owner))
        except OSError as error:
            raise _unwritable(path, error) from None
        return checkpoint

    def add(self, parts: Mapping[str, bytes]) -> None:
        """Keep parts, whose names hold no spaces."""
        lines = [b"%s %s" % (key.encode(), base64.b64encode(part)) for key, part in parts.items()]
        try:
            with self.path.open("ab") as file:
                file.write(b"".join(b"\n%s %08x" % (line, zlib.crc32(line)) for line in lines))
        except OSError as error:
            raise self.failure(self.path, error) from None

    def read(self) -> dict[str, bytes]:
        """The parts that are whole."""
        parts: dict[str, bytes] = {}
        with suppress(OSError):
            for record in self.path.read_bytes().split(b"\n"):
                parts |= _parse(record)
        return parts


def _parse(record: bytes) -> dict[str, bytes]:
    """The one part in a record, or none if it is damaged."""
    line, _, checksum = record.rpartition(b" ")
    key, _, part = line.partition(b" ")
    whole = line and checksum == b"%08x" % zlib.crc32(line)
    return {key.decode(): base64.b64decode(part)} if whole else {}


def _whole_bytes(path: Path, owner: Mapping[str, bytes]) -> int:
    """The length of `owner`'s checkpoint, less a last record that a kill cut short."""
    records = []
    with suppress(OSError), path.open("rb") as file:
        if file.read(len(_OWNER) + 1) == f"\n{_OWNER}".encode():
            records = (_OWNER.encode() + file.read()).split(b"\n")
    if records and not _parse(records[-1]):
        records.pop()
    if not records or not all(map(_parse, records)):
        raise InputError(
            f"checkpoint: {path} is not the checkpoint of a search, is damaged, or is from an "
            "older release; it is left as it is, so choose another name"
        )
    if _parse(records[0]) != owner:
        raise InputError(
            f"checkpoint: {path} belongs to another search: the data, the region or an option "
            "differs; choose another name, or delete it"
        )
    return sum(len(record) + 1 for record in records)


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(
        f"checkpoint: {path} cannot be written ({error.strerror}); choose a folder that you can "
        "write to, with free space"
    )


class CheckpointFolder:
    """A run's checkpoints in `OUTPUT.parts`: one for each of `trials`, until that has its row."""

    def __init__(self, output: Path, header: Header) -> None:
        self._folder = beside(output, "parts")
        self._owner = f"{zlib.crc32(f'{fingerprint(header)} {__version__}'.encode()):08x}"
        self.trials: set[TrialId] = set()
        for path in self._folder.glob(f"{self._owner}-*.search"):
            with suppress(ValueError):
                _, point, trial = path.stem.split("-")
                self.trials.add((int(point), int(trial)))

    def of(self, trial: TrialId) -> SearchCheckpoint:
        """A trial's checkpoint, which from now on counts among `trials`."""
        self.trials.add(trial)
        return SearchCheckpoint(self._folder / f"{self._owner}-{trial[0]}-{trial[1]}.search")

    def remove(self, trial: TrialId) -> None:
        """Drop a trial's checkpoint."""
        with suppress(OSError):
            self.of(trial).path.unlink()
        self.trials.discard(trial)

    def empty(self) -> None:
        """Drop all checkpoints, those of other releases too."""
        self.trials.clear()
        for path in self._folder.glob("*.search"):
            with suppress(OSError):
                path.unlink()
