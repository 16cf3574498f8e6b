"""SIMD for kernels: `Lanes` is a vector of float32 that arithmetic treats as one number.

A loop over `packed(rows)` thus runs the portable equations on `WIDTH` states at once. Unlike a loop
that the compiler vectorises, it may look up tables, needs no scalar tail and compiles quickly.
LLVM lowers it to whatever vectors the processor has.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model

from stl_mppi_ros.numerics import elementwise
from stl_mppi_ros.numerics.arrays import Floats32

WIDTH = 8
FAST_MATH = ("contract", "reassoc", "arcp", "nsz", "afn")
"""Not all of fastmath: a NaN must still fail the shield's comparisons."""

_FLOAT, _INT = ir.FloatType(), ir.IntType(32)
_FLOATS, _INTS = ir.VectorType(_FLOAT, WIDTH), ir.VectorType(_INT, WIDTH)


class Lanes(types.Type):
    """A number that meets it is repeated in every lane. Comparing gives 1 or 0 in each lane."""

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Number) else None

    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, types.Number) else None


_LANES = Lanes("Lanes")


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, _FLOATS)


def _shuffle(builder: Any, first: Any, second: Any, order: Any) -> Any:
    order = list(order)
    return builder.shuffle_vector(first, second, ir.VectorType(_INT, len(order))(order))


def _repeat(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, 1)(ir.Undefined), value, _INT(0))
    return _shuffle(builder, first, first, [0] * WIDTH)


@lower_cast(types.Number, Lanes)
def _from_number(context: Any, builder: Any, kind: Any, _: Lanes, value: Any) -> Any:
    return _repeat(builder, context.cast(builder, value, kind, types.float32))


def _define(function: Any, arity: int, emit: Callable[..., Any], scalars: bool = False) -> None:
    """Makes `function` on lanes, and with `scalars` on plain numbers too, be `emit`'s code."""

    @infer_global(function)
    class Typing(AbstractTemplate):
        def generic(self, arguments: Any, keywords: Any) -> Any:
            if len(arguments) != arity or not (scalars or _LANES in arguments):
                return None
            kind = self.context.unify_types(*arguments, types.float32)
            return kind and kind(*[kind] * arity)

    for kind in (Lanes, types.Float) if scalars else (Lanes,):
        lower_builtin(function, *[kind] * arity)(lambda _, builder, __, args: emit(builder, *args))


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, *values: getattr(builder, instruction)(*values, flags=FAST_MATH)


def _compare(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.uitofp(builder.fcmp_ordered(symbol, a, b), _FLOATS)


def _pick(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(symbol, a, b), a, b)


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, value: Any) -> Any:
        suffix = f"v{WIDTH}f32" if value.type == _FLOATS else value.type.intrinsic_name
        kind = ir.FunctionType(value.type, [value.type])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.{suffix}")
        return builder.call(function, [value])

    return emit


def where(condition: Any, then: Any, otherwise: Any) -> Any:
    """In each lane, `then` if the comparison holds. For kernels only, as is `whole`."""
    raise NotImplementedError


def whole(value: Any) -> Any:
    """Rounded towards zero."""
    raise NotImplementedError


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _define(getattr(operator, _name), 2, _arithmetic(_instruction))
    _define(getattr(operator, f"i{_name}"), 2, _arithmetic(_instruction))
for _name, _symbol in (("lt", "<"), ("le", "<="), ("gt", ">"), ("eq", "=="), ("ne", "!=")):
    _define(getattr(operator, _name), 2, _compare(_symbol))
_define(operator.neg, 1, _arithmetic("fneg"))
_define(abs, 1, _llvm("fabs"))
_define(whole, 1, lambda builder, value: builder.sitofp(builder.fptosi(value, _INTS), _FLOATS))
_define(where, 3, lambda b, c, x, y: b.select(b.fcmp_ordered("!=", c, _FLOATS(None)), x, y))
_define(elementwise.sqrt, 1, _llvm("sqrt"), scalars=True)
_define(elementwise.minimum, 2, _pick("<"), scalars=True)
_define(elementwise.maximum, 2, _pick(">"), scalars=True)


def aligned(rows: int, columns: int) -> Floats32:
    """Zeros whose vectors do not straddle cache lines, if `columns` is a multiple of `WIDTH`."""
    spare = np.zeros(rows * columns + WIDTH, np.float32)
    first = -spare.ctypes.data % (4 * WIDTH) // 4
    return spare[first : first + rows * columns].reshape(rows, columns)


def _packed(typing: Any, rows: Any) -> Any:
    """A view of contiguous float32 rows as lanes. Their length must be a multiple of `WIDTH`."""
    if rows.dtype != types.float32 or rows.layout != "C":
        return None
    kind = types.Array(_LANES, rows.ndim, "C", aligned=False)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source = context.make_array(rows)(context, builder, values[0])
        view = context.make_array(kind)(context, builder)
        *shape, length = cgutils.unpack_tuple(builder, source.shape)
        *strides, _ = cgutils.unpack_tuple(builder, source.strides)
        size = length.type(4 * WIDTH)
        context.populate_array(
            view,
            data=builder.bitcast(source.data, _FLOATS.as_pointer()),
            shape=[*shape, builder.udiv(length, length.type(WIDTH))],
            strides=[*strides, size],
            itemsize=size,
            meminfo=source.meminfo,
        )
        if context.enable_nrt:
            context.nrt.incref(builder, kind, view._getvalue())
        return view._getvalue()

    return kind(rows), generate


def _cell_of(typing: Any, grid: Any, column: Any, row: Any) -> Any:
    """The cell of a grid that each point lies in, as bits that only `corners` can read."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        j, i = (builder.fptosi(value, _INTS) for value in values[1:])
        shape = context.make_array(grid)(context, builder, values[0]).shape
        width = _repeat(builder, builder.trunc(builder.extract_value(shape, 1), _INT))
        return builder.bitcast(builder.add(builder.mul(i, width), j), _FLOATS)

    return _LANES(grid, _LANES, _LANES), generate


def _corners(typing: Any, grid: Any, cells: Any, k: Any) -> Any:
    """The lower left, lower right, upper left and upper right values of the cells in `cells[k]`.

    Each load takes two neighbours, which beats gather instructions on most processors.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        table = context.make_array(grid)(context, builder, values[0])
        stored = builder.gep(
            context.make_array(cells)(context, builder, values[1]).data, values[2:]
        )
        stored = builder.bitcast(stored, _INT.as_pointer())
        width = builder.extract_value(table.shape, 1)
        indices = [
            builder.zext(builder.load(builder.gep(stored, [_INT(lane)])), width.type)
            for lane in range(WIDTH)
        ]
        # This order of the pairs lets one shuffle, within each 128 bits, part left from right.
        order = sorted(range(WIDTH), key=lambda lane: (lane // 8, lane & 2))
        found = []
        for line in (table.data, builder.gep(table.data, [width])):
            pairs = ir.VectorType(ir.DoubleType(), WIDTH)(ir.Undefined)
            for place, lane in enumerate(order):
                at = builder.bitcast(
                    builder.gep(line, [indices[lane]]), pairs.type.element.as_pointer()
                )
                pairs = builder.insert_element(pairs, builder.load(at, align=4), _INT(place))
            both = builder.bitcast(pairs, ir.VectorType(_FLOAT, 2 * WIDTH))
            for side in (0, 1):
                found.append(
                    _shuffle(
                        builder, both, both, (2 * order.index(lane) + side for lane in range(WIDTH))
                    )
                )
        return context.make_tuple(builder, signature.return_type, found)

    return types.UniTuple(_LANES, 4)(grid, cells, types.intp), generate


packed: Any = intrinsic(_packed)
cell_of: Any = intrinsic(_cell_of)
corners: Any = intrinsic(_corners)
