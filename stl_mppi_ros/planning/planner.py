"""The planner: a mission and a state go in, a command comes out. It has no ROS in it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.files.text import quote
from stl_mppi_ros.geometry import fast_marching
from stl_mppi_ros.geometry.field import load_graded_kernels
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.numerics.first_start import loading
from stl_mppi_ros.planning.controller import Controller, Extensions, UserCost, UserSignal
from stl_mppi_ros.planning.engines.fused import dynamics as moving
from stl_mppi_ros.planning.estimation.margins import MarginEstimator
from stl_mppi_ros.planning.estimation.overspeed import Overspeed
from stl_mppi_ros.planning.jobs import JobRunner, log_error
from stl_mppi_ros.planning.latency import Latency
from stl_mppi_ros.planning.mission_run import MissionRun
from stl_mppi_ros.planning.obligation import NO_CLAUSE, Obligation
from stl_mppi_ros.planning.perception import Perception
from stl_mppi_ros.planning.safety import track_check
from stl_mppi_ros.planning.safety.shield import Decision
from stl_mppi_ros.planning.settings import PlannerSettings
from stl_mppi_ros.planning.standstill.reporter import StandstillReporter
from stl_mppi_ros.planning.step import Phase, PlannerSnapshot, Step
from stl_mppi_ros.robots.base import Robot, Twist
from stl_mppi_ros.robots.integrators import Integrator
from stl_mppi_ros.robots.kinematic import KinematicRobot
from stl_mppi_ros.robots.torch_robot import TorchRobot
from stl_mppi_ros.stl.formula import Call, Number, Predicate, Signal
from stl_mppi_ros.stl.mission import Mission, Objective
from stl_mppi_ros.stl.signals import BUILT_IN_SIGNALS, TIME
from stl_mppi_ros.world.agents import Track
from stl_mppi_ros.world.obstacle_map import ObstacleMap
from stl_mppi_ros.world.occupancy import OccupancyGrid
from stl_mppi_ros.world.scan import Scan
from stl_mppi_ros.world.snapshot import WorldSnapshot
from stl_mppi_ros.world.tracking.merging import merge

_STILL = 0.02
"""Measured speeds below this, in m/s or rad/s, are taken for noise."""
_STOPPED = 1e-3
"""The same for commanded speeds, which have no noise."""
_ANY_SPEED = 1e6
"""A top speed for a robot that has none, which is enough for braking."""
_LOADERS = (
    load_graded_kernels,
    fast_marching.load_kernels,
    moving.load_kernels,
    track_check.load_kernels,
)


class Planner:
    """Plans one robot's missions. Constructing the first one compiles or loads the kernels.

    Each period: u = shield(MPPI(barrier(schedule, world))), from the state that the commands in
    flight lead to; docs/design/method.md has the equations. Any thread may call `prepare`. All
    other methods belong to the one thread that calls `step`.

    Args:
        dt: the control period in seconds.
        background: renew fields and schedules on a thread. Without it, a seed fixes the run.
        commands_acceleration: whether the base takes `Step.acceleration`; by default, whether the
            model's own command is one.
        cost: a stage cost in torch, from signals and commands to one value each.
        signals: named torch functions of the built-in signals, for use in formulas.
        report: takes the errors of background jobs that were cancelled; by default, the log.
    """

    def __init__(
        self,
        robot: Robot,
        settings: PlannerSettings | None = None,
        *,
        dt: float = 0.05,
        seed: int = 0,
        background: bool = False,
        commands_acceleration: bool | None = None,
        cost: UserCost | None = None,
        signals: Mapping[str, UserSignal] | None = None,
        report: Callable[[Exception], None] = log_error,
    ) -> None:
        if not 0 < dt < math.inf:
            raise InputError(f"dt must be a positive number of seconds, not {dt}")
        self.robot, self.settings, self.dt = robot, settings or PlannerSettings(), dt
        self._seed, self._extensions = seed, Extensions(cost, signals or {})
        self._jobs, self._is_background = JobRunner(background, report), background
        self._perception = Perception(robot, self.settings, dt)
        self._tracks: tuple[Track, ...] = ()
        self._given: Mapping[str, float] = {}
        self._time = 0.0
        self._step: Step | None = None
        self._mission: MissionRun | None = None
        self._standstill: StandstillReporter | None = None
        self._limits: tuple[Obligation, ...] = ()

        bounded = robot
        if isinstance(robot, Integrator) and not robot.max_speed:
            bounded = robot.limited_to(_ANY_SPEED)
        with loading(*_LOADERS):
            idle = Controller(bounded, self.settings, dt, seed, self._extensions)
            idle.load_kernels()
        self._dynamics = idle.dynamics
        if commands_acceleration is None:
            commands_acceleration = (
                isinstance(robot, KinematicRobot) and robot.commands_acceleration
            )
        self._latency = Latency(robot, self._dynamics, self.settings, commands_acceleration)
        self._commands_acceleration = commands_acceleration
        self._uncertainty = MarginEstimator(robot, self.settings)
        # Where accelerations are commanded, each period already starts from the measured velocity.
        self._overspeed: Overspeed | None = None
        if isinstance(robot, KinematicRobot) and not commands_acceleration:
            self._overspeed = Overspeed(robot, self._dynamics, self.settings)

    def set_map(self, grid: OccupancyGrid | None) -> None:
        """Replaces the map, and keeps what scans have shown."""
        if not isinstance(grid, OccupancyGrid | None):
            raise InputError(f"set_map takes what load_map returns, not a {type(grid).__name__}")
        obstacle_map = ObstacleMap(grid, self.settings.unknown_is_free)
        obstacle_map.take_scans_from(self._perception.obstacle_map)
        self.set_obstacle_map(obstacle_map)

    def set_obstacle_map(self, obstacle_map: ObstacleMap, now: float | None = None) -> None:
        """Replaces the map and the scans. The shield uses it at once, and fields follow.

        Whoever adds scans to it directly gives the next step's time on their clock as `now`.
        """
        self._perception.obstacle_map = obstacle_map
        if now is not None:
            self._perception.set_clock(now)

    def add_scan(self, scan: Scan) -> None:
        """Takes a scan as ending at the time of the next `step`. It needs no mission."""
        if not isinstance(scan, Scan):
            raise InputError(f"add_scan takes a Scan, not a {type(scan).__name__}")
        self._perception.add_scan(scan)

    def clear_obstacles(self) -> None:
        """Forgets all that scans have shown so far. The map stays."""
        self._perception.obstacle_map.clear()

    def set_tracks(self, tracks: Iterable[Track]) -> None:
        """Replaces the tracks from outside, as they are at the time of the next `step`.

        They join those that the scans show, and what both have counts once.
        """
        tracks = tuple(tracks)
        if not all(isinstance(track, Track) for track in tracks):
            raise InputError("set_tracks takes a sequence of Track")
        self._tracks = tracks

    def set_pose_covariance(self, covariance: ArrayLike) -> None:
        """Of x and y, or of x, y and yaw. With the setting `risk`, the margin widens to match."""
        self._uncertainty.set_covariance(covariance)

    def set_signals(self, values: Mapping[str, float]) -> None:
        """Gives outside signals their values, which hold until the next. NaN stands for unknown.

        A mission may read the names that have been given by the time of its `prepare`.
        """
        if not isinstance(values, Mapping):
            raise InputError(f"set_signals takes names and numbers, not a {type(values).__name__}")
        own = self.robot.own_signals if isinstance(self.robot, TorchRobot) else ()
        given = dict(self._given)
        for name, value in values.items():
            if name in (*BUILT_IN_SIGNALS, TIME, *own, *self._extensions.signals):
                raise InputError(f"there is already a signal named {quote(name)}")
            if not (isinstance(name, str) and isinstance(value, Real | np.bool_)):
                raise InputError(f"the signal {quote(name)} needs a number, not {quote(value)}")
            given[name] = float(value) if math.isfinite(value) else math.nan
        self._given = given

    def set_objective(self, objective: Objective | None) -> None:
        """Replaces the running mission's objective."""
        if self._mission:
            self._mission.set_objective(objective)

    def limit_speed(self, speed: float) -> None:
        """Caps the speed of this and later missions, in m/s. Schedules do not count on it."""
        slow = Predicate(Call("sub", (Number(speed), Signal("speed"))))
        is_binding = speed < self.robot.top_speed
        self._limits = (Obligation(slow, 0.0, math.inf, NO_CLAUSE),) if is_binding else ()

    def prepare(
        self, mission: Mission, state: Floats, world: WorldSnapshot | None = None
    ) -> MissionRun:
        """Schedules a mission. It may run on another thread, and leaves the running one alone.

        It reads one snapshot of the world: `world`, or else the planner's at the time of the call.

        Raises:
            InputError: the mission or the state is not valid.
            InfeasibleError: there is no schedule.
        """
        return MissionRun(
            mission,
            self.robot,
            _checked(state),
            world or self._world(self._perception.preview(_checked(state))),
            self.settings,
            self.dt,
            self._seed,
            self._extensions,
            self._jobs,
            self._given,
        )

    def start(self, prepared: MissionRun) -> None:
        """Replaces the running mission. Its time starts at 0 with the next step.

        Raises:
            InputError: `prepared` has already run, in which case the running mission goes on; or
                the planner is closed.
        """
        if self._jobs.is_closed:
            raise InputError("the planner is closed")
        if prepared.has_run:
            raise InputError("this prepared mission has already run: call prepare again")
        self.cancel()
        self._mission, self._standstill = prepared, StandstillReporter(prepared)

    def cancel(self) -> None:
        """Drops the mission and its background jobs. Later steps brake."""
        if self._mission:
            self._mission.cancel()
        self._mission = self._standstill = None

    def step(self, t: float, state: Floats) -> Step:
        """The command for a state measured at mission time t. Call it once a period."""
        mission, state, self._time = self._mission, _checked(state), t
        self._perception.advance(t, state)
        self._uncertainty.add_twist(self.robot.twist(state), self._told, self._latency.shift)
        if self._overspeed:
            self._overspeed.observe(t, state)
        if mission is None or self._standstill is None:
            self._jobs.advance(self.dt)
            return self._issue(state, self._latency.predict(state)[0], None, Phase.IDLE)
        world = self._world()
        mission.set_margins(self._uncertainty.margins)
        mission.observe(t, state, world, self._given)
        # After it, so that a job's last share and the use of its result fall in different periods.
        self._jobs.advance(self.dt)
        executive = mission.executive
        ahead, seconds = self._latency.predict(state)
        if executive.halted or executive.finished:
            phase = Phase.FAILED if executive.halted or executive.problem else Phase.FINISHED
            return self._issue(state, ahead, None, phase, executive.problem)
        if world.blind:
            return self._issue(state, ahead, None, Phase.RUNNING, world.blind, executive.slack)
        if executive.blocked:
            self._perception.forget_who_may_have_left()
        if executive.reaction.is_in_doubt:
            problem, slack = executive.problem, executive.slack
            return self._issue(state, ahead, None, Phase.RUNNING, problem, slack, mission.notice)
        decision = mission.decide(t + seconds, ahead, world, self._limits)
        hold = self._standstill.update(t, state, self._told, world, decision.veto)
        notices = mission.notice, hold, self._uncertainty.notice, *self._base_warnings
        notice = "; ".join(filter(None, notices))
        return self._issue(
            state, ahead, decision, Phase.RUNNING, executive.problem, executive.slack, notice
        )

    def brake(self, state: Floats) -> Step:
        """One period of stopping within the limits. A running mission is kept."""
        state = _checked(state)
        self._perception.advance(None, state)
        if self._overspeed:
            self._overspeed.interrupt()
        return self._issue(state, self._latency.predict(state)[0], None, Phase.IDLE)

    def halt(self) -> None:
        """Tells the planner that its last commands were overridden, so it starts from odometry."""
        self._latency.forget()
        if self._overspeed:
            self._overspeed.forget()

    def snapshot(self, rollouts: int = 0) -> PlannerSnapshot:
        """The last period as plain data, with this many of its rollouts."""
        snapshot = PlannerSnapshot(
            self._time,
            self._step,
            self._world(),
            warnings=self._base_warnings,
            margins=self._uncertainty.margins,
        )
        if (mission := self._mission) is None:
            return snapshot
        if self._standstill:
            snapshot = replace(snapshot, warnings=snapshot.warnings + self._standstill.warnings)
        obligations = mission.executive.obligations
        snapshot = replace(snapshot, formula=mission.formula, obligations=obligations)
        return mission.controller.describe(snapshot, rollouts)

    def close(self) -> None:
        """Ends the background thread, if there is one, and the mission that relies on it."""
        if self._is_background:
            self.cancel()
            self._jobs.close()

    @property
    def _told(self) -> Twist:
        return self._step.velocity if self._step else (0.0, 0.0, 0.0, 0.0)

    @property
    def _base_warnings(self) -> tuple[str, ...]:
        return self._overspeed.warnings if self._overspeed else ()

    def _world(self, sensed: WorldSnapshot | None = None) -> WorldSnapshot:
        sensed = sensed or self._perception.snapshot()
        return sensed.but(stamp=self._time, tracks=merge(self._tracks, sensed.tracks))

    def _issue(
        self,
        measured: Floats,
        state: Floats,
        decision: Decision | None,
        phase: Phase,
        reason: str = "",
        slack: float = math.nan,
        notice: str = "",
    ) -> Step:
        robot, dt = self.robot, self.dt
        dynamics = (
            self._mission.controller.dynamics if decision and self._mission else self._dynamics
        )
        decision = decision or Decision(dynamics.stop(state), math.nan, False, False)
        control, barrier, infeasible, shielded, _ = decision
        if not math.isfinite(sum(control.tolist())):
            control, shielded = dynamics.stop(state), True
        command = dynamics.command(state, control)
        after = robot.step(state, command, dt)
        self._latency.record(command, state, after)
        if self._overspeed:
            state, command, after = self._overspeed.corrected(state, command, after)
        velocity, before = robot.twist_over(state, after, dt), robot.twist(state)
        ax, ay, az, turn = [(new - old) / dt for new, old in zip(velocity, before, strict=True)]
        noise = self._uncertainty.margins.velocity
        at_rest = (
            max(map(abs, velocity + before)) < _STOPPED + noise * self._commands_acceleration
            and max(map(abs, robot.twist(measured))) < _STILL + noise
        )
        self._step = Step(
            command,
            velocity,
            (ax, ay, az, turn),
            phase,
            at_rest,
            "; ".join(filter(None, (reason, notice))),
            barrier,
            slack,
            shielded,
            infeasible,
            notice,
        )
        return self._step


def _checked(state: Floats) -> Floats:
    state = np.asarray(state, float)
    if not math.isfinite(sum(state.tolist())):
        raise InputError(f"the robot's state is not finite: {state.tolist()}")
    return state
