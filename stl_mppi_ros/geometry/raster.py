"""A function of the plane, stored on a square lattice."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stl_mppi_ros.geometry.bounds import Bounds
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.numerics.effort import PASS, pieces


@dataclass(frozen=True, eq=False)
class Raster:
    """`values[row, column]` holds at `origin + rotate(yaw) @ (column, row) * cell`.

    It is bilinear between nodes, and beyond the lattice it keeps the value of the nearest edge.
    `values` is C-contiguous, finite, at least 2 x 2, and never changed once threads share it.
    """

    values: NDArray[np.float32]
    origin: tuple[float, float]
    cell: float
    yaw: float = 0.0

    def indices(self, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
        """The fractional column and row of points."""
        dx, dy = np.subtract(x, self.origin[0]), np.subtract(y, self.origin[1])
        cos, sin = math.cos(self.yaw) / self.cell, math.sin(self.yaw) / self.cell
        return cos * dx + sin * dy, cos * dy - sin * dx

    def points(self, column: ArrayLike, row: ArrayLike) -> tuple[Floats, Floats]:
        """The x and y of fractional columns and rows."""
        u, v = np.multiply(column, self.cell), np.multiply(row, self.cell)
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return self.origin[0] + cos * u - sin * v, self.origin[1] + sin * u + cos * v

    def at(self, x: ArrayLike, y: ArrayLike) -> Floats:
        rows, columns = self.values.shape
        u, v = self.indices(x, y)
        u, v = np.clip(u, 0, columns - 1), np.clip(v, 0, rows - 1)
        i, j = np.minimum(v.astype(int), rows - 2), np.minimum(u.astype(int), columns - 2)
        u, v = u - j, v - i
        below = self.values[i, j] * (1 - u) + self.values[i, j + 1] * u
        above = self.values[i + 1, j] * (1 - u) + self.values[i + 1, j + 1] * u
        return below * (1 - v) + above * v

    def resampled(self, columns: Floats, rows: Floats) -> NDArray[np.float32]:
        """The values at every pair of some rising fractional columns and rows."""
        values = np.empty((len(rows), len(columns)), np.float32)
        last = self.values.shape[1] - 1
        left, right = min(max(int(columns[0]), 0), last), min(max(int(columns[-1]) + 1, 0), last)
        source, columns = self.values[:, left : right + 1], columns - left
        for part in pieces(len(rows), len(columns), 8 * PASS):
            values[part] = _interpolated(_interpolated(source, rows[part], 0), columns, 1)
        return values

    def at_point(self, x: float, y: float, z: float = 0.0) -> float:
        """Like `at`, without NumPy's overhead on the one point that a control step asks for."""
        rows, columns = self.values.shape
        dx, dy = (x - self.origin[0]) / self.cell, (y - self.origin[1]) / self.cell
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        u = min(max(cos * dx + sin * dy, 0.0), columns - 1.0)
        v = min(max(cos * dy - sin * dx, 0.0), rows - 1.0)
        i, j = min(int(v), rows - 2), min(int(u), columns - 2)
        (a, b), (c, d) = self.values[i : i + 2, j : j + 2].tolist()
        u, v = u - j, v - i
        return float((a + (b - a) * u) * (1 - v) + (c + (d - c) * u) * v)

    def is_aligned_with(self, other: Raster) -> bool:
        """Whether both have their nodes in the same places."""
        mine, theirs = ((r.values.shape, r.origin, r.cell, r.yaw) for r in (self, other))
        return mine == theirs

    def near(self, point: Sequence[float], half: float) -> Raster:
        """As `Field.near`: a raster is already what the engines need."""
        return self

    @property
    def bounds(self) -> Bounds:
        top, right = (size - 1 for size in self.values.shape)
        x, y = self.points([0, right, 0, right], [0, 0, top, top])
        return float(x.min()), float(y.min()), float(x.max()), float(y.max())


@dataclass(frozen=True, eq=False, kw_only=True)
class Volume(Raster):
    """A function of space: `layers[k]` is a raster's values at z = `floor` + k `cell`.

    As a raster it is its slice at one height. It is never rotated.
    """

    layers: NDArray[np.float32]
    floor: float


def for_kernels(values: NDArray[np.float32]) -> NDArray[np.float32]:
    """The same array if it is of the one type that kernels are compiled for, or else a copy."""
    is_ready = values.dtype == np.float32 and values.flags.carray
    return values if is_ready else np.array(values, np.float32, order="C")


def _interpolated(values: NDArray[np.float32], at: Floats, axis: int) -> NDArray[np.float32]:
    """Linear at fractional indices along an axis; beyond the ends, the values there."""
    last = values.shape[axis] - 1
    at = np.minimum(np.maximum(at, 0), last)
    before = at.astype(int)
    first, share = _take(values, before, axis), (at - before).astype(np.float32)
    if not share.any():
        return first
    second = _take(values, np.minimum(before + 1, last), axis)
    return first + (second - first) * (share if axis else share[:, None])


def _take(values: NDArray[np.float32], at: NDArray[np.intp], axis: int) -> NDArray[np.float32]:
    # `take` would first copy all of a view whose rows are cut short.
    return values.take(at, 1) if axis else values[at]
