"""Robots moving in torch: a built-in one, and a user's own."""

from __future__ import annotations

import math

import numpy as np
import torch
from torch import Tensor

from stl_mppi_ros.numerics.arrays import Floats, Floats32
from stl_mppi_ros.planning.engines.dynamics import KinematicDynamics
from stl_mppi_ros.planning.engines.fused.dynamics import MAX_PATH_POINTS
from stl_mppi_ros.planning.engines.problem import Problem
from stl_mppi_ros.planning.engines.torch.signals import Rows, UserSignals, named_signals
from stl_mppi_ros.planning.mppi.optimizer import STOP
from stl_mppi_ros.planning.program.layout import (
    COS,
    DEFAULTS,
    FIXED_ROWS,
    SIN,
    TIME,
    V0,
    V1,
    V2,
    YAW,
    X,
    Y,
    Z,
)
from stl_mppi_ros.planning.settings import PlannerSettings
from stl_mppi_ros.robots.equations import StepLimits, displacement, track
from stl_mppi_ros.robots.kinematic import KinematicRobot
from stl_mppi_ros.robots.torch_robot import TorchRobot

_LONGEST_STOP = 10.0
"""Seconds of braking that are checked for a user's robot that never quite comes to rest."""


class BuiltInTorchDynamics(KinematicDynamics):
    """Rolls out in torch, and adds the user's signals to the states that the shield checks."""

    def __init__(
        self, robot: KinematicRobot, settings: PlannerSettings, dt: float, user: UserSignals
    ) -> None:
        super().__init__(robot, settings, dt)
        self._user = user

    def roll_out(
        self, problem: Problem, state: Floats, t: float, controls: Tensor, may_reverse: bool
    ) -> tuple[Rows, Tensor]:
        """Rows [steps + 1, K] and commands [steps, K, m] for controls [steps, 3, K]."""
        m, start = (
            StepLimits(*map(float, self.rollout_limits(may_reverse))),
            self.column(problem, state, t).tolist(),
        )
        count = controls.shape[2]
        # Only the velocity needs a loop: heading and position are running sums.
        v0, v1, v2 = (controls.new_full((count,), v) for v in start[V0 : V2 + 1])
        velocities = [(v0, v1, v2)]
        for u0, u1, u2 in controls:
            velocities.append(track(*velocities[-1], u0, u1, u2, m))
        v = torch.stack([torch.stack(axis) for axis in zip(*velocities, strict=True)])
        mean = v[:, :-1].lerp(v[:, 1:], m.blend)

        def summed(row: int, changes: Tensor) -> Tensor:
            return torch.cat([torch.zeros_like(changes[:1]), changes.cumsum(0)]) + start[row]

        yaw = summed(YAW, m.turns * m.dt * mean[2])
        r = {YAW: yaw, COS: yaw.cos(), SIN: yaw.sin(), V0: v[0], V1: v[1], V2: v[2]}
        moves = displacement(
            r[COS][:-1], r[SIN][:-1], mean[0], mean[1], mean[2], m.dt, m.turns, m.sideways
        )
        r |= {row: summed(row, moves[row]) for row in (X, Y, Z)}
        r[TIME] = summed(TIME, torch.full_like(mean[0], m.dt))
        commands = v.diff(dim=1) / m.dt if self._robot.commands_acceleration else v[:, 1:]
        return r, torch.stack([commands[axis] for axis in self._robot.axes], dim=-1)

    def successors(self, problem: Problem, state: Floats, t: float, controls: Floats) -> Floats32:
        return self._with_user_rows(problem, super().successors(problem, state, t, controls))

    def braking_path(self, problem: Problem, state: Floats, t: float, control: Floats) -> Floats32:
        return self._with_user_rows(problem, super().braking_path(problem, state, t, control))

    def _with_user_rows(self, problem: Problem, states: Floats32) -> Floats32:
        if not self._user:
            return states
        r = dict(enumerate(torch.from_numpy(states)))
        named_signals(r, problem.anchor, self._robot.limits.turns, (), self._user)
        return _packed(r)


class UserTorchDynamics:
    """For a user's robot, a control is the command itself."""

    rollout_radius = math.inf
    takes_sequences = False

    def __init__(
        self, robot: TorchRobot, settings: PlannerSettings, dt: float, user: UserSignals
    ) -> None:
        self._robot, self._user, self._spacing = robot, user, settings.margin
        self.dt = self.rollout_dt = dt
        low, high = (np.array(bound, float) for bound in robot.command_bounds)
        # Noise needs a scale, even for a command that has no bound.
        self.low = np.where(np.isfinite(low), low, np.minimum(high, 0) - robot.cruise_speed)
        self.high = np.where(np.isfinite(high), high, np.maximum(low, 0) + robot.cruise_speed)
        self._low, self._high = torch.from_numpy(self.low), torch.from_numpy(self.high)
        self._device_bounds = self._low.to(settings.device), self._high.to(settings.device)

    def stop(self, state: Floats) -> Floats:
        return self._robot.stop(torch.tensor(state), self.dt).numpy().clip(self.low, self.high)

    def paced(self, state: Floats, control: Floats) -> Floats:
        return control

    def box(self, state: Floats) -> tuple[Floats, Floats]:
        return self.low, self.high

    def command(self, state: Floats, control: Floats) -> Floats:
        return control.clip(self.low, self.high)

    def guide(self, problem: Problem, state: Floats, t: float, out: Floats32) -> None:
        out[:] = self.stop(state)

    def roll_out(
        self, problem: Problem, state: Floats, t: float, controls: Tensor, may_reverse: bool
    ) -> tuple[Rows, Tensor]:
        commands = controls.transpose(1, 2).double().clamp(*self._device_bounds)
        states = self._integrate(state, commands, stopping=commands.shape[1] > STOP)
        times = self.dt * torch.arange(len(states), device=states.device)[:, None]
        return self._rows(problem, states, t + times.double()), commands

    def successors(self, problem: Problem, state: Floats, t: float, controls: Floats) -> Floats32:
        states = self._integrate(state, torch.from_numpy(controls.clip(self.low, self.high))[None])
        r = self._rows(problem, states, t + self.dt * torch.arange(2).double()[:, None])
        named_signals(r, problem.anchor, False, self._robot.own_signals, self._user)
        return _packed({row: torch.cat([values[0, :1], values[1]]) for row, values in r.items()})

    def braking_path(self, problem: Problem, state: Floats, t: float, control: Floats) -> Floats32:
        states, command = [torch.tensor(state)], torch.tensor(control)
        for period in range(round(_LONGEST_STOP / self.dt) + 2):
            states.append(
                self._robot.dynamics(states[-1], command.clamp(self._low, self._high), self.dt)
            )
            if period and (states[-1] - states[-2])[self._position].abs().max() < 1e-4 * self.dt:
                break
            command = self._robot.stop(states[-1], self.dt)
        r = self._rows(
            problem, torch.stack(states), t + self.dt * torch.arange(len(states)).double()
        )
        hop = float(
            torch.stack([r[row].diff() for row in (X, Y, Z)]).norm(dim=0).nan_to_num().max()
        )
        parts = max(1, min(1 + int(hop / self._spacing), MAX_PATH_POINTS // len(states)))
        coarse = torch.stack(list(r.values()))[None]
        fine = torch.nn.functional.interpolate(
            coarse, (len(states) - 1) * parts + 1, mode="linear", align_corners=True
        )
        r = dict(zip(r, fine[0], strict=True))
        named_signals(r, problem.anchor, False, self._robot.own_signals, self._user)
        return _packed(r)

    def positions(self, state: Floats, controls: Floats32) -> Floats:
        commands = torch.from_numpy(controls).transpose(1, 2).double().clamp(self._low, self._high)
        path = self._integrate(state, commands)[..., self._position].transpose(0, 1).numpy()
        return np.pad(path, [(0, 0), (0, 0), (0, 3 - path.shape[2])])

    @property
    def _position(self) -> list[int]:
        names = self._robot.state_names
        return [names.index(name) for name in "xyz" if name in names]

    def _integrate(self, state: Floats, commands: Tensor, stopping: bool = False) -> Tensor:
        states = [commands.new_tensor(state).expand(commands.shape[1], -1)]
        for command in commands:
            if stopping:
                command[STOP] = self._robot.stop(states[-1][STOP], self.dt).clamp(
                    *self._device_bounds
                )
            states.append(self._robot.dynamics(states[-1], command, self.dt))
        return torch.stack(states)

    def _rows(self, problem: Problem, states: Tensor, times: Tensor) -> Rows:
        """Rows for states [steps, ..., n]. A velocity that is no state comes from differences."""
        named = dict(zip(self._robot.state_names, states.unbind(-1), strict=True))
        zero = torch.zeros_like(named["x"], dtype=torch.float32)
        r = dict.fromkeys(range(TIME), zero)
        r[TIME], r[COS] = zero + (times - problem.epoch).float(), zero + 1
        if "yaw" in named:
            r[YAW] = named["yaw"].float()
            r[COS], r[SIN] = r[YAW].cos(), r[YAW].sin()
        for row, name in zip((X, Y, Z), "xyz", strict=True):
            if name in named:
                r[row] = (named[name] - problem.anchor[row]).float()
            if f"v{name}" in named:
                r[V0 + row] = named[f"v{name}"].float()
            elif name in named:
                r[V0 + row] = r[row].diff(dim=0, prepend=r[row][:1]) / self.dt
        own = enumerate(self._robot.own_signals, FIXED_ROWS)
        return r | {row: named[name].float() for row, name in own}


def _packed(r: Rows) -> Floats32:
    packed = np.empty((max(FIXED_ROWS, max(r) + 1), len(r[TIME])), np.float32)
    packed[:FIXED_ROWS] = DEFAULTS[:, None]
    for row, values in r.items():
        packed[row] = values.numpy()
    return packed
