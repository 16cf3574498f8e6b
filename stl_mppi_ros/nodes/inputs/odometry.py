"""Checks odometry and turns it into the robot's state in the odometry's own frame."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

from nav_msgs.msg import Odometry

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.geometry.transform import (
    Transform,
    check_quaternion,
    rotation_matrix,
    yaw_from_quaternion,
)
from stl_mppi_ros.nodes.common.conversions import quaternion_from_msg, seconds_from_stamp
from stl_mppi_ros.nodes.inputs.frames import frame_name
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.robots.base import Robot

_HISTORY = 256  # Samples; enough to reach back to the stamp of a late scan.


class StampedState(NamedTuple):
    """Pose and velocity at `stamp` seconds, both in `frame`."""

    stamp: float
    frame: str
    base_frame: str
    x: float
    y: float
    z: float
    yaw: float
    vx: float
    vy: float
    vz: float
    yaw_rate: float

    def signals(self) -> dict[str, float]:
        """The mission language's signals, but for `clearance`."""
        speed = math.hypot(self.vx, self.vy, self.vz)
        pose = {"x": self.x, "y": self.y, "z": self.z, "yaw": self.yaw}
        return {**pose, "vx": self.vx, "vy": self.vy, "vz": self.vz, "speed": speed}

    def as_array(self, robot: Robot) -> Floats:
        """In the layout of the robot's model."""
        return robot.state(**self.signals(), yaw_rate=self.yaw_rate)

    def at(self, stamp: float) -> StampedState:
        """Dead reckoning to an earlier or later time, at a constant velocity."""
        span = stamp - self.stamp
        return self._replace(
            stamp=stamp,
            x=self.x + self.vx * span,
            y=self.y + self.vy * span,
            z=self.z + self.vz * span,
            yaw=math.remainder(self.yaw + self.yaw_rate * span, math.tau),
        )

    def transformed(self, transform: Transform, frame: str) -> StampedState:
        """The same state in `frame`, which `transform` leads to."""
        if frame == self.frame:
            return self
        x, y = transform.point(self.x, self.y)
        vx, vy = transform.vector(self.vx, self.vy)
        yaw = math.remainder(self.yaw + transform.yaw, math.tau)
        return self._replace(frame=frame, x=x, y=y, z=self.z + transform.z, yaw=yaw, vx=vx, vy=vy)


def state_from_msg(message: Odometry) -> StampedState:
    """Raises InputError if the message holds a number that is not finite, or no orientation."""
    position, twist = message.pose.pose.position, message.twist.twist
    linear, angular = twist.linear, twist.angular
    velocity = (linear.x, linear.y, linear.z)
    spin = (angular.x, angular.y, angular.z)
    if not math.isfinite(sum((position.x, position.y, position.z, *velocity, *spin))):
        raise InputError("odometry holds NaN or infinity")
    quaternion = quaternion_from_msg(message.pose.pose.orientation)
    check_quaternion(quaternion, "odometry")
    rotation = rotation_matrix(*quaternion)

    def in_parent_frame(axis: int, vector: tuple[float, float, float]) -> float:
        row = rotation[axis]
        return row[0] * vector[0] + row[1] * vector[1] + row[2] * vector[2]

    return StampedState(
        stamp=seconds_from_stamp(message.header.stamp),
        frame=frame_name(message.header.frame_id),
        base_frame=frame_name(message.child_frame_id),
        x=position.x,
        y=position.y,
        z=position.z,
        yaw=yaw_from_quaternion(*quaternion),
        vx=in_parent_frame(0, velocity),
        vy=in_parent_frame(1, velocity),
        vz=in_parent_frame(2, velocity),
        yaw_rate=in_parent_frame(2, spin),
    )


class OdometryReader:
    """Admits valid samples in the order of their stamps, and keeps a few. Executor thread only."""

    def __init__(self) -> None:
        self.history: deque[StampedState] = deque(maxlen=_HISTORY)

    def read(self, message: Odometry, not_after: float = math.inf) -> StampedState:
        """Raises InputError for a sample that must be ignored.

        Without `not_after`, one stamp in the far future would shut out all that follow it.
        """
        state = state_from_msg(message)
        if state.stamp > not_after:
            raise InputError("odometry is stamped in the future: check use_sim_time and the clocks")
        if self.history and state.stamp == self.history[-1].stamp:
            raise InputError("odometry repeats its stamp")
        if self.history and state.stamp < self.history[-1].stamp:
            raise InputError("odometry stamps run backwards")
        self.history.append(state)
        return state

    def at(self, stamp: float) -> StampedState:
        """The state at a recent time, from the last sample before it. There must be a sample."""
        earlier = (state for state in reversed(self.history) if state.stamp <= stamp)
        return next(earlier, self.history[0]).at(stamp)

    def reset(self) -> None:
        """Start afresh, as after the clock has jumped back."""
        self.history.clear()
