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
from numba.extending import register_jitable, typeof_impl

from stl_mppi_ros.numerics import elementwise, lanes

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "fastmath": set(lanes.FAST_MATH),
    "error_model": "numpy",
}

_PACKAGE = __name__.partition(".")[0]


def kernel(function: _Function, **options: Any) -> _Function:
    """Compiles on first use, caches on disk and runs without the interpreter lock."""
    while elementwise.UNREGISTERED:
        helper(elementwise.UNREGISTERED.pop())
    # numba's cache notices changes only to a kernel's own file; this covers the ones it calls.
    function.__qualname__ += f"_{fingerprint(sys.modules[function.__module__]):08x}"
    return cast(_Function, numba.njit(cache=True, nogil=True, **_OPTIONS, **options)(function))


def lean_kernel(function: _Function) -> _Function:
    """A kernel that may not allocate. It counts no references to arrays, so it starts sooner."""
    return kernel(function, _nrt=False)


def fingerprint(module: ModuleType) -> int:
    """A checksum of all that a module's kernels can have compiled into them.

    That is its source and its numeric constants, and the same of every module of this package
    from which it takes a function, a named tuple or an enumeration.
    """
    reached, pending, parts = {module, lanes}, [module, lanes], set()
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


typeof_impl.register(elementwise.const)(lambda value, context: numba.float32)
