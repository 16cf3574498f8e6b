"""The space that a lidar has shown to be free."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.world.scan_kernels import are_all_set, look_up, sweep

_CELL = 0.1
_SIDE = 1024
"""The most cells a side, so space over 51 m from the sensor may be forgotten."""
_SPARE = 32
"""Cells that a grid grows by beyond what it needs."""


@dataclass(frozen=True, eq=False)
class ObservedSpace:
    """An immutable grid that follows the sensor, in which the cells that a beam crossed are set.

    `corner` is the column and row of `cells[0, 0]`, counted from the mission frame's origin.
    """

    cells: NDArray[np.bool_]
    corner: tuple[int, int] = (0, 0)

    def swept(self, origins: Floats, directions: Floats, free: Floats) -> ObservedSpace:
        """A copy with beams added: starts, unit vectors and free lengths."""
        reach = free.item(free.argmax()) + math.dist(origins[0].tolist(), origins[-1].tolist())
        x, y = origins[0].tolist()
        cells, corner = self._copy_about(x, y, math.ceil(reach / _CELL) + 3)
        sweep(cells, corner, _CELL, origins, directions, free)
        return ObservedSpace(cells, corner)

    def without(self, points: Floats) -> ObservedSpace:
        """A copy in which the cells of these points [n, 2] have to be seen again."""
        indices = np.floor(points / _CELL).astype(int) - self.corner
        columns, rows = indices[((indices >= 0) & (indices < self.cells.shape[::-1])).all(axis=1)].T
        cells = self.cells.copy()
        cells[rows, columns] = False
        return ObservedSpace(cells, self.corner)

    def contains(self, x: Floats, y: Floats) -> NDArray[np.bool_]:
        return look_up(self.cells, self.corner, _CELL, x.flatten(), y.flatten()).reshape(x.shape)

    def contains_point(self, x: float, y: float) -> bool:
        """Like `contains`, without NumPy's overhead."""
        column, row = x * (1 / _CELL) - self.corner[0], y * (1 / _CELL) - self.corner[1]
        rows, columns = self.cells.shape
        return 0 <= row < rows and 0 <= column < columns and bool(self.cells[int(row), int(column)])

    def holds(self, points: Floats, poses: Floats) -> bool:
        """Whether it contains all of a body's points [n, 2], at each of rows of x, y and yaw."""
        return are_all_set(self.cells, self.corner, _CELL, points, np.ascontiguousarray(poses))

    def _copy_about(
        self, x: float, y: float, half: int
    ) -> tuple[NDArray[np.bool_], tuple[int, int]]:
        """The cells and the corner of a grid that also has `half` cells to each side of a point."""
        (left, bottom), (rows, columns) = self.corner, self.cells.shape
        column, row = math.floor(x / _CELL), math.floor(y / _CELL)
        if half <= column - left < columns - half and half <= row - bottom < rows - half:
            return self.cells.copy(), self.corner
        centre, first = np.array([column, row]), np.array(self.corner)
        last = first + np.array([columns, rows])
        low, high = centre - half - _SPARE, centre + half + _SPARE
        if rows:
            low, high = np.minimum(low, first), np.maximum(high, last)
        low, high = np.maximum(low, centre - _SIDE // 2), np.minimum(high, centre + _SIDE // 2)
        cells = np.zeros((high - low)[::-1], bool)
        begin, end = np.maximum(low, first), np.minimum(high, last)
        if (begin < end).all():
            cells[_part(begin - low, end - low)] = self.cells[_part(begin - first, end - first)]
        return cells, (int(low[0]), int(low[1]))


NOTHING_OBSERVED = ObservedSpace(np.zeros((0, 0), bool))


def _part(begin: NDArray[np.int64], end: NDArray[np.int64]) -> tuple[slice, slice]:
    """The rows and columns between two (column, row) corners."""
    return slice(begin[1], end[1]), slice(begin[0], end[0])
