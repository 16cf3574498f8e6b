"""A car-like base. Its command is forward speed and a turn rate of at most speed / radius."""

from __future__ import annotations

from functools import cached_property
from typing import Literal

from pydantic import Field

from stl_mppi_ros.robots.base import Limits
from stl_mppi_ros.robots.built_in import Limit
from stl_mppi_ros.robots.wheeled import ForwardRobot


class Ackermann(ForwardRobot):
    model: Literal["ackermann"] = "ackermann"
    min_turn_radius: Limit = Field(0.4, description="Radius of the tightest turn, m.")

    @cached_property
    def limits(self) -> Limits:
        # At full lock the turn rate falls with the speed, so its limit bounds braking too.
        accel = min(self.max_accel, self.max_turn_accel * self.min_turn_radius)
        return self._limits(accel, self.min_turn_radius)
