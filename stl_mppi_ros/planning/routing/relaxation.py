"""Lower bounds on the length of a route, which hold whatever the grid covers."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from stl_mppi_ros.geometry.field import Field
from stl_mppi_ros.numerics.arrays import Floats, Floats32
from stl_mppi_ros.planning.jobs import checkpoint
from stl_mppi_ros.planning.routing.depths import Depths
from stl_mppi_ros.planning.routing.fields import GridLowerBound, GridZone
from stl_mppi_ros.stl.formula import And, Formula

_EXCESS_ON_A_RASTER, _EXCESS_ELSEWHERE, _EXCESS_REACHES = 1.03, 1.15, 2.83
"""First-order fast marching overestimates a length by up to a factor, plus two cells or so."""
_RADII = np.geomspace(0.05, 1e4, 64)
"""Metres. The half widths of the boxes around a node in which a target is ruled out."""


def relaxed_lengths(
    depths: Depths, target: GridZone, walls: Formula, slowness: Floats32
) -> GridLowerBound:
    """Marches at a `slowness` that blocks only cells which are blocked throughout.

    A route may leave the grid by any side beyond which the walls can hold, and out there nothing is
    in its way. So a node on such a side is no further from the target than the greater of
    its straight distance, and the least length from any node at which the route could come back.
    """
    grid, outside = depths.grid, np.abs(np.minimum(target.depths.values, 0))
    seeds = np.where(outside <= grid.reach, outside, np.float32(np.inf))
    checkpoint()
    lengths = grid.march(seeds, slowness)
    is_open = depths.may_hold_beyond(walls, grid.box)
    is_out_there = depths.may_hold_beyond(And((target.condition, walls)), grid.box)
    beyond, has_shortcut = np.full(is_open.shape, math.inf), False
    for sides in _connected(is_open):
        on_side = (grid.points(grid.border)[:, None] == grid.box)[:, sides].any(axis=1)
        is_free = np.isfinite(slowness[grid.border])
        nodes = tuple(index[on_side & is_free] for index in grid.border)
        back = 0.0 if is_out_there[sides].any() else lengths[nodes].min(initial=math.inf)
        beyond[sides] = back
        # If the whole border is free, a route around the outside is no shorter than one along it.
        if back < math.inf and not (is_free.all() and not is_out_there.any()):
            straight = outside[nodes]
            if not target.is_exact:
                straight = _ruled_out(depths, target.condition, grid.points(nodes))
            shortcut = np.maximum(straight, back)
            has_shortcut |= bool(
                (shortcut * _EXCESS_ON_A_RASTER < lengths[nodes] - grid.cell).any()
            )
            seeds[nodes] = np.minimum(seeds[nodes], shortcut)
    if has_shortcut:
        checkpoint()
        lengths = grid.march(seeds, slowness)
    excess = _EXCESS_ON_A_RASTER if grid.is_raster else _EXCESS_ELSEWHERE
    metres = np.maximum(lengths / np.float32(excess) - _EXCESS_REACHES * grid.reach, 0)
    if target.is_exact and not grid.is_raster:
        metres = np.maximum(metres, outside - 2 * grid.reach)
    beyond = np.maximum(beyond / excess - _EXCESS_REACHES * grid.reach.max(), 0)
    return GridLowerBound(Field(metres, grid), beyond, excess)


def _connected(is_open: NDArray[np.bool_]) -> list[NDArray[np.bool_]]:
    """The open sides in groups that a route can pass between without crossing the grid."""
    if is_open.any(axis=0).sum() > 1:
        return [is_open]
    return [is_open & (np.arange(2) == end)[:, None] for end in range(2)]


def _ruled_out(depths: Depths, target: Formula, points: Floats) -> Floats:
    """For each point, a distance within which the target holds nowhere."""
    count = np.zeros(len(points), int)
    for step in 2 ** np.arange(int(math.log2(len(_RADII))))[::-1]:
        radius = _RADII[count + step - 1][:, None]
        count += step * ~depths.may_hold(target, points - radius, points + radius)
    return np.append(0.0, _RADII)[count]
