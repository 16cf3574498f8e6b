"""How kernels are compiled, and what they may call."""

from __future__ import annotations

import inspect
import sys
import zlib
from collections.abc import Callable
from enum import Enum
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic, overload, register_jitable, typeof_impl

from stl_mppi_ros.numerics import elementwise

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Not all of fastmath: a NaN must still fail the shield's comparisons.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"contract", "reassoc", "arcp", "nsz", "afn"},
    "error_model": "numpy",
}

_PACKAGE = __name__.partition(".")[0]


def kernel(function: _Function) -> _Function:
    """Compiles on first use, caches on disk and runs without the interpreter lock."""
    while elementwise.UNREGISTERED:
        helper(elementwise.UNREGISTERED.pop())
    # numba's cache notices changes only to a kernel's own file; this covers the ones it calls.
    function.__qualname__ += f"_{fingerprint(sys.modules[function.__module__]):08x}"
    return cast(_Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))


def fingerprint(module: ModuleType) -> int:
    """A checksum of all that a module's kernels can have compiled into them.

    That is its source and its numeric constants, and the same of every module of this package
    from which it takes a function, a named tuple or an enumeration.
    """
    reached, pending, parts = {module}, [module], set()
    while pending:
        current = pending.pop()
        parts.add(Path(str(current.__file__)).read_bytes())
        for name, value in vars(current).items():
            if isinstance(value, int | float):
                parts.add(f"{name}={value!r}".encode())
            elif (source := _defined_in(value)) and source not in reached:
                reached.add(source)
                pending.append(source)
    return zlib.crc32(b"".join(sorted(parts)))


def _defined_in(value: object) -> ModuleType | None:
    """The module of this package that defines something a kernel can use."""
    value = getattr(value, "py_func", value)
    is_record = inspect.isclass(value) and issubclass(value, tuple | Enum)
    if not (is_record or inspect.isfunction(value) or inspect.ismodule(value)):
        return None
    module = inspect.getmodule(value)
    return module if module and module.__name__.startswith(_PACKAGE) else None


def inner_kernel(function: _Function) -> _Function:
    """A kernel for inner loops: it may not allocate, and so counts no references to arrays."""
    options: dict[str, Any] = {**_OPTIONS, "_nrt": False}
    return cast(_Function, numba.njit(**options)(function))


def helper(function: _Function) -> _Function:
    """Makes a function callable from kernels, inlined so that the loop around it vectorises.

    Like an inner kernel, it may not allocate.
    """
    return register_jitable(forceinline=True, _nrt=False, **_OPTIONS)(function)


def _copy_pair(typing: Any, target: Any, at: Any, source: Any, start: Any) -> Any:
    """`target.flat[at:at + 2] = source.flat[start:start + 2]` for float32, as one 64-bit move."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def address(index: int) -> Any:
            array = context.make_array(signature.args[index])(context, builder, values[index])
            offset = context.cast(builder, values[index + 1], signature.args[index + 1], numba.intp)
            return builder.bitcast(builder.gep(array.data, [offset]), ir.IntType(64).as_pointer())

        builder.store(builder.load(address(2), align=4), address(0), align=4)
        return context.get_dummy_value()

    return numba.void(target, at, source, start), generate


copy_pair: Any = intrinsic(_copy_pair)


def _implement(function: Callable[..., Any], scalar: Callable[..., Any]) -> None:
    overload(function, jit_options=cast(Any, {"forceinline": True, **_OPTIONS}), strict=False)(
        lambda *types: scalar
    )


typeof_impl.register(elementwise.const)(lambda value, context: numba.float32)
_implement(elementwise.minimum, lambda a, b: a if a < b else b)
_implement(elementwise.maximum, lambda a, b: a if a > b else b)
_implement(elementwise.sqrt, lambda a: np.sqrt(a))
