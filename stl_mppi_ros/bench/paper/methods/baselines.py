"""The four MPPI baselines, as the paper's evaluation defines them."""

from __future__ import annotations

import math
from functools import reduce

import torch
from torch import Tensor

from stl_mppi_ros.bench.paper.methods.algorithm import project_input
from stl_mppi_ros.bench.paper.methods.barriers import Barrier
from stl_mppi_ros.bench.paper.methods.sampler import Sampler, Tuning
from stl_mppi_ros.bench.paper.methods.task import Task, Visit

_OBSTACLE_PENALTY = 100.0
"""Vanilla: the cost of a step inside an obstacle, against 1 for a step outside a visit's disc."""
_REPULSION = 1.0
_NEAREST = 1e-3
"""Reach-avoid: k_o over k_r, and epsilon_o."""


class Baseline(Sampler):
    """The geometry that the baselines' costs share. Paths are [steps, 2, samples]."""

    def clearance(self, paths: Tensor) -> Tensor:
        """[steps, samples], negative exactly inside an obstacle."""
        x, y = paths.unbind(1)
        least = torch.full(x.shape, math.inf)
        for disc in self.task.discs:
            gap = _squared_distance(x, y, disc.center).sqrt_().sub_(disc.radius)
            torch.minimum(least, gap, out=least)
        for edges in self.task.polygons:
            sides = ((a * x).add_(y, alpha=b).add_(c) for a, b, c in edges)
            torch.minimum(least, reduce(torch.maximum, sides), out=least)
        return least

    def squared_range(self, paths: Tensor, step: int, visit: Visit, early: int = 0) -> Tensor:
        """Squared distance to a visit's centre, for the rows of `paths` in its window."""
        offset = step + self.task.model.lead
        rows = paths[max(visit.first - early - offset, 0) : max(visit.last + 1 - offset, 0)]
        return _squared_distance(rows[:, 0], rows[:, 1], visit.disc.center)


class Vanilla(Baseline):
    """A constant penalty for each step in an obstacle, or in a window but off its disc."""

    def mission_cost(self, paths: Tensor, step: int) -> Tensor:
        costs = _OBSTACLE_PENALTY * (self.clearance(paths) < 0).sum(0)
        for visit in self.task.visits:
            costs += (self.squared_range(paths, step, visit) > visit.disc.radius**2).sum(0)
        return costs


class ReachAvoid(Baseline):
    """The largest of the reach and obstacle costs, with a time-invariant barrier as a filter."""

    clamps_samples = False

    def __init__(self, task: Task, tuning: Tuning, seed: int) -> None:
        super().__init__(task, tuning, seed)
        self._barrier = Barrier(task)
        self._centers = torch.tensor(task.obstacle_centers)

    def mission_cost(self, paths: Tensor, step: int) -> Tensor:
        nearest = torch.cdist(paths[1:].mT, self._centers[None]).amin((0, 2))
        costs = _REPULSION / nearest.clamp_(min=_NEAREST)
        for visit in self.task.visits:
            ranges = self.squared_range(paths[1:], step + 1, visit, early=1)
            if len(ranges):
                costs = torch.maximum(costs, ranges.amin(0) - visit.disc.radius**2)
        return costs

    def correct(self, state: Tensor, inputs: Tensor, step: int) -> bool:
        model = self.task.model
        # The filter's gradient is taken at the next state, which has to be one within reach.
        wanted = inputs[0].clamp(-model.bound, model.bound)
        path = model.rollout(state, wanted[None, :, None])[..., 0]
        (value, _), (_, gradient) = self._barrier.linearised(path, step)
        room = float(gradient @ (path[1] - path[0] - wanted) + self.tuning.decay * value)
        return project_input(model, inputs[0], -gradient, room)


class Robustness(Baseline):
    """Minus the robustness of the path so far followed by the rollout."""

    shrinking = True

    def __init__(self, task: Task, tuning: Tuning, seed: int) -> None:
        super().__init__(task, tuning, seed)
        self._least_clearance = math.inf
        self._best_depths = [-math.inf] * len(task.visits)

    def robustness(self, paths: Tensor, step: int) -> Tensor:
        """Robustness [samples]. Call it once a step: the shared first row joins the past."""
        clearance = self.clearance(paths[: self.task.steps + 1 - step - self.task.model.lead])
        self._least_clearance = min(self._least_clearance, float(clearance[0, 0]))
        least = clearance.amin(0).clamp_(max=self._least_clearance)
        for i, visit in enumerate(self.task.visits):
            depths = visit.disc.radius - self.squared_range(paths, step, visit).sqrt_()
            if not len(depths):
                least.clamp_(max=self._best_depths[i])
                continue
            if step + self.task.model.lead >= visit.first:
                self._best_depths[i] = max(self._best_depths[i], float(depths[0, 0]))
            least = torch.minimum(least, depths.amax(0).clamp_(min=self._best_depths[i]))
        return least

    def mission_cost(self, paths: Tensor, step: int) -> Tensor:
        return -self.robustness(paths, step)


class Penalty(Robustness):
    """Minus the robustness, but only of rollouts that violate the formula."""

    def mission_cost(self, paths: Tensor, step: int) -> Tensor:
        return super().mission_cost(paths, step).clamp_(min=0)


def _squared_distance(x: Tensor, y: Tensor, center: tuple[float, float]) -> Tensor:
    dy = y - center[1]
    return (x - center[0]).square_().addcmul_(dy, dy)
