"""numba's compiler, without the work that our kernels do not need.

Left alone, numba optimises every function that a kernel calls and makes machine code of it, then
does both again within the kernel. Here only the kernel gets that far. The overrides only ever skip
work, so a numba that no longer calls them compiles the same code more slowly.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.core.targetconfig import ConfigStack
from numba.core.typed_passes import NativeLowering
from numba.core.untyped_passes import IRProcessing

from stl_mppi_ros.numerics import first_start
from stl_mppi_ros.numerics.lowering import LeanLowering
from stl_mppi_ros.numerics.primitives import UsePrimitives, define

_UNUSED_PASSES = {
    "with_lifting",
    "inline_closure_likes",
    "Rewrite dynamic raises",
    "make_function_op_code_to_jit_function",
    "inline_inlinables",
    "find_literally",
    "literal_unroll",
    "LiteralPropagation",
    "inline_overloads",
    "nopython_rewrites",
}
"""Kernels have no closures, comprehensions, `with` blocks or expressions on whole arrays."""


class _KernelCode(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """The passes over the whole module include these."""


class _InnerCode(_KernelCode):
    def _optimize_final_module(self) -> None:
        """Each kernel that links it does that."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Flags(compiler.Flags):
    """numba looks up each operator by these. Its own all hash alike, and are slow to compare."""

    def __hash__(self) -> int:
        return hash((self.nrt, self.forceinline, self.no_compile, bool(self.fastmath)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Flags) and self._values == other._values


class _Typing:
    """numba's typing context, which here remembers each operator's result for given operands."""

    def __init__(self) -> None:
        self._known: dict[Any, Any] = {}

    def __getattr__(self, name: str) -> Any:
        return getattr(cpu_target.typing_context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        resolve = cpu_target.typing_context.resolve_function_type
        if getattr(getattr(function, "typing_key", function), "__module__", "") != "_operator":
            return resolve(function, arguments, keywords)
        key = function, *arguments
        if self._known.get(key) is None:
            self._known[key] = resolve(function, arguments, keywords)
        return self._known[key]


_TYPING = _Typing()


class _InnerCompiler(compiler.CompilerBase):
    code: type[_KernelCode] = _InnerCode

    def compile_extra(self, function: Any) -> Any:
        self.state.flags, self.state.typingctx = _Flags(self.state.flags), _TYPING
        return super().compile_extra(function)

    def define_pipelines(self) -> list[Any]:
        state = self.state
        state.library = self.code(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(state)
        manager.passes[:] = [
            (LeanLowering if step is NativeLowering else step, description)
            for step, description in manager.passes
            if step.name() not in _UNUSED_PASSES
        ]
        manager.add_pass_after(UsePrimitives, IRProcessing)
        manager.finalize()
        return [manager]


class KernelCompiler(_InnerCompiler):
    """numba turns to it only for a kernel that the cache does not hold."""

    code = _KernelCode

    def define_pipelines(self) -> list[Any]:
        first_start.note_compiling()
        return super().define_pipelines()


def compile_into_callers(function: Callable[..., Any], inline: bool) -> None:
    """Lets kernels call a function, with positional arguments. It rounds as its caller does."""
    results: dict[Any, Any] = {}

    def compiled(arguments: Any) -> Any:
        flags = ConfigStack().top().copy()
        key = arguments, bool(flags.fastmath)
        if key not in results:
            flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
            flags.nrt, flags.forceinline = False, inline
            contexts = cpu_target.typing_context, cpu_target.target_context
            results[key] = compiler.compile_extra(
                *contexts, function, arguments, None, flags, {}, pipeline_class=_InnerCompiler
            )
        return results[key]

    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = compiled(signature.args)
        context.add_linking_libs([result.library])
        returned = context.call_internal(builder, result.fndesc, signature, values)
        if context.enable_nrt:  # It has counted no reference to an array that it returns.
            context.nrt.incref(builder, signature.return_type, returned)
        return returned

    define(function, lambda arguments: compiled(arguments).signature, call)
