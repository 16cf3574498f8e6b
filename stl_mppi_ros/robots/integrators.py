"""Point masses in two or three dimensions, commanded in the mission frame."""

from __future__ import annotations

import math
from functools import cached_property
from typing import ClassVar, Literal

from pydantic import Field

from stl_mppi_ros.robots.base import Limits
from stl_mppi_ros.robots.kinematic import KinematicRobot, Limit


class Integrator(KinematicRobot):
    dimensions: int = Field(2, ge=2, le=3, description="2 for the plane, 3 for space.")
    max_speed: Limit | None = Field(None, description="Top speed along each axis, m/s.")

    def limited_to(self, max_speed: float) -> Integrator:
        return self.model_validate(self.model_dump() | {"max_speed": max_speed})

    def _limits(self, accel: float) -> Limits:
        speed = self.max_speed or math.inf
        climb = speed if self.dimensions == 3 else 0.0
        return Limits((-speed, -speed, -climb), (speed, speed, climb), (accel, accel, accel))


class SingleIntegrator(Integrator):
    """The command is a velocity: p += u dt."""

    model: Literal["single_integrator"] = "single_integrator"

    @cached_property
    def limits(self) -> Limits:
        return self._limits(math.inf)


class DoubleIntegrator(Integrator):
    """The command is an acceleration: p += v dt, then v += u dt."""

    model: Literal["double_integrator"] = "double_integrator"
    max_accel: Limit | None = Field(None, description="Acceleration along each axis, m/s^2.")

    commands_acceleration: ClassVar[bool] = True

    @cached_property
    def limits(self) -> Limits:
        return self._limits(self.max_accel or math.inf)
