"""Running a program in numba. Each instruction is one SIMD loop over the states."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from stl_mppi_ros.numerics.arrays import Floats32
from stl_mppi_ros.numerics.elementwise import ONE, ZERO, clamp, const, maximum, minimum, sqrt
from stl_mppi_ros.numerics.jit import helper, inner_kernel, lean_kernel, pinned
from stl_mppi_ros.numerics.lanes import WIDTH, cell_of, corners, packed, where, whole
from stl_mppi_ros.planning.engines.barrier_terms import (
    Funnel,
    barrier,
    box_distance,
    smooth_max,
    smooth_min,
)
from stl_mppi_ros.planning.program.instructions import BIAS, GAIN, Op, Program
from stl_mppi_ros.planning.program.layout import (
    COST_TO_GO,
    INACTIVE_MARGIN,
    RULE,
    TARGET,
    TIME,
    WALL,
    Z,
)

SCRATCH_ROWS = 3
_INACTIVE_MARGIN, _HUGE, _TINY, _TAU = (
    const(INACTIVE_MARGIN),
    const(1e30),
    const(1e-20),
    const(math.tau),
)
_WITHIN_LAST_CELL = const(1 - 1e-6)
_ANY_FUNNEL = Funnel(*np.ones(len(Funnel._fields), np.float32))


def evaluate(program: Program, states: Floats32) -> Floats32:
    """All rows of the program for a batch of states."""
    return _evaluated(program, _ANY_FUNNEL, states)[0][: program.rows, : states.shape[1]]


def keeps_walls(program: Program, states: Floats32) -> bool:
    return _evaluated(program, _ANY_FUNNEL, states)[1]


def barrier_values(program: Program, funnel: Funnel, states: Floats32) -> Floats32:
    return _evaluated(program, funnel, states)[0][-1, : states.shape[1]]


def _evaluated(program: Program, funnel: Funnel, states: Floats32) -> tuple[Floats32, bool]:
    rows = np.zeros((program.rows + SCRATCH_ROWS, -(-states.shape[1] // WIDTH) * WIDTH), np.float32)
    return rows, _run(program, funnel, np.ascontiguousarray(states, np.float32), rows)


@pinned
@lean_kernel
def _run(program: Program, funnel: Funnel, states: Floats32, rows: Floats32) -> bool:
    """Fills the program's rows, and the last with the barrier. Returns whether walls are kept.

    One kernel answers all three questions, since each would have to compile the interpreter.
    """
    given, count = states.shape
    for row in range(min(given, program.rows)):
        for k in range(count):
            rows[row, k] = states[row, k]
    r, last, vectors = packed(rows), len(rows) - 1, rows.shape[1] // WIDTH
    interpret(program, program.stage_length, rows, vectors)
    for k in range(vectors):
        r[last, k] = barrier(
            r[WALL, k], r[RULE, k], r[COST_TO_GO, k], r[TARGET, k], r[TIME, k], funnel
        )
    is_kept = True
    for k in range(count):
        is_kept &= rows[WALL, k] >= 0
    return is_kept


@inner_kernel
def interpret(program: Program, length: int, rows: Floats32, count: int) -> None:
    """Runs the first `length` instructions on the first `count` vectors of each row.

    The program's own rows are followed by `SCRATCH_ROWS` more.
    """
    code, p, r = program.code, program.parameters, packed(rows)
    scratch = r[program.rows :]
    for i in range(length):
        op, o, a, b = code[i, 0], code[i, 1], code[i, 2], code[i, 3]
        p0, p1, p2, p3, gain, bias = p[i, 0], p[i, 1], p[i, 2], p[i, 3], p[i, GAIN], p[i, BIAS]
        if op == Op.GRID:
            grid, cells = program.grids[int(p[i, 4])], scratch[2]
            right = np.float32(grid.shape[1] - 1) * _WITHIN_LAST_CELL
            top = np.float32(grid.shape[0] - 1) * _WITHIN_LAST_CELL
            for k in range(count):
                # The order of this clamp turns NaN into 0, so the cell is always in the grid.
                u = clamp(p0 * r[a, k] + p1 * r[b, k] + p2, ZERO, right)
                v = clamp(p0 * r[b, k] - p1 * r[a, k] + p3, ZERO, top)
                scratch[0, k], scratch[1, k] = u - whole(u), v - whole(v)
                cells[k] = cell_of(grid, u, v)
            for k in range(count):
                below, below_right, above, above_right = corners(grid, cells, k)
                below += scratch[0, k] * (below_right - below)
                above += scratch[0, k] * (above_right - above)
                r[o, k] = gain * (below + scratch[1, k] * (above - below)) + bias
        elif op == Op.VOLUME:
            grid, layer = program.grids[int(p[i, 4])], int(p[i, 5])
            for k in range(count * WIDTH):
                column, row, level = (
                    p0 * rows[a, k] + p2,
                    p0 * rows[b, k] + p3,
                    p0 * rows[Z, k] + p1,
                )
                rows[o, k] = gain * _trilinear(grid, layer, column, row, level) + bias
        elif op == Op.HYPOT:
            for k in range(count):
                x, y = r[a, k] - p0, r[b, k] - p1
                r[o, k] = gain * sqrt(x * x + y * y) + bias
        elif op == Op.BOX:
            for k in range(count):
                r[o, k] = gain * box_distance(r[a, k] - p0, r[b, k] - p1, p2, p3) + bias
        elif op == Op.POLYGON:
            _cross_edges(program.vertices, int(p0), int(p1), r, a, b, scratch, count)
            for k in range(count):
                r[o, k] = gain * scratch[1, k] * sqrt(scratch[0, k]) + bias
        elif op == Op.SUM:
            for k in range(count):
                r[o, k] = gain * (p0 * r[a, k] + p1 * r[b, k]) + bias
        elif op == Op.RAMP:
            for k in range(count):
                r[o, k] = gain * maximum(p0 * r[a, k] + p1, ZERO) + bias
        elif op == Op.MIN:
            for k in range(count):
                r[o, k] = gain * minimum(r[a, k], r[b, k]) + bias
        elif op == Op.MAX:
            for k in range(count):
                r[o, k] = gain * maximum(r[a, k], r[b, k]) + bias
        elif op == Op.SMOOTH_MIN:
            for k in range(count):
                r[o, k] = gain * smooth_min(r[a, k], r[b, k], p0) + bias
        elif op == Op.SMOOTH_MAX:
            for k in range(count):
                r[o, k] = gain * smooth_max(r[a, k], r[b, k], p0) + bias
        elif op == Op.GATE:
            for k in range(count):
                value = where(r[TIME, k] <= p1, r[a, k], _INACTIVE_MARGIN)
                r[o, k] = gain * where(p0 <= r[TIME, k], value, _INACTIVE_MARGIN) + bias
        elif op == Op.HOLD:
            now = minimum(rows[a, 0], ZERO)
            for k in range(count):
                value = r[a, k] - now  # An undefined margin counts as broken.
                r[o, k] = gain * where(value == value, value, -_INACTIVE_MARGIN) + bias
        elif op == Op.MUL:
            for k in range(count):
                r[o, k] = gain * r[a, k] * r[b, k] + bias
        elif op == Op.DIV:
            for k in range(count):
                r[o, k] = gain * r[a, k] / r[b, k] + bias
        elif op == Op.ABS:
            for k in range(count):
                r[o, k] = gain * abs(r[a, k]) + bias
        else:
            for k in range(count * WIDTH):
                rows[o, k] = gain * _rare(op, rows[a, k], rows[b, k]) + bias


@helper
def _rare(op: int, a: float, b: float) -> float:
    if op == Op.POW:
        return a**b
    if op == Op.SQRT:
        return math.sqrt(a)
    if op == Op.SIN:
        return math.sin(a)
    if op == Op.COS:
        return math.cos(a)
    if op == Op.EXP:
        return math.exp(a)
    if op == Op.LOG:
        return math.log(a)
    if op == Op.ATAN2:
        return math.atan2(a, b)
    return a - _TAU * np.rint(a / _TAU)


@helper
def _trilinear(grid: Floats32, rows: int, u: float, v: float, w: float) -> float:
    """At column u, row v and layer w of a grid whose layers, of `rows` rows, lie end to end."""
    u = clamp(u, ZERO, np.float32(grid.shape[1] - 1) * _WITHIN_LAST_CELL)
    v = clamp(v, ZERO, np.float32(rows - 1) * _WITHIN_LAST_CELL)
    w = clamp(w, ZERO, (np.float32(grid.shape[0]) / np.float32(rows) - ONE) * _WITHIN_LAST_CELL)
    j, i, layer = np.int32(u), np.int32(v), np.int32(w)
    u, v, w = u - np.float32(j), v - np.float32(i), w - np.float32(layer)
    below = _across(grid, layer * rows + i, j, u, v)
    return below + w * (_across(grid, (layer + 1) * rows + i, j, u, v) - below)


@helper
def _across(grid: Floats32, row: Any, column: Any, u: float, v: float) -> float:
    i, j, above, right = (
        np.uint64(row),
        np.uint64(column),
        np.uint64(row + 1),
        np.uint64(column + 1),
    )
    first = grid[i, j] + u * (grid[i, right] - grid[i, j])
    return first + v * (grid[above, j] + u * (grid[above, right] - grid[above, j]) - first)


@helper
def _cross_edges(
    ring: Floats32, first: int, end: int, r: Floats32, a: int, b: int, scratch: Floats32, count: int
) -> None:
    """Leaves the squared distance to a polygon in scratch row 0, and -1 for inside in row 1."""
    for k in range(count):
        scratch[0, k], scratch[1, k] = _HUGE, ONE
    for edge in range(first, end - 1):
        ax, ay, by = ring[edge, 0], ring[edge, 1], ring[edge + 1, 1]
        ex, ey = ring[edge + 1, 0] - ax, by - ay
        per_length = ONE / (ex * ex + ey * ey + _TINY)
        for k in range(count):
            px, py = r[a, k] - ax, r[b, k] - ay
            along = clamp((px * ex + py * ey) * per_length, ZERO, ONE)
            dx, dy = px - along * ex, py - along * ey
            scratch[0, k] = minimum(scratch[0, k], dx * dx + dy * dy)
            straddles = (ay > r[b, k]) != (by > r[b, k])
            side = (py * ex - px * ey) * ey
            flipped = where(side > ZERO, -scratch[1, k], scratch[1, k])
            scratch[1, k] = where(straddles, flipped, scratch[1, k])
