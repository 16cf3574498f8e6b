"""A model, a cost and a signal for the nodes. pyproject.toml gives them their names."""

from collections.abc import Mapping

import torch
from torch import Tensor

from stl_mppi_ros.api import TorchRobot


class Cart(TorchRobot):
    """A sideways-moving cart whose commands are accelerations, less a drag."""

    state_names = ("x", "y", "vx", "vy")
    radius = 0.25
    command_bounds = ((-1.5, -1.5), (1.5, 1.5))
    cruise_speed = 0.6
    drag = 2.0

    def dynamics(self, state: Tensor, command: Tensor, dt: float) -> Tensor:
        velocity = state[..., 2:] + dt * (command - self.drag * state[..., 2:])
        return torch.cat([state[..., :2] + dt * velocity, velocity], dim=-1)

    def stop(self, state: Tensor, dt: float) -> Tensor:
        return state[..., 2:] * (self.drag - 1 / dt)


def gentle(signals: Mapping[str, Tensor], command: Tensor) -> Tensor:
    return 0.02 * command.square().sum(dim=-1)


def radiation(signals: Mapping[str, Tensor]) -> Tensor:
    """From a source beside the x axis."""
    return 1 / (0.1 + (signals["x"] - 1.5) ** 2 + (signals["y"] + 0.2) ** 2)
