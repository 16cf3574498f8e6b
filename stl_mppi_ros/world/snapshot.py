"""The world at one instant: all that the planner and its jobs may read of it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stl_mppi_ros.geometry.raster import Raster
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.world.agents import Track
from stl_mppi_ros.world.distance_kernels import nearest_along, values_at
from stl_mppi_ros.world.observed import ObservedSpace
from stl_mppi_ros.world.occupancy import NO_OBSTACLE, OccupancyGrid
from stl_mppi_ros.world.scan_kernels import MERGE_RADIUS, count_kept, lower_around, lower_to_points

_CELL = 0.05
_WINDOW_NODES = 400
_WORLD_NODES = 2200
"""A raster that would have more nodes a side than these gets larger cells."""
_WINDOW_SLACK, _WIDER = 0.3, 1.15
"""The robot can move these metres before a window is computed again. The window is wider still by
this factor, if its cells need not grow for that."""
_FEW_GONE, _LINGERING = 12, 5
"""Up to so many points that have gone may stay in a window, for so many readings of it."""
_PATCHED_NODES = 10
"""Lowering this many times a window's nodes takes as long as computing it again."""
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

    def but(self, **changes: object) -> WorldSnapshot:
        """As `dataclasses.replace`, in a fifth of its time."""
        world = object.__new__(WorldSnapshot)
        vars(world).update(vars(self), **changes)
        return world

    def points_since(self, earlier: WorldSnapshot) -> tuple[Floats, int]:
        """Points that include all those an earlier snapshot lacks, and how many of its own have
        moved or gone, at most.
        """
        kept = count_kept(earlier.points, self.points)
        return self.points[kept:], len(earlier.points) - kept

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
        return _with_points(base, self.points, low, high, _stride(base, high - low, _WORLD_NODES))

    def clearance(self, x: float, y: float) -> float:
        """The distance from a point to the nearest obstacle, or `NO_OBSTACLE`."""
        mapped = float(self.mapped.at(x, y)) if self.mapped else NO_OBSTACLE
        if not len(self.points):
            return mapped
        return min(mapped, float(np.hypot(*(self.points - (x, y)).T).min()) - MERGE_RADIUS)

    def gaps_along(self, way: Floats, reach: float) -> Floats:
        """`clearance` at each place [n, 2] of a way, up to `reach`."""
        way, points = np.ascontiguousarray(way), np.ascontiguousarray(self.points)
        gaps = nearest_along(way, points, reach + MERGE_RADIUS) - MERGE_RADIUS
        return np.minimum(gaps, values_at(self.mapped, way)) if self.mapped else gaps

    def has_seen(self, x: ArrayLike, y: ArrayLike) -> NDArray[np.bool_]:
        """Whether the map or a beam has shown points to be free. All are, before any scan."""
        x, y = np.broadcast_arrays(np.asarray(x, float), np.asarray(y, float))
        if self.observed is None:
            return np.ones(x.shape, bool)
        seen = self.observed.contains(x, y)
        return seen | self.grid.is_known_free(x, y) if self.grid else seen

    def has_seen_point(self, x: float, y: float) -> bool:
        """Like `has_seen`, and much quicker where a beam has been."""
        return bool((self.observed and self.observed.contains_point(x, y)) or self.has_seen(x, y))


@dataclass
class _Window:
    """`extent` is as `_with_points` takes it, and `age` counts the readings with points `gone`."""

    world: WorldSnapshot
    raster: Raster
    centre: tuple[float, float]
    covered: float
    extent: tuple[Floats, Floats, float]
    exact: float = math.inf
    gone: int = 0
    age: int = 0

    def follow(self, world: WorldSnapshot, exact: float) -> bool:
        """Adds a later world's points in place, unless computing it again is the better way."""
        self.age += self.gone > 0
        if exact > self.exact or self.age >= _LINGERING:
            return False
        if world.points is self.world.points:
            return True
        (added, gone), raster = world.points_since(self.world), self.raster
        self.gone += gone
        if exact == math.inf or self.gone > _FEW_GONE:
            return False
        values, (u, v) = raster.values, raster.indices(added[:, 0], added[:, 1])
        cells = math.ceil(exact / raster.cell) + 1
        # A new view, since readers tell arrays apart by identity.
        self.raster = Raster(values.view(), raster.origin, raster.cell, raster.yaw)
        self.world, self.exact = world, exact
        return lower_around(values, u, v, raster.cell, cells, _PATCHED_NODES * values.size)


class DistanceWindow:
    """Signed distance to the obstacles around the robot, cached. Each reader keeps its own."""

    def __init__(self) -> None:
        self._last: _Window | None = None

    def near(
        self, world: WorldSnapshot, x: float, y: float, radius: float, exact: float = math.inf
    ) -> Raster | None:
        """A raster that is valid within `radius` of a point, with every point of `world` in it.

        With `exact`, longer distances than that may be too high, and a few points may linger. New
        ones are then added in place, which voids the last raster. It is the same object while
        nothing has changed, and None with no map and no scan.
        """
        if not len(world.points):
            return world.mapped or (None if world.observed is None else _NO_OBSTACLES)
        base, last = world.mapped or _NO_OBSTACLES, self._last
        if (
            last
            and last.world.mapped is world.mapped
            and math.dist((x, y), last.centre) + radius <= last.covered
        ):
            if last.follow(world, exact):
                return last.raster
            centre, covered, extent = last.centre, last.covered, last.extent
        else:
            middle, half = np.array(base.indices(x, y)), (radius + _WINDOW_SLACK) / base.cell
            stride = _stride(base, np.array(2 * half), _WINDOW_NODES)
            half = min(_WIDER * half, stride * _WINDOW_NODES / 2)
            centre, covered = (x, y), half * base.cell
            extent = middle - half, middle + half, stride
        raster = _with_points(base, world.points, *extent)
        self._last = _Window(world, raster, centre, covered, extent)
        return raster


def _stride(base: Raster, sides: Floats, max_nodes: int) -> float:
    """The cells of `base` in one cell of a raster that spans so many of them."""
    # A power of two keeps the new nodes in line with the map's, and the same from step to step.
    return 2.0 ** max(
        round(math.log2(_CELL / base.cell)), math.ceil(math.log2(sides.max() / max_nodes))
    )


def _with_points(base: Raster, points: Floats, low: Floats, high: Floats, stride: float) -> Raster:
    """`base` between two (column, row) corners, lowered to the distance from the points."""
    columns, rows = (
        np.arange(math.floor(first / stride), math.ceil(last / stride) + 2) * stride
        for first, last in zip(low, high, strict=True)
    )
    if base is _NO_OBSTACLES:
        values = np.full((len(rows), len(columns)), NO_OBSTACLE, np.float32)
    else:
        values = base.resampled(columns, rows)
    x, y = base.points(columns[0], rows[0])
    raster = Raster(values, (float(x), float(y)), base.cell * stride, base.yaw)
    lower_to_points(values, *raster.indices(*points.T), raster.cell)
    return raster
