"""The control loop: one mission at a time, and a stop whenever there is doubt."""

from __future__ import annotations

import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from enum import Enum, auto

from nav_msgs.msg import Path

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.msg import PlannerStatus, StlSpec
from stl_mppi_ros.nodes.common.background import error_logger
from stl_mppi_ros.nodes.common.conversions import (
    LATCHED,
    mission_to_msg,
    seconds_from_stamp,
    stamp_from_seconds,
)
from stl_mppi_ros.nodes.common.endpoints import Endpoints
from stl_mppi_ros.nodes.inputs.frames import FrameError, frame_name
from stl_mppi_ros.nodes.inputs.obstacles import NotReadyError
from stl_mppi_ros.nodes.inputs.odometry import StampedState
from stl_mppi_ros.nodes.mission_judge import MissionJudge, Sample
from stl_mppi_ros.nodes.planner.commands import Commands
from stl_mppi_ros.nodes.planner.driver import Driver
from stl_mppi_ros.nodes.planner.inputs import PlannerInputs
from stl_mppi_ros.nodes.planner.parameters import PlannerParameters
from stl_mppi_ros.nodes.planner.requests.goal_pose import objective_from_path
from stl_mppi_ros.nodes.planner.requests.queue import RequestQueue
from stl_mppi_ros.nodes.planner.requests.request import MissionRequest, Outcome
from stl_mppi_ros.nodes.planner.snapshot import LoopSnapshot, StartedMission
from stl_mppi_ros.numerics.first_start import loading
from stl_mppi_ros.planning.mission_run import MissionRun
from stl_mppi_ros.planning.planner import Planner
from stl_mppi_ros.planning.step import Phase, Step
from stl_mppi_ros.world.obstacle_map import load_kernels

_OVERRUN_PERIODS = 2.0
"""A step that takes more periods than this is followed by one of braking."""

_ENDINGS = {
    Outcome.FINISHED: PlannerStatus.FINISHED,
    Outcome.FAILED: PlannerStatus.FAILED,
    Outcome.CANCELED: PlannerStatus.CANCELED,
    Outcome.PREEMPTED: PlannerStatus.CANCELED,
}


class Mode(Enum):
    """A mission's start leads to DRIVING from any mode, and its end to BRAKING or HALTING."""

    IDLE = auto()
    """The robot is at rest, and no command is sent."""
    DRIVING = auto()
    OVERRUN = auto()
    """The last step took too long. If this period is late for it, it brakes."""
    PAUSED = auto()
    """An input is stale or missing. The robot is stopped at once, and the mission goes on."""
    BRAKING = auto()
    """The mission has ended. The robot brakes within its limits, until IDLE."""
    HALTING = auto()
    """The same, but the base is told to stop at once."""


class ControlLoop:
    """Turns inputs into one command a period, for one mission at a time. Executor thread only."""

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
        self._robot = parameters.robot_model
        parameters.check_output()
        commands = Commands(endpoints, parameters.command_type, parameters.wheelbase)
        with loading(load_kernels):
            self._planner = Planner(
                self._robot,
                parameters.planner,
                dt=parameters.period,
                seed=parameters.seed,
                background=True,
                cost=parameters.plugins.load_cost(),
                signals=parameters.plugins.load_signals(),
                report=error_logger(endpoints),
                commands_acceleration=commands.are_accelerations,
            )
        endpoints.callback(self._planner.close)
        self.driver = Driver(commands, self._planner, self._robot, parameters.period)
        self.inputs = PlannerInputs(endpoints, parameters, self._on_odometry)
        self._planner.set_signals(self.inputs.signals.values(self.inputs.now()))
        self.queue = RequestQueue(endpoints, self._planner, self.inputs, on_refusal)
        self._active_spec = endpoints.publisher(StlSpec, "active_spec", LATCHED)
        endpoints.subscription(Path, "objective_path", self.set_path, 1)
        self._mode = Mode.IDLE
        self._pause_reason = ""
        # These describe the mission that runs, or else the last one.
        self._request: MissionRequest | None = None
        self._started: StartedMission | None = None
        self._spec = StlSpec()
        self._state: StampedState | None = None
        self._step: Step | None = None
        self._step_time = self._time = self._last_tick = 0.0
        self._path: Path | None = None

    @property
    def running(self) -> MissionRequest | None:
        return self._request if self._mode in (Mode.DRIVING, Mode.OVERRUN, Mode.PAUSED) else None

    def tick(self, now: float) -> None:
        """Send this period's command."""
        gap, self._last_tick = now - self._last_tick, now
        try:
            if gap < -self._parameters.period:
                self._on_clock_reset(-gap)
            if ready := self.queue.advance(now):
                self._start(*ready)
            if self.running and self._started:
                self._drive(self._started, now, gap)
            else:
                self._brake(now, at_once=self._mode is Mode.HALTING)
        except Exception as error:  # The robot must stop, whatever went wrong.
            if self.running:
                self._logger.error(traceback.format_exc())
            self.end(Outcome.FAILED, f"the planning step raised {error!r}", at_once=True)
            self._brake(now, at_once=True)
        if not self.running and not self.driver.is_engaged:
            self._mode = Mode.IDLE
            self.release()

    def snapshot(self, now: float, rollouts: int = 0) -> LoopSnapshot:
        """With as many of the last step's rollouts as are asked for."""
        return LoopSnapshot(
            now,
            *self._status(),
            self._started,
            self._state,
            self._step,
            self._step_time,
            self._planner.snapshot(rollouts) if self.running else None,
            tuple(self.inputs.warnings(now)),
        )

    def update_obstacles(self, now: float) -> None:
        """Keep the obstacles up to date in the frames that matter, so a mission need not wait."""
        current = self._request if self._mode is not Mode.IDLE else None
        frames = {self.queue.frame, current.mission.frame if current else None}
        with suppress(NotReadyError, FrameError):
            if frames == {None}:
                frame = frame_name(self._parameters.frame) or self.inputs.natural_frame(now)
                self.inputs.obstacles.keep_only({frame})
                self.inputs.obstacles.in_frame(frame, now)
            elif self.queue.first is None:
                self.inputs.obstacles.keep_only({frame for frame in frames if frame is not None})

    def end(self, outcome: Outcome, reason: str, *, at_once: bool = False) -> None:
        """End the running mission. The ticks that follow stop the robot."""
        if request := self.running:
            request.end(outcome, reason)
            self._planner.cancel()
            self._mode, self._path = Mode.BRAKING, None
        if at_once and self._mode is Mode.BRAKING:
            self._mode = Mode.HALTING

    def set_path(self, path: Path) -> None:
        """Makes it the objective, from the next period of a mission on."""
        self._path = path

    def limit_speed(self, speed: float) -> None:
        self._planner.limit_speed(speed)

    def release(self) -> None:
        """Tell the last mission's client its outcome, and stop judging it."""
        if self._request is not None:
            self._request.release()

    def withdraw(self) -> None:
        """Tell the monitor, and any planner that follows this one, that the mission is void."""
        if self.running:
            self._active_spec.publish(StlSpec(header=self._spec.header, id=self._spec.id))

    def _status(self) -> tuple[int, str, str]:
        """State, mission id and reason. A running mission comes before one that is on its way."""
        if request := self.running:
            if self._mode is Mode.PAUSED:
                return PlannerStatus.PAUSED, request.id, self._pause_reason
            return PlannerStatus.RUNNING, request.id, self._step.reason if self._step else ""
        if request := self.queue.first:
            reason = self.queue.waiting_for
            return PlannerStatus.WAITING if reason else PlannerStatus.PREPARING, request.id, reason
        if (request := self._request) and request.outcome is not None:
            return _ENDINGS[request.outcome], request.id, request.reason
        return PlannerStatus.IDLE, "", ""

    def _brake(self, now: float, *, at_once: bool) -> None:
        self.driver.brake(self.inputs.latest, now, at_once=at_once)

    def _start(self, request: MissionRequest, prepared: MissionRun, state: StampedState) -> None:
        if self._request is not None:
            self._request.end(Outcome.PREEMPTED, f"replaced by {request.id!r}")
        self.release()
        self._request, self._mode, self._step, self._time = request, Mode.DRIVING, None, 0.0
        mission, formula = request.mission, prepared.formula
        self._planner.start(prepared)
        if mission.objective is not None:
            self._path = None
        if request.resumes is not None:
            self._spec = request.resumes
        else:
            self._spec = mission_to_msg(mission)
            self._spec.id, self._spec.robot_radius = request.id, float(self._robot.radius)
            self._spec.header.stamp = stamp_from_seconds(state.stamp)
        origin = state.stamp if request.origin is None else request.origin
        time_zero = seconds_from_stamp(self._spec.header.stamp)
        self._started = StartedMission(mission, formula, origin, time_zero)
        self._active_spec.publish(self._spec)
        if request.on_end is not None:
            request.judge = MissionJudge(
                self._spec,
                formula,
                mission.frame,
                self.inputs.frames,
                self.inputs.obstacles,
                self.inputs.tracks,
                body=self._robot,
                neighbour_radius=self._parameters.neighbour_radius,
                max_gap=self._parameters.odom_timeout,
                plugins=self._parameters.plugins,
            )
            self._judge(state)

    def _drive(self, started: StartedMission, now: float, gap: float) -> None:
        try:
            self._state = self._observe(started.mission.frame, now)
        except (NotReadyError, FrameError) as error:
            self._mode, self._pause_reason = Mode.PAUSED, str(error)
            self._brake(now, at_once=True)
            return
        late = _OVERRUN_PERIODS * self._parameters.period
        # Under a slow simulated clock a long step is not a late one.
        if self._mode is Mode.OVERRUN and gap > late:
            self._mode = Mode.DRIVING
            self._brake(now, at_once=False)
            return
        self._time = max(self._time, now - started.origin)
        began = time.perf_counter()
        self._step = step = self._planner.step(self._time, self._state.as_array(self._robot))
        self._step_time = time.perf_counter() - began
        self._wait_until_due()
        self.driver.send(step)
        self._mode = Mode.OVERRUN if self._step_time > late else Mode.DRIVING
        if step.phase is Phase.FINISHED:
            self.end(Outcome.FINISHED, step.reason)
        elif step.phase is not Phase.RUNNING:
            self.end(Outcome.FAILED, step.reason)

    def _observe(self, frame: str, now: float) -> StampedState:
        """Give the planner the world as it is now, and return the robot's state in it."""
        inputs = self.inputs
        measured = self.driver.commands.dead_reckon(inputs.fresh(now), now)
        state = inputs.in_frame(measured, frame).at(now)
        self._planner.set_obstacle_map(inputs.obstacles.in_frame(frame, now), now)
        if inputs.covariance:
            self._planner.set_pose_covariance(inputs.covariance.latest())
        self._planner.set_tracks(inputs.told_tracks(frame, now))
        self._planner.set_signals(inputs.signal_values(frame, now))
        if self._path is not None:
            self._follow(self._path, frame)
        return state

    def _follow(self, path: Path, frame: str) -> None:
        self._path = None
        try:
            transform = self.inputs.frames.lookup(frame, path.header.frame_id)
            self._planner.set_objective(objective_from_path(path, transform))
        except (InputError, FrameError) as error:
            self._logger.warning(f"ignoring objective_path: {error}", throttle_duration_sec=5.0)

    def _on_odometry(self, state: StampedState) -> None:
        self.driver.hear(state.stamp)
        self._judge(state)

    def _judge(self, state: StampedState) -> None:
        """An action's verdict rests on odometry as it was measured, never on dead reckoning."""
        request = self._request
        if request and request.judge and request.on_end:
            signals, now = self.inputs.signals, self.inputs.now()
            request.judge.observe(Sample(state, signals.values(now), False, signals.bodies(now)))

    def _on_clock_reset(self, span: float) -> None:
        """Most likely a simulation was reset. Mission time has lost its meaning."""
        self.inputs.reset()
        if self.running:
            self.withdraw()
            self.end(Outcome.FAILED, f"the clock jumped back by {span:.1f} s", at_once=True)
