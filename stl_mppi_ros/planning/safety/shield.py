"""What stands between MPPI's plan and the wheels: the projection, then the braking check."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.planning.engines.dynamics import Dynamics
from stl_mppi_ros.planning.engines.problem import Problem
from stl_mppi_ros.planning.mppi.optimizer import Mppi
from stl_mppi_ros.planning.safety.body import Hindrance, Veto, poses_of
from stl_mppi_ros.planning.safety.braking_check import BrakingCheck
from stl_mppi_ros.planning.safety.cbf_filter import CbfFilter
from stl_mppi_ros.planning.safety.lookout import Lookout
from stl_mppi_ros.planning.safety.swerve import Swerve
from stl_mppi_ros.planning.settings import PlannerSettings
from stl_mppi_ros.robots.base import Robot
from stl_mppi_ros.robots.dead_band import Pulses
from stl_mppi_ros.robots.kinematic import KinematicRobot

_RUNNERS_UP = 6
"""How many of the cheapest samples are tried when the plan's own control is refused."""
_PARTIAL_BRAKING = (1 / 2, 1 / 4, 1 / 8, 1 / 16)
"""The shares of the planned control that are tried next, counted from full braking."""


class Decision(NamedTuple):
    control: Floats
    barrier: float
    infeasible: bool
    """No input in the box met the barrier condition."""
    shielded: bool
    """The braking check turned down MPPI's control."""
    veto: Veto | None = None
    """Why it did."""


class Shield:
    """Applies the first candidate control that passes the braking check, or else brakes.

    The candidates are MPPI's control after the CBF filter, the same before it, the cheapest
    samples, and partial braking. While the robot looks round, that comes first. Among tracks, the
    stop may follow a `Swerve`. Safety rests on the check alone. Stepping thread only.
    """

    def __init__(self, robot: Robot, dynamics: Dynamics, settings: PlannerSettings) -> None:
        self._robot, self._dynamics, self._settings = robot, dynamics, settings
        self.cbf_filter = CbfFilter(dynamics, settings)
        self.braking_check = check = BrakingCheck(robot, dynamics, settings.margin)
        self._swerve = Swerve(robot, dynamics, check)
        self._pulses = Pulses(robot.limits) if any(robot.limits.dead_band) else None
        self._lookout = None
        if isinstance(robot, KinematicRobot) and robot.limits.turns:
            self._lookout = Lookout(check.body, robot.limits, check.seen, dynamics.dt)

    def decide(self, problem: Problem, state: Floats, t: float, mppi: Mppi) -> Decision:
        """Projects the plan's first N + 1 controls in place, and picks the control to apply."""
        dynamics, plan = self._dynamics, mppi.plan
        planned = dynamics.paced(state, plan[0].astype(float))
        control, barrier, feasible = self.cbf_filter.project(problem, state, t, planned)
        if control is not planned:
            plan[0] = control
        ahead = state
        for step in range(1, min(self._settings.projected_steps + 1, len(plan))):
            ahead = self._advance(ahead, plan[step - 1].astype(float))
            time = t + step * dynamics.rollout_dt
            plan[step] = self.cbf_filter.project(problem, ahead, time, plan[step].astype(float))[0]

        if self._pulses:
            control = self._pulses.shape(control)
        check, lookout, swerve = self.braking_check, self._lookout, self._swerve
        if lookout and lookout.veto:
            for candidate in lookout.controls(state, control):
                if not check.veto(problem, state, t, candidate):
                    return Decision(candidate, barrier, not feasible, True, lookout.veto)
            lookout.give_up()
        veto = check.veto(problem, state, t, control)
        if lookout and veto and veto.hindrance is Hindrance.UNSEEN:
            path = dynamics.braking_path(problem, state, t, control)
            lookout.note(t, state, veto, poses_of(path, problem.anchor))
        if not veto:
            swerve.end()
            return Decision(control, barrier, not feasible, False)
        if veto.hindrance is Hindrance.TRACK and swerve.begin(problem, state, t, control, plan):
            return Decision(control, barrier, not feasible, False)
        # Within one period's acceleration, many candidates come to the same command.
        tried = {dynamics.command(state, control).tobytes()}
        for candidate in self._candidates(state, control, planned, mppi):
            if (command := dynamics.command(state, candidate).tobytes()) in tried:
                continue
            tried.add(command)
            if not check.veto(problem, state, t, candidate):
                swerve.end()
                return Decision(candidate, barrier, not feasible, True, veto)
        if veto.hindrance is Hindrance.KEEP_OUT and self._may_flee(problem, state, t, control):
            swerve.end()
            return Decision(control, barrier, not feasible, False)
        backup = swerve.go_on(problem, state, t)
        control = dynamics.stop(state) if backup is None else backup
        return Decision(control, barrier, not feasible, True, veto)

    def _may_flee(self, problem: Problem, state: Floats, t: float, control: Floats) -> bool:
        """Where braking is no refuge from a set that moves, a control need only keep the rest."""
        check = self.braking_check
        if not (problem.still and check.veto(problem, state, t, self._dynamics.stop(state))):
            return False
        program, segments = problem.still()
        return not check.veto(problem._replace(check=program, segments=segments), state, t, control)

    def _candidates(
        self, state: Floats, control: Floats, planned: Floats, mppi: Mppi
    ) -> Iterator[Floats]:
        if control is not planned:
            yield planned
        yield from mppi.runners_up(_RUNNERS_UP)
        # The best samples are often alike. Braking one axis at a time still lets the robot turn
        # away from a wall, or slide along it.
        low, high = self._dynamics.box(state)
        stop = self._dynamics.stop(state).clip(low, high)
        for share in _PARTIAL_BRAKING:
            yield stop + share * (planned.clip(low, high) - stop)
        for axis in np.flatnonzero(high > low):
            yield np.where(np.arange(len(stop)) == axis, stop, planned)

    def _advance(self, state: Floats, control: Floats) -> Floats:
        """The state one rollout step on."""
        dynamics = self._dynamics
        for _ in range(round(dynamics.rollout_dt / dynamics.dt)):
            state = self._robot.step(state, dynamics.command(state, control), dynamics.dt)
        return state
