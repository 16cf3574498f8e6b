"""The planner's output, in any of the command types."""

from __future__ import annotations

import math
from collections import deque
from typing import Any

from rclpy.duration import Duration
from rclpy.qos import QoSProfile

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.geometry.transform import Transform
from stl_mppi_ros.nodes.common.conversions import COMMAND_MESSAGES, command_topic
from stl_mppi_ros.nodes.common.endpoints import Endpoints
from stl_mppi_ros.nodes.inputs.odometry import StampedState
from stl_mppi_ros.robots.base import Twist as Command

ZERO: Command = (0.0, 0.0, 0.0, 0.0)
LIFESPAN = 0.5
"""Seconds after which a command that has not been delivered is dropped."""
_REMEMBERED = 4096
"""Accelerations kept for dead reckoning: 40 s at 100 Hz, longer than braking takes."""
_CREEPING = 1e-3
"""Below this speed, in m/s, a turn rate says nothing of the steering."""


def _advice(wanted_type: str) -> str:
    for setting, kind in COMMAND_MESSAGES.items():
        if wanted_type == f"geometry_msgs/msg/{kind.__name__}":
            return f"set the parameter command_type to {setting}"
    return "remap the topic"


def _ackermann_message() -> Any:
    try:
        from ackermann_msgs.msg import AckermannDriveStamped
    except ImportError:
        raise InputError("command_type ackermann_stamped needs ackermann_msgs installed") from None
    return AckermannDriveStamped()


def steering_angle(speed: float, turn_rate: float, wheelbase: float, last: float) -> float:
    """Of the bicycle model, about the rear axle. At rest the wheels stay as they were."""
    return math.atan(wheelbase * turn_rate / speed) if abs(speed) > _CREEPING else last


class Commands:
    """Publishes commands for the base. Executor thread only.

    A command is x, y, z and yaw in the base frame: velocities, or accelerations.
    """

    def __init__(self, endpoints: Endpoints, command_type: str, wheelbase: float) -> None:
        """`wheelbase` is for `ackermann_stamped` alone. Raises InputError."""
        self.are_accelerations = command_type.startswith("accel")
        self._clock = endpoints.node.get_clock()
        self._wheelbase = wheelbase if command_type == "ackermann_stamped" else 0.0
        if self._wheelbase:
            self._message, topic = _ackermann_message(), "drive"
            self._body = self._message.drive
        else:
            self._message = self._body = COMMAND_MESSAGES[command_type]()
            topic = command_topic(command_type)
            if command_type.endswith("_stamped"):
                self._body = self._message.accel if self.are_accelerations else self._message.twist
        # Best effort would not match a reliable subscriber. Depth and lifespan match any.
        qos = QoSProfile(depth=1, lifespan=Duration(nanoseconds=round(LIFESPAN * 1e9)))
        self._publisher = endpoints.publisher(type(self._message), topic, qos, _advice)
        self._base_frame = "base_link"
        # When each acceleration was sent, and the integral of all that went before it.
        self._sent: deque[tuple[float, Command, Command]] = deque(maxlen=_REMEMBERED)
        self._odometry_stamp = math.nan
        self._integral_at_odometry = ZERO

    def send(self, command: Command) -> None:
        """Raises ArithmeticError rather than send a number that is not finite."""
        x, y, z, yaw = map(float, command)
        if not math.isfinite(x + y + z + yaw):
            raise ArithmeticError(f"the command {command} is not finite")
        body, now = self._body, self._clock.now()
        if self._wheelbase:
            body.speed = x
            body.steering_angle = steering_angle(x, yaw, self._wheelbase, body.steering_angle)
        else:
            body.linear.x, body.linear.y, body.linear.z, body.angular.z = x, y, z, yaw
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

    def dead_reckon(self, state: StampedState, now: float) -> StampedState:
        """`state` with the velocity that accelerations sent since have added.

        Without it, braking on stale odometry would never see the robot slow down.
        """
        self._base_frame = state.base_frame or self._base_frame
        if not self._sent:
            return state
        if state.stamp != self._odometry_stamp:
            self._odometry_stamp = state.stamp
            self._integral_at_odometry = self._integral(state.stamp)
        forward, left, up, turn = (
            after - before
            for after, before in zip(self._integral(now), self._integral_at_odometry, strict=True)
        )
        vx, vy = Transform(yaw=state.yaw).vector(forward, left)
        return state._replace(
            vx=state.vx + vx, vy=state.vy + vy, vz=state.vz + up, yaw_rate=state.yaw_rate + turn
        )

    def _integral(self, until: float) -> Command:
        for sent, acceleration, before in reversed(self._sent):
            if sent <= until:
                span = until - sent
                x, y, z, yaw = (v + a * span for v, a in zip(before, acceleration, strict=True))
                return x, y, z, yaw
        return self._sent[0][2] if self._sent else ZERO
