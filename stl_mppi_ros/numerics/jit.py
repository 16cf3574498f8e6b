"""How kernels are compiled, and what they may call."""

from __future__ import annotations

import functools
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
from numba.extending import typeof_impl

from stl_mppi_ros.numerics import elementwise, first_start, lanes
from stl_mppi_ros.numerics.pipeline import KernelCompiler, compile_into_callers

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "fastmath": set(lanes.FAST_MATH),
    "error_model": "numpy",
    "nogil": True,
    "no_cfunc_wrapper": True,
    "pipeline_class": KernelCompiler,
}

_PACKAGE = __name__.partition(".")[0]


def kernel(function: _Function, **options: Any) -> _Function:
    """Compiles on first use, caches on disk and runs without the interpreter lock."""
    while elementwise.UNREGISTERED:
        helper(elementwise.UNREGISTERED.pop())
    # numba's cache notices changes only to a kernel's own file; this covers the ones it calls.
    function.__qualname__ += f"_{fingerprint(sys.modules[function.__module__]):08x}"
    compiled = numba.njit(**_OPTIONS | options)(function)
    try:
        compiled.enable_caching()
    except RuntimeError:  # numba has found no folder that it may write to.
        first_start.note_no_cache()
    return cast(_Function, compiled)


def exact_kernel(function: _Function) -> _Function:
    """A kernel that rounds each operation as it is written."""
    return kernel(function, fastmath=False)


def lean_kernel(function: _Function) -> _Function:
    """A kernel that may not allocate. It counts no references to arrays, so it starts sooner."""
    return kernel(function, _nrt=False)


def pinned(compiled: _Function) -> _Function:
    """Ties a kernel to the types of its first call, and skips numba's look at those of later ones.

    For named tuples and records that look takes longer than a small kernel. Numbers are still
    converted, but each array must keep its element type and dimensions, and stay contiguous.
    """
    dispatcher: Any = compiled
    entry = None

    @functools.wraps(dispatcher.py_func)
    def call(*arguments: Any) -> Any:
        nonlocal entry
        if entry is None:
            # An int that is given for a float must not make the kernel truncate later ones.
            declared = inspect.signature(dispatcher.py_func).parameters.values()
            entry = dispatcher.compile(
                tuple(
                    numba.float64 if each.annotation in (float, "float") else numba.typeof(value)
                    for each, value in zip(declared, arguments, strict=True)
                )
            )
        return entry(*arguments)

    cast(Any, call).__wrapped__ = dispatcher
    return cast(_Function, call)


def fingerprint(module: ModuleType) -> int:
    """A checksum of all that a module's kernels can have compiled into them.

    That is its source and its numbers and record types, and the same of every module of this
    package from which it takes a function, a named tuple or an enumeration.
    """
    reached, pending, parts = {module, lanes}, [module, lanes], set()
    while pending:
        current = pending.pop()
        parts.add(Path(str(current.__file__)).read_bytes())
        for name, value in vars(current).items():
            if _is_constant(value):
                parts.add(f"{name}={value!r}".encode())
            elif (source := _defined_in(value)) and source not in reached:
                reached.add(source)
                pending.append(source)
    return zlib.crc32(b"".join(sorted(parts)))


def _is_constant(value: object) -> bool:
    if isinstance(value, tuple):
        return all(map(_is_constant, value))
    return isinstance(value, int | float | np.generic | np.dtype | np.ndarray)


def _defined_in(value: object) -> ModuleType | None:
    """The module of this package that defines something a kernel can use."""
    value = getattr(value, "py_func", value)
    is_record = inspect.isclass(value) and issubclass(value, tuple | Enum)
    if not (is_record or inspect.isfunction(value) or inspect.ismodule(value)):
        return None
    module = inspect.getmodule(value)
    return module if module and module.__name__.startswith(_PACKAGE) else None


def inner_kernel(function: _Function) -> _Function:
    """Makes a function callable from kernels. It may not allocate, and counts no references."""
    compile_into_callers(function, inline=False)
    return function


def helper(function: _Function) -> _Function:
    """An inner kernel that is always inlined, so that the loop around it vectorises."""
    compile_into_callers(function, inline=True)
    return function


typeof_impl.register(elementwise.const)(lambda value, context: numba.float32)
