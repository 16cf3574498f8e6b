"""All that exists between the planner node's `configure` and its `cleanup`."""

from __future__ import annotations

import math
import time
import traceback
from collections.abc import Callable
from enum import Enum, auto
from functools import partial

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.node import Node

from stl_mppi_ros.msg import PlannerStatus, StlSpec
from stl_mppi_ros.nodes.common.endpoints import Endpoints
from stl_mppi_ros.nodes.planner.control_loop import ControlLoop
from stl_mppi_ros.nodes.planner.markers.publisher import MarkerPublisher
from stl_mppi_ros.nodes.planner.parameters import PlannerParameters
from stl_mppi_ros.nodes.planner.requests.goal_pose import GoalPoseRequest
from stl_mppi_ros.nodes.planner.requests.request import MissionRequest, Outcome
from stl_mppi_ros.nodes.planner.requests.resume import Resumer
from stl_mppi_ros.nodes.planner.snapshot import LoopSnapshot
from stl_mppi_ros.nodes.planner.status import StatusPublisher

_BRAKING_ALLOWANCE = 3.0
"""Wall seconds beyond twice the stopping time. A base that ignores commands never comes to rest."""
_DEFAULT_STOP_TIME = 5.0
"""Seconds, for a robot with no top speed."""
_CLOUD_TAKING, _SCAN_TAKING = 0.025, 0.0025
"""Seconds allowed for taking a large cloud from the middleware, and for taking in a scan."""


class _Stage(Enum):
    INACTIVE = auto()
    ACTIVE = auto()
    CLOSING = auto()
    """The endpoints are kept until the robot is at rest."""
    CLOSED = auto()


class Session:
    """Owns the control loop, its timer and the publishers that report on it. Executor thread only.

    Each tick sends the command first, and publishes status and markers in the time left.
    """

    def __init__(
        self,
        node: Node,
        read_parameters: Callable[[], PlannerParameters],
        on_status: Callable[[PlannerStatus], None],
        on_period: Callable[[LoopSnapshot], None],
        *,
        may_resume: bool,
    ) -> None:
        self._logger = node.get_logger()
        self._read_parameters, self._on_period = read_parameters, on_period
        parameters = read_parameters()
        stop_time = parameters.robot_model.limits.stop_time
        stop_time = stop_time if math.isfinite(stop_time) else _DEFAULT_STOP_TIME
        self._braking_timeout = _BRAKING_ALLOWANCE + 2 * stop_time
        self._stage = _Stage.INACTIVE
        self._braking_deadline = math.inf
        self._clock_reading = math.nan
        self._resumer: Resumer | None = None
        self._endpoints = endpoints = Endpoints(node)
        try:
            self._status = StatusPublisher(endpoints, parameters.period, on_status)
            self._loop = ControlLoop(
                endpoints, parameters, self._status.refuse, self._wait_until_due
            )
            self._markers = MarkerPublisher(
                endpoints, parameters.marker_rate, parameters.robot_model, parameters.period
            )
            if may_resume and parameters.resume:
                self._resumer = Resumer(endpoints, self.submit)
            endpoints.subscription(StlSpec, "stl_spec", self._on_spec, 10)
            endpoints.subscription(PoseStamped, "goal_pose", self._on_goal_pose, 10)
            self._timer = endpoints.timer(parameters.period, self._tick)
            self._time_after_send = parameters.period - parameters.due_after
            if node.get_parameter("use_sim_time").value:
                self._time_after_send = math.inf  # A wait in wall time means nothing to that clock.
                endpoints.timer(parameters.odom_timeout / 2, self._check_clock, wall=True)
            else:
                sensors, most = self._loop.inputs.obstacles.sensors, parameters.period / 2
                sensors.cloud_group.is_idle = partial(self._has_time, min(_CLOUD_TAKING, most))
                sensors.scan_group.is_idle = partial(self._has_time, min(_SCAN_TAKING, most))
        except BaseException:
            endpoints.close()
            raise

    @property
    def is_closed(self) -> bool:
        return self._stage is _Stage.CLOSED

    @property
    def is_active(self) -> bool:
        return self._stage is _Stage.ACTIVE

    def activate(self) -> None:
        self._stage, self._braking_deadline = _Stage.ACTIVE, math.inf

    def deactivate(self, reason: str, *, withdraw: bool = True) -> None:
        """The first stop command goes out now. Braking goes on until the robot is at rest."""
        if self._stage is not _Stage.ACTIVE:
            return
        loop = self._loop
        self._stage = _Stage.INACTIVE
        self._braking_deadline = time.monotonic() + self._braking_timeout
        if withdraw:
            loop.withdraw()
        loop.queue.clear(Outcome.CANCELED, reason)
        loop.end(Outcome.CANCELED, reason, at_once=True)
        loop.release()
        if loop.driver.is_engaged and not loop.driver.commands.are_accelerations:
            loop.driver.disengage()
        self._tick()

    def close(self) -> None:
        """Destroy everything: now, or once the robot is at rest."""
        self._stage = _Stage.CLOSING
        self._wind_down()

    def submit(self, request: MissionRequest) -> None:
        if self._stage is not _Stage.ACTIVE:
            self._loop.queue.drop(request, Outcome.INVALID, "the planner is not active")
            return
        self._stop_resuming()
        if request.is_stop:  # Braking needs no schedule, so it does not wait for one.
            reason = f"replaced by {request.id!r}"
            self._loop.queue.clear(Outcome.PREEMPTED, reason)
            self._loop.withdraw()
            self._loop.end(Outcome.PREEMPTED, reason)
        self._loop.queue.submit(request, self._read_parameters())

    def cancel(self, request: MissionRequest) -> None:
        reason = "canceled by the client"
        if request is self._loop.running:
            self._loop.withdraw()
            self._loop.end(Outcome.CANCELED, reason)
        elif request in self._loop.queue:
            self._loop.queue.drop(request, Outcome.CANCELED, reason)

    def follow(self, request: MissionRequest, path: Path) -> bool:
        """Replaces a request's objective; False unless it runs, with no other on its way."""
        if request is not self._loop.running or self._loop.queue.first is not None:
            return False
        self._loop.set_path(path)
        return True

    def clear_obstacles(self) -> None:
        self._loop.inputs.obstacles.clear()

    def limit_speed(self, speed: float) -> None:
        self._loop.limit_speed(speed)

    def _on_spec(self, spec: StlSpec) -> None:
        self.submit(MissionRequest(spec, spec.id))

    def _on_goal_pose(self, pose: PoseStamped) -> None:
        self.submit(MissionRequest(GoalPoseRequest(pose, self._read_parameters().goal)))

    def _stop_resuming(self) -> None:
        if self._resumer is not None:
            self._resumer.close()
            self._resumer = None

    def _tick(self) -> None:
        loop = self._loop
        now = loop.inputs.now()
        loop.tick(now)
        try:
            snapshot = loop.snapshot(now, self._markers.rollouts_wanted())
            self._status.update(snapshot)
            self._on_period(snapshot)
            if self._stage is _Stage.ACTIVE:
                loop.update_obstacles(now)
                if self._resumer is not None:
                    self._resumer.poll(now)
                self._markers.update(snapshot)
        except Exception:  # A fault in reporting must not end the control loop.
            self._logger.error(traceback.format_exc(), throttle_duration_sec=10.0)
        self._wind_down()

    def _wait_until_due(self) -> None:
        """Holding a quick step's command back spaces commands evenly, however long steps take."""
        early = (self._timer.time_until_next_call() or 0) * 1e-9 - self._time_after_send
        if early > 0:  # The bound is for a clock that has been set back.
            time.sleep(min(early, self._time_after_send))

    def _has_time(self, seconds: float) -> bool:
        return (self._timer.time_until_next_call() or 0) * 1e-9 > seconds

    def _check_clock(self) -> None:
        """While /clock stands still the control timer does too, but the base may not."""
        loop = self._loop
        now = loop.inputs.now()
        if now == self._clock_reading:
            loop.driver.brake(None, now, at_once=True)
            self._status.update(loop.snapshot(now), "/clock is paused" if now else "no /clock yet")
            self._wind_down()
        self._clock_reading = now

    def _wind_down(self) -> None:
        driver = self._loop.driver
        if driver.is_engaged and time.monotonic() > self._braking_deadline:
            self._logger.error("gave up braking: the robot has not come to rest")
            driver.disengage()
        if self._stage is _Stage.CLOSING and not driver.is_engaged:
            self._stage = _Stage.CLOSED
            self._endpoints.close()
