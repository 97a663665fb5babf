"""Kernels that allocate nothing, and so need not count references to their arrays.

Counting them took most of the time of valuing a move.
"""

from ceas.jit import Function, _compile


def search_kernel(function: Function) -> Function:
    """Like `ceas.jit.kernel`, for a function that neither creates nor returns an array."""
    return _compile(function, nogil=True, error_model="numpy", _nrt=False)


def search_step(function: Function) -> Function:
    """Like `search_kernel`, for a function that only kernels call. It is inlined there."""
    return _compile(
        function, error_model="numpy", _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, forceinline=True
    )
