"""The compiled loops over scans and sensed points. None of them holds the GIL."""

from __future__ import annotations

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

from stl_mppi_ros.numerics.arrays import Floats

MERGE_RADIUS = 0.01
"""A hit this close to a point is that point."""
LIVES = 90
"""Each scan that sees past a point takes 1 to `_PROOF` of its lives; a hit restores them all."""

_PROOF = 30
"""The lives that a beam takes from a point that it passes straight through."""
_SWEEP_STEP = 0.7
"""Cells between two samples of a beam: under 1 / sqrt(2), so a diagonal one skips none."""
_THROUGH_POINT = 0.002
"""A beam this close to a point passes through it."""
_PAST_POINT = 0.04
_PAST_POINT_SHARE = 0.01
"""A beam sees past a point if it ends this much, plus this share of the range, behind it."""

_kernel = njit(cache=True, nogil=True, error_model="numpy")


@_kernel
def weigh_points(
    points: Floats,
    lives: NDArray[np.int8],
    sensor: tuple[float, float],
    first_angle: float,
    increment: float,
    range_min: float,
    free: Floats,
    hits: Floats,
) -> NDArray[np.bool_]:
    """Renews the points that a scan hits and ages those that it sees past.

    Beams run anticlockwise; `hits[beam]` is x and y, or NaN. Returns the hits that are new.
    """
    beams = len(free)
    is_new = np.empty(beams, np.bool_)
    farthest = range_min
    for beam in range(beams):
        is_new[beam] = not math.isnan(hits[beam, 0])
        farthest = max(farthest, free[beam])
    blind = math.tau - (beams - 1) * increment
    is_closed = blind < 1.5 * increment
    lead = 0.0 if is_closed else blind / 2

    for point in range(len(points)):
        x, y = points[point, 0], points[point, 1]
        dx, dy = x - sensor[0], y - sensor[1]
        if dx * dx + dy * dy > (farthest + MERGE_RADIUS) ** 2:
            continue
        distance = math.sqrt(dx * dx + dy * dy)
        position = ((math.atan2(dy, dx) - first_angle + lead) % math.tau - lead) / increment
        before = math.floor(position)
        spacing = max(distance * increment, 1e-9)
        spread = min(int(MERGE_RADIUS / spacing) + 1, beams)
        is_hit = False
        for index in range(before - spread + 1, before + spread + 1):
            beam = index % beams
            if (hits[beam, 0] - x) ** 2 + (hits[beam, 1] - y) ** 2 <= MERGE_RADIUS**2:
                is_hit, is_new[beam] = True, False
        if is_hit:
            lives[point] = LIVES
        elif distance >= range_min - MERGE_RADIUS and (is_closed or -0.5 < position < beams - 0.5):
            # The beams on both sides must end behind the point: one alone may graze a wall.
            left, right = max(before, 0), min(before + 1, beams - 1)
            if is_closed:
                left, right = before % beams, (before + 1) % beams
            behind = distance * (1 + _PAST_POINT_SHARE) + _PAST_POINT
            if min(free[left], free[right]) > behind:
                # Two beams far apart may straddle a pole, so they prove little.
                miss = min(position - before, before + 1 - position) * spacing
                weight = 1.0 if miss <= _THROUGH_POINT else min(MERGE_RADIUS / spacing, 1.0) ** 2
                lives[point] = max(lives[point] - math.ceil(_PROOF * weight), 0)

    # Close to the sensor many beams land on one spot.
    last_x = last_y = math.inf
    for beam in range(beams):
        if is_new[beam]:
            if (hits[beam, 0] - last_x) ** 2 + (hits[beam, 1] - last_y) ** 2 <= MERGE_RADIUS**2:
                is_new[beam] = False
            else:
                last_x, last_y = hits[beam, 0], hits[beam, 1]
    return is_new


@_kernel
def sweep(
    cells: NDArray[np.bool_],
    corner: tuple[int, int],
    cell: float,
    sensor: tuple[float, float],
    directions: Floats,
    free: Floats,
) -> None:
    """Sets the cells that beams cross."""
    for beam in range(len(free)):
        along = 0.0
        while along < free[beam]:
            j = math.floor((sensor[0] + along * directions[beam, 0]) * (1 / cell)) - corner[0]
            i = math.floor((sensor[1] + along * directions[beam, 1]) * (1 / cell)) - corner[1]
            if min(i, j) >= 0 and max(i, j) < len(cells):
                cells[i, j] = True
            along += _SWEEP_STEP * cell


@_kernel
def look_up(
    cells: NDArray[np.bool_], corner: tuple[int, int], cell: float, x: Floats, y: Floats
) -> NDArray[np.bool_]:
    result = np.empty(len(x), np.bool_)
    for k in range(len(x)):
        j, i = math.floor(x[k] * (1 / cell)) - corner[0], math.floor(y[k] * (1 / cell)) - corner[1]
        result[k] = min(i, j) >= 0 and max(i, j) < len(cells) and cells[i, j]
    return result


@_kernel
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


@_kernel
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


@_kernel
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
