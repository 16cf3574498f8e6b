"""Exact ray casting for the simulated lidar."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.numerics.jit import exact_kernel


@exact_kernel
def cast_at_shapes(
    ranges: Floats, cos: Floats, sin: Floats, circles: Floats, edges: Floats
) -> None:
    """Shortens rays from the origin at circles (x, y, radius) and edges (x, y, x, y)."""
    for index in range(len(circles)):
        x, y, radius = circles[index, 0], circles[index, 1], circles[index, 2]
        for ray in range(len(ranges)):
            half_chord_squared = radius**2 - (x * sin[ray] - y * cos[ray]) ** 2
            if half_chord_squared >= 0:
                middle, half_chord = x * cos[ray] + y * sin[ray], math.sqrt(half_chord_squared)
                if middle + half_chord >= 0:
                    ranges[ray] = min(ranges[ray], max(middle - half_chord, 0.0))
    for index in range(len(edges)):
        ax, ay, bx, by = edges[index, 0], edges[index, 1], edges[index, 2], edges[index, 3]
        for ray in range(len(ranges)):
            # The ends' offsets across the ray. Two edges agree on them at their common corner,
            # so no ray slips between.
            a, b = ax * sin[ray] - ay * cos[ray], bx * sin[ray] - by * cos[ray]
            if a * b <= 0 and a != b:
                share = a / (a - b)
                along = (ax + share * (bx - ax)) * cos[ray] + (ay + share * (by - ay)) * sin[ray]
                if along >= 0:
                    ranges[ray] = min(ranges[ray], along)


@exact_kernel
def cast_at_cells(
    blocked: NDArray[np.bool_],
    edge_is_wall: bool,
    start: tuple[float, float],
    angles: Floats,
    reach: float,
) -> Floats:
    """Walks rays from cell to cell, to the first that is blocked. All lengths are in cells."""
    rows, columns = blocked.shape
    ranges = np.full(len(angles), np.inf)
    for ray in range(len(angles)):
        cos, sin = math.cos(angles[ray]), math.sin(angles[ray])
        column, row = math.floor(start[0]), math.floor(start[1])
        along = 0.0
        while along <= reach:
            on_map = 0 <= row < rows and 0 <= column < columns
            if blocked[row, column] if on_map else edge_is_wall:
                ranges[ray] = along
                break
            to_column = (column + (cos > 0) - start[0]) / cos if cos else math.inf
            to_row = (row + (sin > 0) - start[1]) / sin if sin else math.inf
            along = min(to_column, to_row)
            if to_column < to_row:
                column += 1 if cos > 0 else -1
            else:
                row += 1 if sin > 0 else -1
    return ranges
