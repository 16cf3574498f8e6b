"""Short cuts from numba's typed code to LLVM's, for the indexing and arithmetic that fill kernels.

The machine code comes out the same. Whatever they do not cover goes numba's own way.
"""

from __future__ import annotations

import operator
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering

_PLAIN = {
    getattr(operator, name)
    for name in ("add", "sub", "mul", "truediv", "lt", "le", "gt", "ge", "eq")
}


class _Lower(Lower):
    def lower_binop(self, kind: Any, expression: Any, operation: Any) -> Any:
        """numba first tries three forms for constant operands, of which only powers have any."""
        context, call = self.context, self.fndesc.calltypes[expression]
        if operation not in _PLAIN or not all(isinstance(a, types.Number) for a in call.args):
            return super().lower_binop(kind, expression, operation)
        values = [
            context.cast(self.builder, self.loadvar(side.name), self.typeof(side.name), wanted)
            for side, wanted in zip((expression.lhs, expression.rhs), call.args, strict=True)
        ]
        result = context.get_function(operation, call)(self.builder, values)
        return context.cast(self.builder, result, call.return_type, kind)

    def lower_getitem(self, kind: Any, expression: Any, array: Any, index: Any, call: Any) -> Any:
        if (address := self._address(array, index)) is None:
            return super().lower_getitem(kind, expression, array, index, call)
        held = self.typeof(array.name)
        value = self.context.unpack_value(self.builder, held.dtype, address, _alignment(held))
        return self.context.cast(self.builder, value, held.dtype, kind)

    def lower_setitem(self, array: Any, index: Any, value: Any, call: Any) -> Any:
        if (address := self._address(array, index)) is None:
            return super().lower_setitem(array, index, value, call)
        held, given = self.typeof(array.name), self.typeof(value.name)
        stored = self.context.cast(self.builder, self.loadvar(value.name), given, held.dtype)
        return self.context.pack_value(self.builder, held.dtype, stored, address, _alignment(held))

    def _address(self, array: Any, index: Any) -> Any:
        """None unless there is an integer for each axis of an array. Negative ones count back."""
        context, builder = self.context, self.builder
        held, given = self.typeof(array.name), self.typeof(index.name)
        is_tuple = isinstance(given, types.BaseTuple)
        kinds = list(given) if is_tuple else [given]
        if (
            context.enable_boundscheck
            or not isinstance(held, types.Array)
            or not 0 < len(kinds) == held.ndim
            or not all(isinstance(kind, types.Integer) for kind in kinds)
        ):
            return None
        model, parts = context.data_model_manager[held], self.loadvar(array.name)
        data, shape, strides = (model.get(builder, parts, n) for n in ("data", "shape", "strides"))
        shape, loaded = cgutils.unpack_tuple(builder, shape), self.loadvar(index.name)
        indices = cgutils.unpack_tuple(builder, loaded) if is_tuple else [loaded]
        for axis, kind in enumerate(kinds):
            at = context.cast(builder, indices[axis], kind, types.intp)
            if kind.signed and getattr(kind, "literal_value", -1) < 0:
                is_negative = cgutils.is_neg_int(builder, at)
                at = builder.select(is_negative, builder.add(at, shape[axis]), at)
            indices[axis] = at
        strides = cgutils.unpack_tuple(builder, strides) if held.layout == "A" else None
        return cgutils.get_item_pointer2(
            context, builder, data, shape, strides, held.layout, indices
        )


def _alignment(array: Any) -> int | None:
    return None if array.aligned else 1


@register_pass(mutates_CFG=True, analysis_only=False)
class LeanLowering(NativeLowering):
    _name = "stl_mppi_lowering"

    @property
    def lowering_class(self) -> type[Lower]:
        return _Lower
