"""A hint to the processor, for the tables by neighbour list, which are too large for its cache."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

_LINE_BYTES = 64
_TO_READ, _KEEP_NEAR, _IS_DATA = 0, 3, 1


@intrinsic  # type: ignore[untyped-decorator]
def _prefetch_lines(_: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        array = context.make_array(row)(context, builder, arguments[0])
        start, int32 = builder.bitcast(array.data, cgutils.voidptr_t), cgutils.int32_t
        kind = ir.FunctionType(ir.VoidType(), [start.type, int32, int32, int32])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [start.type], kind)
        size = builder.mul(array.nitems, array.itemsize)
        with cgutils.for_range_slice(builder, size.type(0), size, size.type(_LINE_BYTES)) as (
            at,
            _,
        ):
            how = map(int32, (_TO_READ, _KEEP_NEAR, _IS_DATA))
            builder.call(hint, [builder.gep(start, [at]), *how])

    return types.void(row), generate


prefetch: Callable[[NDArray[Any]], None] = (
    (lambda row: None) if config.DISABLE_JIT else _prefetch_lines
)
"""In a kernel, begin to load a contiguous row that will be needed soon."""
