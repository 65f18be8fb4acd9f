"""A part of a large search as bytes, under a name that only the same search gives it."""

import dataclasses
import hashlib
import io
import pickle
import zlib
from collections.abc import Iterator, Mapping
from enum import EnumType
from functools import partial
from types import FunctionType, MethodType
from typing import Any

import numpy as np

_LARGEST = 2**20  # Bytes. The scheduler holds every part of the searches under way.
_DEEPEST = 12
_FOLDERS = ("observation", "signals", "space", "fstat", "search", "followup")
_SCIENCE = tuple(f"mcfollowup.{name}." for name in _FOLDERS)
_PLAIN = {
    *(("builtins", name) for name in ("complex", "range", "set", "frozenset", "slice")),
    ("numpy", "dtype"),
    ("numpy", "ndarray"),
    ("numpy._core.multiarray", "_reconstruct"),
    ("numpy._core.multiarray", "scalar"),
    ("numpy._core.numeric", "_frombuffer"),
}


def search_digest(function: Any, parts: Any) -> str:
    """Tell searches apart by their arguments, leaving out whatever these have cached.

    On another processor, an earlier stage can round differently and move the next one's grid.

    >>> one, other = partial(max, 1.5), partial(max, 1.5000001)
    >>> search_digest(one, range(4)) == search_digest(other, range(4))
    False
    """
    digest = hashlib.sha256()
    for piece in _contents([function, parts], _DEEPEST):
        digest.update(piece)
    return digest.hexdigest()[:16]


def _contents(value: Any, depth: int) -> Iterator[bytes]:
    yield type(value).__name__.encode()
    inner: Any = ()
    if isinstance(value, np.ndarray | np.generic):
        inner = value.ravel().tolist() if value.dtype == object else ()
        yield b"" if value.dtype == object else value.tobytes()
    elif isinstance(value, int | float | complex | str | bytes | range):
        yield repr(value).encode()
    elif isinstance(value, partial):
        inner = (value.func, value.args, value.keywords)
    elif isinstance(value, MethodType):
        inner = (value.__func__, value.__self__)
    elif isinstance(value, FunctionType):
        inner = (value.__qualname__, *(cell.cell_contents for cell in value.__closure__ or ()))
    elif dataclasses.is_dataclass(value) and not isinstance(value, type):
        fields = [f.name for f in dataclasses.fields(value) if f.compare and f.name[0] != "_"]
        inner = [getattr(value, name, None) for name in fields]
    elif isinstance(value, Mapping):
        inner = value.items()
    elif isinstance(value, list | tuple):
        inner = value
    for item in inner if depth else ():
        yield from _contents(item, depth - 1)


def pack(value: Any) -> bytes | None:
    """A part's result, or None if it is too large or too unusual to keep."""
    try:
        packed = zlib.compress(pickle.dumps(value), 1)
    except (pickle.PicklingError, TypeError, AttributeError):
        return None
    return packed if len(packed) <= _LARGEST and unpack(packed) else None


def unpack(packed: bytes) -> list[Any]:
    """The result in a list, which is empty if the bytes hold anything but plain data."""
    try:
        return [_DataOnly(io.BytesIO(zlib.decompress(packed))).load()]
    except Exception:  # Unpickling can raise anything, and the part is then searched again.
        return []


class _DataOnly(pickle.Unpickler):
    """A results folder may come from someone else, so it must not be able to call functions."""

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) in _PLAIN:
            return super().find_class(module, name)
        if module.startswith(_SCIENCE) and "." not in name:
            found = super().find_class(module, name)
            record = dataclasses.is_dataclass(found) or hasattr(found, "_fields")
            record = record or isinstance(found, EnumType)
            if isinstance(found, type) and record and found.__module__ == module:
                return found
        raise pickle.UnpicklingError(f"{module}.{name} is not plain data")
