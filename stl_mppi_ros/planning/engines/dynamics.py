"""A robot as the sampler and the shield move it.

A control is what MPPI samples. For a built-in robot it is a wanted velocity, which the robot
approaches within its limits, so every sample keeps them and zero means "stop".
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from stl_mppi_ros.geometry.raster import Volume
from stl_mppi_ros.numerics.arrays import Floats, Floats32
from stl_mppi_ros.planning.engines.fused import dynamics as moving
from stl_mppi_ros.planning.engines.fused.feedback_guess import descend
from stl_mppi_ros.planning.engines.fused.flight_guess import fly_down
from stl_mppi_ros.planning.engines.problem import Problem
from stl_mppi_ros.planning.program.layout import DEFAULTS, TIME, YAW
from stl_mppi_ros.planning.settings import PlannerSettings
from stl_mppi_ros.robots.dead_band import outside_dead_band
from stl_mppi_ros.robots.equations import StepLimits, track
from stl_mppi_ros.robots.kinematic import KinematicRobot

_STOPS, _TURNS = 1.5, 1.2
"""A rollout lasts at least this many times a full stop, and a turn round."""


class Dynamics(Protocol):
    dt: float
    """The control period."""
    rollout_dt: float
    rollout_radius: float
    """No rollout or braking path gets further than this along an axis."""
    low: Floats
    high: Floats
    takes_sequences: bool
    """Whether `braking_path` also takes controls [n, axes], for one period each."""

    def stop(self, state: Floats) -> Floats:
        """The control that brakes."""

    def paced(self, state: Floats, control: Floats) -> Floats:
        """One period's share of a control that a rollout holds for `rollout_dt`."""

    def box(self, state: Floats) -> tuple[Floats, Floats]:
        """The lowest and highest control that can take effect within one period."""

    def command(self, state: Floats, control: Floats) -> Floats:
        """The robot's own command for a control, within all limits."""

    def successors(self, problem: Problem, state: Floats, t: float, controls: Floats) -> Floats32:
        """Rows for the state, then for where each of the controls [n, axes] first moves it."""

    def braking_path(self, problem: Problem, state: Floats, t: float, control: Floats) -> Floats32:
        """Rows for closely spaced states through one period of a control and then a full stop."""

    def guide(self, problem: Problem, state: Floats, t: float, out: Floats32) -> None:
        """Writes controls [steps, axes] that are a fair first guess."""

    def positions(self, state: Floats, controls: Floats32) -> Floats:
        """Rollouts [n, steps + 1, 3] of controls [steps, axes, n], for pictures."""


class KinematicDynamics:
    """A built-in robot: v' = v + clip(u - v, -a dt, a dt) within its limits, then the pose.

    Stepping thread only, as it caches the last state's rows.
    """

    def __init__(self, robot: KinematicRobot, settings: PlannerSettings, dt: float) -> None:
        self._robot, self.dt, self._spacing = robot, dt, settings.margin
        limits = robot.limits
        self.low, self.high = np.array(limits.low), np.array(limits.high)
        lookahead = max(_STOPS * limits.stop_time, _TURNS * limits.turn_time)
        self.rollout_dt = max(dt, lookahead / settings.horizon)
        self.rollout_radius = robot.top_speed * self.rollout_dt * settings.horizon
        late = robot.commands_acceleration
        self._exact = StepLimits.of(limits, dt, 0.0 if late else 1.0)
        self._period = StepLimits(*map(np.float32, self._exact))
        # This makes one long step move as far as the control periods that it stands for.
        blend = (1 + (-dt if late else dt) / self.rollout_dt) / 2
        self._rollout_step = StepLimits.of(limits, self.rollout_dt, blend, np.float32)
        self._forward_only = self._rollout_step._replace(min_v_forward=np.float32(0))
        self._change = np.array(limits.accel) * dt
        self._shunts = bool(limits.min_turn_radius and limits.low[0])
        self._has_dead_band = any(limits.dead_band)
        self.takes_sequences = not self._has_dead_band
        self._noise = 0.0
        self._column: tuple[object, Floats32] = None, DEFAULTS

    def allow_for(self, noise: float) -> None:
        """An acceleration starts from a measured velocity, so stay this far below top speed."""
        self._noise = noise if self._robot.commands_acceleration else 0.0

    def _below_top_speed(self, control: Floats) -> Floats:
        if not self._noise:
            return control
        top = np.maximum(self.high - self._noise, self.high / 2)
        return control.clip(-top, top)

    def rollout_limits(self, may_reverse: bool) -> StepLimits:
        return self._rollout_step if may_reverse else self._forward_only

    def column(self, problem: Problem, state: Floats, t: float) -> Floats32:
        """The rows of one state. A step asks for the same ones five times, so they are kept."""
        key = state.tolist(), problem.anchor, t - problem.epoch
        if key != self._column[0]:
            (x, y, z, yaw, v0, v1, v2), (ax, ay, az), time = key
            cos, sin, column = math.cos(yaw), math.sin(yaw), DEFAULTS.copy()
            column[: TIME + 1] = x - ax, y - ay, z - az, yaw, cos, sin, v0, v1, v2, time
            self._column = key, column
        return self._column[1]

    def stop(self, state: Floats) -> Floats:
        return np.zeros(3)

    def paced(self, state: Floats, control: Floats) -> Floats:
        if self.rollout_dt == self.dt:
            return control
        return state[4:] + (control - state[4:]) * (self.dt / self.rollout_dt)

    def box(self, state: Floats) -> tuple[Floats, Floats]:
        least, most = state[4:] - self._change, state[4:] + self._change
        return self.low.clip(least, most), self.high.clip(least, most)

    def command(self, state: Floats, control: Floats) -> Floats:
        velocity, after = state[4:].tolist(), self._reached(state, control)
        if self._robot.commands_acceleration:
            bound = self._robot.limits.accel[0]
            rates = [(after[axis] - velocity[axis]) / self.dt for axis in self._robot.axes]
            return np.array([min(max(rate, -bound), bound) for rate in rates])
        return np.array([after[axis] for axis in self._robot.axes])

    def _reached(self, state: Floats, control: Floats) -> Sequence[float]:
        """The velocities after one period."""
        v0, v1, v2 = state[4:].tolist()
        u0, u1, u2 = self._below_top_speed(control).tolist()
        after = track(v0, v1, v2, u0, u1, u2, self._exact)
        if self._has_dead_band:
            return outside_dead_band(np.array(after), control, self._robot.limits).tolist()
        return after

    def successors(self, problem: Problem, state: Floats, t: float, controls: Floats) -> Floats32:
        # An acceleration first shows in the position a period later than a velocity does.
        periods = 2 if self._robot.commands_acceleration else 1
        start, controls = self.column(problem, state, t), np.ascontiguousarray(controls, float)
        return moving.successors(start, controls, periods, self._period)

    def braking_path(self, problem: Problem, state: Floats, t: float, control: Floats) -> Floats32:
        if self._has_dead_band:
            # The base jumps across its dead band, so the path sets out at the velocity beyond it.
            control = np.array(self._reached(state, control))
            state = np.concatenate([state[:4], control])
        return moving.braking_path(
            self.column(problem, state, t),
            np.array(self._below_top_speed(control), float, order="C", ndmin=2),
            self._period,
            self._spacing,
        )

    def guide(self, problem: Problem, state: Floats, t: float, out: Floats32) -> None:
        if (cost_to_go := problem.leading) is None:
            out[:] = 0
            return
        if isinstance(cost_to_go, Volume):
            lowest = np.subtract((*cost_to_go.origin, cost_to_go.floor), problem.anchor)
            sizes = zip(lowest, cost_to_go.layers.shape[::-1], strict=True)
            x, y, z = (first + cost_to_go.cell * np.arange(size) for first, size in sizes)
            start, aim = self.column(problem, state, t), problem.attraction.aim
            fly_down(start, cost_to_go.layers, (x, y, z), aim, self._rollout_step, out)
            return
        offset = problem.anchor[0] - cost_to_go.origin[0], problem.anchor[1] - cost_to_go.origin[1]
        start = self.column(problem, state, t)
        aim = problem.attraction.aim
        descend(
            start,
            problem.program if self._shunts else None,
            cost_to_go.values,
            *offset,
            cost_to_go.cell,
            aim,
            self._rollout_step,
            out,
        )

    def positions(self, state: Floats, controls: Floats32) -> Floats:
        start = DEFAULTS.copy()
        start[YAW:TIME] = state[3], math.cos(state[3]), math.sin(state[3]), *state[4:]
        return (
            moving.positions(start, np.ascontiguousarray(controls), self._rollout_step) + state[:3]
        )
