"""The space that a lidar has shown to be free."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stl_mppi_ros.numerics.arrays import Floats

_CELL = 0.1
_SIDE = 1024
"""Cells a side, so space over 51 m from the sensor is forgotten."""


@dataclass(frozen=True, eq=False)
class ObservedSpace:
    """An immutable rolling grid about the sensor, in which the cells that a beam crossed are set.

    `corner` is the column and row of `cells[0, 0]`, counted from the mission frame's origin.
    """

    cells: NDArray[np.bool_]
    corner: tuple[int, int] = (0, 0)

    def swept(self, origins: Floats, directions: Floats, free: Floats) -> ObservedSpace:
        """A copy about the sensor, with beams added: starts, unit vectors and free lengths."""
        from stl_mppi_ros.world.scan_kernels import sweep

        column, row = (math.floor(value / _CELL) - _SIDE // 2 for value in origins[0])
        dx, dy = column - self.corner[0], row - self.corner[1]
        cells = np.zeros((_SIDE, _SIDE), bool)
        if max(abs(dx), abs(dy)) < len(self.cells):
            cells[_overlap(-dy), _overlap(-dx)] = self.cells[_overlap(dy), _overlap(dx)]
        sweep(cells, (column, row), _CELL, origins, directions, free)
        return ObservedSpace(cells, (column, row))

    def without(self, points: Floats) -> ObservedSpace:
        """A copy in which the cells of these points [n, 2] have to be seen again."""
        indices = np.floor(points / _CELL).astype(int) - self.corner
        columns, rows = indices[((indices >= 0) & (indices < len(self.cells))).all(axis=1)].T
        cells = self.cells.copy()
        cells[rows, columns] = False
        return ObservedSpace(cells, self.corner)

    def contains(self, x: Floats, y: Floats) -> NDArray[np.bool_]:
        from stl_mppi_ros.world.scan_kernels import look_up

        return look_up(self.cells, self.corner, _CELL, x.flatten(), y.flatten()).reshape(x.shape)


NOTHING_OBSERVED = ObservedSpace(np.zeros((0, 0), bool))


def _overlap(shift: int) -> slice:
    """The rows or columns that a grid shares with one that lies `shift` cells further on."""
    return slice(max(shift, 0), _SIDE + min(shift, 0))
