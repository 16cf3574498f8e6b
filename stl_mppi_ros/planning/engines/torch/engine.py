"""The general engine: any device, and a user's own dynamics, cost and signals."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

import numpy as np
import torch
from torch import Tensor

from stl_mppi_ros.errors import InputError
from stl_mppi_ros.numerics.arrays import Floats, Floats32
from stl_mppi_ros.planning.engines.barrier_terms import Funnel, barrier
from stl_mppi_ros.planning.engines.cost_terms import (
    GoalAttraction,
    Weights,
    heading_cost,
    length,
    motion_cost,
    potential,
    safety_cost,
    spans,
)
from stl_mppi_ros.planning.engines.problem import Problem, Samples
from stl_mppi_ros.planning.engines.torch.dynamics import BuiltInTorchDynamics, UserTorchDynamics
from stl_mppi_ros.planning.engines.torch.forecast import meet
from stl_mppi_ros.planning.engines.torch.interpreter import TorchInterpreter
from stl_mppi_ros.planning.engines.torch.signals import UserSignals, named_signals
from stl_mppi_ros.planning.program.layout import (
    AHEAD,
    COST_TO_GO,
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
)
from stl_mppi_ros.planning.settings import PlannerSettings
from stl_mppi_ros.robots.base import Robot
from stl_mppi_ros.robots.kinematic import KinematicRobot
from stl_mppi_ros.robots.torch_robot import TorchRobot


@contextmanager
def limited_threads(count: int) -> Iterator[None]:
    """By default torch takes every core, and then waits for whichever of them is busy."""
    before = torch.get_num_threads()
    if before != count:
        torch.set_num_threads(count)
    try:
        yield
    finally:
        if before != count:
            torch.set_num_threads(before)


class TorchEngine:
    """Computes the fused engine's costs in torch, with the user's model, cost and signals.

    A batch goes to the device and only its costs come back, so rollouts never synchronise.
    Stepping thread only.
    """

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
        self.dynamics: BuiltInTorchDynamics | UserTorchDynamics
        if isinstance(robot, TorchRobot):
            self.dynamics, self._own = (
                UserTorchDynamics(robot, settings, dt, signals),
                robot.own_signals,
            )
        else:
            assert isinstance(robot, KinematicRobot)
            self.dynamics, self._own = BuiltInTorchDynamics(robot, settings, dt, signals), ()
        self._turns, self._cost, self._signals = robot.limits.turns, cost, signals
        self._weights = Weights(*map(float, Weights.of(settings, robot, self.dynamics.rollout_dt)))
        self._threads = settings.threads
        self._interpreter = TorchInterpreter(self._device)

    def costs(
        self, problem: Problem, state: Floats, t: float, samples: Samples, may_reverse: bool
    ) -> Floats32:
        with limited_threads(self._threads):
            return self.device_costs(problem, state, t, samples, may_reverse).cpu().numpy()

    @torch.inference_mode()
    def device_costs(
        self, problem: Problem, state: Floats, t: float, samples: Samples, may_reverse: bool
    ) -> Tensor:
        w, program, steps = self._weights, problem.program, len(samples.segment)
        funnel, attraction = (
            Funnel(*map(float, problem.funnel)),
            GoalAttraction(*map(float, problem.attraction)),
        )
        controls = torch.from_numpy(samples.controls(slice(None))).to(self._device)
        price = torch.from_numpy(samples.price[:steps, :, None]).to(self._device)
        r, commands = self.dynamics.roll_out(problem, state, t, controls, may_reverse)
        for row in range(WALL, FIXED_ROWS):
            r[row] = r[TIME].new_full((), float(DEFAULTS[row])).expand_as(r[TIME])
        stage = (price * controls).sum(1)
        if problem.forecast.discs.size:
            stage = stage + meet(problem.forecast, r)[1:]
        if self._cost or self._signals:
            signals = named_signals(r, problem.anchor, self._turns, self._own, self._signals)
            if self._cost:
                after = {name: values[1:] for name, values in signals.items()}
                stage = stage + w.stage * self._cost(after, commands).float()

        v0, v1, v2 = (r[row][1:] for row in (V0, V1, V2))
        d0, d1, d2 = (r[row].diff(dim=0) for row in (V0, V1, V2))
        total = (stage + motion_cost(v0, v1, v2, d0, d1, d2, w)).sum(0)

        counts = spans(steps, w.stride, w.far_stride, attraction.heading_period)
        poses = np.flatnonzero(np.append(1, counts))
        if len(poses) <= steps:
            chosen = torch.from_numpy(poses).to(self._device)
            r = {row: values[chosen] for row, values in r.items()}
        span = torch.from_numpy(counts[poses[1:] - 1, None]).to(self._device)
        self._interpreter.run(program, r, slice(program.stage_length))
        h = barrier(r[WALL], r[RULE], r[COST_TO_GO], r[TARGET], r[TIME], funnel)
        v0, v1, v2, wall, rule = (r[row][1:] for row in (V0, V1, V2, WALL, RULE))
        hop = self.dynamics.rollout_dt * length(v0, v1, v2 * (not self._turns))
        safety = safety_cost(wall, rule, h[1:], h[:-1], hop, span, w)
        potentials = potential(r[COST_TO_GO][1:], r[TARGET][1:], r[GOAL][1:], attraction, w)
        total = total + (safety + w.stage * span * potentials).sum(0) + potentials[-1]
        if program.stage_length == len(program.code):
            return total

        is_charged = ((steps - poses) % attraction.heading_period == 0) & (poses > 0)
        chosen = torch.from_numpy(np.flatnonzero(is_charged)).to(self._device)
        some = {row: values[chosen] for row, values in r.items()}
        self._interpreter.run(program, some, slice(program.stage_length, None))
        return total + heading_cost(some[COST_TO_GO], some[AHEAD], attraction, w).sum(0)
