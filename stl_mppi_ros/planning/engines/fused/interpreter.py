"""Running a program in numba. Each instruction is one vectorised loop over the states."""

from __future__ import annotations

import math

import numpy as np

from stl_mppi_ros.numerics.arrays import Floats32
from stl_mppi_ros.numerics.elementwise import ONE, ZERO, clamp, const, maximum, minimum, sqrt
from stl_mppi_ros.numerics.jit import copy_pair, helper, inner_kernel, kernel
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

SCRATCH_ROWS = 7
_INACTIVE_MARGIN, _HUGE, _TINY, _TAU = (
    const(INACTIVE_MARGIN),
    const(1e30),
    const(1e-20),
    const(math.tau),
)
_WITHIN_LAST_CELL = const(1 - 1e-6)


@kernel
def evaluate(program: Program, states: Floats32) -> Floats32:
    """All rows of the program for a batch of states."""
    count = states.shape[1]
    rows = np.empty((program.rows, count), np.float32)
    for row in range(len(states)):
        for k in range(count):
            rows[row, k] = states[row, k]
    scratch = np.empty((SCRATCH_ROWS, count), np.float32)
    interpret(program, program.stage_length, rows, scratch, count)
    return rows


@kernel
def keeps_walls(program: Program, states: Floats32) -> bool:
    r = evaluate(program, states)
    kept = True
    for k in range(r.shape[1]):
        kept &= r[WALL, k] >= 0
    return kept


def barrier_values(program: Program, funnel: Funnel, states: Floats32) -> Floats32:
    h = np.empty(states.shape[1], np.float32)  # Quicker than having a kernel return an array.
    _barrier_values(program, funnel, states, h)
    return h


@kernel
def _barrier_values(program: Program, funnel: Funnel, states: Floats32, h: Floats32) -> None:
    r = evaluate(program, states)
    for k in range(len(h)):
        h[k] = barrier(r[WALL, k], r[RULE, k], r[COST_TO_GO, k], r[TARGET, k], r[TIME, k], funnel)


@inner_kernel
def interpret(program: Program, length: int, r: Floats32, scratch: Floats32, count: int) -> None:
    """Runs the first `length` instructions on the first `count` columns of the rows `r`."""
    code, p = program.code, program.parameters
    for i in range(length):
        op, o, a, b = code[i, 0], code[i, 1], code[i, 2], code[i, 3]
        p0, p1, p2, p3, gain, bias = p[i, 0], p[i, 1], p[i, 2], p[i, 3], p[i, GAIN], p[i, BIAS]
        if op == Op.GRID:
            grid = program.grids[int(p[i, 4])]
            _fetch_cells(grid, r, a, b, p0, p1, p2, p3, scratch, count)
            for k in range(count):
                r[o, k] = gain * _bilinear(scratch, k) + bias
        elif op == Op.VOLUME:
            grid, rows = program.grids[int(p[i, 4])], int(p[i, 5])
            for k in range(count):
                u, v, w = p0 * r[a, k] + p2, p0 * r[b, k] + p3, p0 * r[Z, k] + p1
                r[o, k] = gain * _trilinear(grid, rows, u, v, w) + bias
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
                value = r[a, k]
                r[o, k] = (
                    gain * (value if (p0 <= r[TIME, k]) & (r[TIME, k] <= p1) else _INACTIVE_MARGIN)
                    + bias
                )
        elif op == Op.HOLD:
            now = minimum(r[a, 0], ZERO)
            for k in range(count):
                r[o, k] = gain * _defined(r[a, k] - now) + bias
        elif op == Op.MUL:
            for k in range(count):
                r[o, k] = gain * r[a, k] * r[b, k] + bias
        elif op == Op.ABS:
            for k in range(count):
                r[o, k] = gain * abs(r[a, k]) + bias
        else:
            for k in range(count):
                r[o, k] = gain * _rare(op, r[a, k], r[b, k]) + bias


@helper
def _rare(op: int, a: float, b: float) -> float:
    if op == Op.DIV:
        return a / b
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
def _defined(margin: float) -> float:
    """An undefined margin counts as broken."""
    return margin if margin == margin else -_INACTIVE_MARGIN


@helper
def _fetch_cells(
    grid: Floats32,
    r: Floats32,
    a: int,
    b: int,
    cos: float,
    sin: float,
    column: float,
    row: float,
    scratch: Floats32,
    count: int,
) -> None:
    """Leaves each point's four corners in scratch rows 0 to 3, and its place among them in 4 and 5.

    Only the middle loop is scalar, and it moves two neighbours at a time. Gather instructions are
    slower than that on most processors.
    """
    height, width = grid.shape
    right, top = (
        np.float32(width - 1) * _WITHIN_LAST_CELL,
        np.float32(height - 1) * _WITHIN_LAST_CELL,
    )
    cells = scratch.view(np.int32)
    for k in range(count):
        # The order of this clamp turns NaN into 0, so the index is always in the grid.
        u = clamp(cos * r[a, k] + sin * r[b, k] + column, ZERO, right)
        v = clamp(cos * r[b, k] - sin * r[a, k] + row, ZERO, top)
        j, i = np.int32(u), np.int32(v)
        scratch[4, k], scratch[5, k] = u - np.float32(j), v - np.float32(i)
        cells[6, k] = i * np.int32(width) + j
    upper = 2 * scratch.shape[1]
    for k in range(count):
        cell = cells[6, k]
        copy_pair(scratch, 2 * k, grid, cell)
        copy_pair(scratch, upper + 2 * k, grid, cell + width)


@helper
def _bilinear(scratch: Floats32, k: int) -> float:
    # Rows 0 and 2 run on into rows 1 and 3, as each holds two values a point.
    left, right, across = np.uint64(2 * k), np.uint64(2 * k + 1), scratch[4, k]
    below = scratch[0, left] + across * (scratch[0, right] - scratch[0, left])
    above = scratch[2, left] + across * (scratch[2, right] - scratch[2, left])
    return below + scratch[5, k] * (above - below)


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
def _across(grid: Floats32, row: int, column: int, u: float, v: float) -> float:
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
            crosses = ((ay > r[b, k]) != (by > r[b, k])) & ((px * ey < py * ex) == (ey > ZERO))
            scratch[1, k] *= -ONE if crosses else ONE
