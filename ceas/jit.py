"""The one way in which hot loops are compiled and cached."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` on first use and cache it on disk.

    Numba notices edits to a kernel's own file only, so kernels call no kernel of another file,
    except under the checksum of `ceas.solvers.compiling`.
    """
    return compile_with(function, nogil=True, error_model="numpy")


def inline_kernel(function: Function) -> Function:
    """Like `kernel`, for a small function that is called from the inner loop of another."""
    return compile_with(function, nogil=True, error_model="numpy", inline="always")


def compile_with(function: Function, **options: Any) -> Function:
    """Apply Numba's options, with the cache where there can be one."""
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        # Neither the package folder nor the user's cache folder can be written. Cached code is
        # executed, so a folder that other accounts could write to is no substitute.
        return cast(Function, numba.njit(**options)(function))


class _CompilingNotice(event.Listener):  # type: ignore[misc]
    """Logs each kernel that was not found in the cache, since the wait needs explaining."""

    def on_start(self, compiling: Any) -> None:
        module = compiling.data["dispatcher"].py_func.__module__ or ""
        if module.startswith(("ceas.", "netsim.", "bridge.")):
            logging.getLogger(__name__).info("compiling a kernel of %s", module)

    def on_end(self, compiling: Any) -> None:
        pass


event.register("numba:compile", _CompilingNotice())
