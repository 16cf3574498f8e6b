"""The simulator node: a scenario's robot and world behind the topics of a real base."""

from __future__ import annotations

import array
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from geometry_msgs.msg import TransformStamped, Vector3
from nav_msgs.msg import OccupancyGrid as GridMessage
from nav_msgs.msg import Odometry
from pydantic import Field
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Header

from stl_mppi_ros.files.schema import Schema
from stl_mppi_ros.nodes.common.conversions import (
    COMMAND_MESSAGES,
    LATCHED,
    CommandType,
    command_topic,
    grid_to_msg,
    point,
    stamp_from_seconds,
    yaw_to_msg,
)
from stl_mppi_ros.nodes.common.endpoints import NEWEST, Endpoints
from stl_mppi_ros.nodes.common.lifetime import spin_until_signal
from stl_mppi_ros.nodes.common.parameters import declare
from stl_mppi_ros.nodes.sim.base import SimulatedBase
from stl_mppi_ros.nodes.sim.signals import SignalPublisher
from stl_mppi_ros.sim.lidar import Lidar
from stl_mppi_ros.sim.scenario import load_scenario
from stl_mppi_ros.sim.simulator import Simulator

try:
    from tf2_ros import TransformBroadcaster
except ImportError:  # The ROS wheels have none, and with a single frame no node needs it.
    TransformBroadcaster = None

_SCAN_PERIOD = 0.1


class SimParameters(Schema):
    scenario: str = Field("mars", description="A scenario file, or the name of a bundled one.")
    seed: int = Field(0, ge=0, le=2**32 - 1, description="Seed of the start and of sensor noise.")
    physics: Literal["scenario", "kinematic", "mujoco"] = Field(
        "scenario", description="What moves the robot; by default the scenario's world.physics."
    )
    rate: float = Field(50.0, ge=1, le=1000, description="Odometry messages per second.")
    command_type: CommandType = Field(
        "twist", description="The message on cmd_vel (twist...) or on cmd_accel (accel...)."
    )
    command_timeout: float = Field(
        0.5, gt=0, le=3600, description="The robot brakes once the last command is this old, s."
    )
    clock_speed: float = Field(
        0.0, ge=0, le=100, description="Publish /clock at this multiple of real time; 0 for none."
    )


class SimNode(Node):
    """Advances the simulator by the ROS clock, and publishes what it senses. Single-threaded."""

    def __init__(self) -> None:
        super().__init__("rover_sim")
        self._settings = settings = declare(self, SimParameters)
        scenario = load_scenario(settings.scenario)
        if settings.physics != "scenario":
            world = scenario.world.model_copy(update={"physics": settings.physics})
            scenario = replace(scenario, world=world)
        self._simulator = Simulator(scenario, settings.seed)
        self._simulator.scan()  # Loads the kernels before the clock runs.
        takes_acceleration = settings.command_type.startswith("accel")
        self._base = SimulatedBase(self._simulator, takes_acceleration, settings.command_timeout)
        # The odometry does not drift, so it is given in the mission's own frame.
        self._frame = scenario.mission.frame or "map"
        self._base_frame = f"{self.get_namespace()}/base_link".lstrip("/")
        self._lidar = lidar = scenario.world.lidar or Lidar()
        self._lidar_frame = self._base_frame
        if any(lidar.pose):
            self._lidar_frame = f"{self.get_namespace()}/laser".lstrip("/")
        self._ticks = 0
        self._time = self._now()
        self._scanned = -np.inf
        self._in_contact = False

        endpoints = Endpoints(self)
        self._odometry = endpoints.publisher(Odometry, "odom", 10)
        self._transforms = TransformBroadcaster(self) if TransformBroadcaster else None
        # The planner waits for any map or scan that has a publisher.
        self._scans = endpoints.publisher(LaserScan, "scan", 5) if scenario.world.lidar else None
        if scenario.grid:
            grid = grid_to_msg(scenario.grid)
            grid.header = self._header(self._frame)
            endpoints.publisher(GridMessage, "map", LATCHED).publish(grid)
        self._signals = SignalPublisher(endpoints, scenario.world)
        topic = command_topic(settings.command_type)
        kind = COMMAND_MESSAGES[settings.command_type]
        endpoints.subscription(kind, topic, self._on_command, NEWEST)
        self._clocks = endpoints.publisher(Clock, "/clock", 10) if settings.clock_speed else None
        period = 1 / (settings.rate * (settings.clock_speed or 1))
        endpoints.timer(period, self._tick, wall=bool(self._clocks))

    def _now(self) -> float:
        if self._settings.clock_speed:
            return self._ticks / self._settings.rate
        return float(self.get_clock().now().nanoseconds * 1e-9)

    def _header(self, frame: str) -> Header:
        return Header(stamp=stamp_from_seconds(self._time), frame_id=frame)

    def _catch_up(self) -> None:
        before, self._time = self._time, self._now()
        self._base.advance(self._time - before)

    def _on_command(self, message: Any) -> None:
        self._catch_up()
        body = getattr(message, "twist", None) or getattr(message, "accel", None) or message
        self._base.command((body.linear.x, body.linear.y, body.linear.z, body.angular.z))

    def _tick(self) -> None:
        self._ticks += 1
        self._catch_up()
        if self._clocks:
            self._clocks.publish(Clock(clock=stamp_from_seconds(self._time)))
        self._signals.publish(self._time)
        self._publish_odometry()
        is_due = abs(self._time - self._scanned) > _SCAN_PERIOD - 0.5 / self._settings.rate
        if is_due or self._lidar.rate:  # A lidar with a rate keeps its own time.
            self._publish_scan()
        if is_due:
            self._scanned = self._time
            was_in_contact, self._in_contact = self._in_contact, self._simulator.clearance() <= 0
            if self._in_contact and not was_in_contact:
                self.get_logger().error("the robot has touched an obstacle")

    def _publish_odometry(self) -> None:
        robot, state = self._simulator.scenario.robot, self._simulator.sensed_state()
        signals = robot.signals(state)
        message = Odometry(header=self._header(self._frame), child_frame_id=self._base_frame)
        pose, twist = message.pose.pose, message.twist.twist
        pose.position = position = point(signals["x"], signals["y"], signals["z"])
        pose.orientation = yaw_to_msg(signals["yaw"])
        twist.linear.x, twist.linear.y, twist.linear.z, twist.angular.z = robot.twist(state)
        variance = self._simulator.scenario.world.pose_noise**2
        message.pose.covariance = np.diag([variance] * 3 + [0.0] * 3).ravel()
        self._odometry.publish(message)
        if self._transforms:
            stamped = TransformStamped(header=message.header, child_frame_id=self._base_frame)
            stamped.transform.translation = Vector3(x=position.x, y=position.y, z=position.z)
            stamped.transform.rotation = pose.orientation
            self._transforms.sendTransform(stamped)
            if self._lidar_frame != self._base_frame:
                x, y, yaw = self._lidar.pose
                header = self._header(self._base_frame)
                mount = TransformStamped(header=header, child_frame_id=self._lidar_frame)
                mount.transform.translation = Vector3(x=x, y=y)
                mount.transform.rotation = yaw_to_msg(yaw)
                self._transforms.sendTransform(mount)

    def _publish_scan(self) -> None:
        if self._scans and (scan := self._simulator.scan()):
            ranges = array.array("f", np.asarray(scan.ranges, np.float32).tobytes())
            began = stamp_from_seconds(max(self._time - scan.duration, 0.0))
            message = LaserScan(
                header=Header(stamp=began, frame_id=self._lidar_frame),
                angle_min=scan.angle_min,
                angle_max=scan.angle_min + scan.angle_increment * (len(ranges) - 1),
                angle_increment=scan.angle_increment,
                time_increment=scan.time_increment,
                scan_time=1 / self._lidar.rate if self._lidar.rate else _SCAN_PERIOD,
                range_min=scan.range_min,
                range_max=scan.range_max,
                ranges=ranges,
            )
            self._scans.publish(message)


def main(args: list[str] | None = None) -> None:
    spin_until_signal(SimNode, args)
