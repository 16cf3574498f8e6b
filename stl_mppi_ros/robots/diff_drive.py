"""A base with two driven wheels. Its command is forward speed and turn rate."""

from __future__ import annotations

from functools import cached_property
from typing import Literal

from stl_mppi_ros.robots.base import Limits
from stl_mppi_ros.robots.wheeled import ForwardRobot


class DiffDrive(ForwardRobot):
    model: Literal["diff_drive"] = "diff_drive"

    @cached_property
    def limits(self) -> Limits:
        return self._limits(self.max_accel, 0.0)
