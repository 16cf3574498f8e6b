"""Arithmetic that means the same on floats, on torch tensors and inside numba kernels.

Equations built from it are written once and serve both engines.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import numpy as np

Value: TypeAlias = Any
"""A float, a float32 in a kernel, or a tensor."""

_Function = TypeVar("_Function", bound=Callable[..., Any])

UNREGISTERED: list[Callable[..., Any]] = []
"""Functions that `jit` has yet to make callable from kernels. Importing this needs no numba."""


def portable(function: _Function) -> _Function:
    """Marks a function as written in this module's arithmetic."""
    UNREGISTERED.append(function)
    return function


class const(float):
    """A literal that kernels take as float32; a plain one would widen their loops to float64."""


ZERO: Value = const(0)
ONE: Value = const(1)
_SCALAR = (float, np.floating)


def minimum(a: Value, b: Value) -> Value:
    if isinstance(a, _SCALAR):
        return (b if b < a else a) if isinstance(b, _SCALAR) else b.clamp(max=a)
    return a.clamp(max=b)


def maximum(a: Value, b: Value) -> Value:
    if isinstance(a, _SCALAR):
        return (b if b > a else a) if isinstance(b, _SCALAR) else b.clamp(min=a)
    return a.clamp(min=b)


def sqrt(a: Value) -> Value:
    return math.sqrt(a) if isinstance(a, _SCALAR) else a.sqrt()


@portable
def clamp(value: Value, low: Value, high: Value) -> Value:
    return minimum(maximum(value, low), high)
