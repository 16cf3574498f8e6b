"""The signed distance to the boundary of a free-form predicate's set, on a grid."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import product

import numpy as np
from numpy.typing import NDArray

from stl_mppi_ros.geometry.grid import Grid
from stl_mppi_ros.numerics.arrays import Floats, Floats32
from stl_mppi_ros.planning.predicates.intervals import margin_bounds
from stl_mppi_ros.stl.evaluate import margin
from stl_mppi_ros.stl.formula import Predicate

EVERYWHERE = 1e4
"""Metres. The depth of a condition that has no boundary."""
_BISECTIONS = 8
"""How often the edge between two nodes is halved, to find where the boundary crosses it."""
_SPLITS, _MOST_BOXES = 6, 20_000
"""The effort spent on finding a set that lies between the nodes."""


def signed_distances(predicate: Predicate, grid: Grid, fixed: Mapping[str, float]) -> Floats32:
    """Metres into the set at each node. `fixed` has the coordinates that the grid lacks.

    Only the margin's sign is used, so its scale, flatness and steepness make no difference.
    """

    def holds(points: Floats) -> NDArray[np.bool_]:
        return margin(predicate, {**fixed, **dict(zip("xyz", points.T, strict=False))}, -1.0) >= 0

    inside = np.broadcast_to(margin(predicate, {**fixed, **grid.signals}, -1.0) >= 0, grid.shape)
    closeness = np.zeros(grid.shape)
    for axis in range(inside.ndim):
        first = np.array(np.nonzero(np.diff(inside, axis=axis)))
        if not first.size:
            continue
        second = first + (np.arange(inside.ndim) == axis)[:, None]
        start, end = grid.points(first), grid.points(second)
        share, side = np.full(len(start), 0.5), inside[tuple(first)]
        for step in 0.25 * 0.5 ** np.arange(_BISECTIONS):
            share += np.where(holds(start + share[:, None] * (end - start)) == side, step, -step)
        length, along = np.abs(end - start).sum(axis=1), np.full(grid.shape, np.inf)
        np.minimum.at(along, tuple(first), share * length)
        np.minimum.at(along, tuple(second), (1 - share) * length)
        closeness += along**-2  # The distance d to a plane has 1 / d^2 = sum of 1 / intercept^2.
    with np.errstate(divide="ignore"):
        seeds = closeness**-0.5

    low, high = margin_bounds(predicate, {**{k: (v, v) for k, v in fixed.items()}, **grid.cells})
    unsure = np.array(np.nonzero((low < 0) & (high >= 0) & (closeness == 0)))
    hidden = tuple(unsure[:, _hold_the_other_side(predicate, grid, fixed, unsure, inside)])
    seeds[hidden] = 0.0
    metres = np.minimum(
        grid.march(seeds.astype(np.float32), np.ones(grid.shape, np.float32)), EVERYWHERE
    )
    return np.where(inside, metres, -metres).astype(np.float32)


def _hold_the_other_side(
    predicate: Predicate,
    grid: Grid,
    fixed: Mapping[str, float],
    nodes: NDArray[np.intp],
    inside: NDArray[np.bool_],
) -> NDArray[np.bool_]:
    """Whether each node's cell may hold points of the other sign, by splitting it up."""
    found, side = np.zeros(nodes.shape[1], bool), inside[tuple(nodes)]
    owner, (low, high) = np.arange(len(found)), grid.corners(nodes)
    halves = np.array(list(product((0.0, 0.5), repeat=low.shape[1])))
    for _ in range(_SPLITS):
        if not 0 < len(owner) * len(halves) <= _MOST_BOXES:
            break
        size = (high - low)[:, None]
        low = (low[:, None] + halves * size).reshape(-1, halves.shape[1])
        high, owner = low + size[:, 0].repeat(len(halves), axis=0) / 2, owner.repeat(len(halves))
        boxes = dict(zip("xyz", zip(low.T, high.T, strict=True), strict=False))
        least, most = margin_bounds(predicate, {**{k: (v, v) for k, v in fixed.items()}, **boxes})
        found[owner[np.where(side[owner], most < 0, least >= 0)]] = True
        is_open = (least < 0) & (most >= 0) & ~found[owner]
        low, high, owner = low[is_open], high[is_open], owner[is_open]
    found[owner] = True
    return found
