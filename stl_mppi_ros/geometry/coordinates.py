"""Numbers from a caller, in any sequence or array, as checked and hashable tuples of floats."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.files.text import quote
from stl_mppi_ros.numerics.arrays import Floats


def as_length(given: float, name: str) -> float:
    length = _floats(given)
    if length.ndim or not np.isfinite(length):
        raise InputError(f"{name} must be a finite number, not {quote(given)}")
    if length < 0:
        raise InputError(f"{name} must not be negative, but is {length:g}")
    return float(length)


def as_point(given: ArrayLike, name: str, *sizes: int, finite: bool = True) -> tuple[float, ...]:
    point = _floats(given)
    is_valid = np.isfinite(point) if finite else ~np.isnan(point)
    if point.ndim != 1 or point.size not in sizes or not is_valid.all():
        wanted = " or ".join(map(str, sizes)) + " finite" * finite
        raise InputError(f"{name} must be {wanted} numbers, not {quote(given)}")
    return tuple(point.tolist())


def as_points(given: ArrayLike, name: str) -> tuple[tuple[float, float], ...]:
    points = _floats(given)
    if points.size and (points.shape[1:] != (2,) or not np.isfinite(points).all()):
        raise InputError(f"{name} must be pairs of finite numbers, not {quote(given)}")
    return tuple((x, y) for x, y in points.tolist()) if points.size else ()


def _floats(given: ArrayLike) -> Floats:
    """NaN for anything that is not an array of real numbers."""
    try:
        array = np.asarray(given)
        return array.astype(float) if array.dtype.kind in "iufO" else np.asarray(np.nan)
    except (TypeError, ValueError):
        return np.asarray(np.nan)
