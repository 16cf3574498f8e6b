"""The MPPI iteration that the paper's method and all of its baselines share."""

from __future__ import annotations

from dataclasses import dataclass

import torch
from torch import Tensor

from stl_mppi_ros.bench.paper.methods.task import Task


@dataclass(frozen=True)
class Tuning:
    """Hyperparameters, none of which the paper prints. Inputs are per step, as in the paper.

    Attributes:
        noise: standard deviation of each input's perturbation.
        weight: what the method's own cost is multiplied by (eta, for Algorithm 1).
        decay: alpha of the barrier condition.
        samples: K.
        horizon: steps in a rollout.
        temperature: lambda.
        regularization: gamma.
        projected: how many leading inputs are projected (N + 1).
    """

    noise: float
    weight: float
    decay: float = 0.3
    samples: int = 100
    horizon: int = 10
    temperature: float = 0.1
    regularization: float = 0.01
    projected: int = 1


class Sampler:
    """Sample, roll out, weigh and average. A method adds `mission_cost`, and perhaps `correct`."""

    clamps_samples = True
    """Methods with no projection keep to the actuation limit by clamping what they sample."""
    shrinking = False
    """Whether every rollout runs to the end of the mission."""

    def __init__(self, task: Task, tuning: Tuning, seed: int) -> None:
        self.task, self.tuning = task, tuning
        self._random = torch.Generator().manual_seed(seed)
        self._nominal = torch.zeros(task.steps if self.shrinking else tuning.horizon, 2)
        self._goal = None if task.goal is None else torch.tensor(task.goal)[:, None]

    def mission_cost(self, paths: Tensor, step: int) -> Tensor:
        """The cost [samples] of rollouts [horizon + 1, 2, samples] that set out at `step`."""
        raise NotImplementedError

    def correct(self, state: Tensor, inputs: Tensor, step: int) -> bool:
        """Filter the averaged inputs [horizon, 2] in place. False if the filter had no solution."""
        return True

    @torch.inference_mode()
    def plan(self, state: Tensor, step: int) -> tuple[Tensor, bool]:
        """The input to execute, and whether the method's filter could be met."""
        tuning, model = self.tuning, self.task.model
        nominal = self._nominal[: self.task.steps - step, :, None]
        inputs = torch.randn(len(nominal), 2, tuning.samples, generator=self._random)
        inputs.mul_(tuning.noise).add_(nominal)
        if self.clamps_samples:
            inputs.clamp_(-model.bound, model.bound)
        paths = model.rollout(state.float(), inputs)

        costs = tuning.weight * self.mission_cost(paths, step)
        alignment = nominal.flatten() @ (inputs - nominal).flatten(0, 1)
        costs += tuning.regularization / tuning.noise**2 * alignment
        if self._goal is not None:
            costs += (paths[-1] - self._goal).square().sum(0).sqrt()
        average = (inputs @ torch.softmax(-costs / tuning.temperature, 0)).double()

        # Single precision can leave the average of clamped inputs just past the limit.
        if self.clamps_samples:
            average.clamp_(-model.bound, model.bound)
        feasible = self.correct(state, average, step)
        self._nominal = torch.cat([average[1:].float(), torch.zeros(1, 2)])
        return average[0], feasible
