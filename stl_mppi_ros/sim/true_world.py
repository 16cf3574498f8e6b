"""The obstacles that are really there, and what a lidar reads among them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from stl_mppi_ros.geometry.regions import Box, Circle, Polygon, Region
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.world.occupancy import NO_OBSTACLE, OccupancyGrid


def outline(shape: Box | Polygon) -> tuple[tuple[float, float], ...]:
    if isinstance(shape, Polygon):
        return shape.vertices
    left, bottom, right, top = shape.bounds
    return (left, bottom), (right, bottom), (right, top), (left, top)


class TrueWorld:
    """The map's blocked cells, and planar obstacles that are on no map."""

    def __init__(
        self,
        obstacles: Sequence[Region],
        grid: OccupancyGrid | None = None,
        unknown_is_free: bool = False,
    ) -> None:
        circles = [
            (*shape.center, shape.radius) for shape in obstacles if isinstance(shape, Circle)
        ]
        self._circles = np.array(circles, float).reshape(-1, 3)
        self._shapes = [shape for shape in obstacles if isinstance(shape, Box | Polygon)]
        edges = [
            (*corners[index - 1], *corner)
            for corners in map(outline, self._shapes)
            for index, corner in enumerate(corners)
        ]
        self._edges = np.array(edges, float).reshape(-1, 4)
        self._grid = grid
        self._edge_is_wall = not unknown_is_free
        self._blocked = grid.blocked(unknown_is_free) if grid else np.zeros((0, 0), bool)
        self._mapped = grid.distances(unknown_is_free) if grid else None
        self.is_empty = not obstacles and grid is None

    def distance(self, x: ArrayLike, y: ArrayLike) -> Floats:
        """Signed metres from points to the nearest obstacle, or `NO_OBSTACLE`."""
        nearest = self._mapped.at(x, y) if self._mapped else np.full(np.shape(x), NO_OBSTACLE)
        if len(self._circles):
            centre_x, centre_y, radius = self._circles.T
            to_centres = np.hypot(np.subtract.outer(x, centre_x), np.subtract.outer(y, centre_y))
            nearest = np.minimum(nearest, (to_centres - radius).min(axis=-1))
        for shape in self._shapes:
            nearest = np.minimum(nearest, shape.distance(x, y))
        return nearest

    def cast(
        self, x: float, y: float, angles: Floats, reach: float, discs: Floats | None = None
    ) -> Floats:
        """How far rays from a point go before they hit something; inf if beyond `reach`.

        `discs` are further obstacles of the moment, as rows of x, y and radius.
        """
        from stl_mppi_ros.sim import rays

        ranges = np.full(len(angles), np.inf)
        circles, edges = self._circles - (x, y, 0), self._edges - (x, y, x, y)
        if discs is not None and len(discs):
            circles = np.concatenate((circles, discs - (x, y, 0)))
        rays.cast_at_shapes(ranges, np.cos(angles), np.sin(angles), circles, edges)
        if grid := self._grid:
            column, row = grid.frame.indices(x, y)
            start, turned = (float(column), float(row)), angles - grid.yaw
            in_cells = rays.cast_at_cells(
                self._blocked, self._edge_is_wall, start, turned, reach / grid.resolution
            )
            ranges = np.minimum(ranges, in_cells * grid.resolution)
        return np.where(ranges <= reach, ranges, np.inf)
