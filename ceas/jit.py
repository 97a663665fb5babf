"""The one way in which hot loops are compiled and cached.

A kernel may use constants, arrays, layouts and kernels of any file: see `ceas.kernel_cache`.
"""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import is_jitted
from numpy.typing import NDArray

from ceas.kernel_cache import enable_cache
from ceas.kernel_compiler import InPlaceCompiler, KernelCompiler, StepCompiler

Function = TypeVar("Function", bound=Callable[..., Any])
Records = NDArray[Any]
Fields = tuple[Any, ...]
"""A named tuple's values. Numba reads the names at every call, which can take longer than the
kernel, so one that is called for each event takes these and names them itself."""

# Numba compiles a step once more for each literal integer that it is called with.
ZERO = cast(int, np.int64(0))


def kernel(function: Function) -> Function:
    """Compile `function` on first use and cache it on disk."""
    return _compile(function, KernelCompiler)


def in_place_kernel(function: Function) -> Function:
    """Like `kernel`, for a function that neither creates nor returns an array.

    It need not count references to its arrays, which took three quarters of the time of valuing
    a move.
    """
    return _compile(function, InPlaceCompiler, **_if_supported(_nrt=False))


def kernel_step(function: Function) -> Function:
    """Like `in_place_kernel`, for a function that only kernels call. It is inlined there."""
    options = _if_supported(
        _nrt=False, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True
    )
    step = numba.njit(error_model="numpy", pipeline_class=StepCompiler, **options)(function)
    return cast(Function, step)


def record(integers: str, floats: str) -> np.dtype[Any]:
    """Return a record type with the named int64 and float64 fields."""
    fields = [(name, "i8") for name in integers.split()] + [(name, "f8") for name in floats.split()]
    return np.dtype(fields, align=True)


def _compile(function: Function, compiler: type, **options: Any) -> Function:
    options |= _if_supported(no_cfunc_wrapper=True)
    compiled = numba.njit(error_model="numpy", nogil=True, pipeline_class=compiler, **options)(
        function
    )
    if is_jitted(compiled):  # not so under NUMBA_DISABLE_JIT
        enable_cache(compiled)
    return cast(Function, compiled)


def _if_supported(**options: bool) -> dict[str, bool]:
    """Keep those of Numba's private options that it still has. They change only the speed."""
    known = getattr(getattr(numba.core, "cpu", None), "CPUTargetOptions", None)
    return {name: value for name, value in options.items() if hasattr(known, name)}


on_compiling: list[Callable[[], None]] = []
"""Each is called once, when the next kernel is not found in the cache."""


class _CompilingNotice(event.Listener):  # type: ignore[misc]
    """Logs each kernel that was not found in the cache, since the wait needs explaining."""

    def on_start(self, compiling: Any) -> None:
        module = compiling.data["dispatcher"].py_func.__module__ or ""
        if module.startswith(("ceas.", "netsim.", "bridge.")):
            logging.getLogger(__name__).info("compiling a kernel of %s", module)
            while on_compiling:
                on_compiling.pop()()

    def on_end(self, compiling: Any) -> None:
        pass


event.register("numba:compile", _CompilingNotice())
