"""Marker messages that are made once and filled again, since making one costs far more."""

from __future__ import annotations

import numpy as np
from geometry_msgs.msg import Point
from numpy.typing import ArrayLike
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from stl_mppi_ros.geometry.fast_marching import UNREACHABLE
from stl_mppi_ros.geometry.raster import Raster
from stl_mppi_ros.geometry.regions import Box, Polygon, Region, Sphere
from stl_mppi_ros.nodes.common.conversions import point
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.robots.base import Robot

_THICKNESS = 0.02  # Metres. RViz warns of a shape with a scale of 0.
_CONTOUR_NODES = 96
_CIRCLE_POINTS = 17


def marker(namespace: str, number: int, kind: int, size: float, colour: ColorRGBA) -> Marker:
    made = Marker(ns=namespace, id=number, type=kind, action=Marker.ADD, color=colour)
    if kind == Marker.TEXT_VIEW_FACING:
        made.scale.z = size
    else:
        made.scale.x = size
    return made


class Lines:
    """A LINE_STRIP or LINE_LIST whose points are reused."""

    def __init__(self, namespace: str, number: int, kind: int, width: float, colour: ColorRGBA):
        self.marker = marker(namespace, number, kind, width, colour)
        self._points: list[Point] = []

    def through(self, points: ArrayLike) -> Marker:
        """`points` has rows of x, y and z."""
        rows = np.asarray(points, float).tolist()
        self._points += [Point() for _ in range(len(rows) - len(self._points))]
        for reused, row in zip(self._points, rows, strict=False):
            reused.x, reused.y, reused.z = row
        self.marker.points = self._points[: len(rows)]
        return self.marker


def centre(region: Region) -> Point:
    x_min, y_min, x_max, y_max = region.bounds
    z = sum(region.heights or ()) / 2
    return point((x_min + x_max) / 2, (y_min + y_max) / 2, z)


def region_marker(region: Region, number: int, colour: ColorRGBA) -> Marker:
    if isinstance(region, Polygon):
        outline = Lines("regions", number, Marker.LINE_STRIP, 0.05, colour)
        return outline.through([(x, y, 0.0) for x, y in (*region.vertices, region.vertices[0])])
    x_min, y_min, x_max, y_max = region.bounds
    kind = Marker.CUBE if isinstance(region, Box) else Marker.CYLINDER
    solid = marker("regions", number, kind, max(x_max - x_min, _THICKNESS), colour)
    solid.scale.y, solid.scale.z = max(y_max - y_min, _THICKNESS), _THICKNESS
    if region.heights:
        solid.scale.z = max(region.heights[1] - region.heights[0], _THICKNESS)
    if isinstance(region, Sphere):
        solid.type = Marker.SPHERE
    solid.pose.position = centre(region)
    return solid


def outline(robot: Robot) -> list[tuple[float, float]]:
    """The body in its own frame, as a closed line."""
    if corners := getattr(robot, "footprint", ()):
        return [*corners, corners[0]]
    radius, angles = max(robot.radius, _THICKNESS), np.linspace(0, 2 * np.pi, _CIRCLE_POINTS)
    return list(zip(radius * np.cos(angles), radius * np.sin(angles), strict=True))


def thinned(count: int, most: int) -> np.ndarray:
    """At most `most` evenly spread indices, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def contour(field: Raster, level: float, most: int, z: float = 0.0) -> Floats:
    """Where a field has this value, at height z, as the end points of about `most` segments."""
    from contourpy import contour_generator

    stride = -(-max(field.values.shape) // _CONTOUR_NODES)
    coarse = field.values[::stride, ::stride]
    if min(coarse.shape) < 2:
        return np.empty((0, 3))
    coarse = np.ma.masked_greater_equal(coarse, UNREACHABLE)  # Or it would ring each obstacle.
    lines = [np.asarray(line) for line in contour_generator(z=coarse).lines(level)]
    total = sum(map(len, lines))
    lines = [line[thinned(len(line), len(line) * most // total)] for line in lines]
    ends = np.concatenate([np.empty((0, 2)), *(line.repeat(2, axis=0)[1:-1] for line in lines)])
    x, y = field.points(*(ends.T * stride))
    return np.column_stack((x, y, np.full(len(ends), z)))
