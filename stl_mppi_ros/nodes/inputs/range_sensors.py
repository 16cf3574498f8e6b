"""Turns LaserScans and point clouds into scans whose pose is on the robot's base."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.exceptions import InvalidHandle
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import LaserScan, PointCloud2

from stl_mppi_ros.errors import InputError, StlMppiError
from stl_mppi_ros.geometry.transform import Transform, rotation_matrix
from stl_mppi_ros.nodes.common.background import job_runner
from stl_mppi_ros.nodes.common.conversions import seconds_from_stamp
from stl_mppi_ros.nodes.common.endpoints import Endpoints
from stl_mppi_ros.nodes.inputs.frames import FrameError, Frames, frame_name
from stl_mppi_ros.nodes.inputs.odometry import OdometryReader
from stl_mppi_ros.nodes.inputs.point_cloud import CloudSubscription, points_from_msg
from stl_mppi_ros.nodes.inputs.sensor_parameters import SensorParameters
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.planning.jobs import Job
from stl_mppi_ros.world.scan import MAX_DURATION, Scan
from stl_mppi_ros.world.sensing.cloud import flatten
from stl_mppi_ros.world.sensing.own_body import Body

_LAST_FEW = QoSProfile(depth=4, reliability=ReliabilityPolicy.BEST_EFFORT)
"""Several lidars may share a topic, and publish at the same moment."""
_CLOUD_POSTPONEMENT, _SCAN_POSTPONEMENT = 0.2, 0.02
"""Wall seconds for which a busy node may leave clouds untaken, and scans."""
_OFF_THE_ROBOT = 0.5
"""Metres beyond the body from which a cloud's frame cannot be its sensor's."""


@dataclass
class Feed:
    """One topic of scans or clouds.

    Attributes:
        is_named: whether the user asked for it, or it is only read by default.
        first_heard: the odometry's time at its first message.
        fault: what was wrong with its last message.
    """

    topic: str
    is_named: bool
    has_spoken: bool = False
    first_heard: float = -math.inf
    fault: StlMppiError | None = None
    flattening: tuple[float, Job[Scan]] | None = None


class _WhenIdle(MutuallyExclusiveCallbackGroup):
    """Leaves a message with the middleware while a command is nearly due.

    Taking a large cloud copies it twice under the interpreter lock, on whichever thread.
    """

    def __init__(self, patience: float) -> None:
        super().__init__()
        self._patience = patience
        self.is_idle: Callable[[], bool] = lambda: True
        self._busy_since = math.inf

    def can_execute(self, entity: Any) -> bool:
        now = time.monotonic()
        self._busy_since = math.inf if self.is_idle() else min(self._busy_since, now)
        if 0 <= now - self._busy_since < self._patience:
            return False
        return bool(super().can_execute(entity))


class RangeSensors:
    """Subscribes to every scan and cloud topic. Executor thread only.

    A cloud is flattened by a background job, which then wakes the executor. `on_scan` takes a scan
    with its feed and the time of its first beam. `body` is left out of clouds.
    """

    def __init__(
        self,
        endpoints: Endpoints,
        frames: Frames,
        odometry: OdometryReader,
        parameters: SensorParameters,
        body: Body,
        on_scan: Callable[[Feed, Scan, float], None],
    ) -> None:
        self._frames, self._odometry, self._on_scan = frames, odometry, on_scan
        self._heights = parameters.heights()
        self.body = body
        self.feeds: list[Feed] = []
        self.cloud_group, self.scan_group = (
            _WhenIdle(_CLOUD_POSTPONEMENT),
            _WhenIdle(_SCAN_POSTPONEMENT),
        )
        self._flattened = endpoints.node.create_guard_condition(self._collect, self.cloud_group)
        endpoints.callback(endpoints.node.destroy_guard_condition, self._flattened)
        self._jobs = job_runner(endpoints)
        resolve = endpoints.node.resolve_topic_name
        for topic, pose in parameters.scans():
            self.feeds.append(feed := Feed(resolve(topic), parameters.scan_topics != ("scan",)))
            mount = Transform(pose[0], pose[1], yaw=pose[2]) if pose else None
            callback = partial(self._on_laser_scan, feed, mount)
            endpoints.subscription(LaserScan, topic, callback, _LAST_FEW, self.scan_group)
        for topic, pose in parameters.clouds():
            self.feeds.append(feed := Feed(resolve(topic), parameters.points_topics != ("points",)))
            matrix = _matrix(pose) if pose else None
            on_cloud = partial(self._on_cloud, feed, matrix)
            CloudSubscription(endpoints, topic, on_cloud, self.cloud_group)

    def cancel(self) -> None:
        for feed in self.feeds:
            if feed.flattening:
                feed.flattening[1].cancel()
            feed.flattening, feed.first_heard = None, -math.inf

    def _wake(self) -> None:
        """Runs as the job after each cloud's."""
        with suppress(InvalidHandle):  # The node is closing.
            self._flattened.trigger()

    def _collect(self) -> None:
        """Hands on the clouds that have been flattened."""
        for feed in self.feeds:
            if feed.flattening and feed.flattening[1].done():
                (stamp, job), feed.flattening = feed.flattening, None
                self._hand_on(feed, job.result, stamp)

    def _hear(self, feed: Feed) -> None:
        if not feed.has_spoken and self._odometry.history:
            feed.first_heard = self._odometry.history[-1].stamp
        feed.has_spoken = True

    def _hand_on(self, feed: Feed, read: Callable[[], Scan], stamp: float) -> None:
        try:
            scan, feed.fault = read(), None
        except StlMppiError as error:
            feed.fault = error
        else:
            self._on_scan(feed, scan, stamp)

    def _on_laser_scan(self, feed: Feed, mount: Transform | None, message: LaserScan) -> None:
        self._hear(feed)
        if self._odometry.history:
            stamp = seconds_from_stamp(message.header.stamp)
            self._hand_on(feed, partial(self._read, feed, mount, message, stamp), stamp)

    def _read(self, feed: Feed, mount: Transform | None, message: LaserScan, stamp: float) -> Scan:
        if not len(message.ranges):
            raise InputError("the scan holds no beams")
        frame = frame_name(message.header.frame_id)
        try:
            base_frame = self._odometry.history[-1].base_frame
            mount = mount or self._frames.lookup(base_frame, frame, stamp)
        except FrameError as error:
            raise _with_advice(error, "scan_pose") from None
        direction = -1.0 if mount.upside_down else 1.0
        # Some drivers fill this field with nonsense, which is no reason to lose their ranges.
        is_timed = 0 < message.time_increment * len(message.ranges) <= MAX_DURATION
        return Scan(
            pose=(mount.x, mount.y, mount.yaw),
            angle_min=direction * message.angle_min,
            angle_increment=direction * message.angle_increment,
            range_min=message.range_min,
            range_max=message.range_max,
            ranges=message.ranges,
            time_increment=message.time_increment if is_timed else 0.0,
            sensor=f"{feed.topic} ({frame})" if frame else feed.topic,
            height=mount.z,
        )

    def _on_cloud(self, feed: Feed, mount: Floats | None, message: PointCloud2) -> None:
        self._hear(feed)
        self._collect()
        if feed.flattening or not self._odometry.history:
            return
        stamp = seconds_from_stamp(message.header.stamp)
        try:
            if mount is None:
                mount = self._look_up_cloud(frame_name(message.header.frame_id), stamp)
        except FrameError as error:
            feed.fault = _with_advice(error, "points_pose")
            return
        work = partial(_flatten_message, message, mount, self._heights, self.body, feed.topic)
        feed.flattening = stamp, self._jobs.submit(work)
        self._jobs.submit(self._wake)

    def _look_up_cloud(self, frame: str, stamp: float) -> Floats:
        base = self._odometry.at(stamp)
        if frame and frame == base.frame:
            x, y = Transform(yaw=-base.yaw).vector(-base.x, -base.y)
            return _matrix((x, y, -base.z, 0.0, 0.0, -base.yaw))
        return self._frames.lookup_matrix(base.base_frame, frame, stamp)


def _flatten_message(
    message: PointCloud2, mount: Floats, heights: tuple[float, float], body: Body, sensor: str
) -> Scan:
    points = points_from_msg(message)
    if math.hypot(*mount[:2, 3]) > body.radius + _OFF_THE_ROBOT or mount[2, 3] < 0:
        # The cloud's frame is not the sensor's, so it is taken as seen from the base.
        points = (points @ mount[:, :3].T + mount[:, 3]).astype(np.float32)
        mount = np.eye(3, 4)
    return flatten(points, mount, heights, body, sensor)


def _matrix(pose: tuple[float, ...]) -> Floats:
    """[3, 4], from x, y, z, roll, pitch and yaw."""
    rotation = np.eye(3)
    for axis, angle in enumerate(pose[3:]):
        x, y, z = np.eye(3)[axis] * math.sin(angle / 2)
        rotation = np.array(rotation_matrix(x, y, z, math.cos(angle / 2))) @ rotation
    return np.column_stack((rotation, pose[:3]))


def _with_advice(error: FrameError, parameter: str) -> FrameError:
    reason = f"{error}; the parameter {parameter} can give the sensor's mounting instead"
    return FrameError(reason, lasting=error.lasting)
