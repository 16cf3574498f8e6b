"""The planner's output, in any of the four command types."""

from __future__ import annotations

import math
from collections import deque

from stl_mppi_ros.nodes.common.conversions import COMMAND_MESSAGES
from stl_mppi_ros.nodes.common.endpoints import Endpoints
from stl_mppi_ros.nodes.inputs.frames import Transform
from stl_mppi_ros.nodes.inputs.odometry import StampedState
from stl_mppi_ros.nodes.planner.parameters import CommandType
from stl_mppi_ros.robots.base import Twist as Command

ZERO: Command = (0.0, 0.0, 0.0, 0.0)


def _advice(wanted_type: str) -> str:
    for setting, kind in COMMAND_MESSAGES.items():
        if wanted_type == f"geometry_msgs/msg/{kind.__name__}":
            return f"set the parameter command_type to {setting}"
    return "remap the topic"


class Commands:
    """Commands are x, y, z and yaw in the base frame: velocities, or accelerations."""

    def __init__(self, endpoints: Endpoints, command_type: CommandType) -> None:
        self.are_accelerations = command_type.startswith("accel")
        self._clock = endpoints.node.get_clock()
        self._message = self._body = COMMAND_MESSAGES[command_type]()
        if command_type.endswith("_stamped"):
            self._body = self._message.accel if self.are_accelerations else self._message.twist
        topic = "cmd_accel" if self.are_accelerations else "cmd_vel"
        self._publisher = endpoints.publisher(type(self._message), topic, 10, _advice)
        self._base_frame = "base_link"
        # When each acceleration was sent, and the integral of all that went before it.
        self._sent: deque[tuple[float, Command, Command]] = deque(maxlen=4096)
        self._odometry_stamp = math.nan
        self._integral_at_odometry = ZERO

    def send(self, command: Command) -> None:
        """Raises ArithmeticError rather than send a number that is not finite."""
        x, y, z, yaw = map(float, command)
        if not math.isfinite(x + y + z + yaw):
            raise ArithmeticError(f"the command {command} is not finite")
        linear, now = self._body.linear, self._clock.now()
        linear.x, linear.y, linear.z, self._body.angular.z = x, y, z, yaw
        if self._body is not self._message:
            self._message.header.stamp = now.to_msg()
            self._message.header.frame_id = self._base_frame
        self._publisher.publish(self._message)
        if self.are_accelerations:
            seconds = now.nanoseconds * 1e-9
            if self._sent and seconds < self._sent[-1][0]:  # The clock has jumped back.
                self._sent.clear()
                self._odometry_stamp = math.nan
            self._sent.append((seconds, (x, y, z, yaw), self._integral(seconds)))

    def reckon(self, motion: StampedState, now: float) -> StampedState:
        """`motion` with the velocity that accelerations sent since have added.

        Without it, braking on stale odometry would never see the robot slow down.
        """
        self._base_frame = motion.base_frame or self._base_frame
        if not self._sent:
            return motion
        if motion.stamp != self._odometry_stamp:
            self._odometry_stamp = motion.stamp
            self._integral_at_odometry = self._integral(motion.stamp)
        forward, left, up, turn = (
            after - before
            for after, before in zip(self._integral(now), self._integral_at_odometry, strict=True)
        )
        vx, vy = Transform(yaw=motion.yaw).vector(forward, left)
        return motion._replace(
            vx=motion.vx + vx, vy=motion.vy + vy, vz=motion.vz + up, yaw_rate=motion.yaw_rate + turn
        )

    def _integral(self, until: float) -> Command:
        for sent, acceleration, before in reversed(self._sent):
            if sent <= until:
                span = until - sent
                x, y, z, yaw = (v + a * span for v, a in zip(before, acceleration, strict=True))
                return x, y, z, yaw
        return self._sent[0][2] if self._sent else ZERO
