"""The control loop: one mission at a time, and a stop whenever there is doubt."""

from __future__ import annotations

import time
import traceback
from collections.abc import Callable
from contextlib import suppress

from nav_msgs.msg import Path

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.monitor.online import Monitor
from stl_mppi_ros.msg import StlSpec
from stl_mppi_ros.nodes.common.conversions import LATCHED, mission_to_msg, stamp_from_seconds
from stl_mppi_ros.nodes.common.endpoints import Endpoints
from stl_mppi_ros.nodes.inputs.frames import FrameError, frame_name
from stl_mppi_ros.nodes.inputs.obstacles import NotReadyError
from stl_mppi_ros.nodes.inputs.odometry import StampedState
from stl_mppi_ros.nodes.planner.commands import Commands
from stl_mppi_ros.nodes.planner.driver import Driver
from stl_mppi_ros.nodes.planner.inputs import PlannerInputs
from stl_mppi_ros.nodes.planner.parameters import PlannerParameters
from stl_mppi_ros.nodes.planner.requests.goal_pose import objective_from_path
from stl_mppi_ros.nodes.planner.requests.queue import RequestQueue
from stl_mppi_ros.nodes.planner.requests.request import MissionRequest, Outcome
from stl_mppi_ros.planning.mission_run import MissionRun
from stl_mppi_ros.planning.planner import Planner
from stl_mppi_ros.planning.step import Phase, Step
from stl_mppi_ros.world.obstacle_map import ObstacleMap

_LATE = 2.0
"""A step that takes more periods than this is followed by one of braking."""


class ControlLoop:
    """
    Attributes:
        request: the mission that runs, or else the last one.
        spec: that mission as published on `active_spec`.
        step: its last planning step, which took `step_time` seconds.
        fault: why it is paused, if it is.
    """

    def __init__(
        self,
        endpoints: Endpoints,
        parameters: PlannerParameters,
        on_refusal: Callable[[MissionRequest], None],
        wait_until_due: Callable[[], None],
    ) -> None:
        self._wait_until_due = wait_until_due
        self._logger = endpoints.node.get_logger()
        self._parameters = parameters
        self._robot = parameters.robot
        commands = Commands(endpoints, parameters.command_type)
        self.planner = Planner(
            parameters.robot,
            parameters.planner,
            dt=parameters.period,
            seed=parameters.seed,
            background=True,
            commands_acceleration=commands.are_accelerations,
        )
        endpoints.callback(self.planner.close)
        self.driver = Driver(commands, self.planner, parameters.robot, parameters.period)
        self.inputs = PlannerInputs(endpoints, parameters, self._judge)
        self.queue = RequestQueue(endpoints, self.planner, self.inputs, on_refusal)
        self._active_spec = endpoints.publisher(StlSpec, "active_spec", LATCHED)
        endpoints.subscription(Path, "objective_path", self._on_path, 1)
        self.request: MissionRequest | None = None
        self.spec = StlSpec()
        self.prepared: MissionRun | None = None
        self.step: Step | None = None
        self.step_time = 0.0
        self.state: StampedState | None = None
        self.fault = ""
        self._path: Path | None = None
        self._obstacle_map = ObstacleMap()
        self._stop_at_once = False
        self._was_slow = False
        self.origin = self._last_tick = self._time = 0.0

    @property
    def running(self) -> MissionRequest | None:
        return self.request if self.request is not None and self.request.outcome is None else None

    def tick(self, now: float) -> None:
        """Send this period's command."""
        gap, self._last_tick = now - self._last_tick, now
        try:
            if gap < -self._parameters.period:
                self._on_clock_reset(-gap)
            if ready := self.queue.advance(now):
                self._start(*ready, now)
            if request := self.running:
                self._drive(request, now, gap)
            else:
                self._brake(now, at_once=self._stop_at_once)
        except Exception as error:  # The robot must stop, whatever went wrong.
            if self.running:
                self._logger.error(traceback.format_exc())
            self.end(Outcome.FAILED, f"the planning step raised {error!r}", at_once=True)
            self._brake(now, at_once=True)
        if self.request is not None and not self.running and not self.driver.is_engaged:
            self.request.release()

    def tidy(self, now: float) -> None:
        """Keep the obstacles up to date in the frames that matter, so a mission need not wait."""
        frames = {self.queue.frame, self.running.mission.frame if self.running else None}
        with suppress(NotReadyError, FrameError):
            if frames == {None}:
                frame = frame_name(self._parameters.frame) or self.inputs.natural_frame(now)
                self.inputs.obstacles.keep_only({frame})
                self.inputs.obstacles.in_frame(frame, now)
            elif self.queue.first is None:
                self.inputs.obstacles.keep_only({frame for frame in frames if frame is not None})

    def end(self, outcome: Outcome, reason: str, *, at_once: bool = False) -> None:
        """End the running mission. The ticks that follow stop the robot."""
        self._stop_at_once |= at_once
        if request := self.running:
            request.end(outcome, reason)
            self.planner.cancel()
            self.fault, self._path = "", None

    def withdraw(self) -> None:
        """Tell the monitor, and any planner that follows this one, that the mission is void."""
        self._active_spec.publish(StlSpec(header=self.spec.header, id=self.spec.id))

    def _brake(self, now: float, *, at_once: bool) -> None:
        self.driver.brake(self.inputs.latest, now, at_once=at_once)

    def _start(
        self, request: MissionRequest, prepared: MissionRun, state: StampedState, now: float
    ) -> None:
        if self.request is not None:
            self.request.end(Outcome.PREEMPTED, f"replaced by {request.id!r}")
            self.request.release()
        self.request, self.step, self.fault, self._stop_at_once = request, None, "", False
        self.origin = state.stamp if request.origin is None else request.origin
        self._time, self.prepared = 0.0, prepared
        self._obstacle_map = self.inputs.obstacles.in_frame(request.mission.frame, now)
        self.planner.set_obstacle_map(self._obstacle_map)
        self.planner.start(prepared)
        if request.mission.objective is not None:
            self._path = None
        if request.resumes is not None:
            self.spec = request.resumes
        else:
            self.spec = mission_to_msg(request.mission)
            self.spec.id, self.spec.robot_radius = request.id, float(self._robot.radius)
            self.spec.header.stamp = stamp_from_seconds(self.origin)
        self._active_spec.publish(self.spec)
        if request.on_end is not None:
            request.monitor = Monitor(prepared.formula, self._parameters.odom_timeout)
            self._judge(state)

    def _drive(self, request: MissionRequest, now: float, gap: float) -> None:
        try:
            state = self._observe(request.mission.frame, now)
        except (NotReadyError, FrameError) as error:
            self.fault = str(error)
            self._brake(now, at_once=True)
            return
        self.fault = ""
        late = _LATE * self._parameters.period
        # Under a slow simulated clock a long step is not a late one.
        if self._was_slow and gap > late:
            self._was_slow = False
            self._brake(now, at_once=False)
            return
        self._time = max(self._time, now - self.origin)
        began = time.perf_counter()
        self.step = self.planner.step(self._time, state.as_array(self._robot))
        self.step_time = time.perf_counter() - began
        self._wait_until_due()
        self.driver.send(self.step)
        self._was_slow = self.step_time > late
        if self.step.phase is Phase.FINISHED:
            self.end(Outcome.FINISHED, self.step.reason)
        elif self.step.phase is not Phase.RUNNING:
            self.end(Outcome.FAILED, self.step.reason)

    def _observe(self, frame: str, now: float) -> StampedState:
        """Give the planner the world as it is now, and return the robot's state in it."""
        inputs = self.inputs
        measured = self.driver.commands.reckon(inputs.fresh(now), now)
        self.state = inputs.in_frame(measured, frame).at(now)
        obstacle_map = inputs.obstacles.in_frame(frame, now)
        if obstacle_map is not self._obstacle_map:
            self._obstacle_map = obstacle_map
            self.planner.set_obstacle_map(obstacle_map)
        if self._parameters.neighbours:
            self.planner.set_neighbours(inputs.neighbours(frame, now))
        if self._path is not None:
            self._follow(self._path, frame)
        return self.state

    def _on_path(self, path: Path) -> None:
        self._path = path

    def _follow(self, path: Path, frame: str) -> None:
        self._path = None
        try:
            transform = self.inputs.frames.lookup(frame, path.header.frame_id)
            self.planner.set_objective(objective_from_path(path, transform))
        except (InputError, FrameError) as error:
            self._logger.warning(f"ignoring objective_path: {error}", throttle_duration_sec=5.0)

    def _judge(self, state: StampedState) -> None:
        """An action's verdict rests on odometry as it was measured, never on dead reckoning."""
        request = self.request
        if (
            request is None
            or request.monitor is None
            or request.on_end is None
            or self.prepared is None
        ):
            return
        try:
            state = self.inputs.in_frame(state, request.mission.frame)
        except FrameError:
            return
        signals = self.prepared.signals(state.as_array(self._robot), self._obstacle_map)
        if self.fault:  # The scan may be stale.
            signals.pop("clearance", None)
        request.monitor.update(state.stamp - self.origin, signals | state.signals())
        request.judged = state

    def _on_clock_reset(self, span: float) -> None:
        """Most likely a simulation was reset. Mission time has lost its meaning."""
        self.inputs.reset()
        if self.running:
            self.end(Outcome.FAILED, f"the clock jumped back by {span:.1f} s", at_once=True)
            self.withdraw()
