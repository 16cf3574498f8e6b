"""`min`, `max`, `int` and new arrays, as a few instructions in place.

numba's own are Python functions, which it compiles anew for each combination of types.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils, ir
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin

_ALIGNMENT = 32


def define(function: Any, signature_of: Callable[..., Any], emit: Callable[..., Any]) -> None:
    """Tells numba how to type a call with positional arguments, and what code to make of it."""

    class Typing(AbstractTemplate):
        key = function

        def generic(self, arguments: Any, keywords: Any) -> Any:
            return None if keywords else signature_of(tuple(map(types.unliteral, arguments)))

    infer_global(function, types.Function(Typing))
    lower_builtin(function, types.VarArg(types.Any))(emit)


def _primitive(result: Callable[..., Any], emit: Callable[..., Any]) -> Callable[..., Any]:
    def function() -> None:
        raise NotImplementedError("for kernels only")

    define(function, lambda arguments: _signature(result(*arguments), arguments), emit)
    return function


def _signature(result: Any, arguments: Any) -> Any:
    return None if result is None else signature(result, *arguments)


def _extreme(beats: Any) -> Callable[..., Any]:
    """As in Python, the first value stays unless a later one beats it, which NaN never does."""

    def emit(context: Any, builder: Any, call: Any, values: Any) -> Any:
        kind = call.return_type
        compare = context.get_function(beats, signature(types.boolean, kind, kind))
        best, *others = (
            context.cast(builder, value, given, kind)
            for value, given in zip(values, call.args, strict=True)
        )
        for other in others:
            best = builder.select(compare(builder, (other, best)), other, best)
        return best

    return _primitive(lambda *kinds: cpu_target.typing_context.unify_types(*kinds), emit)


def _array_type(shape: Any, element: Any) -> Any:
    dimensions = len(shape) if isinstance(shape, types.BaseTuple) else 1
    if not isinstance(element, types.DTypeSpec | types.Number | types.Boolean):
        return None
    return types.Array(getattr(element, "dtype", element), dimensions, "C")


def _allocate(context: Any, builder: Any, call: Any, values: Any) -> Any:
    kind, given = call.return_type, call.args[0]
    lengths = [(values[0], given)]
    if isinstance(given, types.BaseTuple):
        lengths = list(zip(cgutils.unpack_tuple(builder, values[0]), call.args[0], strict=True))
    shape = [context.cast(builder, *length, types.intp) for length in lengths]
    element = context.get_data_type(kind.dtype)
    strides = [context.get_constant(types.intp, context.get_abi_sizeof(element))]
    is_impossible = cgutils.false_bit
    for length in reversed(shape):
        product = builder.smul_with_overflow(strides[0], length)
        size, overflows = cgutils.unpack_tuple(builder, product, 2)
        strides.insert(0, size)
        is_wrong = builder.or_(overflows, cgutils.is_neg_int(builder, length))
        is_impossible = builder.or_(is_impossible, is_wrong)
    with cgutils.if_unlikely(builder, is_impossible):
        context.call_conv.return_user_exc(builder, ValueError, ("negative or too large a shape",))
    memory = context.nrt.meminfo_alloc_aligned(builder, strides[0], _ALIGNMENT)
    array = context.make_array(kind)(context, builder)
    context.populate_array(
        array,
        data=builder.bitcast(context.nrt.meminfo_data(builder, memory), element.as_pointer()),
        shape=shape,
        strides=strides[1:],
        itemsize=strides[-1],
        meminfo=memory,
    )
    return array


def _empty(context: Any, builder: Any, call: Any, values: Any) -> Any:
    return _allocate(context, builder, call, values)._getvalue()


def _zeros(context: Any, builder: Any, call: Any, values: Any) -> Any:
    array = _allocate(context, builder, call, values)
    cgutils.memset(builder, array.data, builder.mul(array.nitems, array.itemsize), 0)
    return array._getvalue()


def _full(context: Any, builder: Any, call: Any, values: Any) -> Any:
    array, element = _allocate(context, builder, call, values), call.return_type.dtype
    value = context.cast(builder, values[1], call.args[1], element)
    with cgutils.for_range(builder, array.nitems) as loop:
        context.pack_value(builder, element, value, builder.gep(array.data, [loop.index]))
    return array._getvalue()


def _blank_type(shape: Any, element: Any = types.float64) -> Any:
    return _array_type(shape, element)


def _full_type(shape: Any, value: Any, element: Any = None) -> Any:
    return _array_type(shape, value if element is None else element)


def _truncate(context: Any, builder: Any, call: Any, values: Any) -> Any:
    return context.cast(builder, values[0], call.args[0], types.intp)


_PRIMITIVES: dict[Any, tuple[Callable[..., Any], int]] = {
    min: (_extreme(operator.lt), 2),
    max: (_extreme(operator.gt), 2),
    int: (_primitive(lambda number: types.intp, _truncate), 1),
    np.empty: (_primitive(_blank_type, _empty), 1),
    np.zeros: (_primitive(_blank_type, _zeros), 1),
    np.full: (_primitive(_full_type, _full), 2),
}
"""What stands in for each function, if that is given at least so many arguments, none by name."""


@register_pass(mutates_CFG=False, analysis_only=False)
class UsePrimitives(FunctionPass):
    _name = "stl_mppi_primitives"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        assignments = [
            line for block in state.func_ir.blocks.values() for line in block.find_insts(ir.Assign)
        ]
        sources = {line.target.name: line for line in assignments}
        for call in (line.value for line in assignments):
            if getattr(call, "op", None) != "call" or call.kws or call.vararg:
                continue
            source = sources.get(call.func.name)
            called = _global(source, sources) if call.func.is_temp else None
            primitive, fewest = _PRIMITIVES.get(called, (None, 0))
            if source and primitive and len(call.args) >= fewest:
                source.value = ir.Global(primitive.__name__, primitive, source.loc)
                state.func_ir._definitions[call.func.name] = [source.value]
        return True


def _global(line: Any, sources: dict[str, Any]) -> Any:
    """The value that a line assigns, if that is a global or one of NumPy's names."""
    value = line and line.value
    if isinstance(value, ir.Global):
        return value.value
    if getattr(value, "op", None) == "getattr":
        owner = getattr(sources.get(value.value.name), "value", None)
        if isinstance(owner, ir.Global) and owner.value is np:
            return getattr(np, value.attr)
    return None
