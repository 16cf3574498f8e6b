"""Turns RViz's goal pose into a mission, and a global planner's path into an objective."""

from __future__ import annotations

import math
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


class GoalPoseRequest(NamedTuple):
    """A pose to reach, with the tolerances and the deadline that held when it came."""

    pose: PoseStamped
    settings: GoalSettings

    def checked(self) -> Transform:
        """Raises InputError if it is not a pose."""
        position = self.pose.pose.position
        orientation = quaternion_from_msg(self.pose.pose.orientation)
        return Transform.of(position.x, position.y, position.z, orientation, "the goal pose")

    def mission(self, robot: Robot, frame: str, transform: Transform) -> Mission:
        """In `frame`, to which `transform` leads. The goal stays there if its own frame moves."""
        pose, settings = self.checked(), self.settings
        arrived = "in(goal_pose)"
        if robot.limits.turns and settings.yaw_tolerance < math.pi:
            heading = math.remainder(pose.yaw + transform.yaw, math.tau)
            error = f"yaw {'-' if heading >= 0 else '+'} {abs(heading):.6f}"
            arrived = f"({arrived} and cos({error}) >= cos({settings.yaw_tolerance:g}))"
        regions = {"goal_pose": Circle(transform.point(pose.x, pose.y), settings.xy_tolerance)}
        return Mission(f"eventually[0,{settings.deadline:g}] {arrived}", regions, frame)


def objective_from_path(path: Path, transform: Transform) -> Objective | None:
    """None for an empty path. Raises InputError."""
    points = tuple(transform.point(p.pose.position.x, p.pose.position.y) for p in path.poses)
    if not math.isfinite(sum(map(sum, points))):
        raise InputError("the path holds NaN or infinity")
    return Objective(path=points) if points else None
