"""Conditions compiled to data: a short program over the rows of a batch of states.

Both engines interpret it, so a new mission never waits for a compiler.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stl_mppi_ros.geometry.raster import Raster, Volume, for_kernels
from stl_mppi_ros.numerics.arrays import Floats32
from stl_mppi_ros.planning.program.layout import FIXED_ROWS

GRID_SLOTS = 7
"""Walls, obstacles, visit, objective, steering, and free-form predicates in the plane and space."""
GAIN, BIAS = 6, 7
_NO_GRID = np.zeros((2, 2), np.float32)


class Op(IntEnum):
    """Each reads rows a and b and parameters p, and writes `p[GAIN] * result + p[BIAS]`."""

    SUM = 0  # p0 a + p1 b
    MUL = 1
    DIV = 2
    POW = 3
    ABS = 4
    SQRT = 5
    SIN = 6
    COS = 7
    WRAP = 8  # a as an angle in [-pi, pi]
    MIN = 9
    MAX = 10
    SMOOTH_MIN = 11  # of width p0
    SMOOTH_MAX = 12
    HYPOT = 13  # of a - p0 and b - p1
    BOX = 14  # about (p0, p1), with half sides p2 and p3
    POLYGON = 15  # the closed ring vertices[p0:p1]
    GRID = 16  # grids[p4] at column p0 a + p1 b + p2 and row p0 b - p1 a + p3
    GATE = 17  # a while p0 <= time <= p1, else FAR
    HOLD = 18  # a less min(0, a in column 0): negative where it is broken and worse than now
    VOLUME = 19  # grids[p4], p5 rows a layer, at (p0 a + p2, p0 b + p3, p0 z + p1)
    EXP = 20
    LOG = 21
    ATAN2 = 22
    RAMP = 23  # max(p0 a + p1, 0)


class Program(NamedTuple):
    code: NDArray[np.uint32]
    """Rows of op, output, a, b."""
    parameters: Floats32
    vertices: Floats32
    grids: tuple[Floats32, ...]
    rows: int
    stage_length: int
    """The instructions from here on give the heading, which few steps are charged for."""

    def with_raster(self, old: Raster, new: Raster, anchor: Sequence[float]) -> Program | None:
        """The same program, looking up another planar raster; None if it does not read `old`."""
        code, parameters, vertices, grids, rows, stage_length = self
        slots = [slot for slot, grid in enumerate(grids) if grid is old.values]
        if not slots:
            return None
        if not old.is_aligned_with(new):
            parameters = parameters.copy()
            reads_it = (code[:, 0] == Op.GRID.value) & (parameters[:, 4] == slots[0])
            parameters[reads_it, :4] = _placement(new, anchor)
        grids = *grids[: slots[0]], for_kernels(new.values), *grids[slots[0] + 1 :]
        return Program(code, parameters, vertices, grids, rows, stage_length)


def _placement(raster: Raster, origin: Sequence[float]) -> tuple[float, float, float, float]:
    """The first four parameters of a GRID instruction whose inputs count from `origin`."""
    cos, sin = math.cos(raster.yaw) / raster.cell, math.sin(raster.yaw) / raster.cell
    dx, dy = origin[0] - raster.origin[0], origin[1] - raster.origin[1]
    return cos, sin, cos * dx + sin * dy, cos * dy - sin * dx


class Linear:
    """`constant` plus a weighted sum of rows.

    It is folded in float64 before anything is emitted, so `x - 512000` loses nothing.
    """

    __slots__ = ("constant", "weights")

    def __init__(self, constant: float = 0.0, weights: tuple[tuple[int, float], ...] = ()) -> None:
        self.constant, self.weights = constant, weights

    @classmethod
    def row(cls, index: int) -> Linear:
        return cls(0.0, ((index, 1.0),))

    def __add__(self, other: Linear | float) -> Linear:
        if not isinstance(other, Linear):
            return Linear(self.constant + other, self.weights)
        weights = dict(self.weights)
        for row, weight in other.weights:
            weights[row] = weights.get(row, 0.0) + weight
        return Linear(self.constant + other.constant, tuple(weights.items()))

    def __mul__(self, factor: float) -> Linear:
        return Linear(self.constant * factor, tuple([(r, w * factor) for r, w in self.weights]))

    def __sub__(self, other: Linear | float) -> Linear:
        return self + other * -1.0


class Assembler:
    """Collects instructions. Each value that `emit` returns may be used once."""

    def __init__(self, anchor: Sequence[float], own_signals: int) -> None:
        self.anchor = anchor
        self._code: list[list[int]] = []
        self._parameters: list[list[float]] = []
        self._vertices: list[tuple[float, float]] = []
        self._grids: dict[int, Floats32] = {}
        self._rows = FIXED_ROWS + own_signals
        self._free: list[int] = []
        self._writer: dict[int, int] = {}
        self._stage_length: int | None = None

    def emit(self, op: Op, a: Linear, b: Linear | None = None, *parameters: float) -> Linear:
        first = self._place(a)
        return Linear.row(self._append(op, first, self._place(b) if b else first, parameters))

    def ramp(self, value: Linear) -> Linear:
        """max(value, 0)."""
        if len(value.weights) != 1:
            return self.emit(Op.RAMP, value, None, 1.0, 0.0)
        ((row, weight),) = value.weights
        return self.emit(Op.RAMP, Linear.row(row), None, weight, value.constant)

    def polygon(self, vertices: Sequence[tuple[float, float]], x: Linear, y: Linear) -> Linear:
        first = len(self._vertices)
        ring = (*vertices, vertices[0])
        self._vertices += [(vx - self.anchor[0], vy - self.anchor[1]) for vx, vy in ring]
        return self.emit(Op.POLYGON, x, y, first, len(self._vertices))

    def look_up(
        self, raster: Raster, x: Linear, y: Linear, origin: Sequence[float] | None = None
    ) -> Linear:
        """A raster's value at (x, y) from `origin`, or from the anchor. A volume also reads Z."""
        values = raster.layers if isinstance(raster, Volume) else raster.values
        self._grids[id(values)] = values
        slot, origin = list(self._grids).index(id(values)), origin or self.anchor
        cos, sin, column, row = _placement(raster, origin)
        if isinstance(raster, Volume):
            layer = (origin[2] - raster.floor) / raster.cell
            return self.emit(Op.VOLUME, x, y, cos, layer, column, row, slot, values.shape[1])
        return self.emit(Op.GRID, x, y, cos, sin, column, row, slot)

    def store(self, row: int, value: Linear) -> None:
        source = self._place(value)
        if source in self._writer:
            self._code[self._writer.pop(source)][1] = row
            self._free.append(source)
        else:
            self.store(row, Linear.row(self._append(Op.SUM, source, source, (1.0, 0.0))))

    def end_stage(self) -> None:
        self._stage_length = len(self._code)

    def program(self) -> Program:
        grids = [for_kernels(grid) for grid in self._grids.values()]
        grids = [grid.reshape(-1, grid.shape[-1]) if grid.ndim > 2 else grid for grid in grids]
        return Program(
            np.array(self._code, np.uint32).reshape(-1, 4),
            np.array(self._parameters).clip(-1e30, 1e30).astype(np.float32).reshape(-1, 8),
            np.array(self._vertices, np.float32).reshape(-1, 2),
            (*grids, *[_NO_GRID] * (GRID_SLOTS - len(grids))),
            self._rows,
            len(self._code) if self._stage_length is None else self._stage_length,
        )

    def _place(self, value: Linear) -> int:
        """A row that holds the value."""
        (row, weight), *others = value.weights or ((0, 0.0),)
        for other, other_weight in others:
            row, weight = self._append(Op.SUM, row, other, (weight, other_weight)), 1.0
        if (weight, value.constant) != (1.0, 0.0):
            if row not in self._writer:
                row = self._append(Op.SUM, row, row, (1.0, 0.0))
            parameters = self._parameters[self._writer[row]]
            parameters[GAIN] *= weight
            parameters[BIAS] = parameters[BIAS] * weight + value.constant
        return row

    def _append(self, op: Op, a: int, b: int, parameters: Sequence[float]) -> int:
        # The output never shares a row with an input: that would stop the loop from vectorising.
        if not self._free:
            self._free.append(self._rows)
            self._rows += 1
        output = self._free.pop()
        self._free += [row for row in {a, b} if self._writer.pop(row, None) is not None]
        self._writer[output] = len(self._code)
        self._code.append([op, output, a, b])
        self._parameters.append([*parameters, *[0.0] * (GAIN - len(parameters)), 1.0, 0.0])
        return output
