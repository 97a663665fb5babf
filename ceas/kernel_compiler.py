"""Numba's compiler, less the work that kernels do not need.

- Numba types each operator anew wherever it occurs. Here the answers are kept.
- It looks for closures, literals and array expressions, of which a kernel that allocates nothing
  has none.
- It optimises each function three times and makes machine code of it, and does so again in every
  caller. Here a step is left to its kernel, which is optimised once and without unrolling.
  So prefer `math` to NumPy on an integer, and constants to `**`: both leave loops behind.

The methods that are replaced are private. Where Numba no longer has them, compiling just takes
longer.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite import binding as llvm
from numba import types
from numba.core.codegen import JITCodeLibrary, JITCPUCodegen
from numba.core.compiler import Compiler
from numba.core.targetconfig import ConfigStack

from ceas.garbage import collector_paused

_NEEDLESS_PASSES = (
    "inline_closure_likes", "make_function_op_code_to_jit_function", "inline_inlinables",
    "find_literally", "literal_unroll", "LiteralPropagation", "nopython_rewrites",
    "rewrite_semantic_constants", "dead_branch_prune",
)  # fmt: skip
_CAN_CHOOSE_PASSES = hasattr(getattr(llvm, "ModulePassManager", None), "add_sroa_pass") and hasattr(
    JITCPUCodegen, "_pass_builder"
)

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


class _InPlaceLibrary(JITCodeLibrary):  # type: ignore[misc]
    """For code that counts no references, which Numba's repeated passes are there to remove."""

    def _optimize_functions(self, module: Any) -> None:
        if not _CAN_CHOOSE_PASSES:
            super()._optimize_functions(module)
            return
        module.data_layout = self._codegen._data_layout
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_instruction_combine_pass()
        passes.add_simplify_cfg_pass()
        passes.run(module, self._builder())

    def _optimize_final_module(self) -> None:
        if not _CAN_CHOOSE_PASSES:
            super()._optimize_final_module()
            return
        builder = self._builder()
        builder.getModulePassManager().run(self._final_module, builder)

    def _builder(self) -> Any:
        options = llvm.create_pipeline_tuning_options(speed_level=2)
        options.loop_vectorization, options.slp_vectorization = True, False
        options.loop_unrolling = options.loop_interleaving = False
        return llvm.create_pass_builder(self._codegen._tm, options)


class _StepLibrary(_InPlaceLibrary):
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


class InPlaceCompiler(KernelCompiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = self._library(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)

    def define_pipelines(self) -> Any:
        pipelines = super().define_pipelines()
        for pipeline in pipelines:
            pipeline.passes = [p for p in pipeline.passes if p[0].name() not in _NEEDLESS_PASSES]
            pipeline.finalize()
        return pipelines

    def _library(self, codegen: Any, name: str) -> Any:
        library = _InPlaceLibrary(codegen, name)
        library.enable_object_caching()
        return library


class StepCompiler(InPlaceCompiler):
    def _library(self, codegen: Any, name: str) -> Any:
        return _StepLibrary(codegen, name)
