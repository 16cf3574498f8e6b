"""The general engine: any device, and a user's own dynamics, cost and signals."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import torch
from torch import Tensor

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.numerics.arrays import Floats, Floats32
from stl_mppi_ros.planning.engines.barrier_terms import Funnel, barrier
from stl_mppi_ros.planning.engines.cost_terms import (
    Pull,
    Weights,
    heading_cost,
    length,
    motion_cost,
    potential,
    safety_cost,
)
from stl_mppi_ros.planning.engines.problem import Problem, Samples
from stl_mppi_ros.planning.engines.torch.dynamics import BuiltInTorchMotion, UserTorchMotion
from stl_mppi_ros.planning.engines.torch.interpreter import TorchInterpreter
from stl_mppi_ros.planning.engines.torch.signals import UserSignals, named_signals
from stl_mppi_ros.planning.program.layout import (
    AHEAD,
    DEFAULTS,
    FIXED_ROWS,
    GOAL,
    RULE,
    TARGET,
    TIME,
    V0,
    V1,
    V2,
    WALL,
    WAY,
)
from stl_mppi_ros.planning.settings import PlannerSettings
from stl_mppi_ros.robots.base import Robot
from stl_mppi_ros.robots.kinematic import KinematicRobot
from stl_mppi_ros.robots.torch_robot import TorchRobot


class TorchEngine:
    """A batch goes up to the device, and only its costs come back: rollouts never synchronise."""

    def __init__(
        self,
        robot: Robot,
        settings: PlannerSettings,
        dt: float,
        cost: Callable[[Mapping[str, Tensor], Tensor], Tensor] | None,
        signals: UserSignals,
    ) -> None:
        try:
            self._device = torch.empty(0, device=settings.device).device
        except (RuntimeError, AssertionError) as error:
            raise InputError(f"planner.device: cannot use {settings.device!r}: {error}") from error
        self.motion: BuiltInTorchMotion | UserTorchMotion
        if isinstance(robot, TorchRobot):
            self.motion, self._own = (
                UserTorchMotion(robot, settings, dt, signals),
                robot.own_signals,
            )
        else:
            assert isinstance(robot, KinematicRobot)
            self.motion, self._own = BuiltInTorchMotion(robot, settings, dt, signals), ()
        self._turns, self._cost, self._signals = robot.limits.turns, cost, signals
        self._weights = Weights(
            *map(float, Weights.of(settings, robot.limits, self.motion.rollout_dt))
        )
        self._interpreter = TorchInterpreter(self._device)

    def costs(
        self, problem: Problem, state: Floats, t: float, samples: Samples, may_reverse: bool
    ) -> Floats32:
        return self.device_costs(problem, state, t, samples, may_reverse).cpu().numpy()

    @torch.inference_mode()
    def device_costs(
        self, problem: Problem, state: Floats, t: float, samples: Samples, may_reverse: bool
    ) -> Tensor:
        w, program, steps = self._weights, problem.program, len(samples.segment)
        funnel, pull = Funnel(*map(float, problem.funnel)), Pull(*map(float, problem.pull))
        controls = torch.from_numpy(samples.controls(slice(None))).to(self._device)
        price = torch.from_numpy(samples.price[:steps, :, None]).to(self._device)
        r, commands = self.motion.roll_out(problem, state, t, controls, may_reverse)
        for row in range(WALL, FIXED_ROWS):
            r[row] = r[TIME].new_full((), float(DEFAULTS[row])).expand_as(r[TIME])
        stage = (price * controls).sum(1)
        if self._cost or self._signals:
            signals = named_signals(r, problem.anchor, self._turns, self._own, self._signals)
            if self._cost:
                after = {name: values[1:] for name, values in signals.items()}
                stage = stage + w.stage * self._cost(after, commands).float()

        self._interpreter.run(program, r, slice(program.stage_length))
        h = barrier(r[WALL], r[RULE], r[WAY], r[TARGET], r[TIME], funnel)
        v0, v1, v2, wall, rule = (r[row][1:] for row in (V0, V1, V2, WALL, RULE))
        hop = self.motion.rollout_dt * length(v0, v1, v2 * (not self._turns))
        d0, d1, d2 = (r[row].diff(dim=0) for row in (V0, V1, V2))
        stage = stage + motion_cost(v0, v1, v2, d0, d1, d2, w)
        stage = stage + safety_cost(wall, rule, h[1:], h[:-1], hop, w)
        potentials = potential(r[WAY][1:], r[TARGET][1:], r[GOAL][1:], pull, w)
        total = (stage + w.stage * potentials).sum(0) + potentials[-1]
        if program.stage_length == len(program.code):
            return total

        period = int(pull.heading_period)
        some = {row: values[1 + (steps - 1) % period :: period] for row, values in r.items()}
        self._interpreter.run(program, some, slice(program.stage_length, None))
        return total + heading_cost(some[WAY], some[AHEAD], pull, w).sum(0)
