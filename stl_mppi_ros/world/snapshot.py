"""The world at one instant: all that the planner and its jobs may read of it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stl_mppi_ros.geometry.raster import Raster
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.world.agents import Track
from stl_mppi_ros.world.observed import ObservedSpace
from stl_mppi_ros.world.occupancy import NO_OBSTACLE, OccupancyGrid

_CELL = 0.05
_WINDOW_NODES = 400
_WORLD_NODES = 2200
"""A raster that would have more nodes a side than these gets larger cells."""
_WINDOW_SLACK = 0.3
"""Metres that the robot can move before an unchanged window is computed again."""
_WORLD_BORDER = 3.0
"""Metres of raster around the outermost sensed points."""
_NO_OBSTACLES = Raster(np.full((2, 2), NO_OBSTACLE, np.float32), (0.0, 0.0), _CELL)


@dataclass(frozen=True, eq=False)
class WorldSnapshot:
    """Obstacles, observed space and tracks. Nothing in it ever changes, so any thread may read it.

    Attributes:
        stamp: the mission time at which the tracks are where they say.
        grid: the map, and `mapped` the signed distance to its obstacles.
        points: [n, 2], where beams have ended. Snapshots share the array until it changes.
        observed: the space that beams have crossed; None before the first scan.
        revision: differs between snapshots if the map does, or a point that the map lacks.
        blind: why a lidar shows nothing at all, if one does.
        unseen_hint: what to do about it, if invalid beams leave space unseen.
    """

    stamp: float = 0.0
    grid: OccupancyGrid | None = None
    mapped: Raster | None = None
    points: Floats = field(default_factory=lambda: np.empty((0, 2)))
    observed: ObservedSpace | None = None
    tracks: tuple[Track, ...] = ()
    revision: int = 0
    blind: str = ""
    unseen_hint: str = ""

    def at(self, stamp: float, tracks: tuple[Track, ...]) -> WorldSnapshot:
        """As `dataclasses.replace`, in a fifth of its time."""
        world = object.__new__(WorldSnapshot)
        vars(world).update(vars(self), stamp=stamp, tracks=tracks)
        return world

    def distances(self) -> Raster | None:
        """Signed distance to every obstacle, or None without any. Too slow for a control step."""
        if not len(self.points):
            return self.mapped
        base = self.mapped or _NO_OBSTACLES
        indices = np.array(base.indices(*self.points.T))
        border = _WORLD_BORDER / base.cell
        low, high = indices.min(axis=1) - border, indices.max(axis=1) + border
        if self.mapped:
            low, high = np.minimum(low, 0), np.maximum(high, base.values.shape[::-1])
        return _with_points(base, self.points, low, high, _WORLD_NODES)

    def clearance(self, x: float, y: float) -> float:
        """The distance from a point to the nearest obstacle, or `NO_OBSTACLE`."""
        mapped = float(self.mapped.at(x, y)) if self.mapped else NO_OBSTACLE
        if not len(self.points):
            return mapped
        from stl_mppi_ros.world.scan_kernels import MERGE_RADIUS

        return min(mapped, float(np.hypot(*(self.points - (x, y)).T).min()) - MERGE_RADIUS)

    def has_seen(self, x: ArrayLike, y: ArrayLike) -> NDArray[np.bool_]:
        """Whether the map or a beam has shown points to be free. All are, before any scan."""
        x, y = np.broadcast_arrays(np.asarray(x, float), np.asarray(y, float))
        if self.observed is None:
            return np.ones(x.shape, bool)
        seen = self.observed.contains(x, y)
        return seen | self.grid.is_known_free(x, y) if self.grid else seen


class DistanceWindow:
    """Signed distance to the obstacles around the robot, cached. Each reader keeps its own."""

    def __init__(self) -> None:
        self._cached: tuple[WorldSnapshot, Raster, float, float, float] | None = None

    def near(self, world: WorldSnapshot, x: float, y: float, radius: float) -> Raster | None:
        """A raster that is valid within `radius` of a point.

        It is the same object while nothing has changed, and None with no map and no scan.
        """
        if not len(world.points):
            return world.mapped or (None if world.observed is None else _NO_OBSTACLES)
        if self._cached:
            source, raster, centre_x, centre_y, covered = self._cached
            if (
                source.points is world.points
                and source.mapped is world.mapped
                and math.hypot(x - centre_x, y - centre_y) + radius <= covered
            ):
                return raster
        base, covered = world.mapped or _NO_OBSTACLES, radius + _WINDOW_SLACK
        centre, half = np.array(base.indices(x, y)), covered / base.cell
        raster = _with_points(base, world.points, centre - half, centre + half, _WINDOW_NODES)
        self._cached = world, raster, x, y, covered
        return raster


def _with_points(base: Raster, points: Floats, low: Floats, high: Floats, max_nodes: int) -> Raster:
    """`base` between two (column, row) corners, lowered to the distance from the points."""
    from stl_mppi_ros.world.scan_kernels import lower_to_points

    # A power of two keeps the new nodes in line with the map's, and the same from step to step.
    stride = 2.0 ** max(
        round(math.log2(_CELL / base.cell)), math.ceil(math.log2((high - low).max() / max_nodes))
    )
    columns, rows = (
        np.arange(math.floor(first / stride), math.ceil(last / stride) + 2) * stride
        for first, last in zip(low, high, strict=True)
    )
    if base is _NO_OBSTACLES:
        values = np.full((len(rows), len(columns)), NO_OBSTACLE, np.float32)
    else:
        values = _resample(_resample(base.values, rows).T, columns).T.copy()
    x, y = base.points(columns[0], rows[0])
    raster = Raster(values, (float(x), float(y)), base.cell * stride, base.yaw)
    lower_to_points(values, *raster.indices(*points.T), raster.cell)
    return raster


def _resample(values: NDArray[np.float32], rows: Floats) -> NDArray[np.float32]:
    """Linear interpolation at fractional rows; beyond the ends, the end rows."""
    rows = np.clip(rows, 0, len(values) - 1)
    below = rows.astype(int)
    share = (rows - below).astype(np.float32)[:, None]
    if not share.any():
        return values[below]
    return values[below] * (1 - share) + values[np.minimum(below + 1, len(values) - 1)] * share
