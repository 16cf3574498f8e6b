"""What the robot knows of obstacles: a map, and what its lidar has shown."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stl_mppi_ros.geometry.raster import Raster
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.world.occupancy import NO_OBSTACLE, OccupancyGrid
from stl_mppi_ros.world.scan import Scan

MAX_RANGE = 40.0
"""Readings beyond this many metres count only as free space up to it."""
MAX_POINTS = 200_000
"""About 3 km of wall. Past it the farthest marks are forgotten."""

_CELL = 0.05
_WINDOW_NODES = 400
_WORLD_NODES = 2200
"""A lattice that would have more nodes a side than these gets larger cells."""
_WINDOW_SLACK = 0.3
"""Metres that the robot can move before an unchanged window is computed again."""
_WORLD_BORDER = 3.0
_MAPPED_WITHIN = 0.1
"""A mark within this many metres of a mapped obstacle is taken to be that obstacle."""
_NO_OBSTACLES = Raster(np.full((2, 2), NO_OBSTACLE, np.float32), (0.0, 0.0), _CELL)


def load_kernels() -> None:
    """Compiles or loads the lidar's kernels now, so that the first scan does not wait for them."""
    obstacle_map = ObstacleMap()
    obstacle_map.add_scan(Scan((0.0, 0.0, 0.0), 0.0, 0.1, 0.0, 2.0, [1.0, 1.0]))
    obstacle_map.near(0.0, 0.0, 0.1)
    obstacle_map.has_seen(0.0, 0.0)


class ObstacleMap:
    """Mapped obstacles, and marks where beams have ended.

    Marks are points, not cells, so a narrow gap keeps its width. Scans clear marks, never the
    map. Use it from one thread; only the result of `snapshot` may run on another.
    """

    def __init__(self, grid: OccupancyGrid | None = None, unknown_is_free: bool = False) -> None:
        self.grid = grid
        self.version = 0
        """Rises whenever the obstacles change."""
        self.unmapped_changes = 0
        """Rises with `version`, unless the change only repeats walls that the map has."""
        self._mapped = grid.distances(unknown_is_free) if grid else None
        self._points: Floats = np.empty((0, 2))  # Replaced, never changed: snapshots share it.
        self._lives = np.empty(0, np.int8)
        self._seen: NDArray[np.int32] | None = None
        self._window: tuple[Raster, float, float, float] | None = None

    def add_scan(self, scan: Scan) -> None:
        """Marks where beams end, and clears earlier marks that they pass through."""
        from stl_mppi_ros.world import scan_kernels as kernels

        if self._seen is None:
            self._seen = np.zeros(kernels.SEEN_SIDE**2, np.int32)
        free, ranges = scan.readings()
        if not len(free):
            return
        order = slice(None, None, -1 if scan.angle_increment < 0 else 1)
        angles = (scan.pose[2] + scan.angle_min + scan.angle_increment * np.arange(len(free)))[
            order
        ]
        free = np.minimum(free[order], MAX_RANGE)
        ranges = np.where(ranges <= MAX_RANGE, ranges, np.nan)[order]
        sensor = float(scan.pose[0]), float(scan.pose[1])
        directions = np.column_stack((np.cos(angles), np.sin(angles)))
        hits = sensor + directions * ranges[:, None]
        increment = float(abs(scan.angle_increment)) or 1e-3  # A single beam has none.

        kernels.sweep_seen(self._seen, sensor, directions, free)
        is_new = kernels.weigh_points(
            self._points,
            self._lives,
            sensor,
            angles[0],
            increment,
            float(scan.range_min),
            free,
            hits,
        )
        points, lives = self._points, self._lives
        if not lives.all():
            points, lives = points.compress(lives > 0, axis=0), lives[lives > 0]
        if is_new.any():
            points = np.concatenate((points, hits[is_new]))
            lives = np.concatenate((lives, np.full(is_new.sum(), kernels.LIVES, np.int8)))
        if len(points) > MAX_POINTS:
            keep = MAX_POINTS * 9 // 10
            nearest = np.argpartition(_squared_distances(points, *sensor), keep)[:keep]
            points, lives = points[nearest], lives[nearest]
        if points is not self._points:
            changed = np.concatenate((self._points[self._lives <= 0], hits[is_new]))
            if not self._mapped or (self._mapped.at(*changed.T) > _MAPPED_WITHIN).any():
                self.unmapped_changes += 1
            self._points, self._lives, self._window = points, lives, None
            self.version += 1

    def take_scans_from(self, other: ObstacleMap) -> None:
        """Adopts all that scans have shown `other`, which this one replaces."""
        self._points, self._lives, self._seen = other._points, other._lives, other._seen
        self._window, self.version = None, other.version + 1

    def near(self, x: float, y: float, reach: float) -> Raster | None:
        """Signed distance to obstacles, valid within `reach` of a point.

        It is the same object while nothing has changed, and None with no map and no scan.
        """
        if not len(self._points):
            return self._mapped or (None if self._seen is None else _NO_OBSTACLES)
        if self._window:
            raster, centre_x, centre_y, covered = self._window
            if math.hypot(x - centre_x, y - centre_y) + reach <= covered:
                return raster
        base = self._mapped or _NO_OBSTACLES
        covered = reach + _WINDOW_SLACK
        centre = np.array(base.indices(x, y))
        half = covered / base.cell
        raster = _with_points(base, self._points, centre - half, centre + half, _WINDOW_NODES)
        self._window = raster, x, y, covered
        return raster

    def snapshot(self) -> Callable[[], Raster | None]:
        """A job for any thread: the distance to today's obstacles, over all that is known."""
        return partial(_whole_world, self._mapped, self._points)

    def clearance(self, x: float, y: float) -> float:
        """The distance from a point to the nearest obstacle, or `NO_OBSTACLE`."""
        mapped = float(self._mapped.at(x, y)) if self._mapped else NO_OBSTACLE
        if not len(self._points):
            return mapped
        from stl_mppi_ros.world.scan_kernels import MERGE_RADIUS

        return min(mapped, math.sqrt(_squared_distances(self._points, x, y).min()) - MERGE_RADIUS)

    def has_seen(self, x: ArrayLike, y: ArrayLike) -> NDArray[np.bool_]:
        """Whether the map or a beam has shown points to be free. All are, before any scan."""
        x, y = np.broadcast_arrays(np.asarray(x, float), np.asarray(y, float))
        if self._seen is None:
            return np.ones(x.shape, bool)
        from stl_mppi_ros.world.scan_kernels import look_up_seen

        seen = look_up_seen(self._seen, x.flatten(), y.flatten()).reshape(x.shape)
        return seen | self.grid.is_known_free(x, y) if self.grid else seen


def _squared_distances(points: Floats, x: float, y: float) -> Floats:
    return (points[:, 0] - x) ** 2 + (points[:, 1] - y) ** 2


def _whole_world(mapped: Raster | None, points: Floats) -> Raster | None:
    if not len(points):
        return mapped
    base = mapped or _NO_OBSTACLES
    indices = np.array(base.indices(*points.T))
    border = _WORLD_BORDER / base.cell
    low, high = indices.min(axis=1) - border, indices.max(axis=1) + border
    if mapped:
        low, high = np.minimum(low, 0), np.maximum(high, mapped.values.shape[::-1])
    return _with_points(base, points, low, high, _WORLD_NODES)


def _with_points(base: Raster, points: Floats, low: Floats, high: Floats, max_nodes: int) -> Raster:
    """`base` between two (column, row) corners, lowered to the distance from the marks."""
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
