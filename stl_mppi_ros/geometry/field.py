"""A function of position, stored on a `Grid`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from stl_mppi_ros.geometry import fast_marching, graded_marching
from stl_mppi_ros.geometry.grid import Grid
from stl_mppi_ros.geometry.raster import Raster, Volume
from stl_mppi_ros.numerics.arrays import Floats, Floats32

_WINDOW_NODES = {2: 384, 3: 64}
"""The most nodes along a side of a window, in the plane and in space."""


@dataclass(frozen=True, eq=False)
class Field:
    """Multilinear between nodes, and beyond the grid the value at its nearest point.

    A planar field ignores z. `values` is never changed once shared, so any thread may read it.
    """

    values: Floats32
    grid: Grid

    def at(self, x: ArrayLike, y: ArrayLike, z: ArrayLike = 0.0) -> Floats:
        if self.grid.is_raster:
            return self._whole.at(x, y)
        places = list(map(_locate, self.grid.axes, (x, y, z)))[::-1]
        total = np.zeros(())
        for corner in product((0, 1), repeat=len(places)):
            pairs = list(zip(places, corner, strict=True))
            weight = math.prod(share if side else 1 - share for (_, share), side in pairs)
            total = total + weight * self.values[tuple(node + side for (node, _), side in pairs)]
        return total

    def at_point(self, x: float, y: float, z: float = 0.0) -> float:
        """Like `at`, without NumPy's overhead on the one point that a control step asks for."""
        return self._whole.at_point(x, y) if self.grid.is_raster else self.slope((x, y, z))[0]

    def slope(self, point: Sequence[float]) -> tuple[float, float, float, float]:
        """The value at a point (x, y, z), and the unit vector down the field."""
        if not self.grid.is_raster:
            return graded_marching.slope_at(*self._in_space, *map(float, point))
        (x, y), cell = self._whole.origin, self.grid.cell
        column, row = (point[0] - x) / cell, (point[1] - y) / cell
        return *fast_marching.slope_at(self.values, column, row), 0.0

    def route(self, point: Sequence[float]) -> Floats:
        """Points [n, axes] from (x, y, z) down the field to where it is 0."""
        if self.grid.is_raster:
            return fast_marching.route(self._whole, point[0], point[1])
        points = graded_marching.descend(*self._in_space, np.array(point, float))
        return points[:, : self.values.ndim]

    def for_engines(self) -> Raster | Field:
        """A raster if it is one; otherwise itself, of which `near` cuts rasters."""
        return self._whole if self.grid.is_raster else self

    def near(self, point: Sequence[float], half: float) -> Raster:
        """The field on an even grid, as the engines need it, within `half` of (x, y, z)."""
        if self.grid.is_raster:
            return self._whole
        axes, (first, last) = self.grid.axes, self.grid.box
        centre = np.clip(point[: len(axes)], first, last)
        low, high = np.maximum(centre - half, first), np.minimum(centre + half, last)
        cell = max(self.grid.cell, (high - low).max() / _WINDOW_NODES[len(axes)])
        # In line with the nodes of an even grid, so that nothing is blurred.
        window = Grid.even(first + cell * np.floor((low - first) / cell), high, cell)
        places = list(map(_locate, axes, window.axes))[::-1]
        values = self.values[tuple(slice(node[0], node[-1] + 2) for node, _ in places)]
        for axis, (node, share) in enumerate(places):
            before, after = (values.take(node - node[0] + side, axis) for side in (0, 1))
            weight = share.astype(np.float32).reshape(-1, *[1] * (len(axes) - 1 - axis))
            values = before + weight * (after - before)
        return Field(values, window).as_raster(point[2])

    def as_raster(self, z: float) -> Raster:
        """For an even grid. In space it is a volume, whose plane is the slice at height z."""
        x, y, *floor = self.grid.box[0].tolist()
        values = np.ascontiguousarray(self.values, np.float32)
        if not floor:
            return Raster(values, (x, y), self.grid.cell)
        node, share = _locate(self.grid.axes[2], z)
        plane = values[node] + np.float32(share) * (values[node + 1] - values[node])
        return Volume(plane, (x, y), self.grid.cell, layers=values, floor=floor[0])

    @cached_property
    def _whole(self) -> Raster:
        return self.as_raster(0.0)

    @cached_property
    def _in_space(self) -> tuple[Floats32, graded_marching.Axes]:
        layers = self.values.reshape(-1, *self.values.shape[-2:])
        return layers, graded_marching.in_space(self.grid.axes)


def _locate(axis: Floats, at: ArrayLike) -> tuple[np.ndarray, Floats]:
    """The node before each coordinate, and the share of the way from it to the next."""
    index = np.interp(np.asarray(at, float), axis, np.arange(len(axis)))
    node = np.minimum(index.astype(int), len(axis) - 2)
    return node, index - node


def load_graded_kernels() -> None:
    grid = Grid.even(np.zeros(3), np.full(3, 2.0), 1.0)
    ones = np.ones(grid.shape, np.float32)
    field = Field(grid.march(ones, ones), grid)
    field.route((0.5, 0.5, 0.5))
    field.at_point(0.5, 0.5, 0.5)
