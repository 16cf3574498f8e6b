"""A lattice's answers as a `Router`: fields behind the interfaces of `router.py`.

None refers back to its lattice, so a leg that is still being driven does not keep one alive.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from stl_mppi_ros.geometry.fast_marching import UNREACHABLE
from stl_mppi_ros.geometry.field import Field
from stl_mppi_ros.numerics.arrays import Floats, Floats32
from stl_mppi_ros.planning.obligation import Approach
from stl_mppi_ros.planning.predicates.canonical import is_distance
from stl_mppi_ros.planning.routing.depths import Depths
from stl_mppi_ros.planning.routing.router import LowerBound, Zone
from stl_mppi_ros.stl.formula import Formula, Predicate, walk

TOUCHING = 1e-4
"""Metres. Sets that overlap by no more only share a boundary."""
_UPPER_FACTOR, _UPPER_REACHES = 1.07, 6
"""What turns a lower bound on a length into an upper one, besides undoing its excess."""


@dataclass(frozen=True, eq=False)
class GridZone:
    """`condition` is in positive form."""

    condition: Formula
    depths: Field
    source: Depths

    @cached_property
    def nodes(self) -> NDArray[np.intp]:
        """The flat indices of the nodes whose cells cover the zone's part of the grid."""
        return np.flatnonzero(self.depths.values >= -self.depths.grid.reach)

    @cached_property
    def open_sides(self) -> NDArray[np.bool_]:
        """[2, axes]: the sides of the grid beyond which it may go on."""
        return self.source.may_hold_beyond(self.condition, self.depths.grid.box)

    @cached_property
    def is_exact(self) -> bool:
        """Whether the depths also take account of what is beyond the grid."""
        parts = (part for part in walk(self.condition) if isinstance(part, Predicate))
        return all(is_distance(part.margin) for part in parts)

    @cached_property
    def box(self) -> Floats:
        grid = self.depths.grid
        everywhere = np.outer([-math.inf, math.inf], np.ones(len(grid.axes)))
        if not self.nodes.size:
            return everywhere
        indices = np.array(np.unravel_index(self.nodes, grid.shape))
        low, high = grid.corners(np.column_stack([indices.min(axis=1), indices.max(axis=1)]))
        box = np.array([low[0], high[1]])
        if not self.open_sides.any():
            return box
        return np.where(self.source.may_hold_beyond(self.condition, box), everywhere, box)

    @cached_property
    def is_enclosure(self) -> bool:
        values = self.depths.values
        return bool(max(values[..., [0, -1], :].max(), values[..., [0, -1]].max()) < 0)

    def depth(self, points: Floats) -> Floats:
        return self.depths.at(*points.T)

    def overlap(self, other: Zone) -> float:
        assert isinstance(other, GridZone)
        return float(np.minimum(self.depths.values, other.depths.values).max())

    def is_apart(self, other: Zone) -> bool:
        assert isinstance(other, GridZone)
        grid = self.depths.grid
        if (self.open_sides & other.open_sides).any():
            # Both go on beyond the grid, where only a plane between them keeps them apart.
            gap = np.maximum(self.box[0] - other.box[1], other.box[0] - self.box[1]).max()
            if gap < -4 * grid.cell:
                return False
        small, large = sorted((self, other), key=lambda zone: zone.nodes.size)
        first, second = (zone.depths.values.flat[small.nodes] for zone in (small, large))
        if (second < -np.broadcast_to(grid.reach, grid.shape).flat[small.nodes]).all():
            return True
        are_resolved = min(first.max(), large.depths.values.max()) > grid.cell
        return bool(are_resolved and (first + second).max() <= TOUCHING)


@dataclass(frozen=True, eq=False)
class GridCostToGo:
    """`core` holds the nodes [n, axes] that lie at least `approach.depth` inside the target."""

    field: Field
    approach: Approach
    target: Zone
    core: Floats
    within_walls: Zone | None = None
    """Only with a berth."""

    def at(self, points: Floats) -> Floats:
        return self.field.at(*points.T)

    def reaches(self, point: Sequence[float]) -> bool:
        # Interpolation takes in a share of an unreachable node's value, however small.
        return self.field.at_point(*point) < UNREACHABLE / 100 + self._longest

    def descent(self, point: Sequence[float]) -> tuple[float, float]:
        cost, dx, dy, _ = self.field.slope(point)
        return cost + math.hypot(*map(_excess, point, *self._ends)), math.atan2(dy, dx)

    def route(self, point: Sequence[float]) -> tuple[Floats, float]:
        path = self.field.route(point)
        outside = float(np.linalg.norm(np.diff(path, axis=0), axis=1).sum())
        if len(self.core) and self.target.depth(path[-1]) < self.approach.depth:
            path = np.vstack([path, self.core[((self.core - path[-1]) ** 2).sum(axis=1).argmin()]])
        return path, outside

    def along(self, route: Floats) -> GridCostToGo:
        if self.within_walls is None:
            return self
        gap = np.clip(self.within_walls.depth(route).min(), 0.0, self.approach.berth)
        return replace(self, approach=replace(self.approach, gap=float(gap)))

    @cached_property
    def _ends(self) -> list[list[float]]:
        return list(self.field.grid.box.tolist())

    @cached_property
    def _longest(self) -> float:
        """A generous length for a route across the grid."""
        return min(4 * math.dist(*self._ends), UNREACHABLE / 2)


@dataclass(frozen=True, eq=False)
class GridLowerBound:
    """`beyond` [2, axes] holds past each side of the grid; `metres` were divided by `excess`."""

    metres: Field
    beyond: Floats
    excess: float

    def from_point(self, point: Sequence[float]) -> float:
        box = self.metres.grid.box
        at = np.array(point[: box.shape[1]])
        if (is_past := np.array([at < box[0], at > box[1]])).any():
            return _least(self.beyond[is_past])
        return _least(self.metres.at(*point))

    def from_zone(self, zone: Zone) -> float:
        assert isinstance(zone, GridZone)
        return min(
            _least(self.metres.values.flat[zone.nodes]), _least(self.beyond[zone.open_sides])
        )

    def after(self, shut: LowerBound, gate: Zone, point: Sequence[float], metres: float) -> float:
        assert isinstance(shut, GridLowerBound) and isinstance(gate, GridZone)
        nearest = min(shut.from_point(point), UNREACHABLE / 2) - min(metres, UNREACHABLE / 4)
        upper = _UPPER_FACTOR * shut.excess * shut.metres.values
        upper += _UPPER_REACHES * shut.metres.grid.reach
        return _least(self.metres.values.flat[gate.nodes[upper.flat[gate.nodes] >= nearest]])


def _excess(value: float, low: float, high: float) -> float:
    return max(low - value, value - high, 0.0)


def _least(lengths: Floats | Floats32) -> float:
    least = float(lengths.min(initial=UNREACHABLE))
    return least if least < UNREACHABLE / 2 else math.inf
