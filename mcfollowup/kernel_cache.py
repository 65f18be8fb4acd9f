"""Numba's cache of compiled kernels, made to survive damage and to see every change.

Numba's own raises on a damaged file and on a full disk, and goes stale when a function or a
constant that a kernel takes from another file changes.
"""

import functools
import hashlib
import numbers
import pickle
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numpy as np

USED: set[Path] = set()
"""The sources and the cache files of the kernels that this process has loaded or saved."""


class KernelCache:
    """What a kernel has in place of Numba's cache. Every failure is a miss, and it compiles again.

    The work is done by heirs of Numba's private classes, which any release may change. So they are
    imported and called only from here, where anything may go wrong.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._cache: Any = None
        with suppress(Exception):  # Also when no folder can be written.
            self._cache = _cache_class()(function)

    def __getattr__(self, name: str) -> Callable[..., Any]:
        """Any method that Numba calls. One that we do not know does nothing."""
        if name.startswith("_"):
            raise AttributeError(name)

        def call(*arguments: Any, **options: Any) -> Any:
            with suppress(Exception):  # Unpickling damaged bytes can raise anything.
                if name in ("load_overload", "save_overload", "flush"):
                    return getattr(self._cache, name)(*arguments, **options)
            return None

        return call

    @property
    def cache_path(self) -> str | None:
        return getattr(self._cache, "cache_path", None)


@functools.cache
def _cache_class() -> type:
    from numba.core.caching import FunctionCache, IndexDataCacheFile

    class Cache(FunctionCache):
        def load_overload(self, *arguments: Any, **options: Any) -> Any:
            if not hasattr(self, "_cache_file"):  # Numba's own would be read, and can be stale.
                return None
            # Only at the first call do all the names that a kernel uses exist.
            stamp = _stamp(self._py_func)
            self._cache_file = CheckedFile(self._cache_path, self._impl.filename_base, stamp)
            return super().load_overload(*arguments, **options)

    class CheckedFile(IndexDataCacheFile):
        """Machine code with a checksum and its own key, since two writers can cross the index."""

        def _load_index(self) -> dict[Any, str]:
            try:
                return super()._load_index()
            except Exception:
                return {}

        def save(self, key: Any, data: Any) -> None:
            packed = self._dump((self._source_stamp, key, data))
            super().save(key, (hashlib.sha256(packed).digest(), packed))
            self._note(key)

        def load(self, key: Any) -> Any:
            checksum, packed = super().load(key) or (None, b"")
            if checksum != hashlib.sha256(packed).digest():
                return None
            stamp, its_key, data = pickle.loads(packed)
            self._note(key)
            return data if (stamp, its_key) == (self._source_stamp, key) else None

        def _note(self, key: Any) -> None:
            if name := self._load_index().get(key):
                USED.update([Path(self._index_path), Path(self._data_path(name))])

    return Cache


def _stamp(function: Callable[..., Any]) -> str:
    """A digest of the files of a kernel and of all that it calls, and of their constants."""
    digest, seen, todo = hashlib.sha256(), {function}, [function]
    while todo:
        current = todo.pop()
        source = Path(current.__code__.co_filename)
        USED.add(source)
        digest.update(source.read_bytes())
        for value in _globals(current):
            if (called := getattr(value, "py_func", None)) and called not in seen:
                seen.add(called)
                todo.append(called)
            digest.update(_constant(value))
    return digest.hexdigest()


def _globals(function: Callable[..., Any]) -> Iterator[Any]:
    """The values of the global names in a function, also of those written `module.name`."""
    names = sorted(set(_names(function.__code__)))
    for name in names:
        yield (value := function.__globals__.get(name))
        if isinstance(value, ModuleType):
            yield from (vars(value).get(inner) for inner in names)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


def _constant(value: Any) -> bytes:
    """Computed arrays and NumPy scalars count to 6 digits, as their last ones vary by machine."""
    if isinstance(value, tuple):
        return b",".join(map(_constant, value))
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind == "f":
        return " ".join(f"{x:.5e}" for x in value.ravel().tolist()).encode()
    if isinstance(value, np.ndarray):
        return value.tobytes()
    return repr(value).encode() if isinstance(value, numbers.Number | str) else b""
