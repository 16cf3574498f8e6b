"""The planner: a mission and a state go in, a command comes out. It has no ROS in it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.planning.barrier.neighbours import Neighbour
from stl_mppi_ros.planning.controller import Controller, Extensions, UserCost, UserSignal
from stl_mppi_ros.planning.jobs import JobRunner
from stl_mppi_ros.planning.latency import Latency
from stl_mppi_ros.planning.mission_run import MissionRun
from stl_mppi_ros.planning.safety.shield import Decision
from stl_mppi_ros.planning.settings import PlannerSettings
from stl_mppi_ros.planning.step import Phase, Step, View
from stl_mppi_ros.robots.base import Robot
from stl_mppi_ros.robots.integrators import Integrator
from stl_mppi_ros.robots.kinematic import KinematicRobot
from stl_mppi_ros.stl.mission import Mission, Objective
from stl_mppi_ros.world.obstacle_map import ObstacleMap
from stl_mppi_ros.world.scan import Scan

_STILL = 0.02
"""Measured speeds below this, in m/s or rad/s, are taken for noise."""
_ANY_SPEED = 1e6


class Planner:
    """Plans one robot's missions. Constructing the first one compiles or loads the kernels.

    Args:
        dt: the control period in seconds.
        background: renew fields and schedules on a thread. Without it, a seed fixes the run.
        commands_acceleration: whether the base takes `Step.acceleration`; by default, whether the
            model's own command is one.
        cost: a stage cost in torch, from signals and commands to one value each.
        signals: named torch functions of the built-in signals, for use in formulas.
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
    ) -> None:
        if not 0 < dt < math.inf:
            raise InputError(f"dt must be a positive number of seconds, not {dt}")
        self.robot, self.settings, self.dt = robot, settings or PlannerSettings(), dt
        self._seed, self._extensions = seed, Extensions(cost, signals or {})
        self._jobs = JobRunner(background)
        self._obstacle_map = ObstacleMap()
        self._neighbours: Sequence[Neighbour] = ()
        self._mission: MissionRun | None = None

        bounded = robot
        if isinstance(robot, Integrator) and not robot.max_speed:
            bounded = robot.limited_to(_ANY_SPEED)
        idle = Controller(bounded, self.settings, dt, seed, self._extensions)
        idle.load_kernels()
        self._dynamics = idle.dynamics
        if commands_acceleration is None:
            commands_acceleration = (
                isinstance(robot, KinematicRobot) and robot.commands_acceleration
            )
        self._latency = Latency(robot, self._dynamics, self.settings, commands_acceleration)

    def set_obstacle_map(self, obstacle_map: ObstacleMap) -> None:
        """Replaces what is known of obstacles. The shield uses it at once, and fields follow."""
        self._obstacle_map = obstacle_map

    def add_scan(self, scan: Scan) -> None:
        self._obstacle_map.add_scan(scan)

    def set_neighbours(self, neighbours: Sequence[Neighbour]) -> None:
        self._neighbours = tuple(neighbours)

    def set_objective(self, objective: Objective | None) -> None:
        """Replaces the running mission's objective."""
        if self._mission:
            self._mission.set_objective(objective)

    def prepare(
        self, mission: Mission, state: Floats, obstacle_map: ObstacleMap | None = None
    ) -> MissionRun:
        """Schedules a mission. It may run on another thread, and leaves the running one alone.

        Raises:
            InputError: the mission or the state is not valid.
            InfeasibleError: there is no schedule.
        """
        return MissionRun(
            mission,
            self.robot,
            _checked(state),
            obstacle_map or self._obstacle_map,
            self.settings,
            self.dt,
            self._seed,
            self._extensions,
            self._jobs,
        )

    def start(self, prepared: MissionRun) -> None:
        """Replaces the running mission. Its time starts at 0 with the next step."""
        self.cancel()
        self._mission = prepared

    def cancel(self) -> None:
        if self._mission:
            self._mission.cancel()
        self._mission = None

    def step(self, t: float, state: Floats) -> Step:
        """The command for a state measured at mission time t. Call it once a period."""
        mission, state = self._mission, _checked(state)
        if mission is None:
            return self.brake(state)
        mission.observe(t, state, self._obstacle_map)
        executive = mission.executive
        ahead, seconds = self._latency.predict(state)
        if executive.halted or executive.finished:
            phase = Phase.FAILED if executive.halted or executive.problem else Phase.FINISHED
            return self._issue(state, ahead, None, phase, executive.problem)
        decision = mission.decide(t + seconds, ahead, self._obstacle_map, self._neighbours)
        return self._issue(
            state, ahead, decision, Phase.RUNNING, executive.problem, executive.slack
        )

    def brake(self, state: Floats) -> Step:
        """One period of stopping within the limits. A running mission is kept."""
        state = _checked(state)
        return self._issue(state, self._latency.predict(state)[0], None, Phase.IDLE)

    def halt(self) -> None:
        """Tells the planner that its last commands were overridden, so it starts from odometry."""
        self._latency.forget()

    def view(self, rollouts: int = 40) -> View:
        return self._mission.controller.view(rollouts) if self._mission else View()

    def close(self) -> None:
        self._jobs.close()

    def _issue(
        self,
        measured: Floats,
        state: Floats,
        decision: Decision | None,
        phase: Phase,
        reason: str = "",
        slack: float = math.nan,
    ) -> Step:
        robot, dt = self.robot, self.dt
        dynamics = (
            self._mission.controller.dynamics if decision and self._mission else self._dynamics
        )
        control, barrier, infeasible, shielded = decision or (
            dynamics.stop(state),
            math.nan,
            False,
            False,
        )
        if not math.isfinite(sum(control.tolist())):
            control, shielded = dynamics.stop(state), True
        command = dynamics.command(state, control)
        after = robot.step(state, command, dt)
        self._latency.record(command, state, after)
        velocity, before = robot.twist(after), robot.twist(state)
        ax, ay, az, turn = [(new - old) / dt for new, old in zip(velocity, before, strict=True)]
        at_rest = (
            max(map(abs, velocity + before)) < _STILL / 20
            and max(map(abs, robot.twist(measured))) < _STILL
        )
        return Step(
            command,
            velocity,
            (ax, ay, az, turn),
            phase,
            at_rest,
            reason,
            barrier,
            slack,
            shielded,
            infeasible,
        )


def _checked(state: Floats) -> Floats:
    state = np.asarray(state, float)
    if not math.isfinite(sum(state.tolist())):
        raise InputError(f"the robot's state is not finite: {state.tolist()}")
    return state
