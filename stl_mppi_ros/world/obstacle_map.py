"""What the robot knows of obstacles: a map, and what its lidar has shown."""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np

from stl_mppi_ros.world.observed import NOTHING_OBSERVED
from stl_mppi_ros.world.occupancy import OccupancyGrid
from stl_mppi_ros.world.scan import Scan
from stl_mppi_ros.world.snapshot import DistanceWindow, WorldSnapshot

MAX_RANGE = 40.0
"""Readings beyond this many metres count only as free space up to it."""
MAX_POINTS = 200_000
"""About 3 km of wall. Past it the farthest tenth of the points is forgotten."""

_MAPPED_WITHIN = 0.1
"""A point within this many metres of a mapped obstacle is taken to be that obstacle."""
_SINGLE_BEAM_WIDTH = 1e-3
"""Radians, for a scan of one beam, which has no increment."""
_revisions = itertools.count(1)


def load_kernels() -> None:
    """Compiles or loads the lidar's kernels now, so that the first scan does not wait for them."""
    obstacle_map = ObstacleMap()
    obstacle_map.add_scan(Scan((0.0, 0.0, 0.0), 0.0, 0.1, 0.0, 2.0, [1.0, 1.0]))
    DistanceWindow().near(obstacle_map.snapshot(), 0.0, 0.0, 0.1)
    obstacle_map.snapshot().has_seen(0.0, 0.0)


class ObstacleMap:
    """Accumulates scans over a map, and publishes the result as a `WorldSnapshot`.

    Returns are kept as points, not cells, so a narrow gap keeps its width. Scans clear points,
    never the map. One thread updates it; any thread may call `snapshot` or read `grid`.
    """

    def __init__(self, grid: OccupancyGrid | None = None, unknown_is_free: bool = False) -> None:
        self.grid = grid
        mapped = grid.distances(unknown_is_free) if grid else None
        self._world = WorldSnapshot(grid=grid, mapped=mapped, revision=next(_revisions))
        self._lives = np.empty(0, np.int8)

    def snapshot(self) -> WorldSnapshot:
        """The obstacles as of the last whole scan. The planner adds the stamp and the tracks."""
        return self._world

    def add_scan(self, scan: Scan) -> None:
        """Adds a point where each beam ends, and clears earlier points that beams pass through."""
        from stl_mppi_ros.world import scan_kernels as kernels

        world = self._world
        observed = world.observed or NOTHING_OBSERVED
        free, ranges = scan.readings()
        if not len(free):
            self._world = replace(world, observed=observed)
            return
        order = slice(None, None, -1 if scan.angle_increment < 0 else 1)
        angles = scan.pose[2] + scan.angle_min + scan.angle_increment * np.arange(len(free))[order]
        free = np.minimum(free[order], MAX_RANGE)
        ranges = np.where(ranges <= MAX_RANGE, ranges, np.nan)[order]
        sensor = float(scan.pose[0]), float(scan.pose[1])
        directions = np.column_stack((np.cos(angles), np.sin(angles)))
        hits = sensor + directions * ranges[:, None]
        increment = float(abs(scan.angle_increment)) or _SINGLE_BEAM_WIDTH

        points, lives, revision = world.points, self._lives, world.revision
        is_new = kernels.weigh_points(
            points, lives, sensor, angles[0], increment, float(scan.range_min), free, hits
        )
        if not lives.all():
            points, lives = points.compress(lives > 0, axis=0), lives[lives > 0]
        if is_new.any():
            points = np.concatenate((points, hits[is_new]))
            lives = np.concatenate((lives, np.full(is_new.sum(), kernels.LIVES, np.int8)))
        if len(points) > MAX_POINTS:
            keep = MAX_POINTS * 9 // 10
            nearest = np.argpartition(((points - sensor) ** 2).sum(axis=1), keep)[:keep]
            points, lives = points[nearest], lives[nearest]
        if points is not world.points:
            changed = np.concatenate((world.points[self._lives <= 0], hits[is_new]))
            if not world.mapped or (world.mapped.at(*changed.T) > _MAPPED_WITHIN).any():
                revision = next(_revisions)
        observed, self._lives = observed.swept(sensor, directions, free), lives
        self._world = replace(world, points=points, observed=observed, revision=revision)

    def take_scans_from(self, other: ObstacleMap) -> None:
        """Adopts all that scans have shown `other`, which this one replaces."""
        self._lives, scanned = other._lives.copy(), other._world
        self._world = replace(
            self._world, points=scanned.points, observed=scanned.observed, revision=next(_revisions)
        )
