"""A disk cache for kernels that notices changes outside a kernel's own file.

Numba compiles global constants, global arrays and called kernels into a kernel, but its cache
watches only the file that defines the kernel. Here each entry is also keyed by a digest of all
that the kernel reaches, so an edit elsewhere recompiles exactly the kernels that it affects. The
digest is taken at a kernel's first call, not at import.

Numba writes a kernel's index before its code, so a process that read between the two could take
stale code for new. Each kernel therefore has a lock. With it, a process also waits for a kernel
that another is compiling, and does not compile it too.

Numba has no public hook for a key. Where the private one is gone, kernels are not cached.
"""

import enum
import hashlib
import inspect
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import filelock
import numpy as np
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import is_jitted

try:
    from numba.core.caching import FunctionCache
except ImportError:
    FunctionCache = object

# Numba has its own versions of what is in these, so their Python code is not what is compiled.
_BUILT_INTO_NUMBA = ("builtins", "math", "numba", "numpy")
# Longer than any kernel takes. A process that holds a lock for longer has been suspended.
_MOST_WAIT_S = 120

SAVING = threading.Lock()
"""Held while a kernel is written. A process that ends itself abruptly takes it first."""


def enable_cache(dispatcher: Any) -> None:
    """Cache a compiled function beside its source, or else in the user's cache folder."""
    if not (hasattr(FunctionCache, "_index_key") and hasattr(dispatcher, "_cache")):
        warnings.warn(
            "this version of Numba cannot cache the kernels safely, so each run compiles them",
            stacklevel=1,
        )
        return
    try:
        dispatcher._cache = cache = _DependencyCache(dispatcher)
    except RuntimeError:
        # Neither folder can be written. Cached code is executed, so a folder that other accounts
        # could write to is no substitute.
        return
    load_or_compile = dispatcher.compile

    def in_turn(signature: Any) -> Any:
        path = Path(cache.cache_path, f"{dispatcher.__module__}.{dispatcher.__name__}.lock")
        # Numba's lock comes first, or two threads could each hold what the other waits for.
        with global_compiler_lock, ExitStack() as locks:
            with suppress(OSError, NotImplementedError):  # a timeout, or no locks on this disk
                locks.enter_context(filelock.FileLock(path, _MOST_WAIT_S, is_singleton=True))
            return load_or_compile(signature)

    dispatcher.compile = in_turn


class _DependencyCache(FunctionCache):  # type: ignore[misc]
    def __init__(self, dispatcher: Any) -> None:
        super().__init__(dispatcher.py_func)
        self._dispatcher = dispatcher

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        facts = [*_describe(self._dispatcher, set()), *_field_names(signature)]
        digest = hashlib.sha256(repr(facts).encode()).hexdigest()
        return super()._index_key(signature, codegen), digest

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except (AttributeError, ImportError):
            # The index names the classes of past arguments, and one has been renamed or moved.
            self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with SAVING:
            super().save_overload(signature, compiled)


def _field_names(argument_types: Any) -> Iterator[object]:
    """Yield the fields of NamedTuple arguments, which Numba's key knows by their types alone."""
    for argument in argument_types if isinstance(argument_types, tuple | list) else ():
        if isinstance(members := getattr(argument, "types", None), tuple):
            yield getattr(argument, "fields", ())
            yield from _field_names(members)


def _describe(value: Any, seen: set[Any]) -> Iterator[object]:
    """Yield what compiled code can take from a value, in a form that every process agrees on."""
    if is_jitted(value):
        yield sorted(value.targetoptions.items())
        yield from _describe(value.py_func, seen)
    elif inspect.isfunction(value) and not _is_built_in(value.__module__):
        yield value.__qualname__
        if value not in seen:
            seen.add(value)
            enclosed = tuple(cell.cell_contents for cell in value.__closure__ or ())
            yield from _describe((value.__code__, value.__defaults__, enclosed), seen)
            yield from _describe_globals(value.__globals__, _names_in(value.__code__), seen)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names, value.co_varnames
        yield from _describe(value.co_consts, seen)
    elif isinstance(value, tuple):
        yield len(value), getattr(value, "_fields", ())
        for item in value:
            yield from _describe(item, seen)
    elif isinstance(value, np.ndarray | np.generic):
        yield value.dtype, value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    elif isinstance(value, frozenset):
        yield sorted(map(repr, value))
    elif isinstance(value, enum.EnumMeta):
        yield list(value.__members__.items())
    elif isinstance(value, type) and issubclass(value, tuple):
        yield value.__name__, getattr(value, "_fields", ())
        yield from _describe(tuple(getattr(value, "_field_defaults", {}).items()), seen)
    elif isinstance(value, int | float | complex | str | bytes | np.dtype | enum.Enum):
        yield value
    else:
        yield getattr(value, "__name__", type(value).__name__)


def _describe_globals(
    namespace: dict[str, Any], names: tuple[str, ...], seen: set[Any]
) -> Iterator[object]:
    """Describe the named entries, and follow modules, for what is written `module.NAME`."""
    for name in names:
        if name not in namespace:
            continue
        value = namespace[name]
        yield name
        yield from _describe(value, seen)
        is_own_module = isinstance(value, ModuleType) and not _is_built_in(value.__name__)
        if is_own_module and (value, names) not in seen:
            seen.add((value, names))
            yield from _describe_globals(vars(value), names, seen)


def _names_in(code: CodeType) -> tuple[str, ...]:
    """Return the global and attribute names in a function, with those of its inner functions."""
    inner = (item for item in code.co_consts if isinstance(item, CodeType))
    return code.co_names + tuple(name for item in inner for name in _names_in(item))


def _is_built_in(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _BUILT_INTO_NUMBA
