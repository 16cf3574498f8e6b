"""Where a lattice's nodes go: evenly if that is fine enough, or else densest where things are."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from stl_mppi_ros.geometry.grid import Grid
from stl_mppi_ros.geometry.raster import Raster
from stl_mppi_ros.numerics.arrays import Floats


class _Budget(NamedTuple):
    """Counts of nodes, and the spacing (m) wanted at a thing's edge and gained a metre from it."""

    in_the_open: int
    in_a_wide_area: int
    on_a_map: int
    fine: float
    growth: float


_BUDGETS = {
    2: _Budget(80_000, 320_000, 1_000_000, 0.05, 0.1),
    3: _Budget(120_000, 250_000, 1_000_000, 0.075, 0.25),
}
_WORTH_GRADING = 2.0
"""An even grid is quicker, so it is used up to this many times the finest spacing of the other."""
_CELLS_ACROSS = 24
"""A thing is at least this many cells across, and the whole grid a few times more."""
_ACROSS_THE_GRID = {2: 5 * _CELLS_ACROSS, 3: _CELLS_ACROSS}
_AROUND = 0.5
"""Metres around an edge that are as fine as the edge."""


def grid_for(box: Floats, things: Floats, obstacles: Raster | None, body: float) -> Grid:
    """Nodes that fill a box [2, axes], for `Detail.boxes` and a body of some radius.

    Along each axis of a graded grid, the spacing is the least over all things of

        scale * (the thing's own spacing + growth * the distance from it)

    so a kilometre of open ground takes about as many nodes as ten metres of clutter.
    """
    count = box.shape[1]
    budget, size = _BUDGETS[count], float(np.prod(box[1] - box[0]))

    def cell_for(nodes: int) -> float:
        return float((size / nodes) ** (1 / count))

    cell, nodes = cell_for(budget.in_the_open), budget.in_a_wide_area
    if obstacles is not None:
        cell, nodes = max(obstacles.cell, cell_for(budget.on_a_map)), budget.on_a_map
    elif body:
        # A wide area must not shut the gaps that this body just fits.
        cell = min(cell, max(body / 2, cell_for(nodes)))
    if cell > _WORTH_GRADING * budget.fine and len(things):
        counts = [
            _cells_up_to(box[:, axis], _foci(things, obstacles, axis, budget.fine), count)
            for axis in range(count)
        ]
        scale = max((math.prod(cells[-1] for _, cells in counts) / nodes) ** (1 / count), 1.0)
        if cell > _WORTH_GRADING * budget.fine * scale:
            return Grid(
                tuple(
                    np.interp(np.linspace(0, cells[-1], 3 + int(cells[-1] / scale)), cells, at)
                    for at, cells in counts
                )
            )
        cell = min(cell, cell_for(nodes))
    return Grid.even(box[0], box[1], min(cell, float((box[1] - box[0]).min()) / 2))


def _foci(things: Floats, obstacles: Raster | None, axis: int, fine: float) -> Floats:
    """Rows of the start and end of a stretch of one axis, and the spacing that it wants."""
    ends = np.unique(things[np.isfinite(things[:, :, axis]).all(axis=1), :, axis], axis=0)
    edges = np.unique(ends)
    foci = [
        np.column_stack([edges - _AROUND, edges + _AROUND, np.full(len(edges), fine)]),
        np.column_stack([ends, np.maximum((ends[:, 1] - ends[:, 0]) / _CELLS_ACROSS, fine)]),
    ]
    if obstacles is not None and axis < 2:
        foci.append(np.array([[*obstacles.bounds[axis::2], obstacles.cell]]))
    return np.concatenate(foci)


def _cells_up_to(ends: Floats, foci: Floats, count: int) -> tuple[Floats, Floats]:
    """Coordinates along an axis, and how many cells are wanted before each."""
    budget = _BUDGETS[count]
    widest = max((ends[1] - ends[0]) / _ACROSS_THE_GRID[count], budget.fine)
    at, cells = [float(ends[0])], [0.0]
    while at[-1] < ends[1]:
        away = np.maximum(np.maximum(foci[:, 0] - at[-1], at[-1] - foci[:, 1]), 0.0)
        spacing = float((foci[:, 2] + budget.growth * away).min(initial=widest))
        step = min(spacing, ends[1] - at[-1])
        at.append(at[-1] + step if step == spacing else float(ends[1]))
        cells.append(cells[-1] + step / spacing)
    return np.array(at), np.array(cells)
