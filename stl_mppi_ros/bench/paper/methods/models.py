"""The paper's three planar models, with inputs per step rather than per second."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar

import torch
from torch import Tensor


@dataclass(frozen=True)
class Model:
    """Dynamics in which an input adds straight to the next position that it can affect.

    The state is (x, y, vx, vy), with velocities in metres per step.

    Attributes:
        bound: the limit on each input; infinite for unlimited actuation.
        scale: the input that one unit of the robot's command stands for.
    """

    bound: float
    scale: float
    lead: ClassVar[int] = 0
    """How many steps ahead the position is already fixed, whatever the input."""

    def rollout(self, state: Tensor, inputs: Tensor) -> Tensor:
        """Positions [steps + 1, 2, n] from `lead` steps ahead, under inputs [steps, 2, n]."""
        raise NotImplementedError


class Sine(Model):
    """Case A: x' = sin(x) + u."""

    def rollout(self, state: Tensor, inputs: Tensor) -> Tensor:
        paths = _preceded_by(state[:2], inputs)
        for before, after in pairwise(paths.unbind()):
            after.add_(before.sin())
        return paths


class Single(Model):
    """Cases B and C: x' = x + u."""

    def rollout(self, state: Tensor, inputs: Tensor) -> Tensor:
        return _preceded_by(state[:2], inputs).cumsum_(0)


class Double(Model):
    """Case D: p' = p + v, v' = v + u. Looking one step ahead makes its barrier first order."""

    lead = 1

    def rollout(self, state: Tensor, inputs: Tensor) -> Tensor:
        return _preceded_by(state[2:], inputs).cumsum_(0).cumsum_(0).add_(state[:2, None])


def _preceded_by(first: Tensor, rows: Tensor) -> Tensor:
    return torch.cat([first[:, None].expand(1, *rows.shape[1:]), rows])
