"""Numba's compiler, less the work that kernels do not need.

Numba optimises each function and makes machine code of it, and does both again in every caller. A
step only ever runs inside a kernel, so here that is left to the kernel. The methods that are
replaced are private. Where Numba no longer calls them, compiling just takes longer.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from ceas.garbage import collector_paused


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
        with collector_paused():
            return super().compile_extra(function)


class StepCompiler(KernelCompiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _StepLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)
