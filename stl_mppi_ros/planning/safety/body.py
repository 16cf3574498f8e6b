"""The robot's body at a sequence of poses, and what can keep it from them."""

from __future__ import annotations

import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from stl_mppi_ros.geometry.regions import Circle, Polygon
from stl_mppi_ros.numerics.arrays import Floats, Floats32
from stl_mppi_ros.planning.program.layout import YAW, X, Y
from stl_mppi_ros.robots.base import Robot
from stl_mppi_ros.robots.kinematic import KinematicRobot

_CORNER_DIRECTIONS = 12


_POSE_ROWS = np.array([X, Y, YAW])


class Hindrance(Enum):
    KEEP_OUT = auto()
    OBSTACLE = auto()
    TRACK = auto()
    UNSEEN = auto()


class Veto(NamedTuple):
    """Why a path was turned down, and where that is in the mission frame, if it has a place."""

    hindrance: Hindrance
    x: float = math.nan
    y: float = math.nan


def poses_of(path: Floats32, anchor: tuple[float, float, float]) -> Floats:
    """Rows of x, y and yaw in the mission frame, from the rows of a braking path."""
    return path.take(_POSE_ROWS, 0) + np.array([[anchor[0]], [anchor[1]], [0.0]])


def place(points: Floats, poses: Floats) -> tuple[Floats, Floats]:
    """The x and y [poses, points] of points [n, 2] of the base frame."""
    x, y, yaw = poses[:, :, None]
    cos, sin = np.cos(yaw), np.sin(yaw)
    return x + cos * points[:, 0] - sin * points[:, 1], y + sin * points[:, 0] + cos * points[:, 1]


class Body:
    """A robot's exact shape: its footprint, or else its disc. Immutable."""

    def __init__(self, robot: Robot) -> None:
        self.radius, self.discs = robot.radius, robot.discs
        corners = robot.footprint if isinstance(robot, KinematicRobot) else ()
        self.is_round = not corners
        self._corners = np.array(corners or [(0.0, 0.0)], float)
        self._rounding = robot.radius if self.is_round else 0.0
        self._shape = Circle((0.0, 0.0), robot.radius) if self.is_round else Polygon(corners)

    def distance(self, x: Floats, y: Floats, poses: Floats) -> Floats:
        """Signed metres [poses, points] from the body to points of the mission frame."""
        dx, dy, yaw = x - poses[0, :, None], y - poses[1, :, None], poses[2, :, None]
        cos, sin = np.cos(yaw), np.sin(yaw)
        return self._shape.distance(cos * dx + sin * dy, cos * dy - sin * dx)

    def cover_distance(self, x: Floats, y: Floats, poses: Floats) -> Floats:
        """The same from the discs that cover the body, by which clearance is measured."""
        centre_x, centre_y = place(self.discs, poses)
        apart = np.hypot(x - centre_x[..., None], y - centre_y[..., None])
        return (apart - self.discs[:, 2:]).min(axis=1)

    def outline(self, outset: float, spacing: float) -> Floats:
        """Points [n, 2] of the base frame, about `spacing` apart and `outset` outside the body."""
        reach = self._rounding + outset
        count = max(math.ceil(math.tau * reach / spacing), _CORNER_DIRECTIONS)
        angles = np.arange(count) * (math.tau / count)
        ring = reach * np.column_stack([np.cos(angles), np.sin(angles)])
        pieces = [corner + ring for corner in self._corners]
        for start, end in zip(self._corners, np.roll(self._corners, 1, axis=0), strict=True):
            if length := math.dist(start, end):
                edge = np.linspace(start, end, math.ceil(length / spacing) + 1)
                normal = (end - start)[::-1] * (outset / length, -outset / length)
                pieces += [edge + normal, edge - normal]
        points = np.concatenate(pieces)
        return points[np.isclose(self._shape.distance(*points.T), outset, rtol=0, atol=1e-9)]
