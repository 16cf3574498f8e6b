"""Turns RViz's or Nav2's goal into a mission, and a global planner's path into an objective."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.geometry.regions import Circle
from stl_mppi_ros.geometry.transform import Transform
from stl_mppi_ros.nodes.common.conversions import quaternion_from_msg
from stl_mppi_ros.nodes.planner.parameters import GoalSettings
from stl_mppi_ros.robots.base import Robot
from stl_mppi_ros.stl.mission import Mission, Objective

_GOAL, _VIA = "goal_pose", "via_pose_"
_PATH_TIME_FACTOR = 4.0
"""A path may take this many times what it would at top speed, if that is beyond the deadline."""
_ROUNDED_CORNER = 1.0
"""Metres by which the robot may pass inside a corner of its path."""


class GoalPoseRequest(NamedTuple):
    """A pose to reach, with the tolerances and the deadline that held when it came.

    Attributes:
        via: positions to pass first, in order.
        path: what to follow on the way, as far as the rules allow.
    """

    pose: PoseStamped
    settings: GoalSettings
    via: Sequence[PoseStamped] = ()
    path: Path | None = None

    def checked(self) -> Transform:
        """Raises InputError if it is not a pose."""
        position = self.pose.pose.position
        orientation = quaternion_from_msg(self.pose.pose.orientation)
        return Transform.of(position.x, position.y, position.z, orientation, "the goal pose")

    def mission(self, robot: Robot, frame: str, lookup: Callable[[str], Transform]) -> Mission:
        """In `frame`, to which `lookup` leads. The goal stays there if its own frame moves."""
        pose, settings = self.checked(), self.settings
        transform = lookup(self.pose.header.frame_id)
        arrived = f"in({_GOAL})"
        if robot.limits.turns and settings.yaw_tolerance < math.pi:
            heading = math.remainder(pose.yaw + transform.yaw, math.tau)
            error = f"yaw {'-' if heading >= 0 else '+'} {abs(heading):.6f}"
            arrived = f"({arrived} and cos({error}) >= cos({settings.yaw_tolerance:g}))"
        goal = Circle(transform.point(pose.x, pose.y), settings.xy_tolerance)
        stops = [
            Circle(
                lookup(via.header.frame_id).point(via.pose.position.x, via.pose.position.y),
                settings.passing_tolerance,
            )
            for via in self.via
        ]
        deadline, objective = settings.deadline, None
        if self.path and (objective := objective_from_path(self.path, transform)):
            length = sum(math.dist(a, b) for a, b in pairwise(objective.path))
            deadline = max(deadline, _PATH_TIME_FACTOR * length / robot.top_speed)
            stops += _far_side_of_loop(objective.path, goal)
        regions = {f"{_VIA}{number}": stop for number, stop in enumerate(stops)}
        spec = f"eventually[0,{deadline:g}] {arrived}"
        for name in reversed(regions):
            spec = f"eventually[0,{deadline:g}] (in({name}) and {spec})"
        return Mission(spec, {**regions, _GOAL: goal}, frame, objective)


def stops_of(mission: Mission) -> list[Circle]:
    """The circles that a GoalPoseRequest's mission visits, in order."""
    ours = (r for name, r in mission.regions.items() if name == _GOAL or name.startswith(_VIA))
    return [region for region in ours if isinstance(region, Circle)]


def _far_side_of_loop(path: Sequence[Sequence[float]], goal: Circle) -> list[Circle]:
    """A place to pass first, if the path comes by its own end early, where the robot would stop."""
    away = [math.dist(point, goal.center) for point in path]
    is_near = [metres <= goal.radius + _ROUNDED_CORNER for metres in away]
    departures = [index for index, pair in enumerate(pairwise(is_near)) if pair == (True, False)]
    if away[0] <= goal.radius and max(away) > 2 * goal.radius:
        departures.insert(0, 0)  # A small loop never gets further than a corner may be cut.
    if not departures:
        return []
    farthest = max(range(departures[-1], len(path)), key=away.__getitem__)
    return [
        Circle((path[farthest][0], path[farthest][1]), min(_ROUNDED_CORNER, away[farthest] / 2))
    ]


def objective_from_path(path: Path, transform: Transform) -> Objective | None:
    """None for an empty path. Raises InputError."""
    points = tuple(transform.point(p.pose.position.x, p.pose.position.y) for p in path.poses)
    if not math.isfinite(sum(map(sum, points))):
        raise InputError("the path holds NaN or infinity")
    return Objective(path=points) if points else None
