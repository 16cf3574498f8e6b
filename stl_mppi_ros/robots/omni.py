"""A holonomic base. Its command is vx and vy in the body frame, and turn rate."""

from __future__ import annotations

from functools import cached_property
from typing import Literal

from stl_mppi_ros.robots.base import Limits
from stl_mppi_ros.robots.wheeled import TurningRobot


class Omni(TurningRobot):
    model: Literal["omni"] = "omni"

    @cached_property
    def limits(self) -> Limits:
        return Limits(
            low=(-self.max_speed, -self.max_speed, -self.max_turn_rate),
            high=(self.max_speed, self.max_speed, self.max_turn_rate),
            accel=(self.max_accel, self.max_accel, self.max_turn_accel),
            turns=True,
        )
