"""Algorithm 1 of the paper, and the robustified variant of its appendix."""

from __future__ import annotations

import math

import numpy as np
import torch
from torch import Tensor

from stl_mppi_ros.bench.paper.methods.barriers import Barrier
from stl_mppi_ros.bench.paper.methods.cases import openings
from stl_mppi_ros.bench.paper.methods.models import Model
from stl_mppi_ros.bench.paper.methods.sampler import Sampler, Tuning
from stl_mppi_ros.bench.paper.methods.task import Task
from stl_mppi_ros.errors import InputError
from stl_mppi_ros.planning.safety.cbf_filter import project, tightening

_VERTICES = torch.tensor([[-1, -1], [-1, 1], [1, -1], [1, 1]], dtype=torch.float64)
_LIPSCHITZ_SAMPLES = 12


class SafetyAware(Sampler):
    """The barrier's shortfall weighs the samples, and its linearisation projects their average."""

    clamps_samples = False

    def __init__(self, task: Task, tuning: Tuning, seed: int) -> None:
        super().__init__(task, tuning, seed)
        self.barrier = Barrier(task, openings(task))

    def mission_cost(self, paths: Tensor, step: int) -> Tensor:
        values = self.barrier.values(paths, step)
        return ((1 - self.tuning.decay) * values[:-1] - values[1:]).clamp_(min=0).sum(0).float()

    def correct(self, state: Tensor, inputs: Tensor, step: int) -> bool:
        count = min(self.tuning.projected, len(inputs))
        solved = [self._project(state, inputs[: i + 1], step + i) for i in range(count)]
        return solved[0]

    def allowance(self, point: Tensor, drift: Tensor, step: int) -> float:
        """What to take off b_cbf, for a move of `drift` plus any input from `point`."""
        return 0.0

    def _project(self, state: Tensor, inputs: Tensor, step: int) -> bool:
        """Project the last of `inputs`, which acts at `step`."""
        point, moved = self.task.model.rollout(state, inputs[..., None])[-2:, :, 0]
        drift = moved - point - inputs[-1]
        now = self.barrier.values(point[None, :, None], step)[0]
        later, (gradient,) = self.barrier.linearised(point[None], step + 1)
        room = float(gradient @ drift + later - (1 - self.tuning.decay) * now)
        room -= self.allowance(point, drift, step + 1)
        return project_input(self.task.model, inputs[-1], -gradient, room)


class RobustSafetyAware(SafetyAware):
    """The constraint is tightened by L Delta^2 / 2, which bounds the linearisation's error."""

    def __init__(self, task: Task, tuning: Tuning, seed: int) -> None:
        super().__init__(task, tuning, seed)
        if math.isinf(task.model.bound):
            raise InputError("its step bound is infinite without an actuation limit")

    def allowance(self, point: Tensor, drift: Tensor, step: int) -> float:
        bound = self.task.model.bound
        corners = drift + bound * _VERTICES
        draws = torch.rand(_LIPSCHITZ_SAMPLES, 3, generator=self._random, dtype=torch.float64)
        inner = draws[:, :1] * (drift + bound * (2 * draws[:, 1:] - 1))
        points = point + torch.cat([corners, inner])
        _, gradients = self.barrier.linearised(points, step)
        return tightening(points.numpy(), gradients.numpy(), float(corners.norm(dim=1).max()))


def project_input(model: Model, value: Tensor, a: Tensor, b: float) -> bool:
    """Move `value` in place to the nearest allowed input with a.u <= b. False if there is none."""
    high = None if math.isinf(model.bound) else np.full(2, model.bound)
    projected, feasible = project(
        value.numpy(), a.numpy(), b, None if high is None else -high, high
    )
    value.copy_(torch.from_numpy(projected))
    return feasible
