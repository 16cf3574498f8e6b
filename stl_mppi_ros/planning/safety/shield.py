"""What stands between MPPI's plan and the wheels: the projection, then the braking check."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from stl_mppi_ros.numerics.arrays import Floats
from stl_mppi_ros.planning.engines.dynamics import Dynamics
from stl_mppi_ros.planning.engines.fused.interpreter import barrier_values, keeps_walls
from stl_mppi_ros.planning.engines.problem import Problem
from stl_mppi_ros.planning.mppi.optimizer import Mppi
from stl_mppi_ros.planning.program.layout import TIME, X, Y
from stl_mppi_ros.planning.safety.cbf_filter import project, tightening, vertices
from stl_mppi_ros.planning.settings import PlannerSettings
from stl_mppi_ros.robots.base import Robot

HasSeen = Callable[[Floats, Floats], np.ndarray]

_RUNNERS_UP = 6
_NUDGE = 0.05
"""The step of finite differences, as a share of the input box."""


class Decision(NamedTuple):
    control: Floats
    barrier: float
    infeasible: bool
    """No input in the box met the barrier condition."""
    shielded: bool
    """The braking check turned down MPPI's control."""


class Shield:
    def __init__(self, robot: Robot, dynamics: Dynamics, settings: PlannerSettings) -> None:
        self._robot, self._dynamics, self._settings = robot, dynamics, settings

    def decide(
        self, problem: Problem, state: Floats, t: float, mppi: Mppi, has_seen: HasSeen | None
    ) -> Decision:
        """Projects the plan's first N + 1 controls in place, and picks the control to apply."""
        dynamics, plan = self._dynamics, mppi.plan
        planned = dynamics.paced(state, plan[0].astype(float))
        control, barrier, feasible = self.project(problem, state, t, planned)
        if control is not planned:
            plan[0] = control
        ahead = state
        for step in range(1, min(self._settings.projected_steps + 1, len(plan))):
            ahead = self._advance(ahead, plan[step - 1].astype(float))
            time = t + step * dynamics.rollout_dt
            plan[step] = self.project(problem, ahead, time, plan[step].astype(float))[0]

        for candidate in self._candidates(state, control, planned, mppi):
            if self.can_stop_after(problem, state, t, candidate, has_seen):
                return Decision(candidate, barrier, not feasible, candidate is not control)
        return Decision(dynamics.stop(state), barrier, not feasible, True)

    def project(
        self, problem: Problem, state: Floats, t: float, control: Floats
    ) -> tuple[Floats, float, bool]:
        """The nearest control with h(x', t') >= (1 - alpha) h(x, t), h(x, t), and if there is one.

        Where there is none the control stays as it is: MPPI has already weighed the shortfall over
        a whole horizon, which is better informed than the steepest way up for one step.
        """
        dynamics, robust = self._dynamics, self._settings.robust
        states = dynamics.successors(problem, state, t, control[None])
        now, after = barrier_values(problem.program, problem.funnel, states).tolist()
        elapsed = states.item(TIME, 1) - states.item(TIME, 0)
        floor = now * (1 - self._settings.alpha) ** (elapsed / dynamics.rollout_dt)
        if after >= floor and not robust:
            return control, now, True

        low, high = dynamics.box(state)
        points = control.clip(low, high)[None]
        if robust:
            points = np.vstack([points, vertices(low, high)])
        gradients = np.array([self._gradient(problem, state, t, u, low, high) for u in points])
        if robust:
            floor += tightening(points, gradients, np.linalg.norm(points - points[0], axis=1).max())
        if after >= floor:
            return control, now, True
        if not np.isfinite(gradients[0]).all():
            return control, now, False
        a = -gradients[0]
        projected, feasible = project(points[0], a, a @ points[0] + after - floor, low, high)
        return (projected if feasible else control), now, feasible

    def can_stop_after(
        self, problem: Problem, state: Floats, t: float, control: Floats, has_seen: HasSeen | None
    ) -> bool:
        """Whether a period of the control, then full braking, keeps every keep-out in seen space.

        A keep-out that is already broken only has to get no worse, so the robot can leave it.
        """
        path = self._dynamics.braking_path(problem, state, t, control)
        if not keeps_walls(problem.check, path):
            return False
        if has_seen is None:
            return True
        dx, dy = np.diff(path[X]), np.diff(path[Y])
        moved = np.hypot(dx, dy)
        moving = moved > 1e-6
        # The body's leading point is the first to enter space that it does not already fill.
        lead = self._robot.discs[0, 2] / moved[moving]
        x = (path[X, 1:][moving] + lead * dx[moving]).astype(float) + problem.anchor[0]
        y = (path[Y, 1:][moving] + lead * dy[moving]).astype(float) + problem.anchor[1]
        return bool(has_seen(x, y).all())

    def _candidates(
        self, state: Floats, control: Floats, planned: Floats, mppi: Mppi
    ) -> Iterator[Floats]:
        yield control
        if control is not planned:
            yield planned
        yield from mppi.runners_up(_RUNNERS_UP)
        # The best samples are often alike. Braking one axis at a time still lets the robot turn
        # away from a wall, or slide along it.
        low, high = self._dynamics.box(state)
        stop = self._dynamics.stop(state).clip(low, high)
        for share in (1 / 2, 1 / 4, 1 / 8, 1 / 16):
            yield stop + share * (planned.clip(low, high) - stop)
        for axis in np.flatnonzero(high > low):
            yield np.where(np.arange(len(stop)) == axis, stop, planned)

    def _gradient(
        self, problem: Problem, state: Floats, t: float, control: Floats, low: Floats, high: Floats
    ) -> Floats:
        """Of the next barrier value with respect to the control, by differences within the box."""
        nudges = np.diag(_NUDGE * (high - low))
        above, below = (control + nudges).clip(low, high), (control - nudges).clip(low, high)
        states = self._dynamics.successors(problem, state, t, np.vstack([above, below]))
        h = barrier_values(problem.program, problem.funnel, states)[1:].reshape(2, -1)
        return (h[0] - h[1]) / np.maximum(np.diag(above - below), 1e-12)

    def _advance(self, state: Floats, control: Floats) -> Floats:
        """The state one rollout step on."""
        dynamics = self._dynamics
        for _ in range(round(dynamics.rollout_dt / dynamics.dt)):
            state = self._robot.step(state, dynamics.command(state, control), dynamics.dt)
        return state
