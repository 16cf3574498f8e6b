"""The model of the paper's case A, which enters the way a user's own model does."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, ClassVar, Literal

from pydantic import Field

from stl_mppi_ros.files.schema import Schema
from stl_mppi_ros.robots.kinematic import Limit
from stl_mppi_ros.robots.torch_robot import TorchRobot

if TYPE_CHECKING:
    from torch import Tensor


class SineIntegrator(Schema, TorchRobot):
    """x' = sin(x) + u on each axis, per step and whatever the step's length."""

    model: Literal["sine_integrator"] = "sine_integrator"
    radius: float = Field(0.0, ge=0, le=100, description="Radius of the body, m.")
    max_input: Limit | None = Field(5.0, description="Bound on each input.")

    state_names: ClassVar[tuple[str, ...]] = ("x", "y")

    @property
    def command_bounds(self) -> tuple[list[float], list[float]]:
        bound = self.max_input or math.inf
        return [-bound] * 2, [bound] * 2

    @property
    def cruise_speed(self) -> float:
        # The model can leap this far in one step; counting on it once a second is safe.
        return self.max_input or 5.0

    def dynamics(self, state: Tensor, command: Tensor, dt: float) -> Tensor:
        return state.sin() + command

    def stop(self, state: Tensor, dt: float) -> Tensor:
        return state - state.sin()
