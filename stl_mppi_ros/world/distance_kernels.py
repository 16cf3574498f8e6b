"""The compiled loops that read distances to obstacles. None of them holds the GIL."""

from __future__ import annotations

import math
from typing import TypeAlias

import numpy as np

from stl_mppi_ros.geometry.raster import Raster, for_kernels
from stl_mppi_ros.numerics.arrays import Floats, Floats32
from stl_mppi_ros.numerics.jit import helper, inner_kernel, kernel

Frame: TypeAlias = tuple[float, float, float, float]
"""A raster's origin, and the cosine and sine of its yaw over its cell."""

_LONG_PIECE, _SHORT_PIECE = 256, 16
"""A way is cut into pieces of so many places, whose bounding boxes sort out the far points."""


def frame_of(raster: Raster) -> Frame:
    (x, y), yaw, cell = raster.origin, raster.yaw, float(raster.cell)
    return float(x), float(y), math.cos(yaw) / cell, math.sin(yaw) / cell


def values_at(raster: Raster, points: Floats) -> Floats:
    """`Raster.at` for points [n, 2], in a tenth of its time. One that is not finite gives NaN."""
    values = np.empty(len(points))
    _values_at(for_kernels(raster.values), frame_of(raster), np.ascontiguousarray(points), values)
    return values


@kernel
def _values_at(grid: Floats32, frame: Frame, points: Floats, values: Floats) -> None:
    for k in range(len(points)):
        x, y = points[k, 0], points[k, 1]
        values[k] = bilinear(grid, frame, x, y) if is_finite(x + y) else np.nan


@helper
def is_finite(value: float) -> bool:
    """numba's `math.isfinite` subtracts the value from itself, which fast math may cancel."""
    return abs(value) < math.inf


@helper
def bilinear(grid: Floats32, frame: Frame, x: float, y: float) -> float:
    """A raster's value at a finite point."""
    (rows, columns), (left, bottom, cos, sin) = grid.shape, frame
    u = min(max(cos * (x - left) + sin * (y - bottom), 0.0), columns - 1.0)
    v = min(max(cos * (y - bottom) - sin * (x - left), 0.0), rows - 1.0)
    i, j = min(int(v), rows - 2), min(int(u), columns - 2)
    below = grid[i, j] + (u - j) * (grid[i, j + 1] - grid[i, j])
    above = grid[i + 1, j] + (u - j) * (grid[i + 1, j + 1] - grid[i + 1, j])
    return float(below + (v - i) * (above - below))


@kernel
def nearest_along(way: Floats, points: Floats, reach: float) -> Floats:
    """From each place [n, 2] of a way to the nearest of some points [m, 2], up to `reach`."""
    nearest = np.empty(len(way))
    near, nearer = np.empty(points.shape), np.empty(points.shape)
    for first in range(0, len(way), _LONG_PIECE):
        end = min(first + _LONG_PIECE, len(way))
        kept = _keep_near(way[first:end], points, reach, near)
        for begin in range(first, end, _SHORT_PIECE):
            piece = way[begin : begin + _SHORT_PIECE]
            count = _keep_near(piece, near[:kept], reach, nearer)
            for k in range(len(piece)):
                least = reach * reach
                for point in range(count):
                    dx, dy = nearer[point, 0] - piece[k, 0], nearer[point, 1] - piece[k, 1]
                    least = min(least, dx * dx + dy * dy)
                nearest[begin + k] = math.sqrt(least)
    return nearest


@inner_kernel
def _keep_near(piece: Floats, points: Floats, reach: float, kept: Floats) -> int:
    """Copies the points within `reach` of a piece's bounding box to `kept`, and counts them."""
    left, bottom, right, top, count = np.inf, np.inf, -np.inf, -np.inf, 0
    for k in range(len(piece)):
        left, right = min(left, piece[k, 0] - reach), max(right, piece[k, 0] + reach)
        bottom, top = min(bottom, piece[k, 1] - reach), max(top, piece[k, 1] + reach)
    for k in range(len(points)):
        x, y = points[k, 0], points[k, 1]
        kept[count, 0], kept[count, 1] = x, y
        count += (left <= x) & (x <= right) & (bottom <= y) & (y <= top)
    return count
