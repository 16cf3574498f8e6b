"""A robot as the sampler and the shield move it.

A control is what MPPI samples. For a built-in robot it is a wanted velocity, which the robot
approaches within its limits, so every sample keeps them and zero means "stop".
"""

from __future__ import annotations

import math
from typing import Protocol

import numpy as np

from stl_mppi_ros.planning.engines.kernel import helper, kernel
from stl_mppi_ros.planning.problem import Problem
from stl_mppi_ros.planning.rows import COS, DEFAULTS, SIN, TIME, V0, V1, V2, YAW, Floats32, X, Y, Z
from stl_mppi_ros.planning.settings import PlannerSettings
from stl_mppi_ros.robots.built_in import KinematicRobot
from stl_mppi_ros.robots.elementwise import ZERO, Value
from stl_mppi_ros.robots.kinematics import Stride, displacement, track
from stl_mppi_ros.world.marching import slope
from stl_mppi_ros.world.regions import Floats

MAX_PATH_POINTS = 20_000


class Motion(Protocol):
    dt: float
    """The control period."""
    rollout_dt: float
    reach: float
    """No rollout or braking path gets further than this along an axis."""
    low: Floats
    high: Floats

    def stop(self, state: Floats) -> Floats:
        """The control that brakes."""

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


class KinematicMotion:
    def __init__(self, robot: KinematicRobot, settings: PlannerSettings, dt: float) -> None:
        self._robot, self.dt, self._spacing = robot, dt, settings.margin
        limits = robot.limits
        self.low, self.high = np.array(limits.low), np.array(limits.high)
        # A rollout must be long enough to stop and to turn round, whatever the control rate.
        lookahead = max(1.5 * limits.stop_time, 1.2 * limits.turn_time)
        self.rollout_dt = max(dt, lookahead / settings.horizon)
        self.reach = robot.top_speed * self.rollout_dt * settings.horizon
        late = robot.commands_acceleration
        self._exact = Stride.of(limits, dt, 0.0 if late else 1.0)
        self._period = Stride(*map(np.float32, self._exact))
        # This makes one long step move as far as the control periods that it stands for.
        blend = (1 + (-dt if late else dt) / self.rollout_dt) / 2
        self._stride = Stride.of(limits, self.rollout_dt, blend, np.float32)
        self._forward_stride = self._stride._replace(low0=np.float32(0))
        self._change = np.array(limits.accel) * dt

    def rollout_stride(self, may_reverse: bool) -> Stride:
        return self._stride if may_reverse else self._forward_stride

    def column(self, problem: Problem, state: Floats, t: float) -> Floats32:
        x, y, z, yaw, v0, v1, v2 = state.tolist()
        ax, ay, az = problem.anchor
        cos, sin, time = math.cos(yaw), math.sin(yaw), t - problem.epoch
        column = DEFAULTS.copy()
        column[: TIME + 1] = x - ax, y - ay, z - az, yaw, cos, sin, v0, v1, v2, time
        return column

    def stop(self, state: Floats) -> Floats:
        return np.zeros(3)

    def box(self, state: Floats) -> tuple[Floats, Floats]:
        least, most = state[4:] - self._change, state[4:] + self._change
        return self.low.clip(least, most), self.high.clip(least, most)

    def command(self, state: Floats, control: Floats) -> Floats:
        v0, v1, v2 = velocity = state[4:].tolist()
        u0, u1, u2 = control.tolist()
        after = track(v0, v1, v2, u0, u1, u2, self._exact)
        if self._robot.commands_acceleration:
            bound = self._robot.limits.accel[0]
            return np.array([(after[i] - velocity[i]) / self.dt for i in self._robot.axes]).clip(
                -bound, bound
            )
        return np.array([after[axis] for axis in self._robot.axes])

    def successors(self, problem: Problem, state: Floats, t: float, controls: Floats) -> Floats32:
        # An acceleration first shows in the position a period later than a velocity does.
        periods = 2 if self._robot.commands_acceleration else 1
        return _successors(self.column(problem, state, t), controls, periods, self._period)

    def braking_path(self, problem: Problem, state: Floats, t: float, control: Floats) -> Floats32:
        return _braking_path(self.column(problem, state, t), control, self._period, self._spacing)

    def guide(self, problem: Problem, state: Floats, t: float, out: Floats32) -> None:
        if (way := problem.leading) is None:
            out[:] = 0
            return
        offset = problem.anchor[0] - way.origin[0], problem.anchor[1] - way.origin[1]
        start = self.column(problem, state, t)
        _descend(start, way.values, *offset, way.cell, problem.pull.aim, self._stride, out)

    def positions(self, state: Floats, controls: Floats32) -> Floats:
        start = DEFAULTS.copy()
        start[YAW:TIME] = state[3], math.cos(state[3]), math.sin(state[3]), *state[4:]
        return _positions(start, np.ascontiguousarray(controls), self._stride) + state[:3]


@helper
def advance(
    r: Floats32, k: int, u0: Value, u1: Value, u2: Value, m: Stride
) -> tuple[float, float, float]:
    """Moves column k one step towards a wanted velocity, and returns its new velocity."""
    v0, v1, v2 = r[V0, k], r[V1, k], r[V2, k]
    w0, w1, w2 = track(v0, v1, v2, u0, u1, u2, m)
    _glide(
        r, k, v0 + m.blend * (w0 - v0), v1 + m.blend * (w1 - v1), v2 + m.blend * (w2 - v2), m.dt, m
    )
    r[V0, k], r[V1, k], r[V2, k] = w0, w1, w2
    return w0, w1, w2


@helper
def _glide(r: Floats32, k: int, v0: float, v1: float, v2: float, dt: float, m: Stride) -> None:
    dx, dy, dz, dyaw, cos, sin = displacement(r[COS, k], r[SIN, k], v0, v1, v2, dt, m.turns)
    r[X, k] += dx
    r[Y, k] += dy
    r[Z, k] += dz
    r[YAW, k] += dyaw
    r[COS, k], r[SIN, k] = cos, sin


@helper
def _repeated(start: Floats32, count: int) -> Floats32:
    r = np.empty((len(start), count), np.float32)
    for row in range(len(start)):
        for k in range(count):
            r[row, k] = start[row]
    return r


@kernel
def _successors(start: Floats32, controls: Floats, periods: int, m: Stride) -> Floats32:
    r = _repeated(start, 1 + len(controls))
    for k in range(1, 1 + len(controls)):
        u = controls[k - 1]
        for _ in range(periods):
            advance(r, k, np.float32(u[0]), np.float32(u[1]), np.float32(u[2]), m)
            r[TIME, k] += m.dt
    return r


@kernel
def _braking_path(start: Floats32, control: Floats, m: Stride, spacing: float) -> Floats32:
    u0, u1, u2 = np.float32(control[0]), np.float32(control[1]), np.float32(control[2])
    v0, v1, v2 = start[V0], start[V1], start[V2]
    w0, w1, w2 = track(v0, v1, v2, u0, u1, u2, m)
    periods = 2 + int(max(abs(w0) / m.change0, abs(w1) / m.change1, abs(w2) / m.change2))
    # A yaw rate counts as the speed of a point one metre out, which covers a turning footprint.
    fastest = math.sqrt(max(v0 * v0, w0 * w0) + max(v1 * v1, w1 * w1) + max(v2 * v2, w2 * w2))
    parts = max(1, min(1 + int(fastest * m.dt / spacing), MAX_PATH_POINTS // periods))
    r = _repeated(start, 1 + periods * parts)
    dt = m.dt / np.float32(parts)
    for k in range(1, r.shape[1]):
        for row in range(V0):
            r[row, k] = r[row, k - 1]
        _glide(
            r,
            k,
            v0 + m.blend * (w0 - v0),
            v1 + m.blend * (w1 - v1),
            v2 + m.blend * (w2 - v2),
            dt,
            m,
        )
        r[V0, k], r[V1, k], r[V2, k], r[TIME, k] = w0, w1, w2, start[TIME] + k * dt
        if k % parts == 0:
            v0, v1, v2 = w0, w1, w2
            w0, w1, w2 = track(v0, v1, v2, ZERO, ZERO, ZERO, m)
    return r


@kernel
def _positions(start: Floats32, controls: Floats32, m: Stride) -> Floats:
    steps, _, count = controls.shape
    r, positions = _repeated(start, count), np.zeros((count, steps + 1, 3))
    for step in range(steps):
        for k in range(count):
            advance(r, k, controls[step, 0, k], controls[step, 1, k], controls[step, 2, k], m)
            for axis in range(3):
                positions[k, step + 1, axis] = r[axis, k]
    return positions


@kernel
def _descend(
    start: Floats32,
    way: Floats32,
    x_offset: float,
    y_offset: float,
    cell: float,
    aim: float,
    m: Stride,
    out: Floats32,
) -> None:
    """Steers down a field by feedback: sampling about this finds narrow ways that noise misses."""
    r = _repeated(start, 1)
    accel, turn_accel = m.change0 / m.dt, m.change2 / m.dt
    for step in range(len(out)):
        cos, sin = (r[COS, 0], r[SIN, 0]) if m.turns else (1.0, 0.0)
        vx, vy = cos * r[V0, 0] - sin * r[V1, 0], sin * r[V0, 0] + cos * r[V1, 0]
        # Steer for where the robot will be once a change of course has taken effect.
        ahead = 0.5 * m.dt + 0.35 * math.hypot(vx, vy) / accel
        x, y = r[X, 0] + ahead * vx + x_offset, r[Y, 0] + ahead * vy + y_offset
        left, dx, dy = slope(way, x / cell, y / cell)
        speed = min(math.sqrt(2 * accel * (left + aim)), (left + aim) / m.dt) if left > 0 else 0.0
        forward, sideways = cos * dx + sin * dy, cos * dy - sin * dx
        if m.high1 > 0:
            speed = min(speed, m.high0 / max(abs(forward), abs(sideways), 1e-6))
            u0, u1, u2 = speed * forward, speed * sideways, 0.0
        else:
            error = math.atan2(sideways, forward)
            rate = min(math.sqrt(turn_accel * abs(error)), 0.5 * abs(error) / m.dt, m.high2)
            share = max(1 - error * error, 0.0 if m.spin else 0.6)
            u0, u1, u2 = min(speed, m.high0) * share, 0.0, math.copysign(rate, error)
        out[step, 0], out[step, 1], out[step, 2] = u0, u1, u2
        advance(r, 0, out[step, 0], out[step, 1], out[step, 2], m)
