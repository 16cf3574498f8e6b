"""Draws a keep-out mask, as Nav2's KeepoutFilter reads it, into a map."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from stl_mppi_ros.world.occupancy import OCCUPIED, UNKNOWN, OccupancyGrid, check_size

_EDGE = 1e-3
"""The share of a cell that is left out at its edges, so that cells in line do not spill over."""


def with_mask(
    grid: OccupancyGrid | None, mask: OccupancyGrid, unknown_is_free: bool
) -> OccupancyGrid:
    """The map in which the mask's occupied cells are walls too. The mask frees nothing.

    Both are in one frame, but may differ in extent, resolution and yaw. Without a map all else is
    unknown. With `unknown_is_free` the robot may leave the map, which grows to hold the mask.
    """
    is_kept_out = mask.values == OCCUPIED
    if grid is None:
        return replace(mask, values=np.where(is_kept_out, OCCUPIED, UNKNOWN).astype(np.int8))
    rows, columns = np.nonzero(is_kept_out)
    if not len(rows):
        return grid
    # Inflation is told from walls by its shape, which the mask would spoil.
    values = np.where(grid.occupied, OCCUPIED, np.minimum(grid.values, 0)).astype(np.int8)
    origin = grid.origin
    if unknown_is_free:
        across, up = (columns.min(), columns.max() + 1), (rows.min(), rows.max() + 1)
        u, v = grid.frame.indices(*mask.frame.points(*np.meshgrid(across, up)))
        left, below = max(-math.floor(u.min()), 0), max(-math.floor(v.min()), 0)
        right = max(math.ceil(u.max()) - values.shape[1], 0)
        above = max(math.ceil(v.max()) - values.shape[0], 0)
        check_size(below + values.shape[0] + above, left + values.shape[1] + right)
        values = np.pad(values, ((below, above), (left, right)), constant_values=UNKNOWN)
        x, y = grid.frame.points(-left, -below)
        origin = float(x), float(y)
    merged = replace(grid, values=values, origin=origin)

    # Corners mark the cells that a mask's cell overlaps; a coarse mask's cells are filled in.
    corners = (_EDGE, _EDGE), (_EDGE, 1 - _EDGE), (1 - _EDGE, _EDGE), (1 - _EDGE, 1 - _EDGE)
    for du, dv in corners:
        _, cells = merged.cells_at(*mask.frame.points(columns + du, rows + dv))
        values[cells] = OCCUPIED
    if mask.resolution > grid.resolution:
        for row, line in enumerate(values):
            for du, dv in corners:
                points = merged.frame.points(np.arange(len(line)) + du, row + dv)
                inside, cells = mask.cells_at(*points)
                line[np.flatnonzero(inside)[is_kept_out[cells]]] = OCCUPIED
    return merged
