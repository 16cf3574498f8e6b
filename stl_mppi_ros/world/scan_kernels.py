"""The compiled loops behind observed space and distance rasters. None of them holds the GIL."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.numerics.jit import exact_kernel, inner_kernel

MERGE_RADIUS = 0.01
"""A hit this close to a point is that point."""

_SWEEP_STEP = 0.7
"""Cells between two samples of a beam: under 1 / sqrt(2), so a diagonal one skips none."""


@exact_kernel
def sweep(
    cells: NDArray[np.bool_],
    corner: tuple[int, int],
    cell: float,
    origins: Floats,
    directions: Floats,
    free: Floats,
) -> None:
    """Sets the cells that beams cross."""
    for beam in range(len(free)):
        along = 0.0
        while along < free[beam]:
            j = (
                math.floor((origins[beam, 0] + along * directions[beam, 0]) * (1 / cell))
                - corner[0]
            )
            i = (
                math.floor((origins[beam, 1] + along * directions[beam, 1]) * (1 / cell))
                - corner[1]
            )
            if min(i, j) >= 0 and max(i, j) < len(cells):
                cells[i, j] = True
            along += _SWEEP_STEP * cell


@exact_kernel
def look_up(
    cells: NDArray[np.bool_], corner: tuple[int, int], cell: float, x: Floats, y: Floats
) -> NDArray[np.bool_]:
    result = np.empty(len(x), np.bool_)
    for k in range(len(x)):
        j, i = math.floor(x[k] * (1 / cell)) - corner[0], math.floor(y[k] * (1 / cell)) - corner[1]
        result[k] = min(i, j) >= 0 and max(i, j) < len(cells) and cells[i, j]
    return result


@exact_kernel
def lower_to_points(values: NDArray[np.float32], u: Floats, v: Floats, cell: float) -> None:
    """Lowers each node of a raster to its distance from the points at columns u and rows v.

    Every node keeps the offset to its nearest point, and hands it on to its neighbours in one
    sweep up and one down (Danielsson's method), so points are not rounded to the raster.
    """
    rows, columns = values.shape
    du = np.full((rows, columns), np.float32(1e9))
    dv = np.full((rows, columns), np.float32(1e9))
    for point in range(len(u)):
        # A point beyond the raster seeds the nearest edge.
        left = int(min(max(u[point], 0.0), columns - 2.0))
        low = int(min(max(v[point], 0.0), rows - 2.0))
        for i in range(low, low + 2):
            for j in range(left, left + 2):
                a, b = u[point] - j, v[point] - i
                if a * a + b * b < du[i, j] ** 2 + dv[i, j] ** 2:
                    du[i, j], dv[i, j] = a, b

    for step in (1, -1):
        first = 0 if step == 1 else rows - 1
        for i in range(first, first + step * rows, step):
            if i != first:
                for shift in (-1, 0, 1):
                    _take_from_row(du[i], dv[i], du[i - step], dv[i - step], shift, -step)
            _spread_along_row(du[i], dv[i])

    for i in range(rows):
        for j in range(columns):
            # Taking off half a cell squared keeps the interpolation between nodes on the safe side.
            squared = max(du[i, j] ** 2 + dv[i, j] ** 2 - np.float32(0.5), np.float32(0))
            distance = math.sqrt(squared) * np.float32(cell) - np.float32(MERGE_RADIUS)
            values[i, j] = min(values[i, j], distance)


@inner_kernel
def _take_from_row(
    du: NDArray[np.float32],
    dv: NDArray[np.float32],
    other_du: NDArray[np.float32],
    other_dv: NDArray[np.float32],
    columns_away: int,
    rows_away: int,
) -> None:
    # Slices and selects, in place of offsets and branches, let the loop vectorise.
    du, dv = du[1:-1], dv[1:-1]
    other_du, other_dv = other_du[1 + columns_away :], other_dv[1 + columns_away :]
    for j in range(len(du)):
        a, b = other_du[j] + np.float32(columns_away), other_dv[j] + np.float32(rows_away)
        is_nearer = a * a + b * b < du[j] * du[j] + dv[j] * dv[j]
        du[j], dv[j] = (a if is_nearer else du[j]), (b if is_nearer else dv[j])


@inner_kernel
def _spread_along_row(du: NDArray[np.float32], dv: NDArray[np.float32]) -> None:
    for step in (1, -1):
        first = 0 if step == 1 else len(du) - 1
        a, b = du[first], dv[first]
        for j in range(first + step, first + step * len(du), step):
            a -= np.float32(step)
            if a * a + b * b < du[j] * du[j] + dv[j] * dv[j]:
                du[j], dv[j] = a, b
            else:
                a, b = du[j], dv[j]
