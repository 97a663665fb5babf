"""Numba's compiler, less the work that kernels do not need.

Numba optimises each function and makes machine code of it, and does both again in every caller. A
step only ever runs inside a kernel, so here that is left to the kernel. Numba also types each
operator anew wherever it occurs, which takes a fifth of its time, so here the answers are kept.

The methods that are replaced are private. Where Numba no longer calls them, compiling just takes
longer.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.targetconfig import ConfigStack

from ceas.garbage import collector_paused

_Function: Any = types.Function
_type_call = _Function.get_call_type
_typed_calls: dict[Any, tuple[Any, Any]] = {}


def _type_call_once(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
    flags = ConfigStack.top_or_none()
    if keywords or flags is None or not hasattr(function, "_impl_keys"):
        return _type_call(function, context, arguments, keywords)
    # Numba compiles its own functions anew for callers with other flags.
    key = function, tuple(arguments), flags.nrt, flags.error_model
    if (known := _typed_calls.get(key)) is None:
        signature = _type_call(function, context, arguments, keywords)
        known = _typed_calls[key] = signature, function.get_impl_key(signature)
    signature, function._impl_keys[signature.args] = known
    return signature


@contextmanager
def _calls_typed_once() -> Iterator[None]:
    """Numba compiles under a global lock, so this touches nobody else's code."""
    before, _Function.get_call_type = _Function.get_call_type, _type_call_once
    try:
        yield
    finally:
        _Function.get_call_type = before


class _StepLibrary(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_specific(self) -> None:
        """Keep a copy for the callers, and mark the original as needing no machine code."""
        self._finalized = True
        self._get_module_for_linking()
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"
        super()._finalize_specific()


class KernelCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        with collector_paused(), _calls_typed_once():
            return super().compile_extra(function)


class StepCompiler(KernelCompiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _StepLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)
