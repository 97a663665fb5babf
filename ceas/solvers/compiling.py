"""Kernels that allocate nothing, and the records that they work on.

Such a kernel need not count references to its arrays, which took three quarters of the time of
valuing a move.
"""

import zlib
from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from ceas.jit import Function, compile_with

Records = NDArray[Any]
# Numba compiles a step once more for each literal integer that it is called with.
ZERO = cast(int, np.int64(0))


def search_kernel(function: Function) -> Function:
    """Like `ceas.jit.kernel`, for a function that neither creates nor returns an array."""
    return compile_with(function, nogil=True, error_model="numpy", _nrt=False)


def search_step(function: Function) -> Function:
    """Like `search_kernel`, for a function that only kernels call. It is inlined there."""
    return compile_with(
        function,
        error_model="numpy",
        _nrt=False,
        forceinline=True,
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
    )


def record(integers: str, floats: str, shared_from: tuple[str, ...] = ()) -> np.dtype[Any]:
    """Return a record type with the named fields.

    Numba's cache notices edits to a kernel's own file only. A file whose steps are called from
    others names itself in `shared_from`. Its checksum becomes the name of a field, so that an edit
    changes the signature of every kernel that takes the record.
    """
    for file in shared_from:
        integers += f" source_{zlib.crc32(Path(file).read_bytes())}"
    fields = [(name, "i8") for name in integers.split()] + [(name, "f8") for name in floats.split()]
    return np.dtype(fields, align=True)
