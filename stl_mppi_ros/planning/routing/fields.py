"""A lattice's answers as a `Router`: rasters behind the interfaces of `router.py`.

None refers back to its lattice, so a leg that is still being driven does not keep one alive.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from stl_mppi_ros.geometry.fast_marching import UNREACHABLE, route, slope
from stl_mppi_ros.geometry.raster import Raster
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.planning.obligation import Approach
from stl_mppi_ros.planning.routing.router import LowerBound, Zone

TOUCHING = 1e-4
"""Metres. Sets that overlap by no more only share a boundary."""
NODE_REACH = 0.75
"""Cells. Every point is this near to a node: half a cell's diagonal, rounded up."""
_UPPER_FACTOR, _UPPER_CELLS = 1.1, 4
"""What turns a lower bound on a length into an upper one."""


@dataclass(frozen=True, eq=False)
class RasterZone:
    depths: Raster

    @cached_property
    def nodes(self) -> NDArray[np.intp]:
        """The flat indices of the nodes that cover the zone."""
        return np.flatnonzero(self.depths.values >= -NODE_REACH * self.depths.cell)

    @cached_property
    def box(self) -> Floats:
        rows, columns = np.unravel_index(self.nodes, self.depths.values.shape)
        if not rows.size:
            return np.array([[-math.inf] * 2, [math.inf] * 2])
        points, half = np.column_stack(self.depths.points(columns, rows)), self.depths.cell / 2
        return np.array([points.min(axis=0) - half, points.max(axis=0) + half])

    @cached_property
    def is_enclosure(self) -> bool:
        return bool(border(self.depths.values).max() < 0)

    def depth(self, points: Floats) -> Floats:
        return self.depths.at(*points.T[:2])

    def overlap(self, other: Zone) -> float:
        assert isinstance(other, RasterZone)
        return float(np.minimum(self.depths.values, other.depths.values).max())

    def is_apart(self, other: Zone) -> bool:
        assert isinstance(other, RasterZone)
        small, large = sorted((self, other), key=lambda zone: zone.nodes.size)
        first, second = (zone.depths.values.flat[small.nodes] for zone in (small, large))
        if second.max(initial=-math.inf) < -NODE_REACH * self.depths.cell:
            return True
        are_resolved = min(first.max(), large.depths.values.max()) > self.depths.cell
        return bool(are_resolved and (first + second).max() <= TOUCHING)


@dataclass(frozen=True, eq=False)
class RasterCostToGo:
    """`core` holds the nodes [n, 2] that lie at least `approach.depth` inside the target."""

    approach: Approach
    target: Zone
    core: Floats

    def at(self, points: Floats) -> Floats:
        return self.approach.cost_to_go.at(*points.T[:2])

    def reaches(self, point: Sequence[float]) -> bool:
        # Interpolation takes in a share of an unreachable node's value, however small.
        return bool(self.at(np.array(point)) < UNREACHABLE / 100)

    def descent(self, point: Sequence[float]) -> tuple[float, float]:
        field = self.approach.cost_to_go
        column = (point[0] - field.origin[0]) / field.cell
        row = (point[1] - field.origin[1]) / field.cell
        cost, dx, dy = slope(field.values, column, row)
        rows, columns = field.values.shape
        beyond = math.hypot(max(-column, column - columns, 0.0), max(-row, row - rows, 0.0))
        return cost + beyond * field.cell, math.atan2(dy, dx)

    def route(self, point: Sequence[float]) -> tuple[Floats, float]:
        path = route(self.approach.cost_to_go, point[0], point[1])
        outside = float(np.hypot(*np.diff(path, axis=0).T).sum())
        if len(self.core) and self.target.depth(path[-1]) < self.approach.depth:
            path = np.vstack([path, self.core[np.hypot(*(self.core - path[-1]).T).argmin()]])
        return path, outside


@dataclass(frozen=True, eq=False)
class RasterLowerBound:
    metres: Raster
    is_complete: bool

    def from_point(self, point: Sequence[float]) -> float:
        return _least(self.metres.at(point[0], point[1]))

    def from_zone(self, zone: Zone) -> float:
        assert isinstance(zone, RasterZone)
        return _least(self.metres.values.flat[zone.nodes])

    def after(self, shut: LowerBound, gate: Zone, point: Sequence[float], metres: float) -> float:
        assert isinstance(shut, RasterLowerBound) and isinstance(gate, RasterZone)
        nearest = min(shut.from_point(point), UNREACHABLE / 2) - min(metres, UNREACHABLE / 4)
        upper = (
            _UPPER_FACTOR * shut.metres.values.flat[gate.nodes] + _UPPER_CELLS * shut.metres.cell
        )
        return _least(self.metres.values.flat[gate.nodes[upper >= nearest]])


def border(values: NDArray[np.float32]) -> NDArray[np.float32]:
    return np.append(values[[0, -1]], values[:, [0, -1]])


def _least(lengths: Floats | NDArray[np.float32]) -> float:
    least = float(lengths.min(initial=UNREACHABLE))
    return least if least < UNREACHABLE / 2 else math.inf
