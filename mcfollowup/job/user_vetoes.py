"""A user's own vetoes: found by name, told apart by their code, and packed for workers."""

import hashlib
import inspect
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path
from types import ModuleType
from typing import Any

from mcfollowup.errors import InputError


@dataclass(frozen=True)
class Packed:
    """A function as bytes, so that workers need not have its file, and a digest of what it does."""

    pickled: bytes
    digest: str

    @cached_property
    def function(self) -> Callable[[Any, Any], Any]:
        return pickle.loads(self.pickled)

    def __reduce__(self) -> tuple[Any, ...]:
        return Packed, (self.pickled, self.digest)

    @classmethod
    def of(cls, function: Any, name: str) -> "Packed":
        """A function of an installed package travels by name, and any other whole."""
        import cloudpickle

        try:
            with suppress(ValueError):  # A compiled function may not tell its signature.
                inspect.signature(function).bind("data", "template")
        except TypeError:
            raise InputError(f"the veto {name} must be a function of (data, template)") from None
        module = inspect.getmodule(getattr(function, "func", function))
        own = module and "-packages" not in getattr(module, "__file__", "-packages")
        try:
            cloudpickle.register_pickle_by_value(module) if own else None
            pickled = cloudpickle.dumps(function)
        except Exception as error:  # Pickling can raise anything.
            raise InputError(
                f"the veto {name} cannot be sent to workers ({error}); open files within it"
            ) from None
        finally:
            cloudpickle.unregister_pickle_by_value(module) if own else None
        return cls(pickled, hashlib.sha256(b" ".join(_contents(function, set()))).hexdigest()[:16])

    @classmethod
    def named(cls, name: str, folder: Path) -> "Packed":
        """Import `module:function`, from the job's folder or else from Python's path."""
        module, _, path = name.partition(":")
        try:
            function = reduce(getattr, path.split("."), _import(module, folder))
        except Exception as error:  # The user's module can raise anything.
            raise InputError(
                f"{name} cannot be imported ({type(error).__name__}: {error}); put {module}.py "
                "beside the job or install it, or in Python give the function itself"
            ) from None
        return cls.of(function, name)


def name_functions(value: Any, packed: dict[str, Packed]) -> Any:
    """`followup.vetoes` with a name in place of each function, which joins `packed`."""
    if isinstance(value, list):
        return [
            name_functions(item, packed) if isinstance(item, list) else _name(item, packed)
            for item in value
        ]
    return [_name(value, packed)] if callable(value) else value


def _name(function: Any, packed: dict[str, Packed]) -> Any:
    if not callable(function):
        return function
    inner = getattr(function, "func", function)
    name = f"{inner.__module__}:{getattr(inner, '__qualname__', type(inner).__qualname__)}"
    own = Packed.of(function, name)
    if packed.setdefault(name, own).digest != own.digest:  # as with two lambdas
        packed[name := f"{name}#{own.digest[:6]}"] = own
    return name


def _import(name: str, folder: Path) -> ModuleType:
    """A file beside the job is read afresh, as it may have been edited since the last run."""
    spec = None if "." in name else PathFinder.find_spec(name, [str(folder)])
    if spec is None or spec.origin is None:
        return import_module(name)
    if getattr(sys.modules.get(name), "__file__", spec.origin) != spec.origin and (
        name in sys.stdlib_module_names or "-packages" in str(sys.modules[name].__file__)
    ):
        raise ImportError(f"{spec.origin} has the name of an installed module; rename it")
    sys.modules[name] = module = module_from_spec(spec)
    exec(compile(Path(spec.origin).read_bytes(), spec.origin, "exec"), vars(module))
    return module


def _contents(value: Any, seen: set[int]) -> Iterator[bytes]:
    """What decides a function's results: its code, and the values and helpers that it uses."""
    inner: Any = ()
    if inspect.isfunction(value) and id(value) not in seen:
        seen.add(id(value))
        used = sorted(_names(value.__code__) & value.__globals__.keys())
        inner = [value.__code__, value.__defaults__, value.__kwdefaults__]
        inner += [cell.cell_contents for cell in value.__closure__ or ()]
        inner += [
            item
            for item in map(value.__globals__.get, used)
            if not callable(item) or getattr(item, "__module__", None) == value.__module__
        ]
    elif inspect.iscode(value):
        yield value.co_code
        inner = value.co_consts, value.co_names
    elif isinstance(value, partial):
        inner = value.func, value.args, value.keywords
    elif isinstance(value, list | tuple | dict):
        inner = value.items() if isinstance(value, dict) else value
    elif isinstance(value, set | frozenset):
        inner = sorted(map(repr, value))
    elif hasattr(value, "__array__") and not isinstance(value, type | ModuleType):
        yield repr(value.__array__().tolist()).encode()
    elif callable(value) and not isinstance(value, type) and id(value) not in seen:
        seen.add(id(value))  # an object with a `__call__`, or a method of one
        owner = getattr(value, "__self__", value)
        inner = getattr(value, "__func__", type(value).__call__), getattr(owner, "__dict__", {})
    elif isinstance(value, int | float | complex | str | bytes | Path | None):
        yield repr(value).encode()
    for item in inner:
        yield from _contents(item, seen)


def _names(code: Any) -> set[str]:
    return set(code.co_names).union(*(_names(c) for c in code.co_consts if inspect.iscode(c)))
