"""The compiled loops behind observed space and distance rasters. None of them holds the GIL."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.numerics.effort import PASS, spend
from stl_mppi_ros.numerics.elementwise import Value
from stl_mppi_ros.numerics.jit import exact_kernel, helper, kernel

MERGE_RADIUS = 0.01
"""A hit this close to a point is that point."""

_SWEEP_STEP = 0.7
"""Cells between two samples of a beam: under 1 / sqrt(2), so a diagonal one skips none."""
_FRACTION_BITS = 32
_ARCTANGENT = (
    0.0028662257, -0.0161657367, 0.0429096138, -0.0752896400,
    0.1065626393, -0.1420889944, 0.1999355085, -0.3333314528, 1.0,
)  # fmt: skip
"""atan(x) / x as a polynomial in x^2, for x up to 1 (Abramowitz and Stegun, 4.4.49)."""
_FAR_ERROR = 0.05
"""The share by which a distance beyond the exact ones is left too high, rather than mended."""


@helper
def angle_from(start: float, x: float, y: float) -> float:
    """Radians anticlockwise from a bearing to a vector, within 1e-7. Faster than `math.atan2`."""
    ratio = min(abs(x), abs(y)) / max(abs(x), abs(y), 1e-300)
    angle = 0.0
    for coefficient in _ARCTANGENT:
        angle = angle * (ratio * ratio) + coefficient
    angle *= ratio
    angle = math.pi / 2 - angle if abs(y) > abs(x) else angle
    angle = math.copysign(math.pi - angle if x < 0 else angle, y) - start
    return angle - math.tau * np.floor(angle * (1 / math.tau))


@exact_kernel
def sweep(
    cells: NDArray[np.bool_],
    corner: tuple[int, int],
    cell: float,
    origins: Floats,
    directions: Floats,
    free: Floats,
) -> None:
    """Sets the cells that beams cross. A beam that does not lie within the grid is left out."""
    rows, columns = cells.shape
    one = float(1 << _FRACTION_BITS)
    for beam in range(len(free)):
        u, v = origins[beam, 0] / cell - corner[0], origins[beam, 1] / cell - corner[1]
        du, dv = _SWEEP_STEP * directions[beam, 0], _SWEEP_STEP * directions[beam, 1]
        steps = np.ceil(free[beam] / (_SWEEP_STEP * cell))
        if not (1 <= u < columns - 1 and 1 <= u + steps * du < columns - 1):
            continue
        if not (1 <= v < rows - 1 and 1 <= v + steps * dv < rows - 1):
            continue
        # In fixed point a step takes two additions and two shifts.
        j, i, across, up = int(u * one), int(v * one), int(du * one), int(dv * one)
        for _ in range(int(steps)):
            cells[np.uint64(i >> _FRACTION_BITS), np.uint64(j >> _FRACTION_BITS)] = True
            j, i = j + across, i + up


@exact_kernel
def look_up(
    cells: NDArray[np.bool_], corner: tuple[int, int], cell: float, x: Floats, y: Floats
) -> NDArray[np.bool_]:
    result = np.empty(len(x), np.bool_)
    for k in range(len(x)):
        result[k] = _is_set(cells, corner, cell, x[k], y[k])
    return result


@exact_kernel
def are_all_set(
    cells: NDArray[np.bool_], corner: tuple[int, int], cell: float, points: Floats, poses: Floats
) -> bool:
    """Whether some points [n, 2] of a body are on cells that are set, at rows of x, y and yaw."""
    for k in range(poses.shape[1]):
        cos, sin = math.cos(poses[2, k]), math.sin(poses[2, k])
        for point in range(len(points)):
            x = poses[0, k] + cos * points[point, 0] - sin * points[point, 1]
            y = poses[1, k] + sin * points[point, 0] + cos * points[point, 1]
            if not _is_set(cells, corner, cell, x, y):
                return False
    return True


@helper
def _is_set(
    cells: NDArray[np.bool_], corner: tuple[int, int], cell: float, x: float, y: float
) -> bool:
    j, i = np.floor(x * (1 / cell)) - corner[0], np.floor(y * (1 / cell)) - corner[1]
    return 0 <= i < cells.shape[0] and 0 <= j < cells.shape[1] and cells[int(i), int(j)]


@exact_kernel
def count_kept(before: Floats, points: Floats) -> int:
    """How many of the first `points` [n, 2] are among those `before`, in the same order."""
    kept = 0
    for index in range(len(before)):
        if kept < len(points) and before[index, 0] == points[kept, 0]:
            kept += before[index, 1] == points[kept, 1]
    return kept


def lower_to_points(values: NDArray[np.float32], u: Floats, v: Floats, cell: float) -> None:
    """Lowers each node of a raster to its distance from the points at columns u and rows v.

    Every node keeps the offset to its nearest point, and hands it on to its neighbours in sweeps
    along the columns and then the rows (after Danielsson), so points are not rounded to the raster.
    """
    spend(4 * PASS * values.size)
    offsets = np.full((2, values.shape[1] + 2, values.shape[0] + 2), 1e9, np.float32)
    _seed(offsets[0], offsets[1], v, u)
    effort = 5 * PASS * values.size
    spend(effort)
    _hand_on(offsets[0], offsets[1])
    spend(effort)
    du = offsets[1].T.copy()
    spend(effort)
    dv = offsets[0].T.copy()
    spend(effort)
    _hand_on(du, dv)
    _lower(values, du, dv, cell)


@kernel
def _seed(du: NDArray[np.float32], dv: NDArray[np.float32], u: Floats, v: Floats) -> None:
    """The offsets have a rim of one node. A point beyond the raster seeds the nearest edge."""
    rows, columns = du.shape
    for point in range(len(u)):
        left = int(min(max(u[point], 0.0), columns - 4.0))
        low = int(min(max(v[point], 0.0), rows - 4.0))
        for i in range(low, low + 2):
            for j in range(left, left + 2):
                a, b = u[point] - j, v[point] - i
                old_a, old_b = du[i + 1, j + 1], dv[i + 1, j + 1]
                if a * a + b * b < old_a * old_a + old_b * old_b:
                    du[i + 1, j + 1], dv[i + 1, j + 1] = a, b


@kernel
def _hand_on(du: NDArray[np.float32], dv: NDArray[np.float32]) -> None:
    """Up and then down, each node takes the nearest of the points of the three nodes before it."""
    rows, columns = du.shape
    for turn in range(2 * (rows - 2)):
        i = min(turn + 1, 2 * (rows - 2) - turn)
        before = i - 1 if turn < rows - 2 else i + 1
        row_u, row_v, other_u, other_v = du[i], dv[i], du[before], dv[before]
        # Selects in place of branches, and unsigned indices, let the loop vectorise.
        for j in range(columns - 2):
            a, b = row_u[np.uint64(j + 1)], row_v[np.uint64(j + 1)]
            for shift in range(3):
                c = other_u[np.uint64(j + shift)] + np.float32(shift - 1)
                d = other_v[np.uint64(j + shift)] + np.float32(before - i)
                is_nearer = c * c + d * d < a * a + b * b
                a, b = (c if is_nearer else a), (d if is_nearer else b)
            row_u[np.uint64(j + 1)], row_v[np.uint64(j + 1)] = a, b


@kernel
def _lower(
    values: NDArray[np.float32], du: NDArray[np.float32], dv: NDArray[np.float32], cell: float
) -> None:
    for i in range(values.shape[0]):
        row, row_u, row_v = values[i], du[i + 1], dv[i + 1]
        for j in range(len(row)):
            row[j] = min(row[j], _metres(row_u[np.uint64(j + 1)], row_v[np.uint64(j + 1)], cell))


@helper
def _metres(du: Value, dv: Value, cell: float) -> float:
    # Taking off half a cell squared keeps the interpolation between nodes on the safe side.
    squared = max(du * du + dv * dv - np.float32(0.5), np.float32(0))
    return np.sqrt(squared) * np.float32(cell) - np.float32(MERGE_RADIUS)


@kernel
def lower_around(
    values: NDArray[np.float32], u: Floats, v: Floats, cell: float, exact: int, nodes: int
) -> bool:
    """Like `lower_to_points` for a few more points, unless that takes over so many `nodes`.

    It lowers a square of at least `exact` cells to each side of a point. What a point takes off
    the distances only shrinks along a ray from it, so the square grows until that is slight at
    its rim.
    """
    rows, columns = values.shape
    for point in range(len(u)):
        x, y = np.float32(u[point]), np.float32(v[point])
        column, row = int(min(max(u[point], 0), columns - 1)), int(min(max(v[point], 0), rows - 1))
        half, grows = exact + 1, True
        while grows:
            left, right = max(column - half, 0), min(column + half, columns - 1)
            low, high = max(row - half, 0), min(row + half, rows - 1)
            nodes -= (right - left) * (high - low)
            if nodes < 0:
                return False
            slight, grows = np.float32(_FAR_ERROR * half * cell), False
            for i in range(low, high + 1):
                line, up = values[i], y - np.float32(i)
                is_rim, is_lowered = abs(i - row) == half, False
                for j in (left, right):
                    gain = line[j] - _metres(x - np.float32(j), up, cell)
                    grows |= abs(j - column) == half and gain > slight
                for k in range(right - left + 1):
                    j = left + k
                    old, new = line[np.uint64(j)], _metres(x - np.float32(np.int32(j)), up, cell)
                    is_lowered |= old - new > slight
                    line[np.uint64(j)] = min(old, new)
                grows |= is_rim and is_lowered
            half *= 2
    return True
